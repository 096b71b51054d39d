"""A node's log on disk. Each event is written at once, so a node that dies loses none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgpack

from ships.agent import Encounter, Guess, Solve, Update, Wait
from ships.motion.guidance import Control
from testbed.core.log import Log
from testbed.core.protocols import Message, Trigger
from testbed.live import plain_data

FORMAT = 1
_NESTED: dict[str, Any] = {
    "encounters": Encounter,
    "guesses": Guess,
    "waits": Wait,
    "claims": lambda *claim: claim,
}


class JournalEvent(NamedTuple):
    """One entry of a node's log."""

    name: str
    time: int
    details: list[Any]
    """What these are depends on the name."""


Events = list[JournalEvent]


class UpdateDetails(NamedTuple):
    """The details of an "update" event."""

    iteration: int
    finish: int
    sources: list[int]
    versions: list[int]
    """Of the message used from each source; 0 for none."""
    result: dict[str, Any] | None
    """The agent's Update as plain data, which `as_update` turns back."""


class Ending(NamedTuple):
    """The details of a log's last event. The first logs had `dropped` alone."""

    dropped: dict[str, int]
    """Packets, by cause."""
    other_imc: int = 0
    unread: Sequence[Sequence[int]] = ()
    """The sender and the sequence number of each message that came too late to be read."""


def endings_of(logs: Mapping[int, Events]) -> dict[int, Ending]:
    """How each ship's log ends. A node that died has no entry."""
    lasts = {ship: own[-1] for ship, own in logs.items() if own}
    return {ship: Ending(*last.details) for ship, last in lasts.items() if last.name == "end"}


def log_file(folder: Path, ship: int) -> Path:
    return folder / f"ship-{ship}.log"


class NodeLog(Log):
    """Writes a node's events to a file. An event is a list: name, time in ticks, and details."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__()
        self.file = file
        self._result: dict[str, Any] | None = None

    def write(self, *event: Any) -> None:
        """Write one event: its name, its time and its details."""
        self.file.write(plain_data.pack(list(event)))
        self.file.flush()

    def busy(self, time: int, ship: int, trigger: Trigger = Trigger.TIMER) -> None:
        self.write("busy", time)

    def skip(
        self, time: int, ship: int, missing: list[int], trigger: Trigger = Trigger.TIMER
    ) -> None:
        self.write("skip", time, missing)

    def result(
        self, time: int, ship: int, iteration: int, update: Update, plant_error: float | None = None
    ) -> None:
        self._result = {each.name: getattr(update, each.name) for each in fields(Update)}
        self._result |= {name: [list(each) for each in self._result[name]] for name in _NESTED}
        self._result |= {
            "message": None,
            "solve": update.solve and list(update.solve),
            "control": update.control and list(astuple(update.control)),
        }

    def update(
        self,
        time: int,
        ship: int,
        iteration: int,
        finish: int,
        sources: list[int],
        used: Sequence[Message | None],
        trigger: Trigger = Trigger.TIMER,
    ) -> None:
        versions = [message.version if message else 0 for message in used]
        details = UpdateDetails(iteration, finish, sources, versions, self._result)
        self.write("update", time, *details)


def as_update(values: dict[str, Any]) -> Update:
    """Make an Update again of the plain data that `NodeLog` wrote for it."""
    nested: dict[str, Any] = {
        name: tuple(kind(*each) for each in values[name]) for name, kind in _NESTED.items()
    }
    solve = values["solve"]
    control = values["control"]
    rebuilt: dict[str, Any] = {
        "solve": solve and Solve(*solve),
        "control": control and Control(*control),
    }
    return Update(**values | nested | rebuilt)


def entries(path: Path) -> Iterator[list[Any]]:
    """Each event in a log, as the list that was written. One cut short at the end is left out."""
    with path.open("rb") as file:
        yield from msgpack.Unpacker(file, **plain_data.options())
