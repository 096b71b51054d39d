"""Chooses the ships of an AIS file that met, and says what was left out or assumed."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.measures import count
from testbed.display import Progress
from testbed.limits import MAX_AIS_BYTES, MAX_SECONDS, MAX_SHIPS
from testbed.readers.ais.long_range import GRID_METRES
from testbed.readers.ais.meetings import NEAR, Meeting, closest_meetings, made_fast
from testbed.readers.ais.reports import AisShip, Flags, Reports
from testbed.readers.ais.shared_mmsi import ships_under
from testbed.readers.ais.table import read_positions
from testbed.readers.ais.voyages import ASSUMED_LENGTH, Voyage, ships_of, voyages_of
from testbed.readers.encounter import scenario_of
from testbed.readers.formats import foreign_format, is_nmea
from testbed.readers.geodesy import Points
from testbed.readers.text import Measurements, open_blocks
from testbed.readers.times import DAY, readings_of_times

_LISTED = 5
# The share of the time that goes into reading the file.
_READING = 0.7

Note = Callable[[str], None]
"""Takes a line for the user."""


@dataclass(frozen=True)
class Selection:
    """The part of a file that the user asks for."""

    start: str | None = None
    end: str | None = None
    area: tuple[float, float, float, float] | None = None
    """South, west, north, east."""
    mmsi: frozenset[int] = frozenset()
    encounter: int | None = None
    """Counted from the closest. With none, every selected ship is taken."""

    def takes(self, mmsi: NDArray[np.int64], latitude: Points, longitude: Points) -> Flags:
        """Which of these reports are of the ships and in the area that were asked for."""
        taken = np.isin(mmsi, list(self.mmsi)) if self.mmsi else np.ones(len(mmsi), bool)
        if self.area:
            south, west, north, east = self.area
            taken &= (south <= latitude) & (latitude <= north)
            taken &= (longitude - west) % 360 <= ((east - west) % 360 or 360)
        return taken


def read_ais(
    path: Path,
    selection: Selection,
    note: Note,
    day_first: bool | None = None,
    encoding: str | None = None,
    progress: Progress = lambda share: None,
) -> dict[str, Any]:
    """The keys of a scenario. Without any selection, that of the file's closest encounter."""
    reports = Reports(selection.takes, day_first)
    kind = Measurements(encoding, "--encoding {}", is_nmea)
    with open_blocks(path, MAX_AIS_BYTES, kind, lambda s: progress(_READING * s)) as blocks:
        source = _read(blocks, path.name, reports)
        vessels = reports.vessels()
        if not vessels:
            where = " in the selection" if selection.area or selection.mmsi else ""
            cause = f"was read as {source}, but has no usable position report{where}"
            raise ValueError("; ".join([cause, *map(str.strip, reports.account.statement()[:4])]))
        first = min(vessel.reports[0, 0] for vessel in vessels)
        last = max(vessel.reports[-1, 0] for vessel in vessels)
        kept = sum(len(vessel.reports) for vessel in vessels)
        note(
            f"Read as {source}: {count(kept, 'report')} of "
            f"{count(len(vessels), 'ship')}, from {_shown(first)} to {_shown(last)}"
        )
        for text in reports.account.statement():
            note(text)
        voyages = _under_way(vessels, (first, last), selection, note)
        progress((1 + _READING) / 2)
        _check_found(vessels, voyages, selection, note)
        if selection.encounter or selection == Selection():
            meeting = _encounter(voyages, selection.encounter or 1, note)
            return _scenario(meeting.voyages, meeting.time, note)
        return _scenario(_unattached(voyages, note), None, note)


def _read(blocks: Iterator[str], name: str, reports: Reports) -> str:
    """Give the text to the reader of logs or of tables, and return what it was read as."""
    top = next(blocks, "")
    blocks = itertools.chain([top], blocks)
    foreign = foreign_format(top, name)
    if not is_nmea(top):
        if foreign:
            raise ValueError(f"is {foreign}, which is not read; give a CSV table or a raw NMEA log")
    elif foreign == "JSON" and not re.match(r"\s*\{.*\}", top):
        raise ValueError("is JSON, which is read only with one message and its time on each line")
    # A table of decoded positions may keep the raw sentence in a column.
    elif not re.search(r"(?im)^[^{\n]*(?:\bmmsi\b.*lat|lat.*\bmmsi\b)", top[:2000]):
        from testbed.readers.ais.nmea import read_log

        return read_log(blocks, reports)
    return read_positions(blocks, reports)


