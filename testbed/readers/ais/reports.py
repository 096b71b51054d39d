"""Position reports, gathered by ship. Raises ValueError with the remedy."""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from testbed.limits import MAX_AIS_REPORTS
from testbed.readers.account import Account
from testbed.readers.ais.cells import numbers, words
from testbed.readers.ais.clock import Clock
from testbed.readers.ais.long_range import UNKNOWN_KNOTS
from testbed.readers.encounter import one_line
from testbed.readers.geodesy import Points

Flags = NDArray[np.bool_]
Columns = Mapping[str, NDArray[Any]]
Wanted = Callable[[NDArray[np.int64], Points, Points], Flags]
"""Which reports to keep, by MMSI, latitude and longitude."""

# The standard's largest sizes mean "this or more", and no hull is that large.
_UNKNOWN = {"length": 511, "beam": 126}
_SIDES = {"length": ("bow", "stern"), "beam": ("port", "starboard")}
_UNKNOWN_SOG = 102.2
_SLAB = 2**23


class Motion(NamedTuple):
    """The speed and the course, in degrees, that a ship reported."""

    knots: float
    course: float


@dataclass
class AisShip:
    """All that a file says under one MMSI."""

    mmsi: int
    name: str = ""
    length: float | None = None
    beam: float | None = None
    motion: Motion | None = None
    """That of its first report, if it gave both speed and course."""
    reports: Points = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of time, latitude and longitude, in order of time."""
    extent: float = 0.0
    """The diagonal of the box around them, in degrees."""
    is_coarse: bool = False
    """Whether it has long-range reports only."""


@dataclass
class _Batch:
    """Reports in the order of their ships."""

    ships: NDArray[np.int64]
    counts: NDArray[np.intp]
    times: list[Points]
    """Day first and month first, if the dates allow both."""
    places: Points


def is_ship(mmsi: NDArray[np.int64]) -> Flags:
    """Which of these MMSIs are ships'.

    The others are aircraft (111), beacons (970, 972, 974), coast stations (00) and buoys (99).
    """
    country = mmsi // 10**4 % 1000
    series = mmsi // 10**7
    ashore = (country >= 201) & (country <= 775) & np.isin(series, (0, 99))
    return ~(ashore | np.isin(mmsi // 10**6, (111, 970, 972, 974)))


class Reports:
    """Takes a file's reports part by part, as tables with the columns of `add` and `describe`."""

    def __init__(self, wanted: Wanted, day_first: bool | None) -> None:
        self.wanted = wanted
        self.account = Account()
        self.clock = Clock(self.account, day_first)
        self._kept = 0
        self._coarse_places: dict[int, list[Points]] = defaultdict(list)
        self._vessels: dict[int, AisShip] = {}
        self._known: dict[str, dict[int, Any]] = {"name": {}, "length": {}, "beam": {}}
        self._batches: list[_Batch] = []
        self._room = np.empty(0)

    def describe(self, table: Columns) -> None:
        """Take the names and sizes in a part of the file. A ship's first usable value holds.

        Columns: mmsi; any of name, length, beam and the sides.
        """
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

    def add(self, table: Columns, quote: Callable[[int], str]) -> None:
        """Take the positions in a part of the file.

        Columns: mmsi, time as text, latitude, longitude; any of sog, cog, no_ship, long_range.
        `quote` words a row, by its index, for the account of what was left out.
        """
        mmsi = table["mmsi"]
        latitude = table["latitude"]
        longitude = table["longitude"]
        # Each row's code is the index of its MMSI in `ships`.
        codes, ships = pd.factorize(mmsi, sort=True)
        afloat = is_ship(ships)[codes]
        if "no_ship" in table:
            afloat &= ~table["no_ship"]
        if not afloat.all():
            cause = "as aircraft, stations or aids to navigation"
            self.account.pass_over(cause, int((~afloat).sum()), f"{mmsi[afloat.argmin()]:09}")
        # "Not available" is 91° and 181° in the standard, and 0°, 0° in faulty receivers.
        sound = (mmsi > 0) & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)
        sound &= (latitude != 0) | (longitude != 0)
        if (faulty := afloat & ~sound).any():
            cause = "for an unknown MMSI or position"
            self.account.reject(cause, int(faulty.sum()), quote(int(faulty.argmax())))
        rows = np.flatnonzero(afloat & sound)
        rows, times = self._timed(rows, table["time"], quote)
        self.account.use(len(rows))
        wanted = self.wanted(mmsi[rows], latitude[rows], longitude[rows])
        if not wanted.all():
            self.account.withdraw("as outside --area or --mmsi", int((~wanted).sum()))
            rows = rows[wanted]
            times = [each[wanted] for each in times]
        self._kept += len(rows)
        if self._kept > MAX_AIS_REPORTS:
            raise ValueError(f"has over {MAX_AIS_REPORTS:,} reports; narrow it with --area")
        long_range = table.get("long_range", np.zeros(len(mmsi), bool))
        self._remember_coarse(table, rows[long_range[rows]])
        # NumPy sorts short integers far faster.
        order = np.argsort(codes[rows].astype(np.min_scalar_type(len(ships))), kind="stable")
        rows = rows[order]
        counts = np.bincount(codes[rows], minlength=len(ships))
        ships = ships[counts > 0]
        counts = counts[counts > 0]
        is_new = _not_in(self._vessels, ships)
        first_rows = rows[counts.cumsum() - counts]
        self._add_ships(table, first_rows[is_new], long_range)
        places = np.column_stack((latitude[rows], longitude[rows]))
        times = [self._stored(each[order]) for each in times]
        self._batches.append(_Batch(ships, counts, times, self._stored(places)))

    def _add_ships(self, table: Columns, rows: NDArray[np.intp], long_range: Flags) -> None:
        """Make a ship of each of these rows, which is the first under its MMSI."""
        knots = _numbers(table, "sog", rows)
        knots = np.where(long_range[rows] & (knots == UNKNOWN_KNOTS), np.nan, knots)
        courses = _numbers(table, "cog", rows)
        for index, mmsi in enumerate(table["mmsi"][rows].tolist()):
            motion = _motion(float(knots[index]), float(courses[index]))
            self._vessels[mmsi] = AisShip(mmsi, motion=motion)

    def _remember_coarse(self, table: Columns, rows: NDArray[np.intp]) -> None:
        """Keep the places of these long-range reports, to drop them if exact ones come too."""
        places = np.column_stack((table["latitude"][rows], table["longitude"][rows]))
        for ship, own in pd.Series(rows).groupby(table["mmsi"][rows]).indices.items():
            self._coarse_places[int(ship)].append(places[own])

    def _stored(self, values: Points) -> Points:
        """Copy values into a large slab.

        A slab's memory goes back to the system when it is freed. That of small arrays does not.
        """
        if values.size > len(self._room):
            self._room = np.empty(max(_SLAB, values.size))
        stored = self._room[: values.size]
        self._room = self._room[values.size :]
        stored[:] = values.ravel()
        return stored.reshape(values.shape)

    def _timed(
        self, rows: NDArray[np.intp], column: NDArray[Any], quote: Callable[[int], str]
    ) -> tuple[NDArray[np.intp], list[Points]]:
        """Those of the rows that have a time, and each reading of their times."""
        codes, distinct = pd.factorize(column[rows])
        cells = distinct.tolist()
        readings = self.clock.seconds(cells)
        timed = ~np.isnan(readings[0])[codes]
        if not timed.all():
            first = int(timed.argmin())
            example = f"{quote(rows[first])}, time {cells[codes[first]][:40]!r}"
            cause = "for a time that is missing or not like 2024-01-31 12:00:00+01:00"
            self.account.reject(cause, int((~timed).sum()), example)
        return rows[timed], [self.clock.run_on(reading[codes[timed]]) for reading in readings]

    def vessels(self) -> list[AisShip]:
        """Every ship with all its reports, in order of MMSI.

        Call it once: the parts are given up as they are merged, to save memory.
        """
        self.account.check()
        self.clock.check_order()
        ships = np.array(sorted(self._vessels), dtype=np.int64)
        totals = np.zeros(len(ships), dtype=np.int64)
        for batch in self._batches:
            totals[np.searchsorted(ships, batch.ships)] += batch.counts
        ends = totals.cumsum()
        merged = self._merge_batches(ships, totals)
        self.clock.join_at_midnight(merged[:, 0])
        vessels = [self._vessels[ship] for ship in ships.tolist()]
        low, high = (end.reduceat(merged[:, 1:], ends - totals) for end in (np.minimum, np.maximum))
        extents = np.hypot(*(high - low).T).tolist()
        for vessel, reports, extent in zip(vessels, np.split(merged, ends), extents, strict=False):
            if not (reports[1:, 0] > reports[:-1, 0]).all():
                reports[:] = reports[np.lexsort(reports.T[::-1])]
            vessel.reports = reports
            vessel.extent = extent
            for key, known in self._known.items():
                setattr(vessel, key, known.get(vessel.mmsi, getattr(vessel, key)))
            if vessel.mmsi in self._coarse_places:
                self._prefer_exact_reports(vessel)
        self.clock.check_precision([vessel.reports for vessel in vessels])
        return vessels

    def _merge_batches(self, ships: NDArray[np.int64], totals: NDArray[np.int64]) -> Points:
        """Rows of time, latitude and longitude, ship after ship. `totals` counts each ship's."""
        merged = np.empty((totals.sum(), 3))
        next_free_row = totals.cumsum() - totals
        while self._batches:
            batch = self._batches.pop(0)
            owners = np.searchsorted(ships, batch.ships)
            first_in_batch = batch.counts.cumsum() - batch.counts
            shifts = np.repeat(next_free_row[owners] - first_in_batch, batch.counts)
            rows = shifts + np.arange(len(shifts))
            merged[rows, 0] = batch.times[0 if self.clock.day_first else -1]
            merged[rows, 1:] = batch.places
            next_free_row[owners] += batch.counts
        return merged

    def _prefer_exact_reports(self, vessel: AisShip) -> None:
        """Drop a ship's long-range reports, unless it has no others."""
        places = np.concatenate(self._coarse_places.pop(vessel.mmsi))
        # As complex numbers, a latitude and a longitude are compared at once.
        coarse = np.isin(vessel.reports[:, 1:] @ [1, 1j], places @ [1, 1j])
        vessel.is_coarse = bool(coarse.all())
        if not vessel.is_coarse:
            vessel.reports = vessel.reports[~coarse]
            cause = "as coarse long-range reports of ships that also sent exact ones"
            self.account.withdraw(cause, int(coarse.sum()))


