"""Which versions may an update use? One mailbox class for each protocol, and no clock in any."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ships.motion.guidance import State

SERVER = 0
"""The number of the coordinator's server."""


# Not frozen, which would triple the cost of making one. Nothing changes a message once sent.
@dataclass(slots=True)
class Message:
    source: int
    version: int
    previous: int
    """The sender's version before this one."""
    sent: int
    """When this version first left its sender."""
    size: int
    payload: Any
    state: State | None = None
    """The sender's state at `sent`, under sensing by radio."""


@dataclass(slots=True)
class Pick:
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
        self.held: defaultdict[int, dict[int, Message]] = defaultdict(dict)
        self.highest = 0

    def receive(self, message: Message) -> None:
        versions, version = self.held[message.source], message.version
        versions.setdefault(version, message)
        if len(versions) > self._KEPT:
            del versions[min(versions)]
        if version > self.highest:
            self.highest = version

    def pick(self, version: int, sources: Sequence[int]) -> Pick | None:
        shelves = [self.held[source] for source in sources]
        if self.highest > version + 1:
            leader = max(max(versions, default=0) for versions in shelves)
            if leader > version + 1:
                return Pick(leader + 1, [self._newest(versions, leader) for versions in shelves])
        for versions in shelves:
            if version not in versions and self._awaited(versions, version):
                return None
        picked = [held.get(version) or self._newest(held, version) for held in shelves]
        return Pick(version + 1, picked)

    @staticmethod
    def _awaited(versions: dict[int, Message], version: int) -> bool:
        if version == 0 or max(versions, default=0) < version - 1:
            return False
        leapt_over = version + 1 in versions and versions[version + 1].previous < version
        return not leapt_over

    @staticmethod
    def _newest(versions: dict[int, Message], limit: int) -> Message | None:
        return versions.get(max((version for version in versions if version <= limit), default=0))


MAILBOXES: dict[str, Callable[[], Mailbox]] = {
    "async": AsyncMailbox,
    "sync": SyncMailbox,
    "coordinator": AsyncMailbox,
}
