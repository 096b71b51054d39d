"""Which claim to ask for next. Nothing here bears on safety: every draft is checked and granted."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ships.algorithms.guard.claims import (
    FULL,
    LANE,
    OFFSET_LEVELS,
    ON_LANE,
    SLOW,
    STOP,
    Claim,
    Entry,
    Navigator,
)
from ships.algorithms.guard.clock import StepClock
from ships.algorithms.guard.conflicts import ConflictChecker
from ships.arrays import Array
from ships.motion.guidance import Control

# A ship that stops ahead of one on nearly its own course holds it up, but cannot lock with it.
_SAME_WAY = np.cos(np.radians(25))
_BEAMS_OF_ROOM = 3

# Changes to the plan, the mildest first: the most speed, and offset levels further to starboard.
_CHANGES = (
    (FULL, 20),
    (10, 0),
    (FULL, -20),
    (7, 0),
    (FULL, 50),
    (SLOW, 0),
    (FULL, -50),
    (7, 50),
    (7, -50),
)
_OFFSETS = (OFFSET_LEVELS // 2, OFFSET_LEVELS, LANE, 0, -OFFSET_LEVELS // 2, -OFFSET_LEVELS)
_MANOEUVRES = list(itertools.product((FULL, SLOW, 1), _OFFSETS))
_TRIED_AT_ONCE = 6
_SLOW_CELLS = 6


@dataclass(frozen=True)
class Outlook:
    """What one update drafts from. Times are steps at which a cell begins."""

    committed: Claim
    now: int
    branch: int
    """The first that may differ from the committed claim."""
    soon: int
    """A claim that stops by then leaves too little time to ask for the next one."""
    end: int
    """The last at which a stop may begin."""
    obstacles: Sequence[Claim]
    neighbours: Sequence[int]
    wishes: Array
    """For each neighbour, the poses that it means to sail."""
    plan: Control | None


class Draft(NamedTuple):
    """A claim to ask for, if one was found, and the ship that cut the plan short, if one did."""

    claim: Claim | None
    blocker: int | None


class Drafter:
    """Turns the planner's orders into a claim that ends in a stop, in nobody's way."""

    def __init__(self, navigator: Navigator, checker: ConflictChecker, clock: StepClock) -> None:
        self.navigator = navigator
        self.checker = checker
        self.clock = clock
        self.manoeuvres = itertools.cycle(_MANOEUVRES)

    def draft(self, outlook: Outlook) -> Draft:
        """The plan as far as it is clear; if that stops soon, the mildest change that does not."""
        committed = outlook.committed
        plan = list(self._planned(outlook))
        best, blocker = self._cut(outlook, plan)
        # A new plan is worth a shorter claim, as long as that is still a long one.
        if best is not None and best.stop < min(committed.stop, 2 * outlook.soon - outlook.now):
            best = None
        if (best or committed).stop > outlook.soon:
            return Draft(best, blocker=None)
        branch_place = committed.places_at(outlook.branch)
        least_gain = self.navigator.vessel.length / 2
        for entries in self._alternatives(plan):
            tried = self._cut(outlook, entries).claim
            if tried is None or tried.stop <= (best or committed).stop:
                continue
            if abs(tried.places[-1] - branch_place) > least_gain:
                best = tried
                if best.stop > outlook.soon:
                    break
        return Draft(best, blocker)

    def _planned(self, outlook: Outlook) -> Iterator[Entry]:
        """The planner's orders as entries, from the branch to the end."""
        navigator = self.navigator
        plan = outlook.plan
        for step in range(outlook.branch, outlook.end, navigator.cell):
            middle = self.clock.time_of(step) + navigator.cell_seconds / 2
            if plan is None or (k := int((middle - plan.start) / plan.step)) >= len(plan.speeds):
                yield ON_LANE
            else:
                entry = navigator.entry_for(plan.offsets[k], plan.speeds[k])
                # A plan may still hold a stop that the ship was bound to when it was made.
                yield entry if entry.speed != STOP else Entry(entry.offset, FULL)

    def _alternatives(self, plan: list[Entry]) -> Iterator[list[Entry]]:
        """Changes to the plan, and then a few plain manoeuvres, other ones each time."""
        lane = round(self.navigator.route.offset / self.navigator.level)
        for most, aside in _CHANGES:
            offsets = (aside + (lane if each.offset == LANE else each.offset) for each in plan)
            yield [
                Entry(max(-OFFSET_LEVELS, min(offset, OFFSET_LEVELS)), min(entry.speed, most))
                for offset, entry in zip(offsets, plan, strict=True)
            ]
        for speed, offset in itertools.islice(self.manoeuvres, _TRIED_AT_ONCE):
            # A ship that creeps has room to turn, and gathers way once it has.
            slow = [Entry(offset, speed)] * _SLOW_CELLS
            yield (slow + [Entry(offset, max(speed, FULL // 2))] * len(plan))[: len(plan)]

    def _cut(self, outlook: Outlook, entries: list[Entry]) -> Draft:
        """The longest start of these entries after which the ship can stop for good."""
        way = self._sailed(outlook, entries)
        until = outlook.end
        blocker = None
        for obstacle in outlook.obstacles:
            if (step := self.checker.conflict(way, obstacle, outlook.branch, until)) is not None:
                until = step
                blocker = obstacle.ship
        ends = range(until - (until - outlook.branch) % way.cell, outlook.branch, -way.cell)
        tactful, hindered = self._tactful(outlook, way, ends)
        blocker = blocker or hindered
        obstacles = list(outlook.obstacles)
        for end in tactful:
            claim = self.navigator.stopped(self.navigator.part(way, way.first, end), serial=0)
            in_the_way = next((each for each in obstacles if self._bars(each, claim)), None)
            if in_the_way is None:
                return Draft(claim, blocker)
            blocker = blocker or in_the_way.ship
            # It is likely to bar the next end too.
            obstacles.sort(key=lambda obstacle: obstacle is not in_the_way)
        return Draft(None, blocker)

    def _sailed(self, outlook: Outlook, entries: list[Entry]) -> Claim:
        """The committed claim up to the branch, and then these entries."""
        committed = outlook.committed
        # Sailing is most of the work, so what the committed claim has sailed is taken over.
        parting = outlook.branch
        same = 0
        while same < len(entries) and entries[same] == committed.entry(parting):
            same += 1
            parting += committed.cell
        kept = self.navigator.part(committed, outlook.now, parting)
        return self.navigator.further(kept, entries[same:])

    def _bars(self, obstacle: Claim, claim: Claim) -> bool:
        """Whether the obstacle keeps the ship from stopping where this claim does."""
        if self.checker.lock(claim, obstacle):
            return True
        return not self.checker.is_clear(claim, [obstacle], claim.stop)

    def _tactful(self, outlook: Outlook, way: Claim, ends: range) -> tuple[list[int], int | None]:
        """The ends that put the ship in nobody's way anew; those in the fewest ways first.

        With them comes a neighbour that one of the other ends would hinder.
        """
        if not outlook.neighbours or not ends:
            return list(ends), None
        marks = [outlook.committed.marks[-1], *map(way.mark, ends)]
        north, east, course, speed = np.array([mark.motion for mark in marks])[:, :4].T
        heading = np.exp(1j * course)
        coast = self.navigator.stopping.metres * (speed / self.navigator.top_speed) ** 2
        blocked = self._in_the_way(north + 1j * east + coast * heading, heading, outlook.wishes)
        anew = blocked[1:] & ~blocked[0]
        counts = blocked[1:].sum(axis=1).tolist()
        indices = sorted(np.flatnonzero(~anew.any(axis=1)).tolist(), key=counts.__getitem__)
        hindered = outlook.neighbours[anew.sum(axis=0).argmax()] if anew.any() else None
        return [ends[index] for index in indices], hindered

    def _in_the_way(self, rests: Any, headings: Any, wishes: Array) -> Any:
        """For each place of rest and each neighbour, whether it lies on the neighbour's way."""
        vessel = self.navigator.vessel
        points = wishes[..., 0] + 1j * wishes[..., 1]
        ways = np.exp(-1j * wishes[:, :-1, 2])
        runs = np.abs(points[:, 1:] - points[:, :-1])
        seen = (rests[:, None, None] - points[:, :-1]) * ways
        turn = headings[:, None, None] * ways
        room = vessel.length * np.abs(turn.imag) + _BEAMS_OF_ROOM * vessel.beam
        beside = (np.abs(seen.imag) < room) & (seen.real > 0) & (seen.real <= runs + vessel.beam)
        return (beside & (turn.real < _SAME_WAY)).any(axis=2)
