"""The edges among the values tried so far, and which values would narrow them."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from testbed.studies.limit.span import KeyRange

MOST_NARROWED = 3
"""Further edges are left as wide as the first look found them."""
PRECISION = 1e-3
"""An edge is narrowed until its width is this share of its own value."""
_FINEST = 1e-9
"""One at 0 has no such width, and is narrowed to this share of the whole range."""

Verdicts = Mapping[float, bool | None]
"""For each value tried, whether the claim holds; None where there is no verdict."""


class Edge(NamedTuple):
    """The nearest values tried on either side of a change of verdict."""

    holds: float
    fails: float


def edges(verdicts: Verdicts, span: KeyRange) -> list[Edge]:
    """Every change of verdict, in the order of the range. Values without one may lie inside."""
    in_order = sorted(verdicts, reverse=span.first > span.last)
    decided = [value for value in in_order if verdicts[value] is not None]
    return [
        Edge(one, other) if verdicts[one] else Edge(other, one)
        for one, other in itertools.pairwise(decided)
        if verdicts[one] != verdicts[other]
    ]


def next_values(verdicts: Verdicts, span: KeyRange) -> Iterator[float]:
    """The values to try next, inside each edge that is narrowed."""
    for edge in edges(verdicts, span)[:MOST_NARROWED]:
        yield from values_inside(edge, verdicts, span, PRECISION)


def values_inside(
    edge: Edge, tried: Iterable[float], span: KeyRange, precision: float
) -> Iterator[float]:
    """The middle of the edge; or, around values without a verdict, of the gap on either side."""
    low, high = sorted(edge)
    inside = sorted(value for value in tried if low < value < high)
    gaps = [(low, inside[0]), (inside[-1], high)] if inside else [(low, high)]
    for start, end in gaps:
        enough = precision * max(abs(start), abs(end))
        if start <= 0 <= end:
            enough = max(enough, _FINEST * abs(span.last - span.first))
        # Little is gained by narrowing the flanks of a wide band that has no verdict.
        is_narrow = inside and span.distance(start, end) <= span.distance(inside[0], inside[-1]) / 2
        if end - start > (1 if span.whole else enough) and not is_narrow:
            yield span.middle(start, end)
