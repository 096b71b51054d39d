"""What the cells of a table of delays say. Raises ValueError with the remedy."""

import itertools
import re
from dataclasses import dataclass
from decimal import Decimal
from statistics import median

from testbed.readers.account import Account
from testbed.readers.numerals import decimal_mark, number, tidy
from testbed.readers.tables import Heading
from testbed.readers.times import (
    DAY,
    SECONDS_IN,
    are_clock_times,
    assumed_of_times,
    past_midnight,
    readings_of_times,
    scale_since_1970,
)

LOST = {"", "-", "-1", "*", "lost", "loss", "timeout", "nan", "na", "n/a", "null", "none", "inf"}
GIVE_INTERVAL = 'give the time between rows, as in trace = { file = "…", interval = "1 s" }'

_WITH_UNIT = re.compile(r"(.*?\d) ?([a-zμ]+)")
_FLAGS = dict.fromkeys(("true", "yes", "t", "y", "lost", "dropped"), True)
_FLAGS |= dict.fromkeys(("false", "no", "f", "n", ""), False)
# The years 2001 to 2096, in seconds since 1970.
_FIRST_DATE = 10**9
_LAST_DATE = 4 * 10**9


@dataclass(frozen=True)
class TableColumn:
    """One column of a table, from top to bottom."""

    heading: Heading
    cells: list[str]
    lines: list[int]
    """The number of each cell's line."""
    separator: str

    @property
    def label(self) -> str:
        """Its name, quoted for a message."""
        return repr(self.heading.label[:40])

    def quote(self, row: int) -> str:
        """A cell with its line, for a message."""
        return f"line {self.lines[row]}: {self.cells[row].strip()[:40]!r}"


def value_and_unit(cell: str) -> tuple[str, str]:
    """Split a cell such as "40 ms". The unit is "" if it names none."""
    match = _WITH_UNIT.fullmatch(text := tidy(cell))
    return (match[1], match[2]) if match and match[2] in SECONDS_IN else (text, "")


def delays_in(column: TableColumn, unit: str, account: Account) -> list[Decimal | None]:
    """Read a column as delays in seconds, with None for a loss. `unit` is the user's, if any."""
    named = column.heading.unit
    if unit and SECONDS_IN.get(named, SECONDS_IN[unit]) != SECONDS_IN[unit]:
        raise ValueError(f"unit = {unit!r} contradicts the column {column.label}; remove it")
    cells = [value_and_unit(cell) for cell in column.cells]
    mark = decimal_mark((text for text, _ in cells), column.separator)
    delays: list[Decimal | None] = []
    units = set()
    for row, (text, own_unit) in enumerate(cells):
        value = number(text, mark)
        if text in LOST or value == -1:
            delays.append(None)
        elif value is None or value < 0:
            raise ValueError(
                f"line {column.lines[row]}: the delay {column.cells[row].strip()[:40]!r} is not a "
                f"number of 0 or more with {mark!r} as its decimal mark; correct it, or write lost"
            )
        elif (taken := own_unit or unit or named) in SECONDS_IN:
            units.add(taken)
            delays.append(value * SECONDS_IN[taken])
        else:
            raise ValueError(
                f"the column {column.label} has no known unit; name it as in delay (ms), "
                'or give one: trace = { file = "…", unit = "ms" }'
            )
    account.assume(f"delays are in {' and '.join(sorted(units))}")
    return delays


def flags_in(column: TableColumn) -> list[bool]:
    """Read a column that says of each probe whether it was lost."""
    flags = []
    for row, cell in enumerate(column.cells):
        value = number(cell.replace(",", "."), ".")
        flag = bool(value) if value in (0, 1) else _FLAGS.get(tidy(cell))
        if flag is None:
            raise ValueError(
                f"{column.quote(row)} in the column {column.label} does not say whether that "
                "probe was lost; write 1 or 0, or remove the column"
            )
        flags.append(flag)
    return flags


def counts_in(column: TableColumn) -> list[int]:
    """Read a column as sequence numbers."""
    counts = []
    for row, cell in enumerate(column.cells):
        # A whole number has no decimals that matter, whichever mark stands before them.
        count = number(re.sub(r"[.,]0{1,2}\s*$", "", cell), ".")
        if count is None or count != int(count):
            raise ValueError(f"{column.quote(row)} is not a sequence number")
        counts.append(int(count))
    return counts


def times_in(column: TableColumn, interval: Decimal | None, account: Account) -> list[Decimal]:
    """Read a column as times, in seconds from the first row."""
    cells, units = zip(*map(value_and_unit, column.cells), strict=True)
    if len(set(units)) > 1:
        raise ValueError(f"the column {column.label} mixes units; use one for all its times")
    mark = decimal_mark(cells, column.separator)
    unit = units[0] or column.heading.unit
    if unit not in SECONDS_IN and not are_clock_times(cells):
        unit = _unit_of_counts(column, [number(cell, mark) for cell in cells], interval)
    readings = []
    for times in readings_of_times(cells, unit, mark):
        known = [time for time in times if time is not None]
        if len(known) < len(times):
            raise _no_time(column, times.index(None))
        if ":" in cells[0] and max(known) < DAY:
            known = list(itertools.accumulate(known, past_midnight))
        readings.append([time - known[0] for time in known])
    if readings[0] != readings[-1]:
        raise ValueError(
            f"dates such as {cells[0]!r} may have the day or the month first; "
            "write them as in 2024-01-31"
        )
    account.assume(*assumed_of_times([*cells[:50], *cells[-50:]], unit, mark))
    return readings[0]


def _no_time(column: TableColumn, row: int) -> ValueError:
    cell = column.cells[row].strip()
    if re.fullmatch(r"\d\d:\d\d[.,]\d", cell):
        return ValueError(
            f"line {column.lines[row]}: a spreadsheet has rounded the time to {cell!r}; "
            f"use the original file, or remove that column and {GIVE_INTERVAL}"
        )
    return ValueError(
        f"{column.quote(row)} is not a time; write seconds, or a date as in 2024-01-31 12:00:00"
    )


def _unit_of_counts(
    column: TableColumn, counts: list[Decimal | None], interval: Decimal | None
) -> str:
    """The unit of times that name none; "" where their size shows it, as that of a date does."""
    known = sorted({count for count in counts if count is not None})
    if len(known) < 2:
        return ""
    step = median(later - earlier for earlier, later in itertools.pairwise(known))
    scale = scale_since_1970(known[0])
    if _FIRST_DATE < known[0] * scale < _LAST_DATE and step * scale <= 3600:
        return ""
    for unit in ("s", "ms", "us", "ns"):
        if interval and interval / 2 <= step * SECONDS_IN[unit] <= 20 * interval:
            return unit
    # A computer counts whole milliseconds or less since it started; people count seconds from 0.
    is_machine_made = known[0] > 100 * step and all(count == int(count) for count in known)
    if step > 60 or (step >= 10 and is_machine_made) or (scale < 1 and step >= 1):
        raise ValueError(
            f"the times in {column.label} have no unit, and their steps of {step:f} seem too "
            "long for seconds; name the unit, as in time (s), time (ms) or time (us)"
        )
    return ""
