"""A table of decoded AIS positions, read block by block. Raises ValueError with the remedy."""

import io
import itertools
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from testbed.readers.ais.cells import numbers, read_each
from testbed.readers.ais.long_range import LONG_RANGE_TYPE, on_grid
from testbed.readers.ais.reports import Columns, Reports
from testbed.readers.ais.units import KNOWN_UNITS, check_unused, scales_of
from testbed.readers.numerals import number
from testbed.readers.tables import (
    NO_ROW,
    Heading,
    Table,
    count_filled,
    find_column,
    find_table,
    with_units_below,
)
from testbed.readers.times import DAY, are_clock_times, readings_of_times

_REQUIRED = {
    "mmsi": ("mmsi", "userid"),
    "latitude": ("lat", "latitude"),
    "longitude": ("lon", "longitude", "long", "lng"),
}
_TIMES = ("basedatetime", "datetimeutc", "datetime", "timestamp", "timeutc", "msgtime", "time")
_TIME_LIKE = re.compile(r"time|stamp|date|utc|epoch|received|^ts?$")
_NO_TIME_OF_REPORT = re.compile(r"eta|arriv|depart|creat|updat|insert")
_OPTIONAL = {
    "date": ("date", "dateutc"),
    "name": ("vesselname", "shipname", "name"),
    "length": ("length", "shiplength", "loa"),
    "beam": ("width", "beam", "breadth"),
    "sog": ("sog", "speedoverground", "speed"),
    "cog": ("cog", "courseoverground", "course"),
    "kind": ("typeofmobile",),
    "message": ("messagetype", "msgtype", "messagenr", "messageid", "msgid", "aistype"),
} | {
    side: (
        *(prefix + letter for prefix in ("", "dim", "size", "dimension")),
        *(prefix + side for prefix in ("", "dim", "to", "dimto", "dimensionto")),
    )
    for letter, side in zip("abcd", ("bow", "stern", "port", "starboard"), strict=True)
}
# Most cells of the other columns are never needed, so they stay bytes.
_TYPES = (
    dict.fromkeys(_OPTIONAL, "S32")
    | dict.fromkeys(("time", "date", "kind", "message"), "O")
    | dict.fromkeys(_REQUIRED, "f8")
    | {"name": "S100"}
)
_NO_SHIP = re.compile(r"(?i)base ?station|aton|airborne|search and rescue|overboard|pirb")
_SAMPLE = 200
# The time stamp inside an AIS message is the second of the minute, or a code up to this.
_SECOND_OF_MINUTE = 63


def read_positions(blocks: Iterator[str], reports: Reports) -> str:
    """Enter a table's rows in `reports`, and return what the file was read as."""
    top = next(blocks, "")
    lines = top.split("\n")
    table = find_table(lines, lambda columns: len(_column_indices(columns, _REQUIRED)) >= 2)
    indices = _column_indices(table.columns, _REQUIRED | _OPTIONAL) if table else {}
    if table and (time := _time_column(table, lines)) is not None:
        indices["time"] = time
    needed = {"mmsi": "MMSI", "time": "time", "latitude": "latitude", "longitude": "longitude"}
    if not table or needed.keys() - indices.keys():
        absent = ", ".join(name for key, name in needed.items() if key not in indices)
        raise ValueError(
            f"has no column for {absent}; an AIS file is a raw NMEA log, or a table of positions "
            "with a header such as MMSI,BaseDateTime,LAT,LON"
        )
    table = _with_units(table, lines)
    unused = [column for index, column in enumerate(table.columns) if index not in indices.values()]
    check_unused(unused)
    account = reports.account
    account.ignore_columns([column.label for column in unused])
    scales = scales_of({key: table.columns[index] for key, index in indices.items()}, account)
    times = table.columns[indices["time"]]
    reports.clock.unit = times.unit
    reports.clock.separator = table.separator
    above = table.header_line
    account.pass_over(NO_ROW, count_filled(lines[:above]))
    for block in itertools.chain(["\n".join(lines[above:])], blocks):
        cells = _regular(block, above, table, indices)
        if cells is None:
            cells = _irregular(block, above, table, indices)
            account.pass_over(NO_ROW, count_filled(block.split("\n")) - len(cells))
            above += block.count("\n")
        else:
            above += len(cells)
        _add(cells, indices, scales, reports)
    return f"a table with times in {times.label[:40]!r}"


