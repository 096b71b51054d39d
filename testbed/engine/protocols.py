"""Which versions may an update use? One mailbox class for each protocol, and no clock in any."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from ships.kinematics import State


class Message(NamedTuple):
    source: int
    version: int
    previous: int
    """The sender's version before this one."""
    activated: int
    sent: int
    """When this version first left its sender."""
    size: int
    payload: Any
    state: State | None = None
    """The sender's state at `sent`, under sensing by radio."""


class Pick(NamedTuple):
    iteration: int
    messages: list[Message | None]
    """One for each source asked for. None is version 0."""


class Mailbox(Protocol):
    """A ship's own messages arrive here too, at once and without fail."""

    def receive(self, message: Message) -> None: ...

    def pick(self, version: int, sources: Sequence[int]) -> Pick | None:
        """The inputs of the iteration after the own `version`, or None if it must wait."""


class AsyncMailbox:
    """Algorithm 3: the highest version received from each ship."""

    def __init__(self) -> None:
        self.latest: dict[int, Message] = {}

    def receive(self, message: Message) -> None:
        held = self.latest.get(message.source)
        if held is None or message.version > held.version:
            self.latest[message.source] = message

    def pick(self, version: int, sources: Sequence[int]) -> Pick:
        return Pick(version + 1, list(map(self.latest.get, sources)))


class SyncMailbox:
    """Algorithm 1: iteration s uses exactly version s − 1 of every ship.

    Ships that have always heard each other are never two versions apart. Ships that meet later
    may be, and waiting would then hold one of them up for as many rounds. So the one ahead does
    not wait, and the one behind leaps to the count of the one ahead.
    """

    # The version in use, one more in step, and one that calls for a leap.
    _KEPT = 3

    def __init__(self) -> None:
        self.held: dict[int, dict[int, Message]] = {}

    def receive(self, message: Message) -> None:
        versions = self.held.setdefault(message.source, {})
        versions.setdefault(message.version, message)
        if len(versions) > self._KEPT:
            del versions[min(versions)]

    def pick(self, version: int, sources: Sequence[int]) -> Pick | None:
        shelves = [self.held.get(source, {}) for source in sources]
        leader = max(max(versions, default=0) for versions in shelves)
        if leader > version + 1:
            version = leader
        elif any(self._awaited(versions, version) for versions in shelves):
            return None
        return Pick(version + 1, [self._newest(versions, version) for versions in shelves])

    @staticmethod
    def _awaited(versions: dict[int, Message], version: int) -> bool:
        if version == 0 or version in versions or max(versions, default=0) < version - 1:
            return False
        leapt_over = version + 1 in versions and versions[version + 1].previous < version
        return not leapt_over

    @staticmethod
    def _newest(versions: dict[int, Message], limit: int) -> Message | None:
        return versions.get(limit) or versions.get(
            max((version for version in versions if version < limit), default=0)
        )
