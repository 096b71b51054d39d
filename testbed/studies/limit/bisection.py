"""The edges among the values tried so far, and which values would narrow them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from testbed.studies.limit.span import KeyRange

MOST_NARROWED = 3
"""Further edges are left as wide as the first look found them."""
_PRECISION = 1e-3
"""An edge is narrowed until its width is this share of its own value."""
_FINEST = 1e-5
"""It is never narrowed below this share of the whole range, which ends the search near 0."""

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
    """The values to try next.

    That is the middle of each edge; or, around values without a verdict, of the gap on either side.
    """
    for edge in edges(verdicts, span)[:MOST_NARROWED]:
        low, high = sorted(edge)
        inside = sorted(value for value in verdicts if low < value < high)
        gaps = [(low, inside[0]), (inside[-1], high)] if inside else [(low, high)]
        # Little is gained by narrowing the flanks of a wide band that has no verdict.
        band = inside[-1] - inside[0] if inside else 0
        scale = max(abs(low), abs(high))
        enough = max(_PRECISION * scale, _FINEST * abs(span.last - span.first), band / 2)
        for start, end in gaps:
            if span.whole:
                if end - start > 1:
                    yield (start + end) // 2
            elif end - start > enough:
                yield _round_middle(start, end)


def _round_middle(start: float, end: float) -> float:
    """A value near the middle, with no more digits than that takes."""
    return round((start + end) / 2, 1 - math.floor(math.log10(end - start)))
