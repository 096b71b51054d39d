"""Combines values that each hold over a span of rows, without visiting each row of each."""

import numpy as np
from numpy.typing import NDArray

from analysis.results import Array

Indices = NDArray[np.intp]


class Spans:
    """Spans of `length` rows, each from its start up to but not including its stop.

    A span is cut into blocks of 1, 2, 4, … rows, as in a segment tree. Running sums would be
    simpler, but cannot take back an infinite value, or a large one without losing the small.
    """

    def __init__(self, starts: Indices, stops: Indices, length: int) -> None:
        self.length = length
        self.levels: list[tuple[Indices, Indices]] = []
        """For each size of block: which spans hold one, and which block that is."""
        spans = np.flatnonzero(starts < stops)
        starts = starts[spans]
        stops = stops[spans]
        while len(spans):
            at_start = starts % 2 == 1
            at_stop = stops % 2 == 1
            holders = np.append(spans[at_start], spans[at_stop])
            self.levels.append((holders, np.append(starts[at_start], stops[at_stop] - 1)))
            starts = (starts + 1) // 2
            stops = stops // 2
            rest = starts < stops
            spans, starts, stops = (each[rest] for each in (spans, starts, stops))

    def combine(self, operation: np.ufunc, values: Array, nothing: float) -> Array:
        """For each row, the operation over the values of the spans that hold it, and `nothing`."""
        blocks = np.full((self.length >> len(self.levels)) + 1, nothing)
        for holders, indices in reversed(self.levels):
            blocks = blocks.repeat(2)
            with np.errstate(invalid="ignore", over="ignore"):
                operation.at(blocks, indices, values[holders])
        return blocks[: self.length]
