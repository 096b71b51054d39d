"""A table of decoded AIS positions, read block by block. Raises ValueError with the remedy."""

import io
import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from testbed.readers.ais.reports import Reports
from testbed.readers.tables import (
    DAY,
    Heading,
    Table,
    are_clock_times,
    find_column,
    number,
    read_table,
    readings_of_times,
    rows_of,
)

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
} | {
    side: (
        *(prefix + letter for prefix in ("", "dim", "size", "dimension")),
        *(prefix + side for prefix in ("", "dim", "to", "dimto", "dimensionto")),
    )
    for letter, side in zip("abcd", ("bow", "stern", "port", "starboard"), strict=True)
}
_SIDES = {"length": ("bow", "stern"), "beam": ("port", "starboard")}
_TEXT = ("mmsi", "time", "date", "name", "kind")
_NO_SHIP = re.compile(r"(?i)base ?station|aton|airborne|search and rescue|overboard|pirb")
_SAMPLE = 200
# The time stamp inside an AIS message is the second of the minute, or a code up to this.
_SECOND_OF_MINUTE = 63


def read_positions(blocks: Iterator[str], reports: Reports) -> str:
    """Returns what the file was read as."""
    top = next(blocks, "")
    lines = top.split("\n")
    table = read_table(lines, lambda columns: len(_places(columns, _REQUIRED)) >= 2)
    places = _places(table.columns, _REQUIRED | _OPTIONAL) if table else {}
    if table and (time := _time_column(table, lines)) is not None:
        places["time"] = time
    needed = {"mmsi": "MMSI", "time": "time", "latitude": "latitude", "longitude": "longitude"}
    if not table or needed.keys() - places.keys():
        absent = ", ".join(name for key, name in needed.items() if key not in places)
        raise ValueError(
            f"has no column for {absent}; an AIS file is a raw NMEA log, or a table of positions "
            "with a header such as MMSI,BaseDateTime,LAT,LON"
        )
    above = table.header_line
    for block in itertools.chain(["\n".join(lines[above:])], blocks):
        cells = _regular(block, above, table, places)
        _add(
            _irregular(block, above, table, places) if cells is None else cells,
            table,
            places,
            reports,
        )
        above += block.count("\n")
    return f"a table with times in {table.columns[places['time']].label[:40]!r}"


def _places(columns: list[Heading], names: dict[str, tuple[str, ...]]) -> dict[str, int]:
    places = {key: find_column(columns, spellings) for key, spellings in names.items()}
    return {key: place for key, place in places.items() if place is not None}


