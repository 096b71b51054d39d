"""The edges that a search for a limit found, and the region between them where a claim holds."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from analysis.errors import AnalysisError
from analysis.figures.key_axis import between
from analysis.figures.style import INK, PALE

Interval = tuple[float, float]
"""The lowest and the highest value of a stretch in which the claim holds."""

_BAND = 0.3
"""How far a column that is joined to no other reaches to each side. Categories are 1 apart."""
_STRIP = 0.05
"""The same among numbers, as a share of the way to the next column."""


class Bracket(NamedTuple):
    """The two values that bound an edge. One that was not found in the range is infinite."""

    holds: float
    fails: float

    @property
    def is_upper(self) -> bool:
        """Whether the claim holds below it."""
        return self.holds < self.fails

    def reaches_into(self, low: float, high: float) -> bool:
        """Whether it is worth a mark: it has a known end, and does not just lead out of a range."""
        if all(map(math.isfinite, self)):
            return True
        return any(map(math.isfinite, self)) and min(self) < high and max(self) > low


def column_edges(given: Iterable[float | Sequence[float]], shares: pd.Series) -> list[Bracket]:
    """Read one column's edges, each a number or a pair, and order them from the lowest.

    `shares` is the share of runs that hold at each value with a verdict, by rising value.
    """
    ends = [np.asarray(edge, float).ravel() for edge in given]
    if any(len(each) not in (1, 2) for each in ends):
        raise AnalysisError("edges: each must be a number, or a pair (holds, fails)")
    edges: list[Bracket] = []
    for each in sorted((e.tolist() for e in ends if not np.isnan(e).any()), key=sorted):
        if len(each) == 1:
            is_upper = _holds_below(each[0], shares, edges[-1] if edges else None)
            each.append(math.nextafter(each[0], math.inf if is_upper else -math.inf))
        edges.append(Bracket(*each))
    return edges


def _holds_below(value: float, shares: pd.Series, previous: Bracket | None) -> bool:
    """Tell from the nearest verdicts on which side of an edge the claim holds."""
    below = shares[shares.index < value]
    above = shares[shares.index > value]
    if previous and not (below.index > previous.holds).any():
        return not previous.is_upper
    if below.empty:
        return bool(above.empty or above.iloc[0] <= 0.5)
    if above.empty or above.iloc[0] == below.iloc[-1]:
        return bool(below.iloc[-1] > 0.5)
    return bool(below.iloc[-1] > above.iloc[0])


def holding_intervals(edges: Sequence[Bracket], shares: pd.Series) -> list[Interval]:
    """Find where the claim holds in a column, from its ordered edges and its `shares` that hold.

    An interval ends on the side of an edge that holds, or else at the last value with a verdict.
    """
    if shares.empty:
        return []
    bottom, top = shares.index[[0, -1]]
    if not edges:
        return [(bottom, top)] if (shares == 1).all() else []
    intervals = []
    start = min(bottom, edges[0].holds)
    for edge, following in itertools.zip_longest(edges, edges[1:]):
        if not edge.is_upper:
            start = edge.holds
            if following is None:
                intervals.append((start, max(top, start)))
        elif math.isfinite(start):
            intervals.append((start, edge.holds))
            start = math.inf
    return [interval for interval in intervals if all(map(math.isfinite, interval))]


def draw_region(
    ax: Axes, columns: Mapping[float, Sequence[Interval]], joined: bool, **style: Any
) -> None:
    """Shade a region, given each column's position on the x axis and its intervals from the lowest.

    If the columns are `joined`, neighbours with equally many intervals are joined in order. Where
    the numbers differ it is unknown what lies between, so each gets only a narrow strip.
    """

    def polygon(left: float, one: Interval, right: float, other: Interval) -> Any:
        return [(left, one[0]), (right, other[0]), (right, other[1]), (left, one[1])]

    polygons = []
    if joined:
        for left, right in itertools.pairwise(sorted(columns)):
            ones, others = columns[left], columns[right]
            if len(ones) == len(others):
                pairs = zip(ones, others, strict=True)
                polygons += [polygon(left, one, right, other) for one, other in pairs]
            else:
                near, far = between(left, right, np.array([_STRIP, 1 - _STRIP]), ax.get_xscale())
                polygons += [polygon(left, one, near, one) for one in ones]
                polygons += [polygon(far, other, right, other) for other in others]
    else:
        for x, intervals in columns.items():
            polygons += [polygon(x - _BAND, each, x + _BAND, each) for each in intervals]
    ax.add_collection(PolyCollection(polygons, **style))


def draw_edge_lines(
    ax: Axes, edges: Iterable[tuple[float, float]], tried: pd.Series, colour: str
) -> list[Any]:
    """Mark each edge on the x axis as a dashed line in its interval; give the legend's entries."""
    low, high = tried.min(), tried.max()
    keys = []
    for edge in (Bracket(*pair) for pair in edges if Bracket(*pair).reaches_into(low, high)):
        known = [end for end in edge if math.isfinite(end)]
        middle = between(known[0], known[-1], 0.5, ax.get_xscale())
        line = ax.axvline(middle, color=colour, linestyle="--", linewidth=0.8, label="edge")
        line.set_gid("edge")
        band = ax.axvspan(*np.clip(edge, low, high), color=PALE, alpha=0.5, linewidth=0)
        band.set(label="its interval", gid="interval", zorder=0)
        keys = [line, band]
    return keys


def draw_error_bars(ax: Axes, edges: Sequence[tuple[float, Bracket]]) -> Any:
    """Mark each edge's interval at its position on the x axis, and give the legend's entry.

    The limits of the y axis must be set, since a bar with an unknown end runs out of the axes.
    """
    outside = between(*ax.get_ylim(), np.array([-0.1, 1.1]), ax.get_yscale())
    low, high = np.clip([sorted(edge) for _, edge in edges], *outside).T
    return ax.errorbar(
        [x for x, _ in edges],
        low,
        yerr=[np.zeros_like(low), high - low],
        fmt="none",
        color=INK,
        elinewidth=1.1,
        capsize=4.5,
        capthick=1.1,
        zorder=4,
        label="edge",
        gid="edge",
    )
