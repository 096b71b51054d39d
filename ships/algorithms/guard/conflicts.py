"""When two claims conflict: at any moment of any step, however wrong the clocks may be."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from ships.agent import Vessel
from ships.algorithms.guard.claims import COURSE, PATH_COURSE, Claim, Navigator
from ships.arrays import Array

# Of the larger beam, on top of what safety asks.
_MARGIN = 0.25
# Two ships lock if their courses differ by more than this, with less room ahead and aside than so
# many lengths and beams.
_FACING = math.cos(math.radians(140))
_LENGTHS_TO_TURN = 3
_BEAMS_TO_PASS = 2.5


class ConflictChecker:
    """Compares the claims of a fleet whose clocks differ by at most `skew` plant steps."""

    def __init__(
        self, navigators: Mapping[int, Navigator], safe_distance: float | None, skew: int
    ) -> None:
        self.navigators = navigators
        self.safe_distance = safe_distance
        self.skew = skew
        self.shifts = np.arange(-skew, skew + 1)[:, None]
        self.radius = cache(self._radius)

    def _radius(self, one: int, other: int) -> float:
        """Ships whose centres are further apart than this do not conflict."""
        a, b = self._vessels(one, other)
        beam = max(a.beam, b.beam)
        domain = max(math.hypot(max(a.length, b.length), beam), self.safe_distance or 0)
        return domain + 2 * _MARGIN * beam

    def is_clear(self, claim: Claim, others: Iterable[Claim], since: int) -> bool:
        """Whether the claim conflicts with none of the others, from its step `since` on."""
        return all(self.conflict(claim, other, since) is None for other in others)

    def conflict(
        self, one: Claim, other: Claim, since: int, until: int | None = None
    ) -> int | None:
        """The first of `one`'s steps, from `since` up to `until`, in which they conflict."""
        radius = self.radius(one.ship, other.ship)
        a = one.box
        b = other.box
        if max(a.south - b.north, b.south - a.north, a.west - b.east, b.west - a.east) > radius:
            return None
        steps = self._steps(one, other, since, until)
        its_steps = steps + self.shifts
        gaps = other.places_at(its_steps) - one.places_at(steps)
        changes = gaps[:, 1:] - gaps[:, :-1]
        near, shift = (np.abs(gaps[:, :-1]) - np.abs(changes) < radius).T.nonzero()
        if not len(near):
            return None
        ends = np.array((near, near + 1))
        rows = np.array((one.rows_at(steps[ends]), other.rows_at(its_steps[shift, ends])))
        vessels = self._vessels(one.ship, other.ship)
        too_close = self._too_close(gaps[shift, near], changes[shift, near], vessels, rows)
        return int(steps[near[too_close.argmax()]]) if too_close.any() else None

    def lock(self, one: Claim, other: Claim) -> bool:
        """Whether they end so that each ship is in the other's way, too near to steer round."""
        a, b = self._vessels(one.ship, other.ship)
        gap = other.places[-1] - one.places[-1]
        room = _LENGTHS_TO_TURN * max(a.length, b.length, self.safe_distance or 0)
        if a.silent or b.silent or abs(gap) > room + self.radius(one.ship, other.ship):
            return False
        rests = np.array([one.rows[-1], other.rows[-1]])
        heading, its_heading = np.exp(1j * rests[:, COURSE])
        seen = gap / heading
        is_ahead = 0 < seen.real < room and abs(seen.imag) < _BEAMS_TO_PASS * max(a.beam, b.beam)
        if is_ahead and (its_heading / heading).real < _FACING:
            return True
        # In a bend a safety domain lies across the hull, and may bar ships that are not ahead.
        changes = room / 2 * np.array([-heading, its_heading])
        rows = np.tile(rests[:, None, None], (1, 2, 2, 1))
        return bool(self._too_close(np.array([gap, gap]), changes, (a, b), rows).all())

    def _vessels(self, one: int, other: int) -> tuple[Vessel, Vessel]:
        return self.navigators[one].vessel, self.navigators[other].vessel

    def _steps(self, one: Claim, other: Claim, since: int, until: int | None) -> Any:
        """The ends of the steps to look at, while both ships may be on the water."""
        since = max(since, one.first, other.first - self.skew)
        gone = self.skew + min(self.navigators[claim.ship].last_step for claim in (one, other))
        if until is not None:
            return np.arange(since, min(until, gone) + 1)
        steady = max(since, one.last, other.last + self.skew) + 1
        steps = np.arange(since, min(steady, gone) + 1)
        if steady < gone and (one.drift or other.drift):
            # From here on the gap changes evenly, so one long step covers all the rest.
            return np.append(steps, gone)
        return steps

    def _too_close(
        self, gaps: Any, changes: Any, vessels: tuple[Vessel, Vessel], rows: Array
    ) -> Any:
        """For each step: whether a centre enters the other's safety domain, or the hulls overlap.

        `rows` are by ship, by the step's start or end, and by step.
        """
        margin = _MARGIN * max(vessel.beam for vessel in vessels)
        lengths = np.array([[vessel.length] for vessel in vessels])
        beams = np.array([[vessel.beam] for vessel in vessels])
        start = rows[:, 0, :, COURSE]
        end = rows[:, 1, :, COURSE]
        courses = (start + end) / 2
        # Each hull is taken on its mean course, and enlarged by how far turning swings a corner.
        swing = (np.hypot(lengths, beams) * np.abs(end - start)).sum(axis=0) / 4
        cos = np.abs(np.cos(courses[0] - courses[1]))
        sin = np.abs(np.sin(courses[0] - courses[1]))
        along = (lengths + lengths[::-1] * cos + beams[::-1] * sin) / 2 + margin + swing
        across = (beams + lengths[::-1] * sin + beams[::-1] * cos) / 2 + margin + swing
        # Rectangles overlap while each centre is in a box round the other.
        enters, leaves = _shares_in_boxes(gaps, changes, courses, along, across)
        overlap = enters.max(axis=0) < leaves.min(axis=0)
        if self.safe_distance:
            squared = np.maximum(np.abs(changes) ** 2, np.finfo(float).tiny)
            nearest = np.clip(-(gaps * changes.conj()).real, 0, squared) / squared
            return overlap | (np.abs(gaps + nearest * changes) < self.safe_distance + margin)
        frames = rows[:, 0, :, PATH_COURSE]
        enters, leaves = _shares_in_boxes(gaps, changes, frames, lengths + margin, beams + margin)
        return overlap | (enters < leaves).any(axis=0)


def _shares_in_boxes(
    gaps: Any, changes: Any, courses: Array, along: Array, across: Array
) -> tuple[Array, Array]:
    """At what share of each step a gap enters and leaves a box on each of the `courses`."""
    turn = np.exp(-1j * courses)
    seen = gaps * turn
    moved = changes * turn
    enters = np.zeros(turn.shape)
    leaves = np.ones(turn.shape)
    for start, change, half in ((seen.real, moved.real, along), (seen.imag, moved.imag, across)):
        # A gap that does not change crosses each side infinitely early or late.
        change = np.where(change == 0, 1e-200, change)
        middle = -start / change
        spread = half / np.abs(change)
        enters = np.maximum(enters, middle - spread)
        leaves = np.minimum(leaves, middle + spread)
    return enters, leaves
