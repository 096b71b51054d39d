"""The units of an AIS table's columns. Raises ValueError with the remedy."""

import math
import re
from dataclasses import dataclass

from testbed.readers.account import Account
from testbed.readers.geodesy import KNOT
from testbed.readers.tables import Heading


@dataclass(frozen=True)
class _Quantity:
    """What some columns measure, and the units that they may be in."""

    name: str
    columns: tuple[str, ...]
    standard: str
    scales: dict[str, float]
    """How many of the standard unit each unit is."""


_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°", "decimal degrees", "dd"), 1.0)
_ANGLES = _DEGREES | dict.fromkeys(("rad", "radians"), math.degrees(1))
_QUANTITIES = (
    _Quantity("positions", ("latitude", "longitude"), "degrees", _ANGLES),
    _Quantity(
        "sizes",
        ("length", "beam", "bow", "stern", "port", "starboard"),
        "metres",
        dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)
        | dict.fromkeys(("ft", "feet", "foot"), 0.3048)
        | {"dm": 0.1, "cm": 0.01},
    ),
    _Quantity(
        "speeds",
        ("sog",),
        "knots",
        dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), 1.0)
        | dict.fromkeys(("m/s", "mps", "ms"), 1 / KNOT)
        | dict.fromkeys(("km/h", "kmh", "kph"), 1 / 1.852)
        | dict.fromkeys(("knots x10", "0.1 kn", "1/10 kn"), 0.1)
        | {"mph": 1609.344 / 1852},
    ),
    _Quantity("courses", ("cog",), "degrees", _ANGLES),
)
KNOWN_UNITS = {unit for quantity in _QUANTITIES for unit in quantity.scales}
# What else stands in brackets after a name.
_NO_UNIT = re.compile(
    r"|loa|overall|true|°? ?[net]|wgs.?84|epsg.*|[xy]|degrees.(?:north|east|true)"
)
_UNIT_OR_ZONE = re.compile(
    r"(?:length|size|dimensions?|beam|width|speed|sog|time)?(?:units?|uom)|timezone|tz|utcoffset"
)


def scales_of(columns: dict[str, Heading], account: Account) -> dict[str, float]:
    """What to multiply each column by that is not in the standard unit."""
    scales = {}
    for quantity in _QUANTITIES:
        for key in filter(columns.__contains__, quantity.columns):
            column = columns[key]
            scale = 1.0 if _NO_UNIT.fullmatch(column.unit) else quantity.scales.get(column.unit)
            if scale is None:
                raise ValueError(
                    f"the unit of the column {column.label[:40]!r} is unknown; give "
                    f"{quantity.name} in {quantity.standard}, and name the column so"
                )
            if scale == 1:
                account.assume(f"{quantity.name} are in {quantity.standard}")
            else:
                account.assume(f"{column.label[:40]!r} is in {column.unit}")
                scales[key] = scale
    return scales


def check_unused(columns: list[Heading]) -> None:
    """Refuse a column that would change the meaning of the others."""
    for column in columns:
        if _UNIT_OR_ZONE.fullmatch(column.name):
            raise ValueError(
                f"the column {column.label[:40]!r} seems to give a unit or a time zone, and is "
                "not read; remove it, and name the others as in length (ft) or time (UTC+2)"
            )
