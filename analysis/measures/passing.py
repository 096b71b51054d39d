"""The geometry of two ships that pass, along the whole of each plant step.

Within a step a ship moves in a straight line and turns evenly. Places are north + i·east, and a
*share* says how far into its step a moment lies, from 0 to 1.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.results import Array

Places = NDArray[np.complex128]

# A turning hull is taken to hold its course once that misplaces no corner by more metres than this.
_RESOLUTION = 1e-6


def between(start: NDArray, end: NDArray, share: Array | float) -> NDArray:
    """Interpolate, so that the shares 0 and 1 give the two ends exactly."""
    return (1 - share) * start + share * end


def nearest_share(start: Places, end: Places) -> Array:
    """Find where a gap that changes evenly from `start` to `end` is shortest."""
    change = end - start
    squared = np.maximum(np.abs(change) ** 2, np.finfo(float).tiny)
    return np.clip(-(start * change.conj()).real, 0, squared) / squared


def share_within(start: Places, end: Places, limit: float) -> Array:
    """Find where a gap first falls below `limit`, in steps in which it does."""
    change = end - start
    squared = np.maximum(np.abs(change) ** 2, np.finfo(float).tiny)
    closing = -(start * change.conj()).real
    excess = np.maximum(np.abs(start) ** 2 - limit**2, 0)
    root = np.sqrt(np.maximum(closing**2 - squared * excess, 0))
    return np.clip(closing - root, 0, squared) / squared


def safety_index(seen: Places, length: Array | float, beam: Array | float) -> Array:
    """The paper's ε, for a ship that is `seen` so far ahead + i·starboard in the path frame."""
    return np.maximum(np.abs(seen.real) - length, np.abs(seen.imag) - beam)


def deepest_share(start: Places, end: Places, length: Array, beam: Array) -> Array:
    """Find where the safety index is least.

    It is the largest of four straight lines, so that is at an end or where two of them cross.
    """
    lines = [
        (sign * part(start) - size, sign * part(end - start))
        for part, size in ((np.real, length), (np.imag, beam))
        for sign in (1, -1)
    ]
    candidates = [np.zeros(len(start)), np.ones(len(start))]
    with np.errstate(all="ignore"):
        for (level, slope), (other_level, other_slope) in itertools.combinations(lines, 2):
            candidates.append((other_level - level) / (slope - other_slope))
    shares = np.clip(np.nan_to_num(candidates), 0, 1)
    least = safety_index(between(start, end, shares), length, beam).argmin(axis=0)
    return shares[least, np.arange(len(start))]


def share_inside(starts: Array, ends: Array, limits: Array) -> Array:
    """Find where several evenly changing distances are first all within ± their limits.

    Each argument has a row for each distance and a column for each step. NaN stands for never.
    """
    change = ends - starts
    moving = change != 0
    with np.errstate(all="ignore"):
        crossings = (-limits - starts) / change, (limits - starts) / change
    always = np.where(np.abs(starts) < limits, 0.0, np.inf)
    enters = np.where(moving, np.minimum(*crossings), always).max(axis=0, initial=0)
    leaves = np.where(moving, np.maximum(*crossings), 1.0).min(axis=0, initial=1)
    return np.where(enters < leaves, enters, np.nan)


@dataclass(frozen=True)
class HullPair:
    """Two rectangular hulls in some steps. The last axis of every array is the step."""

    gaps: Places
    """From the first centre to the second; a row for the step's start and one for its end."""
    courses: Array
    """In radians, by start or end and then by hull."""
    lengths: Array
    beams: Array
    """A row for each hull."""

    def overlap_share(
        self, low: float = 0.0, high: float = 1.0, spare: Array | float = 0.0
    ) -> Array:
        """Find the first overlap between two shares, if both hulls held their mean courses.

        Rectangles overlap unless one of their sides separates them by `spare`. NaN is never.
        """
        courses = between(self.courses[0], self.courses[1], (low + high) / 2)
        cos = np.abs(np.cos(courses[0] - courses[1]))
        sin = np.abs(np.sin(courses[0] - courses[1]))
        along = self.lengths + self.lengths[::-1] * cos + self.beams[::-1] * sin
        across = self.beams + self.lengths[::-1] * sin + self.beams[::-1] * cos
        axes = np.exp(-1j * np.vstack((courses, courses + np.pi / 2)))
        start = (between(self.gaps[0], self.gaps[1], low) * axes).real
        end = (between(self.gaps[0], self.gaps[1], high) * axes).real
        return low + (high - low) * share_inside(start, end, np.vstack((along, across)) / 2 + spare)

    def swing(self) -> Array:
        """The most that turning takes the corners from where their mean courses put them."""
        turns = np.abs(self.courses[1] - self.courses[0])
        return (np.hypot(self.lengths, self.beams) / 2 * turns / 2).sum(axis=0)

    def in_step(self, step: int) -> "HullPair":
        """The same hulls in one of the steps alone."""
        return HullPair(**{name: array[..., [step]] for name, array in vars(self).items()})

    def contact_share(self, low: float = 0.0, high: float = 1.0) -> float | None:
        """Find the first contact in a single step, by halving it until the turn is negligible."""
        swing = self.swing().item() * (high - low)
        if swing < _RESOLUTION:
            share = self.overlap_share(low, high).item()
            return None if np.isnan(share) else share
        if np.isnan(self.overlap_share(low, high, swing).item()):
            return None
        middle = (low + high) / 2
        early = self.contact_share(low, middle)
        return self.contact_share(middle, high) if early is None else early
