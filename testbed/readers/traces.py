"""Measured delays, from the output of ping or from a table."""

import itertools
import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from statistics import median

from testbed.errors import InputError
from testbed.limits import MAX_SECONDS, MAX_TITLE_ROWS
from testbed.readers.formats import foreign_format
from testbed.readers.notices import counted
from testbed.readers.ping import is_ping, read_ping
from testbed.readers.probes import Probe, Reading, check_count
from testbed.readers.tables import (
    DAY,
    SECONDS_IN,
    Heading,
    Row,
    Table,
    decimal_mark,
    find_column,
    number,
    past_midnight,
    read_table,
    readings_of_times,
    tidy,
)
from testbed.readers.text import Measurements, read_text

_DELAYS = ("delay", "rtt", "latency", "roundtrip", "roundtriptime", "onewaydelay", "owd", "ping")
_TIMES = ("sent", "sendtime", "senttime", "pubtime", "txtime", "timestamp", "datetime", "time", "t")
_SEQUENCES = ("seq", "sequence", "icmpseq", "seqno", "sequencenumber")
_LOST = {"", "-", "-1", "*", "lost", "loss", "timeout", "nan", "na", "n/a", "null", "none", "inf"}
_TOTALS = {"total", "totals", "sum", "mean", "average"}
_WITH_UNIT = re.compile(r"(.*?\d) ?([a-zμ]+)")
# Among probes sent at irregular times, a pause of this many usual ones is a gap.
_LONG_PAUSE = 20
# A run sees one probe of those that share a time. More than this share of them is no accident.
_MOST_HIDDEN = 0.1
_GIVE_INTERVAL = 'give the time between rows, as in trace = { file = "…", interval = "1 s" }'


def read_delays(text: str, column: str | None, unit: str, interval: Decimal | None) -> Reading:
    names = (Heading.of(column).name,) if column else _DELAYS
    table = _table(text.split("\n"), names)
    place = _delay_column(table.columns, names, column)
    rows = list(table.rows)
    if rows and _TOTALS.intersection(map(tidy, rows[-1][1])) - set(map(tidy, rows[0][1])):
        rows.pop()
    columns = table.columns
    if rows and (below := Heading.of(f"({rows[0][1][place].strip(' ()[]')})").unit) in SECONDS_IN:
        units = [tidy(cell).strip("()[]") for cell in rows.pop(0)[1]]
        columns = [replace(c, unit=c.unit or u) for c, u in zip(columns, units, strict=False)]
        unit = unit or below
    source = f"a table with delays in {columns[place].label[:40]!r}"
    if not rows:
        return Reading(source, [])
    delays = _delays(rows, place, columns[place], unit, table.separator)
    others = [Heading("", "", "") if i == place else other for i, other in enumerate(columns)]
    if (flag := find_column(others, ("lost", "dropped"))) is not None:
        lost = [tidy(cells[flag]) in ("1", "true", "yes") for _, cells in rows]
        delays = [None if gone else delay for gone, delay in zip(lost, delays, strict=True)]

    clock, counter = find_column(others, _TIMES), find_column(others, _SEQUENCES)
    counts = None if counter is None else _counts(rows, counter)
    times, remarks = None, []
    if clock is not None:
        times = _times(rows, clock, columns[clock], table.separator)
        if hidden := len(times) - len(set(times)):
            if hidden <= _MOST_HIDDEN * len(times) or (hidden == 1 and len(times) > 2):
                remarks.append(f"{counted(hidden, 'probe')} at the same time as another")
            elif interval:
                times = None
                remarks.append("spaced by interval, as its own times are rounded")
            else:
                raise ValueError(
                    f"its {len(times):,} rows have only "
                    f"{counted(len(set(times)), 'different time')}"
                    f", such as {rows[0][1][clock].strip()[:40]!r}: a spreadsheet or the logger "
                    f"has rounded the times; use the original file, or {_GIVE_INTERVAL}"
                )
    if times is None:
        if not interval:
            raise ValueError(
                "does not say when each probe was sent; add a column named time, "
                f"or {_GIVE_INTERVAL}"
            )
        times = [count * interval for count in counts or range(len(rows))]
    order = sorted(range(len(rows)), key=times.__getitem__)
    if counts:
        missing = [max(0, counts[j] - counts[i] - 1) for i, j in itertools.pairwise(order)]
        # Probes that share a time stamp may stand in any order.
        missing = missing if max(counts) - min(counts) >= len(set(counts)) else [0] * len(missing)
    else:
        missing = _missing([times[j] - times[i] for i, j in itertools.pairwise(order)], interval)
    probes = _with_losses([(times[i], delays[i]) for i in order], missing)
    return Reading(source, probes, 0 if counts else sum(missing), remarks)


