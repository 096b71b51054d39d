"""The rows of an AIS table, gathered by ship. Raises ValueError with the remedy."""

import math
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from testbed.limits import MAX_AIS_REPORTS
from testbed.readers.encounter import one_line
from testbed.readers.geodesy import Points
from testbed.readers.tables import (
    Heading,
    Table,
    decimal_mark,
    find_column,
    number,
    read_table,
    readings_of_times,
)

_REQUIRED = {
    "MMSI": ("mmsi", "userid"),
    "time": ("basedatetime", "datetimeutc", "datetime", "timestamp", "timeutc", "msgtime", "time"),
    "latitude": ("lat", "latitude"),
    "longitude": ("lon", "longitude", "long", "lng"),
}
_OPTIONAL = {
    "date": ("date", "dateutc"),
    "name": ("vesselname", "shipname", "name"),
    "length": ("length", "shiplength", "loa"),
    "beam": ("width", "beam", "breadth"),
    "sog": ("sog", "speedoverground", "speed"),
    "cog": ("cog", "courseoverground", "course"),
}
# The standard's largest sizes mean "this or more", and no hull is that large.
_UNKNOWN_LENGTH, _UNKNOWN_BEAM = 511, 126
_UNKNOWN_SOG = 102.2
_LAST_SECOND = 2**33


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


@dataclass
class _Skipped:
    count: int = 0
    first: str = ""

    def add(self, example: str, count: int = 1) -> None:
        self.first = self.first or example
        self.count += count


def read_vessels(
    lines: Iterable[str], wanted: Callable[[int, float, float], bool], day_first: bool | None
) -> tuple[list[AisShip], list[str]]:
    """The ships with reports that `wanted` takes by MMSI, latitude and longitude, and notes."""
    table = read_table(lines, lambda columns: len(_places(columns, _REQUIRED)) >= 2)
    places = _places(table.columns, _REQUIRED | _OPTIONAL) if table else {}
    if not table or (_REQUIRED.keys() - places.keys()):
        absent = ", ".join(key for key in _REQUIRED if key not in places)
        raise ValueError(
            f"has no column for {absent}; an AIS file is a table of decoded positions with a "
            "header such as MMSI,BaseDateTime,LAT,LON"
        )
    vessels: dict[int, AisShip] = {}
    stamps: dict[str, int] = {}
    skipped = _Skipped()
    rows = _gather(table, places, wanted, vessels, stamps, skipped)
    seconds = _seconds(list(stamps), table.columns[places["time"]], table.separator, day_first)
    untimed = 0
    for mmsi, values in rows.items():
        reports = np.array(values).reshape(-1, 3)
        reports[:, 0] = seconds[reports[:, 0].astype(int)]
        timed = reports[~np.isnan(reports[:, 0])]
        untimed += len(reports) - len(timed)
        vessels[mmsi].reports = timed[np.lexsort(timed.T[::-1])]
    if untimed:
        example = list(stamps)[int(np.isnan(seconds).argmax())]
        skipped.add(f"the time {example[:40]!r} is not like 2024-01-31 12:00:00", untimed)
    found = [vessel for _, vessel in sorted(vessels.items()) if len(vessel.reports)]
    notes = [f"Rows skipped for an unknown or unreadable value: {skipped.count} ({skipped.first})"]
    return found, notes if skipped.count else []


def _places(columns: list[Heading], names: dict[str, tuple[str, ...]]) -> dict[str, int]:
    places = {key: find_column(columns, spellings) for key, spellings in names.items()}
    return {key: place for key, place in places.items() if place is not None}


def _gather(
    table: Table,
    places: dict[str, int],
    wanted: Callable[[int, float, float], bool],
    vessels: dict[int, AisShip],
    stamps: dict[str, int],
    skipped: _Skipped,
) -> dict[int, "array[float]"]:
    """Each ship's reports, with the place in `stamps` for a time: dates are read all together."""
    rows: dict[int, array[float]] = {}
    who, when, north, east = (places[key] for key in _REQUIRED)
    date_apart = "date" in places and table.columns[when].name in ("time", "timeutc")
    kept = 0
    for line, cells in table.rows:
        mmsi, latitude, longitude = _mmsi(cells[who]), _value(cells[north]), _value(cells[east])
        # "Not available" is 91° and 181° in the standard, and 0°, 0° in faulty receivers.
        if not (mmsi and abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)):
            seen = [cells[place][:20] for place in (who, north, east)]
            skipped.add("line {} has MMSI {!r}, latitude {!r}, longitude {!r}".format(line, *seen))
            continue
        if not wanted(mmsi, latitude, longitude):
            continue
        if (kept := kept + 1) > MAX_AIS_REPORTS:
            raise ValueError(f"has over {MAX_AIS_REPORTS:,} reports; narrow it with --area")
        if mmsi not in vessels:
            vessels[mmsi], rows[mmsi] = AisShip(mmsi, motion=_motion(cells, places)), array("d")
        _describe(vessels[mmsi], cells, places)
        stamp = f"{cells[places['date']]} {cells[when]}" if date_apart else cells[when]
        rows[mmsi].extend((stamps.setdefault(stamp, len(stamps)), latitude, longitude))
    return rows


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


def _optional(cells: list[str], places: dict[str, int], key: str) -> float:
    return _value(cells[places[key]]) if key in places else math.nan


def _describe(vessel: AisShip, cells: list[str], places: dict[str, int]) -> None:
    if not vessel.name and "name" in places and cells[places["name"]]:
        # AIS pads names with @.
        vessel.name = one_line(cells[places["name"]][:100].rstrip("@ "))
    if not vessel.length and 1 <= (size := _optional(cells, places, "length")) < _UNKNOWN_LENGTH:
        vessel.length = size
    if not vessel.beam and 1 <= (size := _optional(cells, places, "beam")) < _UNKNOWN_BEAM:
        vessel.beam = size


def _motion(cells: list[str], places: dict[str, int]) -> tuple[float, float] | None:
    knots, course = _optional(cells, places, "sog"), _optional(cells, places, "cog")
    if course < 0:
        # NOAA read the 12 bits of tenths of a degree as a signed number.
        course = round(course + 409.6, 1)
    return (knots, course) if 0 <= knots < _UNKNOWN_SOG and 0 <= course < 360 else None


def _seconds(cells: list[str], column: Heading, separator: str, day_first: bool | None) -> Points:
    readings = readings_of_times(cells, column.unit, decimal_mark(cells, separator))
    if len(readings) > 1 and day_first is None:
        raise ValueError(
            f"dates such as {cells[0][:40]!r} may have the day or the month first; "
            "add --day-first or --month-first"
        )
    times = readings[0 if day_first else -1]
    return np.array([t if t is not None and 0 <= t < _LAST_SECOND else None for t in times], float)
