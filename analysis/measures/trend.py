"""Whether a series of errors ends falling, growing or flat, and how fast.

The tail of the series is averaged in overlapping windows, which evens out oscillation. The slope of
the logarithm of those levels is then held against their scatter, and against its own change.
docs/convergence.md gives the method in words, and what it cannot tell.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from analysis.results import Array

FEWEST_ITERATIONS = 20
"""A shorter series has no trend."""
_LONG_ENOUGH = 100
"""In fewer iterations noise hides a slow change, and a transient's rise looks like a drift."""

_WINDOW_COUNTS = (16, 7)
"""Many windows show a bend. Few, wide ones even out a slow oscillation."""
_FEWEST_WINDOWS = 5
_OVERLAP = 2.0
"""Neighbouring windows share samples, so their scatter understates the variance about so much."""
# How often scatter alone may pass for a slope, and for a change of the slope.
_SLOPE_BY_CHANCE = 3e-4
_BEND_BY_CHANCE = 3e-3

# Differences of the error's logarithm.
_ROUNDING = 1e-7
_SETTLED = 2e-3
_WIDEST_FLOOR = np.log(5)
_BLOWN_UP = np.log(1e8)

# Changes of the slope, as shares of it.
_NEGLIGIBLE = 0.02
_STEADY = 0.15


class Direction(Enum):
    """Where an error is heading."""

    FALLS = auto()
    GROWS = auto()
    FLAT = auto()
    UNCLEAR = auto()


@dataclass(frozen=True)
class Trend:
    """How a series of errors ends."""

    direction: Direction
    slope: float
    """The change of the error's logarithm from one sample to the next; a guess if unclear."""
    first: int
    """The sample at which the tail begins that was judged."""
    geometric: bool = False
    """Whether it changes by a steady factor, where a power of the count would not."""
    bends: bool = False
    """Whether the slope is still changing, by more than chance and than is negligible."""