def _table(lines: list[str], names: tuple[str, ...]) -> Table:
    table = read_table(lines, lambda columns: find_column(columns, names) is not None)
    if table:
        return table
    filled = [(count, [line]) for count, line in enumerate(lines, 1) if line.strip()]
    if not filled:
        raise ValueError("is empty")
    first = _value_and_unit(filled[0][1][0])[0]
    if first in _LOST or any(number(first, mark) is not None for mark in ".,"):
        return Table([Heading("delay", names[0], "")], " ", iter(filled))
    raise ValueError(
        f"is neither the output of ping nor a table with a column named {' or '.join(names[:3])}; "
        f"it begins {filled[0][1][0][:80]!r}. Name the column, as in "
        'trace = { file = "…", column = "…" }'
    )


def _delay_column(columns: list[Heading], names: tuple[str, ...], wanted: str | None) -> int:
    places = [place for place, column in enumerate(columns) if column.name in names]
    exact = [place for place in places if columns[place].label.lower() == (wanted or "").lower()]
    if len(exact or places) > 1:
        labels = " and ".join(repr(columns[place].label[:40]) for place in places[:5])
        raise ValueError(
            f'the columns {labels} may each be the delay; choose: trace = {{ file = "…", '
            'column = "…" }'
        )
    return (exact or places)[0]


