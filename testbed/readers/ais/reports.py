"""Position reports, gathered by ship. Raises ValueError with the remedy."""

import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from testbed.limits import MAX_AIS_REPORTS
from testbed.readers.ais.cells import numbers, words
from testbed.readers.encounter import one_line
from testbed.readers.geodesy import Points
from testbed.readers.tables import decimal_mark, readings_of_times

Flags = NDArray[np.bool_]
Columns = Mapping[str, NDArray[Any]]
Wanted = Callable[[NDArray[np.int64], Points, Points], Flags]
"""Which reports to keep, by MMSI, latitude and longitude."""

# The standard's largest sizes mean "this or more", and no hull is that large.
_UNKNOWN = {"length": 511, "beam": 126}
_SIDES = {"length": ("bow", "stern"), "beam": ("port", "starboard")}
_UNKNOWN_SOG = 102.2
_SLAB = 2**23
_LAST_SECOND = 2**33
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?Z?", re.ASCII)


@dataclass
class AisShip:
    mmsi: int
    name: str = ""
    length: float | None = None
    beam: float | None = None
    motion: tuple[float, float] | None = None
    """Knots and course in its first report, if it gave both."""
    reports: Points = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of time, latitude and longitude, in order of time."""
    extent: float = 0.0
    """The diagonal of the box around them, in degrees."""


@dataclass
class _Batch:
    """Reports in the order of their ships."""

    ships: NDArray[np.int64]
    counts: NDArray[np.intp]
    times: list[Points]
    """Day first and month first, if the dates allow both."""
    places: Points


def is_ship(mmsi: NDArray[np.int64]) -> Flags:
    """Not an aircraft (111), a beacon (970, 972, 974), a coast station (00) or a buoy (99)."""
    country, series = mmsi // 10**4 % 1000, mmsi // 10**7
    ashore = (country >= 201) & (country <= 775) & np.isin(series, (0, 99))
    return ~(ashore | np.isin(mmsi // 10**6, (111, 970, 972, 974)))


class Reports:
    """Takes a file's reports part by part, as tables with the columns of `add` and `describe`."""

    def __init__(self, wanted: Wanted, day_first: bool | None) -> None:
        self.wanted, self.day_first = wanted, day_first
        self.kept = self.skipped = 0
        self.first_skipped = self.ambiguous_date = ""
        self.others: set[int] = set()
        self._vessels: dict[int, AisShip] = {}
        self._known: dict[str, dict[int, Any]] = {"name": {}, "length": {}, "beam": {}}
        self._batches: list[_Batch] = []
        self._room = np.empty(0)

    def skip(self, example: str, count: int = 1) -> None:
        self.first_skipped = self.first_skipped or example
        self.skipped += count

    def describe(self, table: Columns) -> None:
        """Columns: mmsi; any of name, length, beam and the sides. The first usable value holds."""
        codes, ships = pd.factorize(table["mmsi"])
        for key, known in self._known.items():
            if not any(name in table for name in (key, *_SIDES.get(key, ()))):
                continue
            rows = np.flatnonzero(_not_in(known, ships)[codes])
            if key == "name":
                pairs = zip(table["mmsi"][rows].tolist(), words(table[key][rows]), strict=True)
                # AIS pads names with @.
                found = [(m, one_line(name[:100].rstrip("@ "))) for m, name in dict.fromkeys(pairs)]
            else:
                found = _sizes(table, key, rows)
            known.update({mmsi: value for mmsi, value in reversed(found) if value})

    def add(
        self,
        table: Columns,
        quote: Callable[[int], str],
        unit: str = "",
        separator: str = ",",
    ) -> None:
        """Columns: mmsi, time as text, latitude, longitude, and perhaps sog, cog and no_ship.

        `quote` words a row, by its place, for the note on what was skipped.
        """
        mmsi, latitude, longitude = (table[k] for k in ("mmsi", "latitude", "longitude"))
        # "Not available" is 91° and 181° in the standard, and 0°, 0° in faulty receivers.
        sound = (mmsi > 0) & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)
        sound &= (latitude != 0) | (longitude != 0)
        if not sound.all():
            self.skip(quote(int(sound.argmin())), int((~sound).sum()))
        rows = np.flatnonzero(sound)
        rows = rows[self.wanted(mmsi[rows], latitude[rows], longitude[rows])]
        codes, ships = pd.factorize(mmsi, sort=True)
        afloat = is_ship(ships)[codes[rows]]
        if "no_ship" in table:
            afloat &= ~table["no_ship"][rows]
        self.others.update(mmsi[rows[~afloat]].tolist())
        rows, times = self._timed(rows[afloat], table["time"], unit, separator)
        self.kept += len(rows)
        if self.kept > MAX_AIS_REPORTS:
            raise ValueError(f"has over {MAX_AIS_REPORTS:,} reports; narrow it with --area")
        # NumPy sorts short integers far faster.
        order = np.argsort(codes[rows].astype(np.min_scalar_type(len(ships))), kind="stable")
        rows, counts = rows[order], np.bincount(codes[rows], minlength=len(ships))
        ships, counts = ships[counts > 0], counts[counts > 0]
        is_new = _not_in(self._vessels, ships)
        firsts = rows[counts.cumsum() - counts][is_new]
        motions = (_numbers(table, key, firsts).tolist() for key in ("sog", "cog"))
        for ship, knots, course in zip(ships[is_new].tolist(), *motions, strict=True):
            self._vessels[ship] = AisShip(ship, motion=_motion(knots, course))
        places = np.column_stack((latitude[rows], longitude[rows]))
        times = [self._stored(each[order]) for each in times]
        self._batches.append(_Batch(ships, counts, times, self._stored(places)))

    def _stored(self, values: Points) -> Points:
        """In a large slab, which goes back to the system when it is freed. Small arrays do not."""
        if values.size > len(self._room):
            self._room = np.empty(max(_SLAB, values.size))
        stored, self._room = self._room[: values.size], self._room[values.size :]
        stored[:] = values.ravel()
        return stored.reshape(values.shape)

    def _timed(
        self, rows: NDArray[np.intp], column: NDArray[Any], unit: str, separator: str
    ) -> tuple[NDArray[np.intp], list[Points]]:
        codes, uniques = pd.factorize(column[rows])
        cells = uniques.tolist()
        readings = _seconds(cells, unit, separator, self.day_first)
        if len(readings) > 1:
            self.ambiguous_date = self.ambiguous_date or cells[0]
        elif self.day_first is None:
            self.day_first = _order_shown(cells, readings[0])
        timed = ~np.isnan(readings[0])[codes]
        if not timed.all():
            example = cells[codes[timed.argmin()]][:40]
            self.skip(f"the time {example!r} is not like 2024-01-31 12:00:00", int((~timed).sum()))
        return rows[timed], [reading[codes[timed]] for reading in readings]

    def vessels(self) -> list[AisShip]:
        """Call it once: the parts are given up as they are merged, to save memory."""
        if self.ambiguous_date and self.day_first is None:
            raise ValueError(
                f"dates such as {self.ambiguous_date[:40]!r} may have the day or the month first; "
                "add --day-first or --month-first"
            )
        ships = np.array(sorted(self._vessels), dtype=np.int64)
        totals = np.zeros(len(ships), dtype=np.int64)
        for batch in self._batches:
            totals[np.searchsorted(ships, batch.ships)] += batch.counts
        merged, ends = np.empty((totals.sum(), 3)), totals.cumsum()
        filled = ends - totals
        while self._batches:
            batch = self._batches.pop(0)
            owners, counts = np.searchsorted(ships, batch.ships), batch.counts
            shifts = np.repeat(filled[owners] - (counts.cumsum() - counts), counts)
            rows = shifts + np.arange(len(shifts))
            merged[rows, 0] = batch.times[0 if self.day_first else -1]
            merged[rows, 1:] = batch.places
            filled[owners] += counts
        vessels = [self._vessels[ship] for ship in ships.tolist()]
        low, high = (end.reduceat(merged[:, 1:], ends - totals) for end in (np.minimum, np.maximum))
        extents = np.hypot(*(high - low).T).tolist()
        for vessel, reports, extent in zip(vessels, np.split(merged, ends), extents, strict=False):
            if not (reports[1:, 0] > reports[:-1, 0]).all():
                reports[:] = reports[np.lexsort(reports.T[::-1])]
            vessel.reports, vessel.extent = reports, extent
            for key, known in self._known.items():
                setattr(vessel, key, known.get(vessel.mmsi, getattr(vessel, key)))
        return vessels

    def notes(self) -> list[str]:
        skipped = f"{self.skipped} ({self.first_skipped})"
        others = ", ".join(f"{mmsi:09}" for mmsi in sorted(self.others)[:5])
        return [f"Rows skipped for an unknown or unreadable value: {skipped}"] * bool(
            self.skipped
        ) + [
            f"Left out, as aircraft, stations or aids to navigation: {len(self.others)} ({others})"
        ] * bool(self.others)


