"""Which versions may an update use? One mailbox class for each protocol, and no clock in any."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from ships.motion.guidance import State
from testbed.scenario.model import Scenario

SERVER = 0
"""The number of the coordinator's server."""


class Trigger(IntEnum):
    """What activates a ship. Within an instant, one ship's triggers come in this order."""

    TIMER = 0
    WAKE = 1
    """The wake-up that its agent asked for."""
    ARRIVAL = 2
    CALL = 3
    """The coordinator's."""


TRIGGER_WORDS = {
    Trigger.TIMER: "timer",
    Trigger.WAKE: "wake",
    Trigger.ARRIVAL: "message",
    Trigger.CALL: "message",
}
"""As agents and tables name them."""


# Not frozen, which would triple the cost of making one. Nothing changes a message once sent.
@dataclass(slots=True)
class Message:
    """One version of a ship's result, as the radio carries it."""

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
    addressee: int | None = None
    """The one ship that it is for, if it is not for all."""
    empty: bool = False
    """It says only that the sender has finished this version, and has nothing to send."""
    encoded: bytes = b""
    """The payload as the agent's codec wrote it."""


@dataclass(slots=True)
class Pick:
    """The inputs that a protocol allows for an iteration."""

    iteration: int
    messages: list[Message | None]
    """One for each source asked for. None is version 0."""


class Mailbox:
    """A protocol as one ship follows it: what it keeps, may use, waits for and sends to."""

    has_calls = False
    """Whether its messages activate the ship even without `on_arrival`."""
    _ARRIVAL = Trigger.ARRIVAL

    def __init__(self) -> None:
        self.unread: list[Message] = []
        """What other ships have said since the last update, in order of arrival."""

    def deliver(self, message: Message) -> Trigger | None:
        """Take a message from the radio, and say how it could activate the ship."""
        self.receive(message)
        self.unread.append(message)
        return self._ARRIVAL

    def receive(self, message: Message) -> None:
        """Keep a message as an input. The ship's own come here too, at once and without fail."""
        raise NotImplementedError

    def pick(self, version: int, sources: Sequence[int]) -> Pick | None:
        """The inputs of the iteration after the own `version`, or None if it must wait."""
        raise NotImplementedError

    def missing(self, version: int, sources: Sequence[int]) -> list[int]:
        """Those whom that iteration waits for."""
        return []

    def holds_next_round(self, iteration: int) -> bool:
        """Whether it holds a message that this iteration may not use, and the next one needs."""
        return False

    def turn_away(self) -> None:
        """An activation has found the ship busy."""

    def audience(self, peers: list[int]) -> list[int]:
        """Those whom the ship's results go to."""
        return peers


class _Repeats:
    """Tells the first copy of a version from those that resending adds."""

    def __init__(self) -> None:
        self.seen: defaultdict[int, bytearray] = defaultdict(bytearray)
        """For each ship, a byte for each version."""

    def is_first(self, message: Message) -> bool:
        """Note the message's version, and return whether it is new."""
        seen = self.seen[message.source]
        if message.version >= len(seen):
            seen.extend(bytes(message.version + 1))
        elif seen[message.version]:
            return False
        seen[message.version] = True
        return True


class AsyncMailbox(Mailbox):
    """Algorithm 3: an update uses the highest version received from each ship, and never waits."""

    def __init__(self) -> None:
        super().__init__()
        self.latest: dict[int, Message] = {}

    def receive(self, message: Message) -> None:
        held = self.latest.get(message.source)
        if held is None or message.version > held.version:
            self.latest[message.source] = message

    def pick(self, version: int, sources: Sequence[int]) -> Pick | None:
        return Pick(version + 1, list(map(self.latest.get, sources)))


class BoundedMailbox(AsyncMailbox):
    """Iteration s waits for version s − 1 − max_lag of every ship, and then uses the newest.

    Only ships that meet later can be further apart. They fall in step as under sync.
    """

    def __init__(self, max_lag: int, fixed_fleet: bool) -> None:
        super().__init__()
        self.max_lag = max_lag
        self.fixed_fleet = fixed_fleet
        self.repeats = _Repeats()
        self.heard: defaultdict[int, int] = defaultdict(int)
        """The highest version of each ship, empty ones included."""

    def deliver(self, message: Message) -> Trigger | None:
        if self.repeats.is_first(message) and not message.empty:
            return super().deliver(message)
        self.receive(message)
        return None

    def receive(self, message: Message) -> None:
        self.heard[message.source] = max(self.heard[message.source], message.version)
        if not message.empty:
            super().receive(message)

    def pick(self, version: int, sources: Sequence[int]) -> Pick | None:
        leader = max(self.heard[source] for source in sources)
        if not self.fixed_fleet and leader > version + self.max_lag + 1:
            return super().pick(leader, sources)
        return None if self.missing(version, sources) else super().pick(version, sources)

    def missing(self, version: int, sources: Sequence[int]) -> list[int]:
        needed = version - self.max_lag
        # One that is further behind has met this ship late, and is not waited for.
        return [source for source in sources if self.heard[source] == needed - 1]