def trend(errors: Array, iterations: int) -> Trend:
    """The trend of finite errors that were sampled evenly over so many iterations."""
    logs = np.log(np.maximum(errors, np.finfo(float).tiny))
    iterations = min(iterations, len(logs))
    half = len(logs) // 2
    if iterations < FEWEST_ITERATIONS:
        slope, _ = _line(np.arange(half, len(logs), dtype=float), logs[half:])
        return Trend(Direction.UNCLEAR, slope, half)
    is_long = iterations >= _LONG_ENOUGH
    tails = []
    for tail in _tails(logs, iterations):
        if tail.has_slope and tail.goes_on and not _has_happened_before(logs, tail):
            geometric = tail.lasting_share > 0.5
            bends = abs(tail.lasting_share - 1) > _STEADY
            if tail.last_slope < 0:
                return Trend(Direction.FALLS, tail.last_slope, tail.first, geometric, bends)
            if geometric or is_long:
                return Trend(Direction.GROWS, tail.last_slope, tail.first, geometric, bends)
        tails.append(tail)
    finest = tails[0]
    settled = _has_settled(logs[half:]) or _has_settled(logs[len(logs) * 3 // 4 :])
    if settled or (is_long and finest.is_floor and _is_rough(logs[half:], finest, iterations)):
        return Trend(Direction.FLAT, 0.0, half)
    rise = finest.levels[-1] - logs[: len(logs) // 10].max()
    if rise > _BLOWN_UP and finest.last_slope > 0 and not finest.bends:
        return Trend(Direction.GROWS, finest.last_slope, half, geometric=True)
    return Trend(Direction.UNCLEAR, finest.last_slope, half, bends=finest.bends)


def _tails(logs: Array, iterations: int) -> Iterator["_Tail"]:
    """Offer the ends of the series in which to look for a trend, in the order to try them.

    First the second half; then the last quarter if that half bends, and else more of the series.
    """

    def tail(share: float, count: int) -> _Tail:
        fitting = max(_FEWEST_WINDOWS, int(iterations * share / 2))
        return _Tail(logs, round(len(logs) * (1 - share)), min(count, fitting))

    fine, coarse = _WINDOW_COUNTS
    half = tail(1 / 2, fine)
    yield half
    if half.bends:
        if iterations >= 2 * FEWEST_ITERATIONS:
            yield tail(1 / 4, fine)
        return
    yield tail(1 / 2, coarse)
    for share in (3 / 4, 15 / 16):
        longer = tail(share, fine)
        # A fall that lies only in the added part is over.
        if longer.bends or not half.allows(longer.last_slope):
            return
        yield longer


class _Tail:
    """The end of a series, as the logarithm of its root mean square in evenly spaced windows."""

    def __init__(self, logs: Array, first: int, count: int) -> None:
        self.first = first
        self.hop = (len(logs) - first) / (count + 1)
        self.centres = first + self.hop * np.arange(1, count + 1) - 0.5
        self.levels = _levels(logs, self.centres, self.hop)
        self.slopes = np.diff(self.levels) / self.hop
        self.midpoints = self.centres[1:] - self.hop / 2
        self.mean_slope, self.misses = _line(self.centres, self.levels)
        self.degree, self.course = self._fit_slopes()
        self.last_slope = float(self.course[-1])

    def _fit_slopes(self) -> tuple[int, Array]:
        """The slope as a constant, a line or a parabola: the simplest that the scatter allows."""
        places = np.linspace(-1, 1, len(self.slopes))
        fits: list[Any] = [np.polyval(np.polyfit(places, self.slopes, n), places) for n in range(3)]
        misfits = [np.sum((self.slopes - fit) ** 2) for fit in fits]
        for degree in (2, 1):
            freedom = len(self.slopes) - degree - 1
            needed = _OVERLAP * _student(freedom, _BEND_BY_CHANCE) ** 2
            if misfits[degree - 1] - misfits[degree] > needed * misfits[degree] / freedom:
                return degree, fits[degree]
        if self._scatters_about_line:
            return 0, np.full(len(places), self.mean_slope)
        return 0, fits[0]

    @property
    def bends(self) -> bool:
        return self.degree > 0

    @cached_property
    def _scatters_about_line(self) -> bool:
        """Whether the levels keep returning to their line, where a random walk would wander off."""
        return len(self.misses) >= 12 and self._von_neumann_exceeds(1.3)

    def _von_neumann_exceeds(self, ratio: float) -> bool:
        """Von Neumann's ratio is 2 for independent values, and near 0 for a random walk."""
        return bool(np.sum(np.diff(self.misses) ** 2) > ratio * np.sum(self.misses**2))

    @cached_property
    def _freedom(self) -> int:
        return len(self.slopes) - self.degree - 1

    @cached_property
    def _slope_error(self) -> float:
        """The standard error of the mean slope."""
        if self._scatters_about_line and not self.bends:
            return self._line_error
        scatter = np.sum((self.slopes - self.course) ** 2) / len(self.slopes)
        return float(np.sqrt(_OVERLAP * scatter / self._freedom))

    @property
    def _line_error(self) -> float:
        """The standard error of the slope if the levels do not wander, which is far less."""
        scatter = np.sum(self.misses**2) / (len(self.misses) * np.var(self.centres))
        return float(np.sqrt(_OVERLAP * scatter / self._freedom))

    def allows(self, slope: float) -> bool:
        """Whether that slope lies within this tail's scatter."""
        return abs(slope - self.last_slope) <= 3 * self._slope_error

    @property
    def has_slope(self) -> bool:
        """Whether the levels fall or rise all along, by more than chance or rounding would."""
        needed = _student(self._freedom, _SLOPE_BY_CHANCE) * self._slope_error
        one_way = (self.course > needed).all() or (self.course < -needed).all()
        return bool(one_way and np.ptp(self.levels) > _ROUNDING)

    @property
    def is_floor(self) -> bool:
        """Whether the levels scatter about a constant, as in a cycle or under noise."""
        narrow = bool(np.ptp(self.levels) < _WIDEST_FLOOR)
        level = abs(self.mean_slope) <= 2.5 * self._line_error
        return narrow and level and self._von_neumann_exceeds(0.9) and not self.bends

    @cached_property
    def lasting_share(self) -> float:
        """The share of the last slope that remains for ever, if the error is k^p · rate^k."""
        _, lasting = np.polyfit(self.midpoints[-1] / self.midpoints, self.course, 1)
        return float(lasting / self.last_slope)

    @property
    def goes_on(self) -> bool:
        """Whether the slope will keep its sign, as far as its change so far can tell."""
        early, middle, late = np.interp(
            [0, 0.5, 1], np.linspace(0, 1, len(self.course)), self.course
        )
        if late >= middle >= early > 0:
            return True
        doubt = _NEGLIGIBLE + 3 * self._slope_error / abs(late)
        if abs(late - middle) > max(abs(middle - early), doubt * abs(late)):
            # Another mode is coming to the fore, and may lead anywhere.
            return False
        if late > 0 and self.bends and 2 * doubt < self.lasting_share < 1 - _STEADY:
            # Growth that is slowing, but not as a power does, may be a long transient.
            return False
        return bool(self.lasting_share > -2 * doubt)


def _student(freedom: int, chance: float) -> float:
    """The value of Student's t that is passed, on either side, with that chance."""
    return float(scipy.special.stdtrit(freedom, 1 - chance / 2))


def _line(x: Array, y: Array) -> tuple[float, Array]:
    """The least-squares slope, and how far each point lies above that line."""
    if len(x) < 2:
        return 0.0, np.zeros(len(x))
    across = x - x.mean()
    up = y - y.mean()
    slope = float(across @ up / (across @ across))
    return slope, up - slope * across


def _levels(logs: Array, centres: Array, hop: float) -> Array:
    """The logarithm of the root mean square around each centre.

    The windows are Hann's, and overlap by half. Each is averaged with the common slope taken out.
    """
    reach = int(np.ceil(hop))
    places = np.round(centres).astype(int)[:, None] + np.arange(-reach, reach + 1)
    offsets = places - centres[:, None]
    weights = np.where(np.abs(offsets) < hop, np.cos(np.pi / 2 * offsets / hop) ** 2, 0)
    samples = np.where(weights > 0, logs.take(places, mode="clip"), -np.inf)
    levels = samples.max(axis=1)
    for _ in range(2):
        level = samples - np.median(np.diff(levels)) / hop * offsets
        peak = level.max(axis=1)
        squares = (weights * np.exp(2 * (level - peak[:, None]))).sum(axis=1)
        levels = peak + np.log(squares / weights.sum(axis=1)) / 2
    return levels


def _is_rough(logs: Array, tail: _Tail, iterations: int) -> bool:
    """Whether the errors forget their past within a window. A slow wave can hide its decay."""
    errors = np.exp(logs - logs.max())
    step = max(1, round(2 * len(logs) / iterations))
    change = np.mean((errors[step:] - errors[:-step]) ** 2) / 2
    return bool(np.var(errors) * step <= change * tail.hop / 1.5)


def _has_settled(logs: Array) -> bool:
    """Whether each third has the same peak, as at a fixed point or in an exact cycle."""
    return bool(np.ptp([third.max() for third in np.array_split(logs, 3)]) < _SETTLED)


def _has_happened_before(logs: Array, tail: _Tail) -> bool:
    """Whether the error has made the tail's move before and come back, as in a long cycle."""
    centres = np.arange(tail.centres[0] - tail.hop, tail.hop - 1, -tail.hop)[::-1]
    if len(centres) < 3:
        return False
    sign = np.sign(tail.last_slope)
    earlier = sign * _levels(logs, centres, tail.hop)
    start, end = sign * tail.levels[[0, -1]]
    slack = 0.2 * (end - start)
    begun = np.minimum.accumulate(earlier) <= start + slack
    return bool((begun & (earlier >= end - slack)).any())
