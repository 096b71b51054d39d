"""The probes in a table of delays. Raises ValueError with the remedy.

Gaps are losses. They are found from the sequence numbers; else from the times, if the probes keep
a steady beat or an interval is given. Among irregular probes, a pause of over twenty times the
median is a gap. Where the numbers wrap or start again, the times decide.
"""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from analysis.measures import count
from testbed.readers.account import Account
from testbed.readers.delay_table import gaps
from testbed.readers.delay_table.cells import (
    GIVE_INTERVAL,
    LOST,
    TableColumn,
    counts_in,
    delays_in,
    flags_in,
    times_in,
    value_and_unit,
)
from testbed.readers.delay_table.unused import check_unused
from testbed.readers.numerals import number, tidy
from testbed.readers.probes import Probe, Reading, check_count
from testbed.readers.tables import (
    NO_ROW,
    Heading,
    Row,
    Table,
    count_filled,
    find_column,
    find_table,
    with_units_below,
)
from testbed.readers.times import SECONDS_IN, readings_of_times

_DELAYS = ("delay", "rtt", "latency", "roundtrip", "roundtriptime", "onewaydelay", "owd", "ping")
_TIMES = ("sent", "sendtime", "senttime", "pubtime", "txtime", "timestamp", "datetime", "time", "t")
_SEQUENCES = ("seq", "sequence", "icmpseq", "seqno", "sequencenumber")
_FLAGS = ("lost", "dropped")
_TOTALS = {"total", "totals", "sum", "mean", "average"}
_ONE_WAY = re.compile(r"one[\W_]?way|(?<![a-z])owd(?![a-z])", re.IGNORECASE)
_TIME_LIKE = re.compile(r"time(?!d?out|zone)|stamp|date|epoch|utc|elapsed|^ts$")
# The time of the reply has the delay in it, and other "times" are lengths of time.
_NO_SENDING_TIME = re.compile(r"rx|recv|receiv|arriv|reply|^sub|^end|response|trip|delay|rtt|ping")
# A run sees one probe of those that share a time. More than this share of them is no accident.
_MOST_HIDDEN = 0.1
_TWO_NUMBERS = re.compile(r"(\d+(?:\.\d+)?)[, ](\d+(?:\.\d+)?)")
_RISES_PER_FALL = 3


def read_delays(text: str, name: str | None, unit: str, interval: Decimal | None) -> Reading:
    """Read the probes in a table. `name` and `unit` are the user's for its delays, if any."""
    account = Account()
    names = (Heading.of(name).name,) if name else _DELAYS
    columns = _columns(text.split("\n"), names, account)
    measured = columns.pop(_delay_column([column.heading for column in columns], names, name))
    source = f"a table with delays in {measured.label}"
    if not measured.cells:
        return Reading(source, [], account)
    delays = delays_in(measured, unit, account)
    if flags := _take(columns, _FLAGS):
        lost = flags_in(flags)
        delays = [None if gone else delay for gone, delay in zip(lost, delays, strict=True)]
    clock = _take(columns, _TIMES, _may_be_sending_time)
    if clock and re.match(r"\s*\d\d?:\d\d", clock.cells[0]) and (date := _take(columns, ("date",))):
        dated = [f"{day} {time}" for day, time in zip(date.cells, clock.cells, strict=True)]
        clock = replace(clock, cells=dated)
    counter = _take(columns, _SEQUENCES, _may_be_counter)
    answered = [delay is not None for delay in delays]
    for column in columns:
        check_unused(column, answered, unit or measured.heading.unit)
    account.ignore_columns([column.heading.label for column in columns])

    remarks: list[str] = []
    times = _own_times(clock, interval, account, remarks) if clock else None
    counts = counts_in(counter) if counter else None
    if counts and len(set(counts)) == 1:
        counts = None
    if times is None:
        counts = gaps.unwrapped(counts) if counts else None
        times = _spaced_times(counts, len(delays), interval, account)
    order = sorted(range(len(times)), key=times.__getitem__)
    steps = [times[later] - times[earlier] for earlier, later in itertools.pairwise(order)]
    missing = gaps.missing_by_time(steps, interval)
    inferred = sum(missing)
    if counts:
        missing, inferred = gaps.missing_by_both([counts[row] for row in order], missing)
    elif not interval:
        gaps.check_beat(missing)
    probes = _with_losses([Probe(times[row], delays[row]) for row in order], missing)
    is_one_way = bool(_ONE_WAY.search(measured.heading.label))
    return Reading(
        source, probes, account, inferred=inferred, remarks=remarks, is_one_way=is_one_way
    )


def _columns(lines: list[str], names: tuple[str, ...], account: Account) -> list[TableColumn]:
    """The table's columns, without a row of units at the top or of totals at the bottom."""
    if table := find_table(lines, lambda columns: find_column(columns, names) is not None):
        rows = list(table.rows(lines[table.header_line :], table.header_line))
    else:
        table = Table([Heading("delay", names[0], "")], " ")
        rows = _bare_list(lines, names)
    account.pass_over(NO_ROW, count_filled(lines) - len(rows))
    if rows and _TOTALS.intersection(map(tidy, rows[-1].cells)) - set(map(tidy, rows[0].cells)):
        totals = rows.pop()
        account.pass_over("as a row of totals", example=f"line {totals.line}")
    headings = table.columns
    if rows and (with_units := with_units_below(headings, rows[0].cells, SECONDS_IN)):
        headings = with_units
        rows.pop(0)
        account.pass_over(NO_ROW)
    account.use(len(rows))
    numbers = [row.line for row in rows]
    return [
        TableColumn(heading, [row.cells[index] for row in rows], numbers, table.separator)
        for index, heading in enumerate(headings)
    ]