def _check_found(
    vessels: list[AisShip], voyages: list[Voyage], selection: Selection, note: Note
) -> None:
    """Tell of ships that were asked for and not found, and refuse a selection with no voyage."""
    if unheard := selection.mmsi - {vessel.mmsi for vessel in vessels}:
        raise ValueError(f"MMSI {min(unheard)} has no report in the selection; check the number")
    if still := selection.mmsi - {voyage.vessel.mmsi for voyage in voyages}:
        note(f"Left out, as not under way: MMSI {', '.join(map(str, sorted(still)))}")
    if not voyages:
        raise ValueError("no ship is under way in the selection; widen it, or use another file")


def _unattached(voyages: list[Voyage], note: Note) -> list[Voyage]:
    """The voyages, without those of ships that are made fast to another, as a tug is."""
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


def _under_way(
    vessels: list[AisShip], span: tuple[float, float], selection: Selection, note: Note
) -> list[Voyage]:
    """The voyages between --start and --end. `span` is the file's first and last time."""
    first, last = span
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
    voyages = []
    wild = 0
    shared = []
    for vessel in heard:
        ships = ships_under(vessel)
        if len(ships) > 1:
            shared.append(str(vessel.mmsi))
        for ship in ships:
            found, dropped = voyages_of(ship, start, end)
            voyages += found
            wild += dropped
    if shared:
        note(
            f"Shared by ships in different places, which all get its name and size: "
            f"{count(len(shared), 'MMSI')} ({', '.join(shared[:_LISTED])})"
        )
    if wild:
        note(f"Wild fixes dropped: {wild}")
    moving = len({voyage.vessel.mmsi for voyage in voyages})
    note(
        f"Ships: {len(heard)}, of which {moving} under way and {len(heard) - moving} left out "
        "as moored, at anchor or too seldom heard"
    )
    return voyages


def _time(option: str, text: str, first: float) -> float:
    """Read --start or --end as seconds since 1970. `first` is the file's first time."""
    is_date = re.fullmatch(r"\d{4}-\d\d-\d\d", text)
    readings = readings_of_times([f"{text} 0:00" if is_date else text], "s", ".")
    if len(readings) > 1 or (time := readings[0][0]) is None:
        raise ValueError(f"{option} {text[:40]!r}: write 2024-01-31T12:00, or 12:00 alone")
    # A time of day is on the file's first day.
    return float(time) + (first // DAY * DAY if ":" in text and time < DAY else 0)


def _encounter(voyages: list[Voyage], rank: int, note: Note) -> Meeting:
    """The meeting of this rank, counted from the closest. The closest few are listed."""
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
                f"{_shown(meeting.time)}, {_named(meeting.pair)}"
            )
    return meetings[rank - 1]


def _scenario(voyages: Sequence[Voyage], meeting: float | None, note: Note) -> dict[str, Any]:
    """The scenario keys of these voyages. `meeting` is the time of their encounter, if any."""
    if unmeasured := [voyage for voyage in voyages if not voyage.vessel.length]:
        note(f"Length unknown, taken as {ASSUMED_LENGTH:g} m: {_named(unmeasured)}")
    if slender := [voyage for voyage in voyages if not voyage.vessel.beam]:
        note(f"Beam unknown, taken in proportion to the length: {_named(slender)}")
    if reckoned := [voyage for voyage in voyages if len(voyage.vessel.reports) == 1]:
        note(f"Heard once, so kept on the reported course and speed: {_named(reckoned)}")
    if coarse := [voyage for voyage in voyages if voyage.vessel.is_coarse]:
        note(f"Long-range reports only, so positions are to {GRID_METRES} m: {_named(coarse)}")
    ships, (latitude, longitude) = ships_of(voyages, meeting)
    start = _shown(min(voyage.times[0] for voyage in voyages))
    description = (
        f"From AIS. Time 0 is {start}; the origin is at latitude {latitude:.5f}, longitude "
        f"{longitude:.5f}. MMSI {', '.join(str(voyage.vessel.mmsi) for voyage in voyages[:20])}"
    )
    if len(voyages) > 20:
        description += " and others"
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
