"""Which claim to ask for next. Nothing here bears on safety: every draft is checked and granted."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ships.algorithms.guard.claims import FULL, LANE, OFFSET_LEVELS, Claim, Entry, Navigator
from ships.algorithms.guard.waters import Waters
from ships.motion.guidance import Control
from ships.motion.routes import Array

# A ship that stops ahead of one on nearly its own course holds it up, but cannot lock with it.
_SAME_WAY = np.cos(np.radians(25))
_OFFSETS = (OFFSET_LEVELS // 2, OFFSET_LEVELS, LANE, 0, -OFFSET_LEVELS // 2, -OFFSET_LEVELS)
_MANOEUVRES = list(itertools.product((FULL, FULL // 4, 1), _OFFSETS))
_TRIED_AT_ONCE, _SLOW_CELLS = 4, 6
_BEAMS_OF_ROOM = 3


@dataclass(frozen=True)
class Outlook:
    """What one update drafts from."""

    committed: Claim
    now: int
    branch: int
    end: int
    """Cells: the present one, the first that may differ, and the last that a stop may begin."""
    obstacles: Sequence[Claim]
    wishes: Array
    """For each neighbour, the poses that it means to sail."""
    plan: Control | None
    serial: int


class Drafter:
    def __init__(self, navigator: Navigator, waters: Waters) -> None:
        self.navigator, self.waters = navigator, waters
        self.manoeuvres = itertools.cycle(_MANOEUVRES)

    def draft(self, outlook: Outlook) -> Claim | None:
        """The planner's plan as far as it is clear; where that is blocked, a plain manoeuvre."""
        committed, branch = outlook.committed, outlook.branch
        kept = self.navigator.part(committed, outlook.now, branch)
        planned = self._cut(outlook, kept, list(self._entries(outlook)))
        if planned is not None and planned.stop_cell < committed.stop_cell:
            planned = None
        soon = 2 * branch - outlook.now
        if (planned or committed).stop_cell > soon:
            return planned
        cells = outlook.end - branch
        best, rest = planned, (planned or committed).places[-1]
        most = abs(rest - kept.places[-1]) + self.navigator.vessel.length / 2
        for speed, offset in itertools.islice(self.manoeuvres, _TRIED_AT_ONCE):
            # A ship that creeps has room to turn, and gathers way once it has.
            speeds = [speed if k < _SLOW_CELLS else max(speed, FULL // 2) for k in range(cells)]
            tried = self._cut(outlook, kept, [(offset, each) for each in speeds])
            if tried is not None and (gain := abs(tried.places[-1] - kept.places[-1])) > most:
                best, most = tried, gain
        return best

    def _entries(self, outlook: Outlook) -> Iterator[Entry]:
        navigator, plan = self.navigator, outlook.plan
        for cell in range(outlook.branch, outlook.end):
            middle = (cell + 0.5) * navigator.cell_seconds
            if plan is None or (k := int((middle - plan.start) / plan.step)) >= len(plan.speeds):
                yield LANE, FULL
            else:
                yield navigator.entry_for(plan.offsets[k], plan.speeds[k])

    def _cut(self, outlook: Outlook, kept: Claim, entries: list[Entry]) -> Claim | None:
        """The longest start of these entries after which the ship can stop for good."""
        navigator, conflict = self.navigator, self.waters.conflict
        way = navigator.further(kept, entries)
        since, until = outlook.branch * navigator.steps_a_cell, outlook.end * navigator.steps_a_cell
        for obstacle in outlook.obstacles:
            if (step := conflict(way, obstacle, since, until)) is not None:
                until = step - 1
        ends = range(until // navigator.steps_a_cell, outlook.branch, -1)
        obstacles = list(outlook.obstacles)
        for end in self._tactful(outlook, way, ends):
            claim = navigator.stopped(navigator.part(way, way.cell, end), outlook.serial)
            if any(self.waters.nose_to_nose(claim, obstacle) for obstacle in obstacles):
                continue
            stop = end * navigator.steps_a_cell
            blocker = next((o for o in obstacles if conflict(claim, o, stop) is not None), None)
            if blocker is None:
                return claim
            obstacles.sort(key=lambda obstacle: obstacle is not blocker)
        return None

    def _tactful(self, outlook: Outlook, way: Claim, ends: range) -> list[int]:
        """The ends that put the ship in nobody's way anew; those in the fewest ways first."""
        if not len(outlook.wishes) or not ends:
            return list(ends)
        motions = [outlook.committed.marks[-1][0], *(way.mark(end)[0] for end in ends)]
        north, east, course, speed = np.array(motions)[:, :4].T
        heading = np.exp(1j * course)
        coast = self.navigator.stopping[1] * (speed / self.navigator.top_speed) ** 2
        blocked = self._in_the_way(north + 1j * east + coast * heading, heading, outlook.wishes)
        allowed = ~(blocked[1:] & ~blocked[0]).any(axis=1)
        counts = blocked[1:].sum(axis=1).tolist()
        places = sorted(allowed.nonzero()[0].tolist(), key=counts.__getitem__)
        return [ends[place] for place in places]

    def _in_the_way(self, rests: Any, headings: Any, wishes: Array) -> Any:
        """For each place of rest and each neighbour."""
        vessel = self.navigator.vessel
        points = wishes[..., 0] + 1j * wishes[..., 1]
        ways = np.exp(-1j * wishes[:, :-1, 2])
        runs = np.abs(points[:, 1:] - points[:, :-1])
        seen = (rests[:, None, None] - points[:, :-1]) * ways
        turn = headings[:, None, None] * ways
        room = vessel.length * np.abs(turn.imag) + _BEAMS_OF_ROOM * vessel.beam
        beside = (np.abs(seen.imag) < room) & (seen.real > 0) & (seen.real <= runs + vessel.beam)
        return (beside & (turn.real < _SAME_WAY)).any(axis=2)