def _value_and_unit(cell: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(text := tidy(cell))
    return (match[1], match[2]) if match and match[2] in SECONDS_IN else (text, "")


def _delays(
    rows: list[Row], place: int, column: Heading, unit: str, separator: str
) -> list[Decimal | None]:
    if unit and SECONDS_IN.get(column.unit, SECONDS_IN[unit]) != SECONDS_IN[unit]:
        raise ValueError(f"unit = {unit!r} contradicts the column {column.label!r}; remove it")
    cells = [_value_and_unit(row[place]) for _, row in rows]
    mark = decimal_mark((text for text, _ in cells), separator)
    delays: list[Decimal | None] = []
    for (line, row), (text, own_unit) in zip(rows, cells, strict=True):
        value = number(text, mark)
        if text in _LOST or value == -1:
            delays.append(None)
        elif value is None or value < 0:
            raise ValueError(
                f"line {line}: the delay {row[place].strip()[:40]!r} is not a number of 0 or "
                f"more with {mark!r} as its decimal mark; correct it, or write lost"
            )
        elif scale := SECONDS_IN.get(own_unit or unit or column.unit):
            delays.append(value * scale)
        else:
            raise ValueError(
                f"the column {column.label[:40]!r} has no known unit; name it as in delay (ms), "
                'or give one: trace = { file = "…", unit = "ms" }'
            )
    return delays


def _counts(rows: list[Row], place: int) -> list[int]:
    counts = []
    for line, cells in rows:
        count = number(cells[place], ".")
        if count is None or count != int(count):
            raise ValueError(f"line {line}: {cells[place][:40]!r} is not a sequence number")
        counts.append(int(count))
    return counts


def _times(rows: list[Row], place: int, column: Heading, separator: str) -> list[Decimal]:
    cells, units = zip(*(_value_and_unit(row[place]) for _, row in rows), strict=True)
    if len(set(units)) > 1:
        raise ValueError(f"the column {column.label!r} mixes units; use one for all its times")
    readings = []
    for times in readings_of_times(cells, units[0] or column.unit, decimal_mark(cells, separator)):
        known = [time for time in times if time is not None]
        if len(known) < len(times):
            line, row = rows[times.index(None)]
            if re.fullmatch(r"\d\d:\d\d[.,]\d", row[place].strip()):
                raise ValueError(
                    f"line {line}: a spreadsheet has rounded the time to {row[place].strip()!r}; "
                    f"use the original file, or remove that column and {_GIVE_INTERVAL}"
                )
            raise ValueError(
                f"line {line}: {row[place].strip()[:40]!r} is not a time; "
                "write seconds, or a date as in 2024-01-31 12:00:00"
            )
        if ":" in cells[0] and max(known) < DAY:
            known = list(itertools.accumulate(known, past_midnight))
        readings.append([time - known[0] for time in known])
    if readings[0] != readings[-1]:
        raise ValueError(
            f"dates such as {cells[0]!r} may have the day or the month first; "
            "write them as in 2024-01-31"
        )
    return readings[0]


def _missing(steps: list[Decimal], interval: Decimal | None) -> list[int]:
    """How many probes each step in time has swallowed."""
    taken = sorted(step for step in steps if step)
    if not taken:
        return [0] * len(steps)
    short = taken[len(taken) // 4] * 3 / 2
    usual = interval or median(step for step in taken if step <= short)
    beats = [step / usual for step in steps]
    on_beat = sum(round(beat) > 0 and abs(beat - round(beat)) < 0.25 for beat in beats)
    if interval or on_beat >= 0.8 * len(beats):
        return [max(0, round(beat) - 1) for beat in beats]
    usual = median(taken)
    return [round(step / usual) - 1 if step > _LONG_PAUSE * usual else 0 for step in steps]


def _with_losses(probes: list[Probe], missing: list[int]) -> list[Probe]:
    check_count(len(probes) + sum(missing))
    filled = probes[:1]
    for (earlier, later), lost in zip(itertools.pairwise(probes), missing, strict=True):
        step = (later[0] - earlier[0]) / (lost + 1)
        filled += [(earlier[0] + count * step, None) for count in range(1, lost + 1)]
        filled.append(later)
    return filled


@dataclass(frozen=True)
class Trace:
    times: tuple[float, ...]
    """When each probe was sent, in seconds from the first."""
    delays: tuple[float | None, ...]
    """Seconds as measured, so a round trip is not halved; None for a lost probe."""
    understood: str = field(default="", compare=False)
    """What was read, in a line for the user."""


def read_trace(
    path: Path,
    column: str | None = None,
    unit: str | None = None,
    interval: float | None = None,
    encoding: str | None = None,
) -> Trace:
    """`column` and `unit` are those of a table's delays; `interval` is seconds between probes."""
    option = 'trace = {{ file = "…", encoding = "{}" }}'
    text = read_text(path, Measurements(encoding, option, is_ping))
    try:
        reading = _read(text, path.name, column, tidy(unit or ""), interval)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    probes = reading.probes
    return Trace(
        tuple(round(float(time - probes[0][0]), 9) for time, _ in probes),
        tuple(None if delay is None else float(delay) for _, delay in probes),
        reading.in_a_line(),
    )


def _read(text: str, name: str, column: str | None, unit: str, interval: float | None) -> Reading:
    if unit and unit not in SECONDS_IN:
        raise ValueError(f"unit = {unit!r} is unknown; use s, ms, us or ns")
    if foreign := foreign_format(text, name):
        raise ValueError(
            f"is {foreign}, which is not read as a trace; give the output of ping or fping, "
            "or a table with a header such as time,delay (ms)"
        )
    # Counting lines first makes the refusal of a huge file quick.
    check_count(text.count("\n") - text.count("\n\n") - MAX_TITLE_ROWS)
    step = Decimal(str(interval)) if interval else None
    if not is_ping(text):
        reading = read_delays(text, column, unit, step)
    elif column or unit not in ("", "ms"):
        raise ValueError("is the output of ping, which needs no column or unit; remove them")
    else:
        reading = read_ping(text, step)
    probes = reading.probes
    delays = [delay for _, delay in probes if delay is not None]
    if not delays:
        raise ValueError("holds no measured delay; use a trace in which some probe was answered")
    if max(probes[-1][0] - probes[0][0], *delays) > MAX_SECONDS:
        raise ValueError(f"its length or a delay exceeds {MAX_SECONDS:g} s; check the units")
    return reading
