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
"""Gives the next duration, in ticks, each time it is called."""

# Thirty years outlast any run, and keep an unbounded draw within 64 bits of ticks.
_LONGEST_SECONDS = 1e9
# A cut at so many means takes nothing from an exponential.
_HARMLESS_CUT = 100
# With a scale of so many times `high`, what is left of a distribution hardly changes any more.
_WIDEST_SCALE = 1e4
_STANDARD_NORMAL = NormalDist()


@dataclass(frozen=True)
class Cycle:
    """A duration that takes the values in turn and then starts over. One value is a constant."""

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
    """A duration that is equally likely to be any tick from `low` to `high`, both included."""

    low: float
    high: float

    def sampler(self, random: Random) -> Sampler:
        low = to_ticks(self.low)
        choices = to_ticks(self.high) - low + 1
        return lambda: low + int(random.random() * choices)


def _normal_cdf(x: float) -> float:
    # erfc keeps its precision far into the lower tail, where 1 + erf does not.
    return math.erfc(-x / math.sqrt(2)) / 2


def _normal_quantile(share: float) -> float:
    """Invert the standard normal distribution. The shares 0 and 1 give finite values too."""
    return _STANDARD_NORMAL.inv_cdf(min(max(share, 1e-300), 1 - 2**-53))


def _normal_density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(math.tau)


class Distribution:
    """A duration drawn from a distribution that is cut off at `high`, and then has the `mean`.

    Each kind has one free parameter, which is searched for so that this holds. A new kind needs
    only a `quantile` method.
    """

    mean: float
    high: float

    @property
    def low(self) -> float:
        return 0.0

    def quantile(self, share: float) -> float:
        """The time below which this share of the draws lie.

        Raises ValueError if no distribution of this kind has the mean.
        """
        raise NotImplementedError

    def sampler(self, random: Random) -> Sampler:
        longest = min(self.high, _LONGEST_SECONDS)
        return lambda: to_ticks(min(self.quantile(random.random()), longest))

    def _fit_parameter(
        self, cut_mean: Callable[[float], float], below: float, above: float, remedy: str
    ) -> float:
        """Find the parameter, between `below` and `above`, at which `cut_mean` gives the mean.

        `cut_mean` must rise with it. `remedy` ends the error if the mean is out of reach.
        """
        if cut_mean(above) < self.mean:
            raise ValueError(f"mean is too close to high{remedy}")
        for _ in range(80):
            middle = (below + above) / 2
            if cut_mean(middle) < self.mean:
                below = middle
            else:
                above = middle
        return below


@dataclass(frozen=True)
class LogNormal(Distribution):
    """A duration whose logarithm is normal, with the standard deviation `sigma`."""

    mean: float
    sigma: float
    high: float = math.inf

    @cached_property
    def log_median(self) -> float:
        """μ of the uncut distribution."""
        uncut = math.log(self.mean) - self.sigma**2 / 2
        if math.isinf(self.high):
            return uncut
        above = math.log(self.high) + 30 * self.sigma
        return self._fit_parameter(
            self._cut_mean, uncut, above, " for this sigma; lower mean or sigma"
        )

    @cached_property
    def _kept_share(self) -> float:
        return _normal_cdf((math.log(self.high) - self.log_median) / self.sigma)

    def _cut_mean(self, log_median: float) -> float:
        cut = (math.log(self.high) - log_median) / self.sigma
        kept = _normal_cdf(cut - self.sigma) / _normal_cdf(cut)
        return math.exp(log_median + self.sigma**2 / 2) * kept

    def quantile(self, share: float) -> float:
        return math.exp(self.log_median + _normal_quantile(share * self._kept_share) * self.sigma)


@dataclass(frozen=True)
class Exponential(Distribution):
    """The wait for the next event of a Poisson process."""

    mean: float
    high: float = math.inf

    @cached_property
    def scale(self) -> float:
        """The mean of the uncut distribution."""
        if self.high > _HARMLESS_CUT * self.mean:
            return self.mean
        remedy = "; it must be below half of it"
        return self._fit_parameter(self._cut_mean, self.mean, _WIDEST_SCALE * self.high, remedy)

    @cached_property
    def _kept_share(self) -> float:
        return -math.expm1(-self.high / self.scale)

    def _cut_mean(self, scale: float) -> float:
        return scale - self.high / math.expm1(self.high / scale)

    def quantile(self, share: float) -> float:
        return -self.scale * math.log1p(-share * self._kept_share)


