"""Chooses ships from an AIS file, and says what was left out or assumed."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.readers.ais.meetings import NEAR, Meeting, closest_meetings, made_fast
from testbed.readers.ais.reports import Vessel, read_vessels
from testbed.readers.ais.routes import ships_of
from testbed.readers.ais.voyages import ASSUMED_LENGTH, Voyage, voyages_of
from testbed.readers.cells import DAY, readings_of_times
from testbed.readers.encounter import scenario_of
from testbed.readers.limits import MAX_AIS_BYTES
from testbed.readers.text import open_text
from testbed.scenario.limits import MAX_SECONDS, MAX_SHIPS

_LISTED = 5

Note = Callable[[str], None]


@dataclass(frozen=True)
class Selection:
    start: str | None = None
    end: str | None = None
    area: tuple[float, float, float, float] | None = None
    """South, west, north, east."""
    mmsi: frozenset[int] = frozenset()
    encounter: int | None = None
    """Counted from the closest. With none, every selected ship is taken."""

    def takes(self, mmsi: int, latitude: float, longitude: float) -> bool:
        if self.mmsi and mmsi not in self.mmsi:
            return False
        if not self.area:
            return True
        south, west, north, east = self.area
        return south <= latitude <= north and (longitude - west) % 360 <= (
            (east - west) % 360 or 360
        )


def read_ais(
    path: Path, selection: Selection, note: Note, day_first: bool | None = None
) -> dict[str, Any]:
    """The keys of a scenario. Without any selection, that of the file's closest encounter."""
    with open_text(path, MAX_AIS_BYTES) as lines:
        try:
            vessels, notes = read_vessels(lines, selection.takes, day_first)
            if not vessels:
                where = " in the selection" if selection.area or selection.mmsi else ""
                raise ValueError("; ".join([f"has no usable position report{where}", *notes]))
            for text in notes:
                note(text)
            voyages = _under_way(vessels, selection, note)
            _check_found(vessels, voyages, selection, note)
            if selection.encounter or selection == Selection():
                meeting = _encounter(voyages, selection.encounter or 1, note)
                return _scenario(meeting.voyages, meeting.time, note)
            return _scenario(_unattached(voyages, note), None, note)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None


def _check_found(
    vessels: list[Vessel], voyages: list[Voyage], selection: Selection, note: Note
) -> None:
    if unheard := selection.mmsi - {vessel.mmsi for vessel in vessels}:
        raise ValueError(f"MMSI {min(unheard)} has no report in the selection; check the number")
    if still := selection.mmsi - {voyage.vessel.mmsi for voyage in voyages}:
        note(f"Left out, as not under way: MMSI {', '.join(map(str, sorted(still)))}")
    if not voyages:
        raise ValueError("no ship is under way in the selection; widen it, or use another file")


def _unattached(voyages: list[Voyage], note: Note) -> list[Voyage]:
    if len(voyages) > MAX_SHIPS:
        raise ValueError(
            f"the selection has {len(voyages)} voyages, and the limit is {MAX_SHIPS}; "
            "narrow it with --start, --end, --area or --mmsi"
        )
    for short, long in list(made_fast(voyages)):
        if short in voyages and long in voyages:
            voyages.remove(short)
            note(f"Left out, as made fast to {_named([long])}: {_named([short])}")
    return voyages


def _under_way(vessels: list[Vessel], selection: Selection, note: Note) -> list[Voyage]:
    first = min(vessel.reports[0, 0] for vessel in vessels)
    last = max(vessel.reports[-1, 0] for vessel in vessels)
    start = _time("--start", selection.start, first) if selection.start else -math.inf
    end = _time("--end", selection.end, first) if selection.end else math.inf
    if start >= end:
        raise ValueError("--end must come after --start")
    if start > last or end < first:
        raise ValueError(
            f"its reports run from {_shown(first)} to {_shown(last)}; "
            "choose --start and --end within that time"
        )
    heard = [v for v in vessels if v.reports[0, 0] <= end and v.reports[-1, 0] >= start]
    voyages = [voyage for vessel in heard for voyage in voyages_of(vessel, start, end)]
    moving = len({voyage.vessel.mmsi for voyage in voyages})
    note(
        f"Ships: {len(heard)}, of which {moving} under way and {len(heard) - moving} left out "
        "as moored, at anchor or too seldom heard"
    )
    return voyages


def _time(option: str, text: str, first: float) -> float:
    is_date = re.fullmatch(r"\d{4}-\d\d-\d\d", text)
    readings = readings_of_times([f"{text} 0:00" if is_date else text], "s", ".")
    if len(readings) > 1 or (time := readings[0][0]) is None:
        raise ValueError(f"{option} {text[:40]!r}: write 2024-01-31T12:00, or 12:00 alone")
    # A time of day is on the file's first day.
    return float(time) + (first // DAY * DAY if ":" in text and time < DAY else 0)


def _encounter(voyages: list[Voyage], rank: int, note: Note) -> Meeting:
    meetings = closest_meetings(voyages)
    if not meetings:
        raise ValueError(
            f"no two ships under way come from afar to pass within {NEAR:g} m; "
            "to import ships all the same, pick them with --start, --end, --area or --mmsi alone"
        )
    if rank > len(meetings):
        raise ValueError(f"--encounter {rank}: choose from 1 to {len(meetings)}")
    note(f"Encounters: {len(meetings)}; choose another with --encounter")
    for number, meeting in enumerate(meetings, 1):
        if number <= _LISTED or number == rank:
            note(
                f"{'*' if number == rank else ' '} {number}: {meeting.distance:.0f} m at "
                f"{_shown(meeting.time)}, {_named(meeting.voyages)}"
            )
    return meetings[rank - 1]


def _scenario(voyages: Sequence[Voyage], meeting: float | None, note: Note) -> dict[str, Any]:
    if unmeasured := [voyage for voyage in voyages if not voyage.vessel.length]:
        note(f"Length unknown, taken as {ASSUMED_LENGTH:g} m: {_named(unmeasured)}")
    if slender := [voyage for voyage in voyages if not voyage.vessel.beam]:
        note(f"Beam unknown, taken in proportion to the length: {_named(slender)}")
    if reckoned := [voyage for voyage in voyages if len(voyage.vessel.reports) == 1]:
        note(f"Heard once, so kept on the reported course and speed: {_named(reckoned)}")
    ships, (latitude, longitude) = ships_of(voyages, meeting)
    start = _shown(min(voyage.times[0] for voyage in voyages))
    description = (
        f"From AIS. Time 0 is {start}; the origin is at latitude {latitude:.5f}, longitude "
        f"{longitude:.5f}. MMSI {', '.join(str(voyage.vessel.mmsi) for voyage in voyages[:20])}"
    ) + " and others" * (len(voyages) > 20)
    name = " and ".join(ship["name"] for ship in ships) if len(ships) < 3 else f"{len(ships)} ships"
    scenario = scenario_of(name, description, ships)
    if scenario["duration"] > MAX_SECONDS:
        raise ValueError(f"the selection lasts over {MAX_SECONDS:g} s; use --start and --end")
    return scenario


def _named(voyages: Iterable[Voyage]) -> str:
    vessels = {voyage.vessel.mmsi: voyage.vessel.name for voyage in voyages}
    return ", ".join(f"{name} ({mmsi})" if name else str(mmsi) for mmsi, name in vessels.items())


def _shown(time: float) -> str:
    return datetime.fromtimestamp(round(time), UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
