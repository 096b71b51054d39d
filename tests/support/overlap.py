"""Whether hulls overlap, found from their edges and corners. The product uses separating axes."""

import numpy as np


def _corners(place, course, length, beam):
    """By corner, going round, and then by moment."""
    outline = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])[:, None]
    return place + np.exp(1j * course) * (outline.real * length + 1j * outline.imag * beam) / 2


def _sides(edges_of, corners):
    """On which side of each edge each corner lies: by edge, corner and moment."""
    edges = np.roll(edges_of, -1, axis=0) - edges_of
    return (edges.conj()[:, None] * (corners - edges_of[:, None])).imag > 0


def hulls_overlap(one, other):
    """For each moment. A hull is its places (north + i·east), its courses, its length and beam."""
    first, second = _corners(*one), _corners(*other)
    of_first, of_second = _sides(first, second), _sides(second, first)
    straddles_first = of_first != np.roll(of_first, -1, axis=1)
    straddles_second = of_second != np.roll(of_second, -1, axis=1)
    edges_cross = (straddles_first & straddles_second.swapaxes(0, 1)).any(axis=(0, 1))
    corner_inside = of_first.all(axis=0).any(axis=0) | of_second.all(axis=0).any(axis=0)
    return edges_cross | corner_inside
