"""Seconds, milliseconds and microseconds: choosing one to show, and reading what the user wrote."""

import re
from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True)
class TimeUnit:
    """A unit in which times are shown. The tables and the axes' coordinates stay in seconds."""

    symbol: str
    per_second: int

    def text(self, seconds: float, digits: int = 4) -> str:
        """The time with its unit, as in "12.5 ms"."""
        return f"{seconds * self.per_second:.{digits}g} {self.symbol}"


SECONDS = TimeUnit("s", 1)
_MILLISECONDS = TimeUnit("ms", 10**3)
_MICROSECONDS = TimeUnit("µs", 10**6)
_SPELLINGS = {
    "s": SECONDS,
    "ms": _MILLISECONDS,
    "us": _MICROSECONDS,
    "\N{MICRO SIGN}s": _MICROSECONDS,
    "\N{GREEK SMALL LETTER MU}s": _MICROSECONDS,
}
_WITH_UNIT = re.compile(rf"(?P<number>.*?) *(?P<unit>{'|'.join(_SPELLINGS)})?", re.DOTALL)


def unit_for(longest: float) -> TimeUnit:
    """The unit that suits times up to so many seconds."""
    if 0 < longest < 1e-3:
        return _MICROSECONDS
    if 0 < longest < 1:
        return _MILLISECONDS
    return SECONDS


def unit_in(text: str) -> TimeUnit | None:
    """The unit that the text ends in, if any."""
    return _SPELLINGS.get(_parts(text)["unit"])


def parse_time(text: str, bare: TimeUnit = SECONDS) -> float:
    """The seconds in "0.5", "60ms" or "250 us". Raises ValueError for anything else."""
    unit = unit_in(text) or bare
    number = float(_parts(text)["number"])
    # In decimals, so that 4.1 ms is the same float as 0.0041.
    return float(Decimal(repr(number)) / unit.per_second)


def _parts(text: str) -> re.Match[str]:
    found = _WITH_UNIT.fullmatch(text.strip())
    assert found is not None
    return found