def _with_units(table: Table, lines: list[str]) -> Table:
    """The table with a row of units, if it has one, as a part of its header."""
    below = lines[table.header_line : table.header_line + 1]
    if table.separator != " ":
        for line, cells in table.rows(below, table.header_line):
            if columns := with_units_below(table.columns, cells, KNOWN_UNITS):
                return replace(table, columns=columns, header_line=line)
    return table


def _column_indices(columns: list[Heading], names: dict[str, tuple[str, ...]]) -> dict[str, int]:
    """For each key, the index of the column that has one of its names, if any has."""
    indices = {key: find_column(columns, spellings) for key, spellings in names.items()}
    return {key: index for key, index in indices.items() if index is not None}


def _time_column(table: Table, lines: list[str]) -> int | None:
    """The index of the column with the reports' times: by its values, and then by its name."""
    body = lines[table.header_line :]
    sample = []
    for line in body[:: max(1, len(body) // _SAMPLE)]:
        with suppress(ValueError):
            sample += [row.cells for row in table.rows([line], 0)]
    ranks = {}
    seconds_only = None
    for index, column in enumerate(table.columns):
        if column.name not in _TIMES and _NO_TIME_OF_REPORT.search(column.name):
            continue
        cells = [row[index] for row in sample if row[index].strip()]
        is_named = bool(_TIME_LIKE.search(column.name))
        if not (is_named or are_clock_times(cells)):
            continue
        readings = (readings_of_times(cells, column.unit, mark)[0] for mark in ".,")
        times = max(([time for time in each if time is not None] for each in readings), key=len)
        readable = 2 * len(times) > len(cells)
        if readable and ":" not in cells[0] and _are_seconds_of_minutes(times):
            seconds_only = column
        elif column.name in _TIMES or (readable and (is_named or min(times) > DAY)):
            # A date alone stays the same all day.
            is_date = column.name in _OPTIONAL["date"]
            changes_in_a_day = len({time % DAY for time in times}) > 1 and not is_date
            has_dates = readable and min(times) > 365 * DAY
            order = _TIMES.index(column.name) if column.name in _TIMES else len(_TIMES)
            # Of the columns that might do, the best wins. Earlier entries count for more.
            ranks[index] = (readable, changes_in_a_day, has_dates, is_named, -order)
    if seconds_only and not ranks:
        raise ValueError(
            f"the column {seconds_only.label[:40]!r} holds only the second of the minute; "
            "export the time of reception too"
        )
    return max(ranks, key=ranks.__getitem__, default=None)


def _are_seconds_of_minutes(times: list[Any]) -> bool:
    """Whether these are AIS's own time stamps, and not seconds that count up from the start."""
    if not all(0 <= time <= _SECOND_OF_MINUTE and time == int(time) for time in times):
        return False
    is_constant = len(times) >= 10 and len(set(times)) == 1
    return is_constant or times != sorted(times)


def _regular(block: str, above: int, table: Table, indices: dict[str, int]) -> pd.DataFrame | None:
    """The cells by line number, from pandas, if every line has all its cells and no more."""
    data = (block.removesuffix("\n") + "\n").encode()
    separator = table.separator.encode()
    if separator == b" " or (b"#" in data and (data.startswith(b"#") or b"\n#" in data)):
        return None
    marks = data.translate(None, bytes(set(range(256)) - {*b'"\n', *separator}))
    marks = re.sub(rb'"[^"\n]*"', b"", marks) if b'"' in marks else marks
    lines = len(marks) // len(table.columns)
    if marks != (separator * (len(table.columns) - 1) + b"\n") * lines:
        return None
    types = {index: _TYPES[key] for key, index in indices.items()}
    # Only its text shows that an MMSI has been rounded.
    if b"+" in data and (b"E+" in data or b"e+" in data):
        types[indices["mmsi"]] = "O"
    unknown = ["", "NA", "NULL", "Unknown"]
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = pd.read_csv(
                io.BytesIO(data),
                sep=table.separator,
                header=None,
                usecols=sorted(types),
                dtype=types,
                keep_default_na=False,
                na_values={index: unknown for index, kind in types.items() if kind == "f8"},
                skipinitialspace=_has_pair(data, separator + b" "),  # It halves the speed.
                low_memory=False,
            )
    except ValueError:
        return None
    ships = cells[indices["mmsi"]].to_numpy()
    if len(cells) != lines or (np.isnan(ships) if ships.dtype == float else ships == "").any():
        return None
    return cells.set_axis(range(above + 1, above + 1 + len(cells)))


def _has_pair(data: bytes, pair: bytes) -> bool:
    """As `pair in data`, which is slow where the first byte is common."""
    signs = np.frombuffer(data, np.uint8)
    return bool(((signs[:-1] == pair[0]) & (signs[1:] == pair[1])).any())


def _irregular(block: str, above: int, table: Table, indices: dict[str, int]) -> pd.DataFrame:
    """The cells by line number, read line by line, for a block that `_regular` declines."""
    rows = dict(table.rows(io.StringIO(block), above))
    columns = {index: [row[index] for row in rows.values()] for index in indices.values()}
    return pd.DataFrame(columns, index=list(rows), dtype=object)


def _add(
    cells: pd.DataFrame, indices: dict[str, int], scales: dict[str, float], reports: Reports
) -> None:
    """Turn a block's cells into the columns that `reports` takes, and enter them there."""
    raw = {key: cells[index] for key, index in indices.items()}
    columns = {key: column.to_numpy() for key, column in raw.items()}
    columns |= {key: numbers(columns[key]) for key in ("latitude", "longitude")}
    columns |= {key: (numbers(columns[key]) * scale).round(9) for key, scale in scales.items()}
    columns["long_range"] = _long_range(columns)
    columns["mmsi"] = _numbers_of_ships(columns["mmsi"])
    if "kind" in columns:
        columns["no_ship"] = read_each(columns["kind"], _NO_SHIP.search, bool)
    if indices.get("date", indices["time"]) != indices["time"] and _lacks_date(raw["time"]):
        columns["time"] = columns["date"] + " " + columns["time"]

    def quote(row: int) -> str:
        seen = (str(raw[key].iloc[row])[:20].removesuffix(".0") for key in _REQUIRED)
        return "line {} has MMSI {!r}, latitude {!r}, longitude {!r}".format(
            cells.index[row], *seen
        )

    reports.describe(columns)
    reports.add(columns, quote)


def _long_range(columns: Columns) -> NDArray[np.bool_]:
    """Which rows are long-range reports: by their type, or else a coarse place and whole knots."""
    if "message" in columns:
        types = numbers(columns["message"])
        if ((types >= 1) & (types <= LONG_RANGE_TYPE)).all():
            return types == LONG_RANGE_TYPE
    if "sog" not in columns:
        return np.zeros(len(columns["latitude"]), bool)
    with np.errstate(invalid="ignore"):
        coarse = on_grid(columns["latitude"], columns["longitude"])
        coarse[coarse] = numbers(columns["sog"][coarse]) % 1 == 0
    return coarse


def _lacks_date(times: pd.Series) -> bool:
    return any(re.match(r"\s*\d\d?:\d\d", cell) for cell in times.iloc[:100])


def _numbers_of_ships(cells: NDArray[Any]) -> NDArray[np.int64]:
    """Each row's MMSI, or 0 if it has none."""
    values = cells if cells.dtype == float else read_each(cells, _mmsi, float)
    is_one = (values > 0) & (values < 10**10) & (values == np.floor(values))
    return np.where(is_one, values, 0).astype(np.int64)


@lru_cache(maxsize=2**16)
def _mmsi(cell: str) -> float:
    """Read an MMSI. A spreadsheet's 3.67E+08 is refused: it has lost digits, and merges ships."""
    value = number(cell, ".") or number(cell, ",")
    if value is None:
        return 0
    if int(value.as_tuple().exponent) > 2 and "+" in cell:
        raise ValueError(f"the MMSI {cell!r} has been rounded; export that column as text")
    return float(value)