@dataclass(frozen=True)
class Gamma(Distribution):
    """A gamma-distributed duration: for a whole `shape`, the sum of so many exponential waits."""

    mean: float
    shape: float
    high: float = math.inf

    @cached_property
    def scale(self) -> float:
        """θ of the uncut distribution."""
        uncut = self.mean / self.shape
        if math.isinf(self.high):
            return uncut
        # Any wider, and the share that is kept would underflow.
        widest = min(_WIDEST_SCALE, math.exp(min(500 / self.shape, 500))) * self.high / self.shape
        remedy = " for this shape; lower mean or raise shape"
        return self._fit_parameter(self._cut_mean, uncut, widest, remedy)

    @cached_property
    def _kept_share(self) -> float:
        return self._below_high(self.shape, self.scale)

    def _below_high(self, shape: float, scale: float) -> float:
        from scipy.special import gammainc

        return float(gammainc(shape, self.high / scale))

    def _cut_mean(self, scale: float) -> float:
        kept = self._below_high(self.shape + 1, scale) / self._below_high(self.shape, scale)
        return self.shape * scale * kept

    def quantile(self, share: float) -> float:
        from scipy.special import gammaincinv

        return self.scale * float(gammaincinv(self.shape, share * self._kept_share))


@dataclass(frozen=True)
class Normal(Distribution):
    """A normal duration with the width `sigma`, in seconds. It is cut off at 0 too."""

    mean: float
    sigma: float
    high: float = math.inf

    @cached_property
    def centre(self) -> float:
        """The mean of the uncut distribution."""
        below = -30 * self.sigma
        if self.high < self.sigma / _WIDEST_SCALE or self._cut_mean(below) > self.mean:
            raise ValueError("sigma is too large for this mean; lower sigma")
        above = min(self.high + 30 * self.sigma, 2 * self.mean + 60 * self.sigma)
        return self._fit_parameter(
            self._cut_mean, below, above, " for this sigma; lower mean or sigma"
        )

    def _cuts(self, centre: float) -> tuple[float, float]:
        """Where 0 and `high` lie, in standard deviations from the centre."""
        return -centre / self.sigma, (self.high - centre) / self.sigma

    def _cut_mean(self, centre: float) -> float:
        start, end = self._cuts(centre)
        if start > 0:
            kept = _normal_cdf(-start) - _normal_cdf(-end)
        else:
            kept = _normal_cdf(end) - _normal_cdf(start)
        return centre + self.sigma * (_normal_density(start) - _normal_density(end)) / kept

    def quantile(self, share: float) -> float:
        start, end = self._cuts(self.centre)
        if start > 0:
            # Mirrored, since only the lower tail keeps its precision.
            above = (1 - share) * _normal_cdf(-start) + share * _normal_cdf(-end)
            deviations = -_normal_quantile(above)
        else:
            below = (1 - share) * _normal_cdf(start) + share * _normal_cdf(end)
            deviations = _normal_quantile(below)
        return max(0.0, self.centre + self.sigma * deviations)


@dataclass(frozen=True)
class Pareto(Distribution):
    """A heavy tail: from `low` on, the share above t falls as t to the power of −`shape`."""

    mean: float
    shape: float
    high: float = math.inf

    @cached_property
    def low(self) -> float:
        if not math.isinf(self.high):
            return self._fit_parameter(self._cut_mean, 0.0, self.mean, "")
        if self.shape <= 1:
            raise ValueError("a shape of 1 or less has no mean; raise it, or give high")
        return self.mean * (self.shape - 1) / self.shape

    def _cut_mean(self, low: float) -> float:
        span = math.log(self.high / low)
        power = 1 - self.shape
        integral = span if power == 0 else math.expm1(power * span) / power
        return self.shape * low * integral / -math.expm1(-self.shape * span)

    def quantile(self, share: float) -> float:
        kept = 1 - (self.low / self.high) ** self.shape
        return self.low * (1 - share * kept) ** (-1 / self.shape)


Draw = Cycle | Uniform | Distribution
"""Any drawn duration. Each has `low` and `high` in seconds, and makes a `sampler`."""