def _time_column(table: Table, lines: list[str]) -> int | None:
    """By its values first, and by its name among equals."""
    body, width = lines[table.header_line :], len(table.columns)
    sample = []
    for line in body[:: max(1, len(body) // _SAMPLE)]:
        try:
            sample += [cells for _, cells in rows_of([line], 0, table.separator, width)]
        except ValueError:
            continue
    ranks, seconds_only = {}, None
    for place, column in enumerate(table.columns):
        if column.name not in _TIMES and _NO_TIME_OF_REPORT.search(column.name):
            continue
        cells = [row[place] for row in sample if row[place].strip()]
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
            moves = len({time % DAY for time in times}) > 1 and column.name not in _OPTIONAL["date"]
            dated = readable and min(times) > 365 * DAY
            order = _TIMES.index(column.name) if column.name in _TIMES else len(_TIMES)
            ranks[place] = readable, moves, dated, is_named, -order
    if seconds_only and not ranks:
        raise ValueError(
            f"the column {seconds_only.label[:40]!r} holds only the second of the minute; "
            "export the time of reception too"
        )
    return max(ranks, key=ranks.__getitem__, default=None)


def _are_seconds_of_minutes(times: list[Any]) -> bool:
    whole = all(0 <= time <= _SECOND_OF_MINUTE and time == int(time) for time in times)
    return whole and (times != sorted(times) or len(set(times)) == 1 < len(times) - 8)


def _regular(block: str, above: int, table: Table, places: dict[str, int]) -> pd.DataFrame | None:
    """The cells by line number, from pandas, if every line has all its cells and no more."""
    if table.separator == " " or not block or block.startswith("#") or "\n#" in block:
        return None
    data = (block.rstrip("\n") + "\n").encode()
    signs = np.frombuffer(data, np.uint8)
    ends, marks = (np.flatnonzero(signs == ord(sign)) for sign in ("\n", table.separator))
    if '"' in block:
        quotes = np.flatnonzero(signs == ord('"'))
        if (np.searchsorted(quotes, ends) % 2).any():
            return None
        marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
    if (np.diff(np.searchsorted(marks, ends), prepend=0) != len(table.columns) - 1).any():
        return None
    text = {places[key] for key in _TEXT if key in places}
    used = set(places.values())
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = pd.read_csv(
                io.BytesIO(data),
                sep=table.separator,
                header=None,
                usecols=sorted(used),
                dtype={place: object if place in text else float for place in used},
                keep_default_na=False,
                na_values={place: ["", "NA", "NULL", "Unknown"] for place in used - text},
                skipinitialspace=True,
                low_memory=False,
            )
    except ValueError:
        return None
    if len(cells) != len(ends) or (cells[places["mmsi"]].to_numpy() == "").any():
        return None
    return cells.set_axis(range(above + 1, above + 1 + len(cells)))


def _irregular(block: str, above: int, table: Table, places: dict[str, int]) -> pd.DataFrame:
    rows = dict(rows_of(io.StringIO(block), above, table.separator, len(table.columns)))
    columns = {place: [row[place] for row in rows.values()] for place in places.values()}
    return pd.DataFrame(columns, index=list(rows), dtype=object)


def _add(cells: pd.DataFrame, table: Table, places: dict[str, int], reports: Reports) -> None:
    raw = {key: cells[place] for key, place in places.items()}
    columns = {
        key: column if column.dtype == float else _each(column, _value, float)
        for key, column in raw.items()
        if key not in _TEXT
    }
    columns |= {key: raw[key] for key in ("time", "name") if key in raw}
    columns["mmsi"] = _each(raw["mmsi"], _mmsi, np.int64)
    if "kind" in raw:
        columns["no_ship"] = _each(raw["kind"], lambda kind: bool(_NO_SHIP.search(kind)), bool)
    for whole, (one, other) in _SIDES.items():
        if one in columns and other in columns:
            total, given = columns[one] + columns[other], columns.get(whole, math.nan)
            columns[whole] = np.where(given >= 1, given, total)
    heading = table.columns[places["time"]]
    if places.get("date", places["time"]) != places["time"] and _lacks_date(raw["time"]):
        columns["time"] = raw["date"].astype(object) + " " + raw["time"].astype(object)

    def quote(row: int) -> str:
        seen = (str(raw[key].iloc[row])[:20].removesuffix(".0") for key in _REQUIRED)
        return "line {} has MMSI {!r}, latitude {!r}, longitude {!r}".format(
            cells.index[row], *seen
        )

    frame = pd.DataFrame(columns, index=cells.index)
    reports.describe(frame)
    reports.add(frame, quote, heading.unit, table.separator)


def _lacks_date(times: pd.Series) -> bool:
    return any(re.match(r"\s*\d\d?:\d\d", cell) for cell in times.iloc[:100])


def _each(column: pd.Series, read: Callable[[str], Any], kind: type) -> Any:
    codes, cells = pd.factorize(column)
    return np.array([read(cell) for cell in cells.tolist()], dtype=kind)[codes]


@lru_cache(maxsize=2**16)
def _mmsi(cell: str) -> int:
    """0 for none. A spreadsheet's 3.67E+08 has lost digits, and would merge ships."""
    value = number(cell, ".") or number(cell, ",")
    if value is None:
        return 0
    if int(value.as_tuple().exponent) > 2 and "+" in cell:
        raise ValueError(f"the MMSI {cell!r} has been rounded; export that column as text")
    return int(value) if 0 < value < 10**10 and value == int(value) else 0


def _value(cell: str) -> float:
    """NaN for none. Degrees, knots and hulls stay below 1000, so a comma marks decimals."""
    try:
        return float(cell.replace(",", ".").replace("−", "-") or "nan")
    except ValueError:
        return math.nan
