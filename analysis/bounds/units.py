"""Units of time: choosing one to show, and reading what the user wrote."""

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
SECONDS_IN = {
    name: Decimal(seconds)
    for seconds, names in {
        "1": ("s", "sec", "seconds"),
        "1e-3": ("ms", "msec", "milliseconds"),
        "1e-6": ("us", "\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s", "usec", "microseconds"),
        "1e-9": ("ns", "nanoseconds"),
        "60": ("min",),
        "3600": ("h",),
    }.items()
    for name in names
}
"""The length of each unit that users may write, under all its names."""
_WITH_UNIT = re.compile(rf"(?P<number>.*?) *(?P<unit>{'|'.join(SECONDS_IN)})?", re.DOTALL)


def unit_for(longest: float) -> TimeUnit:
    """The unit that suits times up to so many seconds."""
    if 0 < longest < 1e-3:
        return _MICROSECONDS
    if 0 < longest < 1:
        return _MILLISECONDS
    return SECONDS


def unit_in(text: str) -> str | None:
    """The name of the unit that the text ends in, if any."""
    return _parts(text)["unit"]


def parse_time(text: str, bare: str = "s") -> float:
    """The seconds in "0.5", "60ms" or "250 us". Raises ValueError for anything else."""
    number = float(_parts(text)["number"])
    # In decimals, so that 4.1 ms is the same float as 0.0041.
    return float(Decimal(repr(number)) * SECONDS_IN[unit_in(text) or bare])


def _parts(text: str) -> re.Match[str]:
    found = _WITH_UNIT.fullmatch(text.strip())
    assert found is not None
    return found
