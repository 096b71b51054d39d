"""Drawn durations. Each is described in seconds and sampled in ticks.

Samplers call only `Random.random`, the one method whose sequence Python keeps across versions,
and call it once a sample, so two settings can be compared draw by draw.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from random import Random
from statistics import NormalDist

from channels.ticks import to_ticks

Sampler = Callable[[], int]
# Thirty years outlast any run, and keep an unbounded draw within 64 bits of ticks.
_LONGEST = 1e9


@dataclass(frozen=True)
class Cycle:
    """The values in turn, starting over after the last. One value is a constant."""

    values: tuple[float, ...]

    @property
    def low(self) -> float:
        return min(self.values)

    @property
    def high(self) -> float:
        return max(self.values)

    def sampler(self, random: Random) -> Sampler:
        return itertools.cycle([to_ticks(value) for value in self.values]).__next__


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def sampler(self, random: Random) -> Sampler:
        low, choices = to_ticks(self.low), to_ticks(self.high) - to_ticks(self.low) + 1
        draw = random.random
        return lambda: low + int(draw() * choices)


def _normal_cdf(x: float) -> float:
    # erfc keeps its precision far into the lower tail, where 1 + erf does not.
    return math.erfc(-x / math.sqrt(2)) / 2


@dataclass(frozen=True)
class LogNormal:
    """A lognormal cut off at `high`, whose mean after the cut is `mean`."""

    mean: float
    sigma: float
    high: float = math.inf
    low = 0.0

    @cached_property
    def log_median(self) -> float:
        """μ of the uncut distribution. Raises ValueError if no μ gives the mean."""
        uncut = math.log(self.mean) - self.sigma**2 / 2
        if math.isinf(self.high):
            return uncut
        below, above = uncut, math.log(self.high) + 30 * self.sigma
        if self._cut_mean(above) < self.mean:
            raise ValueError("mean is too close to high for this sigma; lower mean or sigma")
        for _ in range(80):
            middle = (below + above) / 2
            below, above = (
                (middle, above) if self._cut_mean(middle) < self.mean else (below, middle)
            )
        return below

    def _cut_mean(self, log_median: float) -> float:
        cut = (math.log(self.high) - log_median) / self.sigma
        kept = _normal_cdf(cut - self.sigma) / _normal_cdf(cut)
        return math.exp(log_median + self.sigma**2 / 2) * kept

    def sampler(self, random: Random) -> Sampler:
        quantile = NormalDist(self.log_median, self.sigma).inv_cdf
        kept = _normal_cdf((math.log(self.high) - self.log_median) / self.sigma)

        most = min(self.high, _LONGEST)

        def sample() -> int:
            share = max(random.random() * kept, 1e-300)
            return to_ticks(min(math.exp(quantile(share)), most))

        return sample


Draw = Cycle | Uniform | LogNormal
