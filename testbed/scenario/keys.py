"""How a scenario's keys are read: numbers with units, tables of keys, and the words for faults."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from analysis.bounds import SECONDS_IN
from testbed.limits import MAX_MAGNITUDE, MAX_METRES, MAX_SECONDS, MAX_SPEED

_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,3})?)\s*(\D*)")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_KNOT = Decimal(1852) / 3600

Units = Mapping[str, Decimal | int]
"""Each unit's size in the base unit, by its name in lower case."""

_LENGTH: Units = {"m": 1, "km": 1000, "nm": 1852, "nmi": 1852}
_SPEED: Units = {"m/s": 1, "kn": _KNOT, "kt": _KNOT, "knots": _KNOT, "km/h": Decimal(10) / 36}
_SHARE: Units = {"%": Decimal("1e-2"), "ppm": Decimal("1e-6")}
_BIT_RATE: Units = {
    prefix + unit: size * bits
    for unit, bits in (("bit/s", 1), ("bps", 1), ("byte/s", 8))
    for prefix, size in (("", 1), ("k", 10**3), ("m", 10**6))
}
# The one unit whose letter case matters. KBPS, all in capitals, shows no case and stays bits.
_BYTES_A_SECOND = re.compile(r"B(?:ps|/s)$")


def parse_number(value: Any, units: Units) -> float:
    """Read a number, or text such as "200 ms", as a finite float in the base unit.

    Decimal arithmetic makes "200 ms" exactly 0.2. Raises ValueError with the remedy.
    """
    if isinstance(value, str):
        value = _parse_text(value, units)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError("must be a number")
    # math.isfinite would overflow on a huge whole number. Only NaN differs from itself.
    if value != value or abs(value) == math.inf:
        raise ValueError("must be a finite number")
    if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:  # type: ignore[operator]
        raise ValueError(f"must be smaller than {MAX_MAGNITUDE:g}")
    return float(value)


def _parse_text(text: str, units: Units) -> float:
    text = _BYTES_A_SECOND.sub("byte/s", text.strip()).lower().replace("−", "-")
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    if not match or (match[2] and match[2] not in units):
        # One name for each unit is enough.
        names = {size: name for name, size in reversed(list(units.items()))}
        listed = ", ".join(name for name in units if name in names.values())
        known = f", with or without one of the units {listed}" if units else ""
        raise ValueError(f"must be a finite number{known}")
    if _THOUSANDS_OR_DECIMALS.fullmatch(match[1]):
        raise ValueError("the comma may mark decimals or thousands; use a point, or no mark")
    return float(Decimal(match[1].replace(",", ".")) * units.get(match[2], 1))


def _in(units: Units) -> BeforeValidator:
    """Let a key be written with one of these units."""
    return BeforeValidator(lambda value: parse_number(value, units))


def _whole(value: Any) -> int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    number = parse_number(value, {})
    if not number.is_integer():
        raise ValueError("must be a whole number")
    return int(number)


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, _in({})]
Weight = Annotated[float, Field(ge=0), _in({})]
Positive = Annotated[float, Field(ge=1 / MAX_MAGNITUDE), _in({})]
Seconds = Annotated[float, Field(ge=0, le=MAX_SECONDS), _in(SECONDS_IN)]
SignedSeconds = Annotated[float, Field(ge=-MAX_SECONDS, le=MAX_SECONDS), _in(SECONDS_IN)]
Interval = Annotated[float, Field(ge=1e-9, le=MAX_SECONDS), _in(SECONDS_IN)]
Metres = Annotated[float, Field(ge=-MAX_METRES, le=MAX_METRES), _in(_LENGTH)]
Length = Annotated[float, Field(ge=1e-3, le=MAX_METRES), _in(_LENGTH)]
Speed = Annotated[float, Field(ge=1e-3, le=MAX_SPEED), _in(_SPEED)]
Share = Annotated[float, Field(ge=0, le=1), _in(_SHARE)]
Drift = Annotated[float, Field(ge=-0.5, le=0.5), _in(_SHARE)]
BitRate = Annotated[float, Field(ge=1), _in(_BIT_RATE)]
Whole = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_whole)]
AnyCase = BeforeValidator(_lower_case)


def one_of(*registries: Collection[str]) -> BeforeValidator:
    """Let a key be a name from these registries, in any letter case."""

    def check(value: Any) -> str:
        names = [name for registry in registries for name in registry]
        *others, last = names
        if _lower_case(value) not in names:
            listed = f"{', '.join(map(repr, others))} or " if others else ""
            raise ValueError(f"must be {listed}{last!r}")
        return _lower_case(value)

    return BeforeValidator(check)


_PLAIN_WORDS = {
    "missing": "is missing; add it",
    "model_type": "must be a table of keys",
    "tuple_type": "must be a list",
    "string_type": "must be text in quotes",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "greater_than_equal": "must be at least {ge:g}",
    "greater_than": "must be more than {gt:g}",
    "less_than_equal": "must be at most {le:g}",
    "less_than": "must be less than {lt:g}",
    "too_short": "needs at least {min_length} entries",
    "too_long": "may have at most {max_length} entries",
    "literal_error": "must be {expected}",
    "value_error": "{error}",
}


class Settings(BaseModel):
    """The base of every table of a scenario: it cannot be changed, and refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            refuse_unknown_keys(data, cls.model_fields)
        return data


def refuse_unknown_keys(data: Iterable[str], known: Collection[str]) -> None:
    for key in data:
        if key not in known:
            raise ValueError(f"unknown key {key[:60]!r}; {suggest(key, known)}")


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest known one, or else all of them."""
    names = list(known)
    nearest = get_close_matches(word[:60], names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"


def explain(error: ValidationError) -> str:
    """The first fault as `key = value: remedy`, with list entries counted from 1."""
    fault = error.errors()[0]
    # Parts in angle brackets are the branches of a union, which users do not write.
    parts = [part + 1 if isinstance(part, int) else part for part in fault["loc"]]
    key = ".".join(str(part) for part in parts if not str(part).startswith("<"))
    words = _PLAIN_WORDS.get(fault["type"])
    remedy = words.format(**fault.get("ctx", {})) if words else fault["msg"]
    value = fault["input"]
    if isinstance(value, bool):
        key += f" = {str(value).lower()}"
    elif isinstance(value, str | float) or (isinstance(value, int) and abs(value) < 10**30):
        key += f" = {value!r:.60}".removesuffix(".0")
    return f"{key}: {remedy}" if key else remedy