def _not_in(known: Container[int], ships: NDArray[np.int64]) -> Flags:
    return ~np.fromiter(map(known.__contains__, ships.tolist()), bool, len(ships))


def _numbers(table: Columns, key: str, rows: NDArray[np.intp]) -> Points:
    """These rows of a column as numbers; NaN if the table has no such column."""
    return numbers(table[key][rows]) if key in table else np.full(len(rows), np.nan)


def _sizes(table: Columns, key: str, rows: NDArray[np.intp]) -> list[tuple[int, Any]]:
    """The MMSI and the size of each row that gives one, whole or as its two sides."""
    sizes = _numbers(table, key, rows)
    sizes = np.where(sizes >= 1, sizes, sum(_numbers(table, side, rows) for side in _SIDES[key]))
    usable = (sizes >= 1) & (sizes < _UNKNOWN[key])
    return list(zip(table["mmsi"][rows[usable]].tolist(), sizes[usable].tolist(), strict=True))


def _motion(knots: float, course: float) -> Motion | None:
    """A reported speed and course, or None if either is a code for "unknown"."""
    if course < 0:
        # NOAA read the 12 bits of tenths of a degree as a signed number.
        course = round(course + 409.6, 1)
    return Motion(knots, course) if 0 <= knots < _UNKNOWN_SOG and 0 <= course < 360 else None