def _not_in(known: Container[int], ships: NDArray[np.int64]) -> Flags:
    return ~np.fromiter(map(known.__contains__, ships.tolist()), bool, len(ships))


def _numbers(table: Columns, key: str, rows: NDArray[np.intp]) -> Points:
    return numbers(table[key][rows]) if key in table else np.full(len(rows), np.nan)


def _sizes(table: Columns, key: str, rows: NDArray[np.intp]) -> list[tuple[int, Any]]:
    """The MMSI and the size of each row that gives one, whole or as its two sides."""
    sizes = _numbers(table, key, rows)
    sizes = np.where(sizes >= 1, sizes, sum(_numbers(table, side, rows) for side in _SIDES[key]))
    usable = (sizes >= 1) & (sizes < _UNKNOWN[key])
    return list(zip(table["mmsi"][rows[usable]].tolist(), sizes[usable].tolist(), strict=True))


def _motion(knots: float, course: float) -> tuple[float, float] | None:
    if course < 0:
        # NOAA read the 12 bits of tenths of a degree as a signed number.
        course = round(course + 409.6, 1)
    return (knots, course) if 0 <= knots < _UNKNOWN_SOG and 0 <= course < 360 else None


def _seconds(cells: list[str], unit: str, separator: str, day_first: bool | None) -> list[Points]:
    """Each way to read the times, with NaN for a cell that is none."""
    readings: Sequence[Any] = _in_iso_form(cells) or readings_of_times(
        cells, unit, decimal_mark(cells, separator)
    )
    if day_first is not None:
        readings = [readings[0 if day_first else -1]]
    found = [np.array(reading, dtype=float) for reading in readings]
    return [np.where((times >= 0) & (times < _LAST_SECOND), times, np.nan) for times in found]


def _in_iso_form(cells: list[str]) -> list[Points] | None:
    """The common case, a hundred times as fast."""
    if not (cells and all(map(_ISO.fullmatch, cells))):
        return None
    try:
        moments = np.array([cell.removesuffix("Z") for cell in cells], "datetime64[us]")
    except ValueError:
        return None
    return [moments.astype(np.int64) / 1e6]


def _order_shown(cells: list[str], times: Points) -> bool | None:
    """Whether the day comes first, if a date such as 13/01/2024 shows it."""
    if not cells or ("/" not in cells[0][:3] and "-" not in cells[0][:3]):
        return None
    for cell, time in zip(cells, times.tolist(), strict=True):
        first, _, rest = cell.strip().replace("-", "/").partition("/")
        second = rest.partition("/")[0]
        is_date = time == time and first.isdecimal() and second.isdecimal()
        if is_date and max(int(first), int(second)) > 12:
            return int(first) > 12
    return None
