"""A curve at a few of its places, without turning a quick ripple into slow waves."""

from typing import NamedTuple

import numpy as np

from analysis.measures.residuals import DIVERGED
from analysis.results import Array

_FEWEST_POINTS = 4
"""Fewer points around a place cannot show a ripple."""
_ROUNDING = 1e-14
"""What is less than this share of an error's first value is rounding."""


class Envelope(NamedTuple):
    """A curve's middle at each place, and the least and the most that it ripples to there."""

    middle: Array
    least: Array
    most: Array


def envelope(x: Array, y: Array, places: Array, geometric: bool) -> Envelope:
    """Sum up the points as near to each place as its further neighbour. Both arrays must rise.

    The local slope is taken out first, so a smooth curve keeps its values and has no width.
    A `geometric` curve changes by factors, and is handled by its logarithm.
    """
    if not geometric:
        return _around(np.interp(places, x, y), x, y, places, -np.inf)
    middle = np.interp(places, x, np.log(np.maximum(y, 1e-300)))
    # What rounding leaves of an error is no ripple, and an exact 0 would outweigh all else.
    floor = max(_ROUNDING * y[y < DIVERGED][:1].max(initial=0), 1e-300)
    logs = _around(middle, x, np.log(np.maximum(y, floor)), places, np.log(floor))
    return Envelope(*map(np.exp, logs))


def _around(middle: Array, x: Array, y: Array, places: Array, floor: float) -> Envelope:
    """Widen the curve's own values wherever it ripples above the floor."""
    least = middle.copy()
    most = middle.copy()
    gaps = np.diff(places)
    reaches = np.maximum(gaps[:-1], gaps[1:])
    firsts = np.searchsorted(x, places[1:-1] - reaches)
    ends = np.searchsorted(x, places[1:-1] + reaches, side="right")
    for index in np.flatnonzero(ends - firsts >= _FEWEST_POINTS):
        near = slice(firsts[index], ends[index])
        values = y[near]
        steps = np.diff(values)
        if not values.max() > floor or (steps <= 0).all() or (steps >= 0).all():
            continue
        offsets = x[near] - x[near].mean()
        slope = offsets @ values / ((offsets @ offsets) or 1)
        levelled = np.sort(values - slope * (x[near] - places[index + 1]))
        levelled = levelled.clip(values.min(), values.max())
        middle[index + 1] = (levelled[len(levelled) // 2] + levelled[(len(levelled) - 1) // 2]) / 2
        least[index + 1] = levelled[0]
        most[index + 1] = levelled[-1]
    return Envelope(middle, least, most)
