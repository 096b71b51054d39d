"""The times of a file's reports, in seconds since 1970. Raises ValueError with the remedy."""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from testbed.readers.account import Account
from testbed.readers.geodesy import KNOT, Points, lengths, to_space
from testbed.readers.numerals import decimal_mark, number
from testbed.readers.times import (
    DAY,
    assumed_of_times,
    is_clock_time,
    is_zone,
    readings_of_times,
    scale_since_1970,
)

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?Z?", re.ASCII)
_DAY_AND_MONTH = re.compile(r"\s*(\d\d?)[-/](\d\d?)[-/]")
_LAST_SECOND = 2**33
# There was no AIS before 1995, so a count that lands there is of some other kind.
_FIRST_SECOND = 25 * 365 * DAY
_SAMPLE = 50


class Clock:
    """Reads the time stamps of one file, part by part, and remembers what they have shown."""

    def __init__(self, account: Account, day_first: bool | None) -> None:
        self.account = account
        self.day_first = day_first
        self.unit = ""
        """What the name of a table's column of times gives: a unit of time or a zone."""
        self.separator = ","
        """The mark between a table's cells."""
        self.is_in_order = False
        """Whether the reports come as they were received, as in a log."""
        self.is_borrowed = False
        """Whether reports have the time of a line before them."""
        self._ambiguous_date = ""
        self._latest: float | None = None

    def seconds(self, cells: list[str]) -> list[Points]:
        """The times, NaN for none; twice if they may have the day or the month first."""
        unit = self.unit
        if is_zone(unit) and unit not in ("utc", "gmt"):
            cells = [
                f"{cell} {unit}" if re.search(r":\d\d[.,\d]*$", cell) else cell for cell in cells
            ]
        if (plain := _in_iso_form(cells)) is not None:
            self.account.assume(*assumed_of_times([cells[0], cells[-1]], unit, "."))
            return [plain]
        mark = decimal_mark(cells, self.separator)
        day_first = np.full(len(cells), np.nan)
        month_first = day_first.copy()
        for scale, indices in _by_form(cells, mark).items():
            alike = [cells[index] for index in indices]
            readings = [np.array(each, float) for each in readings_of_times(alike, unit, mark)]
            if scale is None:
                self._settle_order(alike, readings)
            elif scale < 1 and not unit:
                readings[0][readings[0] < _FIRST_SECOND] = np.nan
            day_first[indices] = readings[0]
            month_first[indices] = readings[-1]
            read = np.flatnonzero(~np.isnan(readings[0]))
            sample = read[:: 1 + len(read) // _SAMPLE].tolist()
            if sample:
                self.account.assume(*assumed_of_times([alike[k] for k in sample], unit, mark))
        if self.day_first is None and self._ambiguous_date:
            return [_possible(day_first), _possible(month_first)]
        return [_possible(day_first if self.day_first else month_first)]

    def run_on(self, times: Points) -> Points:
        """A log's times, where each that has no date is on the day nearest to the one before."""
        if not self.is_in_order or not len(times):
            return times
        times = times.copy()
        for row in np.flatnonzero(times < DAY).tolist():
            earlier = times[row - 1] if row else self._latest
            if earlier is not None:
                times[row] += DAY * max(0, round((earlier - times[row]) / DAY))
        self._latest = float(times[-1])
        return times

    def check_order(self) -> None:
        """Raise ValueError if the file has not shown whether the day or the month comes first."""
        if not self._ambiguous_date:
            return
        if self.day_first is None:
            raise ValueError(
                f"dates such as {self._ambiguous_date[:40]!r} may have the day or the month "
                "first; add --day-first or --month-first"
            )
        self.account.assume(f"dates have the {'day' if self.day_first else 'month'} first")

    def join_at_midnight(self, times: Points) -> None:
        """Move a table's times of day to the next day, if over 12 hours before all the rest."""
        if self.is_in_order or not len(times) or times.max() >= DAY:
            return
        distinct = np.unique(times)
        pauses = np.diff(distinct)
        if pauses.max(initial=0) > DAY / 2:
            times[times <= distinct[pauses.argmax()]] += DAY

    def check_precision(self, tracks: list[Points]) -> None:
        """Refuse times so coarse that they falsify speeds. A track has rows of time and place."""
        in_minutes = all(not (track[:, 0] % 60).any() for track in tracks)
        if not (in_minutes or self.is_borrowed):
            return
        if _share_out_of_step(tracks) > _MOST_OUT_OF_STEP:
            cause = (
                "are rounded to the minute, as a spreadsheet does when it saves them"
                if in_minutes
                else "come from time lines that are too far apart"
            )
            raise ValueError(
                f"its times {cause}, and would give the ships false speeds; "
                "use a file that has the second of each report"
            )
        if in_minutes:
            self.account.assume("times are exact, though all are whole minutes and may be rounded")

    def _settle_order(self, cells: list[str], readings: list[Points]) -> None:
        """Learn whether the day comes first, if a date such as 13/01/2024 shows it."""
        if len(readings) > 1:
            self._ambiguous_date = self._ambiguous_date or cells[0]
            return
        if self.day_first is not None:
            return
        for cell, time in zip(cells, readings[0].tolist(), strict=True):
            date = _DAY_AND_MONTH.match(cell)
            if date and not np.isnan(time) and max(int(date[1]), int(date[2])) > 12:
                self.day_first = int(date[1]) > 12
                self.account.assume(f"dates have the {'day' if self.day_first else 'month'} first")
                return


def _by_form(cells: list[str], mark: str) -> dict[Decimal | None, list[int]]:
    """The indices of the counts of each size, and under None those of the dates.

    The receivers whose reports are merged in one file need not agree on a form.
    """
    indices: dict[Decimal | None, list[int]] = defaultdict(list)
    for index, cell in enumerate(cells):
        if is_clock_time(cell):
            indices[None].append(index)
        elif (count := number(cell, mark)) is not None:
            indices[scale_since_1970(count)].append(index)
    return indices


def _possible(times: Points) -> Points:
    """The times, with NaN for each that no report can have."""
    # A time of day east of Greenwich may fall before midnight in UTC.
    times = np.where((times < 0) & (times > -DAY), times + DAY, times)
    return np.where((times >= 0) & (times < _LAST_SECOND), times, np.nan)


def _in_iso_form(cells: list[str]) -> Points | None:
    """Read cells that are all ISO times in UTC, or else give None.

    This shortcut for the common case saves a tenth of the time of a large import.
    """
    if not (cells and all(map(_ISO.fullmatch, cells))):
        return None
    try:
        moments = np.array([cell.removesuffix("Z") for cell in cells], "datetime64[us]")
    except ValueError:
        return None
    return _possible(moments.astype(np.int64) / 1e6)


# Two real files gave 0.86 and 1.0 when cut to minutes, and under 0.25 when resampled to them.
_MOST_OUT_OF_STEP = 0.5
_OUT_OF_STEP_SECONDS = 12
# Over longer times than this, ships really change their speed.
_STEADY_SECONDS = 300
_LEAST_SPEED = 3 * KNOT
_NOISE_METRES = 5
_TWO_PLACES_METRES = 100


def _share_out_of_step(tracks: Iterable[Points]) -> float:
    """Of reports made under way, the share whose time does not fit its neighbours' places."""
    judged = 0
    out_of_step = 0
    for track in tracks:
        if len(track) < 3:
            continue
        seconds = np.diff(track[:, 0])
        metres = lengths(np.diff(to_space(track[:, 1:]), axis=0))
        span = seconds[:-1] + seconds[1:]
        way = metres[:-1] + metres[1:]
        moves = np.minimum(metres[:-1], metres[1:]) > _NOISE_METRES
        moves &= (span <= _STEADY_SECONDS) & (way >= _LEAST_SPEED * span)
        # Rounding shows where it makes one step longer than the next, or makes both nothing.
        moves &= (seconds[:-1] != seconds[1:]) | ((span == 0) & (way > _TWO_PLACES_METRES))
        due = span[moves] * metres[:-1][moves] / way[moves]
        is_late = np.abs(due - seconds[:-1][moves]) > _OUT_OF_STEP_SECONDS
        judged += int(moves.sum())
        out_of_step += int((is_late | (span[moves] == 0)).sum())
    # One report alone shows nothing, as its ship may really have slowed down.
    return out_of_step / judged if out_of_step > 1 else 0
