"""The range of the key that a limit is sought in."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from analysis.measures import DECADES
from ships.agent import declared
from testbed.errors import InputError
from testbed.scenario.agents import Cast
from testbed.scenario.model import Scenario
from testbed.scenario.overrides import parse_value
from testbed.studies.sweeps.grid import Base, cell

MAX_POINTS = 101


class AskedRange(NamedTuple):
    """A key and the two ends of its range as the user gave them, such as "200 ms"."""

    key: str
    low: Any
    high: Any


@dataclass(frozen=True)
class KeyRange:
    """A numeric key, and the values at which a search begins and ends. It may fall."""

    key: str
    first: float
    last: float
    whole: bool
    """Whether the key takes whole numbers only."""

    @property
    def is_logarithmic(self) -> bool:
        """Whether it spans so many decades that it is searched by factors, and not by steps."""
        low, high = sorted((self.first, self.last))
        return low > 0 and round(high / low, 6) >= DECADES

    def distance(self, start: float, end: float) -> float:
        """How far a value lies above a lower one, on the scale of the search."""
        return math.log(end / start) if self.is_logarithmic else end - start

    def middle(self, start: float, end: float) -> float:
        """A value near the middle of these two, with no more digits than that takes."""
        middle = math.sqrt(start * end) if self.is_logarithmic else (start + end) / 2
        if self.whole:
            return max(int(start) + 1, math.floor(middle))
        return round(middle, 1 - math.floor(math.log10(2 * (middle - start))))

    def spread(self, points: int) -> list[float]:
        """Evenly spaced values from the one end to the other."""
        if not isinstance(points, int) or not 2 <= points <= MAX_POINTS:
            raise InputError(f"--points {points!r:.30}: must be from 2 to {MAX_POINTS}")
        spaced = np.linspace(self.first, self.last, points).tolist()
        if self.is_logarithmic:
            factors = np.geomspace(self.first, self.last, points)[1:-1]
            spaced[1:-1] = [float(f"{value:.3g}") for value in factors]
        return list(dict.fromkeys(round(v) if self.whole else float(f"{v:.12g}") for v in spaced))


def is_range(option: str) -> bool:
    """Whether a --vary option has the form KEY=LOW:HIGH, and is no list of values."""
    return bool(re.fullmatch(r"\s*[^=\s]+\s*=[^:,]+:[^:,]+", option))


def parse_range(option: str) -> AskedRange:
    """The key and the two ends of KEY=LOW:HIGH, each read as `--set` would read it."""
    where = f"--vary {option[:80]}"
    if not is_range(option):
        raise InputError(f"{where}: must be KEY=LOW:HIGH, as in channel.loss=0:0.8")
    key, _, ends = option.partition("=")
    try:
        low, high = map(parse_value, ends.split(":"))
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    return AskedRange(key.strip(), low, high)


def key_range(base: Base, key: str, low: Any, high: Any, others: Mapping[str, Any]) -> KeyRange:
    """The range in the key's own unit. `others` gives a value to any further key that is varied."""
    key = str(key).strip().lower()
    where = f"{key} = {low!s:.40}:{high!s:.40}"
    if key == "seed":
        raise InputError("seed: has no limit; choose a key such as channel.loss")
    ends = []
    for given in (low, high):
        scenario = base.scenario({key: given, **others})
        value = cell(scenario, key, given)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{where}: the ends must be numbers; `ccas sweep` takes other values")
        ends.append(value)
    first, last = ends
    if first == last:
        raise InputError(f"{where}: the two ends must differ")
    whole = isinstance(first, int) and isinstance(last, int)
    if key.startswith("options."):
        whole = whole and _has_whole_default(base, scenario, key.removeprefix("options."), others)
    return KeyRange(key, first, last, whole)


def _has_whole_default(
    base: Base, scenario: Scenario, option: str, others: Mapping[str, Any]
) -> bool:
    """Whether the option's default is a whole number. It has no other type to tell that by."""
    code = base.custom_code.choosing(others.get("agent"))
    cast = Cast(scenario, code.agent, code.plant)
    return any(
        str(name).lower() == option and isinstance(default, Integral)
        for owner in (*cast.classes, cast.plant)
        for name, default in (declared(owner, "options") or {}).items()
    )
