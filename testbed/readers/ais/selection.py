"""Chooses the ships of an AIS file that met, and says what was left out or assumed."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from testbed.errors import InputError
from testbed.limits import MAX_AIS_BYTES, MAX_SECONDS, MAX_SHIPS
from testbed.readers.ais.reports import AisShip, read_vessels
from testbed.readers.ais.voyages import ASSUMED_LENGTH, Voyage, ships_of, voyages_of
from testbed.readers.encounter import scenario_of
from testbed.readers.geodesy import Points
from testbed.readers.tables import DAY, readings_of_times
from testbed.readers.text import open_text

NEAR = 1000.0

_SEARCH_STEP = 20.0
# Two fast ferries close by this much in half a search step.
_SEARCH_MARGIN = 400.0
# Ships must have been this far apart. Where the tracks allow, a scenario begins at four times that.
_APART_HULLS, _APART_METRES = 10, 400.0
_LONGEST_LEAD = 900.0
_PASSING_SPEED = 1.0


@dataclass(frozen=True)
class Meeting:
    distance: float
    time: float
    voyages: tuple[Voyage, Voyage]
    """From when the two are well apart until after they have passed."""


def closest_meetings(voyages: Sequence[Voyage]) -> list[Meeting]:
    """Pairs that begin well apart, pass each other under way and part again; the closest first."""
    found = (_meeting(voyages[i], voyages[j]) for i, j in sorted(_neighbours(voyages)))
    return sorted(
        filter(None, found), key=lambda meeting: (round(meeting.distance, 2), meeting.time)
    )


def made_fast(voyages: Sequence[Voyage]) -> Iterator[tuple[Voyage, Voyage]]:
    """A shorter ship and the longer one that it stays alongside for most of its voyage."""
    for pair in sorted(_neighbours(voyages)):
        short, long = sorted((voyages[index] for index in pair), key=lambda voyage: voyage.length)
        times, apart = _separation(short, long)
        alongside = np.linalg.norm(apart, axis=1) < (short.length + long.length) / 2
        if alongside.mean() * np.ptp(times) > 0.8 * np.ptp(short.times):
            yield short, long


def _neighbours(voyages: Sequence[Voyage]) -> set[tuple[int, int]]:
    """The pairs that may have come near, found without trying every pair."""
    samples = [np.empty((0, 5))]
    for index, voyage in enumerate(voyages):
        first, last = voyage.times[[0, -1]] / _SEARCH_STEP
        steps = np.arange(math.ceil(first), math.floor(last) + 1)
        owner = np.full(len(steps), index)
        samples.append(np.column_stack([steps, owner, voyage.at(steps * _SEARCH_STEP)]))
    rows = np.concatenate(samples)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    pairs: set[tuple[int, int]] = set()
    for moment in np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1):
        if len(moment) > 1:
            near = KDTree(moment[:, 2:]).query_pairs(NEAR + _SEARCH_MARGIN, output_type="ndarray")
            pairs.update(zip(*moment[:, 1].astype(int)[near].T.tolist(), strict=True))
    return pairs


def _separation(one: Voyage, other: Voyage) -> tuple[Points, Points]:
    """From the other ship to the one, each second that both are under way."""
    start, end = max(one.times[0], other.times[0]), min(one.times[-1], other.times[-1])
    times = np.arange(start, end + 0.5)
    return times, one.at(times) - other.at(times)


def _meeting(one: Voyage, other: Voyage) -> Meeting | None:
    times, apart = _separation(one, other)
    distances = np.linalg.norm(apart, axis=1)
    closest = int(distances.argmin())
    least, time = distances[closest], times[closest]
    hull = max(one.length, other.length)
    well_apart = max(_APART_METRES, _APART_HULLS * hull, 2 * least)
    approach = np.where((times < time) & (times >= time - _LONGEST_LEAD), distances, 0)
    if least > NEAR or approach.max() < well_apart or distances[closest:].max() < least + 2 * hull:
        return None
    # A pilot boat that comes alongside matches the ship's speed.
    if np.linalg.norm(apart[closest + 1] - apart[closest - 1]) / 2 < _PASSING_SPEED:
        return None
    start = times[approach >= min(4 * well_apart, approach.max())][-1]
    end = time + (time - start)
    return Meeting(least, time, (one.between(start, end), other.between(start, end)))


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
    vessels: list[AisShip], voyages: list[Voyage], selection: Selection, note: Note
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


def _under_way(vessels: list[AisShip], selection: Selection, note: Note) -> list[Voyage]:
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