class SyncMailbox(Mailbox):
    """Algorithm 1: iteration s uses exactly version s − 1 of every ship.

    Ships that have always heard each other are never two versions apart. Ships that meet later
    may be, and waiting would then hold one of them up for as many rounds. So the one ahead does
    not wait, and the one behind takes over the count of the one ahead.

    Over one-way links a sender may be far ahead, so a `strict` mailbox keeps all and its own count.
    """

    # The version in use, one more in step, and one whose count to take over.
    _KEPT = 3

    def __init__(self, strict: bool = False) -> None:
        super().__init__()
        self.strict = strict
        self.repeats = _Repeats()
        self.spoken: dict[int, Message] = {}
        """The last message of each ship that was not empty, among those no longer held."""
        self.held: defaultdict[int, dict[int, Message]] = defaultdict(dict)
        self.highest = 0
        self.oldest = 0
        """The lowest version that a strict mailbox still has a use for."""

    def deliver(self, message: Message) -> Trigger | None:
        """Even an empty message may complete a round."""
        self.receive(message)
        if not self.repeats.is_first(message):
            return None
        if not message.empty:
            self.unread.append(message)
        return Trigger.ARRIVAL

    def holds_next_round(self, iteration: int) -> bool:
        return self.highest >= iteration

    def receive(self, message: Message) -> None:
        versions = self.held[message.source]
        version = message.version
        versions.setdefault(version, message)
        if version < self.oldest:
            self._drop(versions, version)
        elif len(versions) > self._KEPT and not self.strict:
            self._drop(versions, min(versions))
        if version > self.highest:
            self.highest = version

    def pick(self, version: int, sources: Sequence[int]) -> Pick | None:
        held_by_source = [self.held[source] for source in sources]
        if self.strict:
            self._drop_before(version)
        elif self.highest > version + 1:
            leader = max(max(versions, default=0) for versions in held_by_source)
            if leader > version + 1:
                return Pick(leader + 1, [self._newest(source, leader) for source in sources])
        for versions in held_by_source:
            if version not in versions and self._awaited(versions, version):
                return None
        return Pick(version + 1, [self._newest(source, version) for source in sources])

    def missing(self, version: int, sources: Sequence[int]) -> list[int]:
        lacking = (source for source in sources if version not in self.held[source])
        return [source for source in lacking if self._awaited(self.held[source], version)]

    def _drop_before(self, version: int) -> None:
        """Drop all older versions. It looks at no later one, as a fast sender piles those up."""
        for old in range(self.oldest, version):
            for versions in self.held.values():
                if old in versions:
                    self._drop(versions, old)
        self.oldest = version

    def _drop(self, versions: dict[int, Message], version: int) -> None:
        """Stop holding a version, but remember it if it is its sender's last with content."""
        message = versions.pop(version)
        spoken = self.spoken.get(message.source)
        if not message.empty and (spoken is None or spoken.version < version):
            self.spoken[message.source] = message

    def _awaited(self, versions: dict[int, Message], version: int) -> bool:
        """Whether to wait for a missing version, from a ship of which `versions` are held."""
        if self.strict:
            return version > 0
        if version == 0 or max(versions, default=0) < version - 1:
            return False
        passed_over = version + 1 in versions and versions[version + 1].previous < version
        return not passed_over

    def _newest(self, source: int, limit: int) -> Message | None:
        """A ship's newest message that is not empty, up to the version `limit`."""
        versions = self.held[source]
        if (exact := versions.get(limit)) and not exact.empty:
            return exact
        if self.strict:
            return self.spoken.get(source)
        full = [
            version for version, held in versions.items() if version <= limit and not held.empty
        ]
        return versions[max(full)] if full else self.spoken.get(source)


class ClientMailbox(Mailbox):
    """Algorithm 2: each call of the coordinator activates the ship, and brings all its inputs."""

    has_calls = True

    def __init__(self, ship: int) -> None:
        super().__init__()
        self.ship = ship
        self.calls: deque[Mapping[int, Message]] = deque()
        """Those that have arrived in this instant, each with the clients' latest messages."""
        self.last_call = 0
        self.used: Mapping[int, Message] = {}

    def deliver(self, message: Message) -> Trigger | None:
        """A duplicate, or a call that a later one has overtaken, activates nothing."""
        if message.version <= self.last_call:
            return None
        self.last_call = message.version
        self.calls.append(message.payload)
        return Trigger.CALL

    def receive(self, message: Message) -> None:
        """Even the ship's own message counts only once the server has it."""

    def pick(self, version: int, sources: Sequence[int]) -> Pick | None:
        call = self.calls.popleft()
        self.unread = [
            message
            for source, message in call.items()
            if source != self.ship and message is not self.used.get(source)
        ]
        self.used = call
        return Pick(version + 1, list(map(call.get, sources)))

    def turn_away(self) -> None:
        self.calls.popleft()

    def audience(self, peers: list[int]) -> list[int]:
        return [SERVER]


def mailbox_for(scenario: Scenario, ship: int) -> Mailbox:
    """A new mailbox for this ship, of the scenario's protocol."""
    if scenario.has_server:
        return ClientMailbox(ship)
    if scenario.protocol == "sync":
        return SyncMailbox(strict=scenario.has_one_way_links)
    if scenario.protocol == "bounded":
        return BoundedMailbox(scenario.timing.max_lag, scenario.has_fixed_fleet)
    return AsyncMailbox()