def _bare_list(lines: list[str], names: tuple[str, ...]) -> list[Row]:
    """The rows of a list of delays without a header. `names` are the columns looked for in vain."""
    filled = [Row(count, [line]) for count, line in enumerate(lines, 1) if line.strip()]
    if not filled:
        raise ValueError("is empty")
    first_line = filled[0].cells[0]
    first, _ = value_and_unit(first_line)
    if first in LOST or any(number(first, mark) is not None for mark in ".,"):
        _refuse_two_columns([row.cells[0] for row in filled])
        return filled
    raise ValueError(
        f"is neither the output of ping nor a table with a column named {' or '.join(names[:3])}; "
        f"it begins {first_line[:80]!r}. Name the column, as in "
        'trace = { file = "…", column = "…" }'
    )


def _refuse_two_columns(lines: list[str]) -> None:
    """Refuse a bare list whose every number may as well be two, of which one counts the probes.

    In a list of delays, what stands on either side of a comma falls about as often as it rises.
    """
    rows = [_TWO_NUMBERS.fullmatch(value_and_unit(line)[0]) for line in lines]
    pairs = [row.groups() for row in rows if row]
    if not pairs or any(re.match(r"0\d", second) for _, second in pairs):
        return
    for column in zip(*pairs, strict=True):
        steps = [b - a for a, b in itertools.pairwise(map(Decimal, column))]
        rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
        if rises >= _RISES_PER_FALL * (falls + 1):
            raise ValueError(
                f"has no header, and can be read in two ways: {lines[0].strip()[:40]!r} may be one "
                "number or two columns; add a first line that names the columns, as in "
                "seq,delay or time,delay; or just delay if there is one"
            )


def _delay_column(columns: list[Heading], names: tuple[str, ...], wanted: str | None) -> int:
    """The index of the one column that holds the delays. `wanted` is the user's name for it."""
    indices = [index for index, column in enumerate(columns) if column.name in names]
    exact = [index for index in indices if columns[index].label.lower() == (wanted or "").lower()]
    if len(exact or indices) > 1:
        labels = " and ".join(repr(columns[index].label[:40]) for index in indices[:5])
        raise ValueError(
            f'the columns {labels} may each be the delay; choose: trace = {{ file = "…", '
            'column = "…" }'
        )
    return (exact or indices)[0]


def _take(
    columns: list[TableColumn],
    names: tuple[str, ...],
    may_be: Callable[[TableColumn], bool] | None = None,
) -> TableColumn | None:
    """Remove and return the column with one of these names, or else the first that may be it."""
    index = find_column([column.heading for column in columns], names)
    if index is None and may_be:
        index = next((index for index, column in enumerate(columns) if may_be(column)), None)
    return None if index is None else columns.pop(index)


def _may_be_sending_time(column: TableColumn) -> bool:
    name = column.heading.name
    if _NO_SENDING_TIME.search(name) or len(set(column.cells)) < 2:
        return False
    if all(re.search(r"(?<![\da-f:])\d\d?:\d\d", cell) for cell in column.cells[:100]):
        return None not in readings_of_times(column.cells[:100], "", ".")[0]
    counts = [number(cell.replace(",", "."), ".") for cell in column.cells[:100]]
    known = [count for count in counts if count is not None]
    is_steady = known in (sorted(known), sorted(known, reverse=True))
    return bool(_TIME_LIKE.search(name)) and len(known) == len(counts) and is_steady


def _may_be_counter(column: TableColumn) -> bool:
    return "seq" in column.heading.name and all(cell.strip().isdecimal() for cell in column.cells)


def _own_times(
    clock: TableColumn, interval: Decimal | None, account: Account, remarks: list[str]
) -> list[Decimal] | None:
    """The times in the table; None if they are rounded, and `interval` is to take their place."""
    account.assume(f"{clock.label} is when a probe was sent")
    times = times_in(clock, interval, account)
    hidden = len(times) - len(set(times))
    if not hidden:
        return times
    if hidden <= _MOST_HIDDEN * len(times) or (hidden == 1 and len(times) > 2):
        remarks.append(f"{count(hidden, 'probe')} at the same time as another")
        return times
    if interval:
        remarks.append("spaced by interval, as its own times are rounded")
        return None
    raise ValueError(
        f"its {len(times):,} rows have only {count(len(set(times)), 'different time')}"
        f", such as {clock.cells[0].strip()[:40]!r}: a spreadsheet or the logger "
        f"has rounded the times; use the original file, or {GIVE_INTERVAL}"
    )


def _spaced_times(
    counts: list[int] | None, rows: int, interval: Decimal | None, account: Account
) -> list[Decimal]:
    """Times for a table that has none: `interval` apart, by sequence number or else by row."""
    if not interval:
        raise ValueError(
            f"does not say when each probe was sent; add a column named time, or {GIVE_INTERVAL}"
        )
    if not counts:
        account.assume("every probe has a row, since no time or number could show a gap")
    return [count * interval for count in counts or range(rows)]


def _with_losses(probes: list[Probe], missing: list[int]) -> list[Probe]:
    """Add as many lost probes as are `missing` in each step, evenly spaced."""
    check_count(len(probes) + sum(missing))
    filled = probes[:1]
    for (earlier, later), lost in zip(itertools.pairwise(probes), missing, strict=True):
        step = (later.sent - earlier.sent) / (lost + 1)
        filled += [Probe(earlier.sent + count * step, None) for count in range(1, lost + 1)]
        filled.append(later)
    return filled
