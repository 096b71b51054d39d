"""Whether one run's error plainly falls, grows or stays level as the run ends, and how fast.

The end of the curve is averaged in windows, which evens out oscillation. Student's test then asks
whether the steps from window to window lead one way, which holds even if they are those of a random
walk. It tries the last half in 12 windows, then the last three quarters in 7, then nearly all in
24. A fit of k^p · rate^k tells a rate from a power; if it cannot, there is no rate.
docs/convergence.md says what this cannot tell.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from analysis.measures.estimates import Estimate
from analysis.results import Array

FEWEST_ITERATIONS = 20
"""A shorter curve has no trend."""
LEVEL_EXPONENT = 0.2
"""An error counts as level only once it is shown to change more slowly than this power of k."""

_TAILS = ((1 / 2, 12), (3 / 4, 7), (15 / 16, 24))
"""The shares of the curve that are looked at in turn, each with its number of windows."""
_FALSE_ALARM = 0.01
"""How often a test on one tail finds a trend in a given direction where there is none."""
_DOUBT = 0.05
"""Evidence against a finding counts at this level already."""
_OVERLAP = 2.0
"""Neighbouring windows share samples, so their scatter understates the variance about so much."""
NEGLIGIBLE = 0.02
"""So much of an oscillation gets through the windows, so a smaller share of a change is noise."""
_ROUNDING = 1e-9


class Direction(Enum):
    """Where an error is heading."""

    FALLS = auto()
    GROWS = auto()
    FLAT = auto()
    UNCLEAR = auto()


@dataclass(frozen=True)
class Trend:
    """How a curve of errors ends."""

    direction: Direction
    slope: float
    """The change of the error's logarithm in the last iteration; a guess if unclear."""
    mean_slope: Estimate | None = None
    """The test behind a direction: the slope's mean over the windows, with its error."""
    geometric: bool = False
    """Whether it plainly changes by a steady factor."""
    exponent: float | None = None
    """p, if it plainly changes as k^p instead."""


def trend(errors: Array) -> Trend:
    """The trend of finite errors, one for each iteration from the first."""
    logs = np.log(np.maximum(errors, np.finfo(float).tiny))
    if len(logs) < FEWEST_ITERATIONS:
        steps = np.diff(logs[len(logs) // 2 :])
        return Trend(Direction.UNCLEAR, float(steps.mean()) if len(steps) else 0.0)
    tails = [_Tail(logs, share, windows) for share, windows in _TAILS]
    for index, tail in enumerate(tails):
        if tail.moves and not any(shorter.ends(tail) for shorter in tails[: index + 1]):
            direction = Direction.GROWS if tail.slope > 0 else Direction.FALLS
            # A short tail may be too noisy to tell a rate from a power.
            telling = next((each for each in tails[index:] if each.has_form), None)
            if telling is None or telling.is_geometric:
                return Trend(direction, tail.slope, tail.mean, geometric=telling is not None)
            return Trend(direction, tail.slope, tail.mean, exponent=telling.exponent)
    if any(tail.is_level for tail in tails):
        return Trend(Direction.FLAT, 0.0)
    return Trend(Direction.UNCLEAR, tails[0].slope)


def _fit(values: Array, *regressors: Array) -> list[Estimate]:
    """Fit a constant and these regressors to values that come from overlapping windows."""
    design = np.column_stack([np.ones(len(values)), *regressors])
    solver = np.linalg.pinv(design)
    coefficients = solver @ values
    freedom = len(values) - design.shape[1]
    variance = _OVERLAP * np.sum((values - design @ coefficients) ** 2) / freedom
    errors = np.sqrt(variance * np.sum(solver**2, axis=1))
    return [Estimate(*each, freedom) for each in zip(coefficients.tolist(), errors, strict=True)]


class _Tail:
    """The end of a curve in evenly spaced windows, fitted as error = k^p · rate^k."""

    def __init__(self, logs: Array, share: float, windows: int) -> None:
        self.end = len(logs)
        self.length = share * self.end
        hop = self.length / (windows + 1)
        centres = self.end - self.length + hop * np.arange(1, windows + 1)
        levels = _levels(logs, centres - 0.5, hop)
        slopes = np.diff(levels) / hop
        (self.mean,) = _fit(slopes)
        self.log_rate, self.power = _fit(slopes, np.diff(np.log(centres)) / hop)
        _, self.level_exponent = _fit(levels, np.log(centres))
        iterations = np.arange(int(centres[0]), int(centres[-1]))
        self.ripple = float(np.std(logs[iterations] - np.interp(iterations + 0.5, centres, levels)))
        self.bends = self.power.is_significant(_DOUBT)
        self.slope = self.mean.value
        if self.bends:
            self.slope = self.log_rate.value + self.power.value / self.end
        self.exponent = self.level_exponent.value

    @property
    def moves(self) -> bool:
        """Whether the steps lead one way, by more than chance, oscillation or rounding would."""
        is_resolved = abs(self.mean.value) * self.length > NEGLIGIBLE * self.ripple + _ROUNDING
        has_turned = self.slope * self.mean.value <= 0
        return self.mean.is_significant(_FALSE_ALARM) and is_resolved and not has_turned

    def ends(self, moving: "_Tail") -> bool:
        """Whether this tail shows that the move of itself, or of a longer one, will not go on.

        The slowest move that does go on for ever is a power, whose rate is 1.
        """
        sign = np.sign(moving.slope)
        rate = self.log_rate
        if sign * rate.value + rate.margin(_DOUBT) < -NEGLIGIBLE * abs(self.slope):
            return True
        is_slower = sign * self.mean.value + self.mean.margin(_DOUBT) < abs(moving.slope) / 2
        return is_slower and moving is not self

    @property
    def is_geometric(self) -> bool:
        """Whether the rate, and not the power, makes most of the slope."""
        return self.log_rate.is_significant(_DOUBT) and self.log_rate.value / self.slope > 0.5

    @property
    def has_form(self) -> bool:
        return self.is_geometric or self.bends

    @property
    def is_level(self) -> bool:
        """Whether the error may not change at all, and surely not as fast as a slow power."""
        fitted = self.level_exponent
        is_turning = self.bends and abs(self.slope) * self.end > LEVEL_EXPONENT
        is_slow = abs(fitted.value) + fitted.margin(_DOUBT) < LEVEL_EXPONENT and not is_turning
        return is_slow and abs(fitted.value) < max(fitted.margin(_FALSE_ALARM), NEGLIGIBLE)


def _levels(logs: Array, centres: Array, hop: float) -> Array:
    """The logarithm of the root mean square around each centre.

    The windows are Hann's, and overlap by half. Each is averaged with the common slope taken out.
    """
    reach = int(np.ceil(hop))
    indices = np.round(centres).astype(int)[:, None] + np.arange(-reach, reach + 1)
    offsets = indices - centres[:, None]
    weights = np.where(np.abs(offsets) < hop, np.cos(np.pi / 2 * offsets / hop) ** 2, 0)
    samples = np.where(weights > 0, logs.take(indices, mode="clip"), -np.inf)
    levels = samples.max(axis=1)
    for _ in range(2):
        level = samples - np.median(np.diff(levels)) / hop * offsets
        peak = level.max(axis=1)
        squares = (weights * np.exp(2 * (level - peak[:, None]))).sum(axis=1)
        levels = peak + np.log(squares / weights.sum(axis=1)) / 2
    return levels
