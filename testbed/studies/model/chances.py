"""How likely a computation time and the arrivals after it are to lie in given spans."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import scipy

from channels.draws import Distribution, Uniform
from channels.ticks import TICKS_PER_SECOND, to_ticks

DrawnTime = Uniform | Distribution
"""A time as one message or update meets it. A constant is a `Uniform` of no width."""


class TickSpan(NamedTuple):
    """The ticks from `low` to `high`, both included."""

    low: int
    high: int

    @classmethod
    def of(cls, draw: DrawnTime) -> "TickSpan":
        return cls(to_ticks(draw.low), to_ticks(draw.high))

    def within(self, low: int, high: int) -> "TickSpan":
        return TickSpan(max(self.low, low), min(self.high, high))

    def cut_after(self, ticks: range) -> list["TickSpan"]:
        """Its parts, if it is cut after each of these ticks."""
        ends = [tick for tick in ticks if self.low <= tick < self.high]
        return list(map(TickSpan, [self.low, *(end + 1 for end in ends)], [*ends, self.high]))


def joint_chance(
    compute: DrawnTime, span: TickSpan, arrivals: Sequence[tuple[DrawnTime, TickSpan]]
) -> float:
    """The probability that a computation ends in its span, and each delay after it in its own.

    All spans count from the activation. The delays are independent once the computation is known.
    """

    def given(finish: int) -> float:
        return math.prod(
            _share_until(delay, high - finish) - _share_until(delay, low - 1 - finish)
            for delay, (low, high) in arrivals
        )

    first, last = _share_until(compute, span.low - 1), _share_until(compute, span.high)
    if span.low == span.high or not arrivals:
        return (last - first) * given(span.low)
    kinks = {
        _share_until(compute, end - limit)
        for delay, arrival in arrivals
        for end in arrival
        for limit in TickSpan.of(delay)
    }
    return scipy.integrate.quad(
        lambda share: given(min(max(_quantile(compute, share), span.low), span.high)),
        first,
        last,
        points=[share for share in kinks if first < share < last] or None,
        epsabs=1e-9,
        epsrel=1e-9,
        limit=100 + len(kinks),
        full_output=True,
    )[0]


def _quantile(draw: DrawnTime, share: float) -> int:
    if isinstance(draw, Uniform):
        low, high = TickSpan.of(draw)
        return low + int(share * (high - low + 1))
    return to_ticks(draw.quantile(min(share, 1 - 2**-53)))


@lru_cache(maxsize=2**14)
def _share_until(draw: DrawnTime, ticks: int) -> float:
    """The share of the draws that are no longer than this."""
    low, high = TickSpan.of(draw)
    if not low <= ticks < high:
        return float(ticks >= high)
    if isinstance(draw, Uniform):
        return (ticks - low + 1) / (high - low + 1)

    def excess(share: float) -> float:
        return draw.quantile(share) - (ticks + 0.5) / TICKS_PER_SECOND

    ends = 0.0, 1 - 2**-53
    if excess(ends[0]) * excess(ends[1]) >= 0:
        return float(excess(ends[0]) < 0)
    return scipy.optimize.brentq(excess, *ends, xtol=1e-14)
