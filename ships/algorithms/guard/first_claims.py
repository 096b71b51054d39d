"""The claims that ships hold as they enter, which every ship works out alike without a message."""

import itertools
import logging
from collections.abc import Iterator, Mapping
from functools import cache

from ships.algorithms.guard.claims import FULL, LANE, SLOW, Claim, Entry, Navigator
from ships.algorithms.guard.conflicts import ConflictChecker

# In cells: a first claim's usual length, and one that leaves time to ask for the second.
_USUAL = 16
_ENOUGH_TO_ASK = 8
# The pairs of ships that a warning lists.
_MOST_NAMED = 5


def first_claims(
    navigators: Mapping[int, Navigator], safe_distance: float | None, longest: int
) -> dict[int, Claim]:
    """Let each ship sail its lane for as long as that is clear of the others, and stop."""
    # A first claim is timed from the entry, so a wrong clock does not move it.
    checker = ConflictChecker(navigators, safe_distance, skew=0)
    best = _Allotment(checker, min(_USUAL, longest))
    # Ships that enter one after another form a queue. It needs more room in front, or an even pace.
    for attempt in ({}, {"even_pace": True}, {"even_pace": True, "avoid_locks": False}):
        if best.uncovered or (best.shortfall() and "avoid_locks" not in attempt):
            other = _Allotment(checker, longest, **attempt)
            best = min(best, other, key=lambda each: (len(each.uncovered), each.shortfall()))
    if best.uncovered:
        listed = ", ".join(f"{one} and {other}" for one, other in best.uncovered[:_MOST_NAMED])
        if len(best.uncovered) > _MOST_NAMED:
            listed += " and others"
        logging.getLogger(__name__).warning(
            f"The guard promises nothing for ships {listed}: "
            "sailing on and stopping as they enter cannot keep them apart."
        )
    return best.claims()


class _Allotment:
    """Shortens the first claims from `most` cells, pair by pair, until all are clear.

    At an `even_pace` the faster ships slow down to the slowest, so that none catches up another.
    """

    def __init__(
        self, checker: ConflictChecker, most: int, even_pace: bool = False, avoid_locks: bool = True
    ) -> None:
        self.checker = checker
        self.navigators = checker.navigators
        self.avoid_locks = avoid_locks
        self.claim = cache(self._claim)
        self.talkers = [ship for ship, each in self.navigators.items() if not each.vessel.silent]
        self.cells = dict.fromkeys(self.navigators, 1) | dict.fromkeys(self.talkers, most)
        """How long each ship sails on. A silent ship has only one choice."""
        self.speeds = dict.fromkeys(self.navigators, FULL)
        if even_pace:
            own = {ship: self.navigators[ship].route.legs[0].speed for ship in self.talkers}
            for ship, speed in own.items():
                self.speeds[ship] = max(SLOW, round(FULL * min(own.values()) / speed))
        self.uncovered: list[tuple[int, int]] = []
        """The pairs that no choice keeps apart."""
        before = None
        while before != self.cells:
            before = dict(self.cells)
            for pair in itertools.combinations(self.navigators, 2):
                if pair not in self.uncovered and not self._part(*pair):
                    self.uncovered.append(pair)

    def shortfall(self) -> int:
        """The cells that ships lack to ask for their second claim in good time."""
        return sum(max(0, _ENOUGH_TO_ASK - self.cells[ship]) for ship in self.talkers)

    def claims(self) -> dict[int, Claim]:
        """The result. A ship with a short claim sails it slowly, if that hinders nobody."""
        found = {
            ship: self.claim(ship, cells, self.speeds[ship]) for ship, cells in self.cells.items()
        }
        for ship in reversed(self.talkers):
            distance = self.cells[ship] * self.speeds[ship]
            others = [claim for claim in found.values() if claim.ship != ship]
            for speed in range(max(SLOW, distance // _ENOUGH_TO_ASK), self.speeds[ship]):
                slower = self.claim(ship, min(distance // speed, _ENOUGH_TO_ASK), speed)
                if all(self._are_clear(slower, other) for other in others):
                    found[ship] = slower
                    break
        return found

    def _claim(self, ship: int, cells: int, speed: int) -> Claim:
        """The first claim in which the ship sails its lane for so many cells, and stops."""
        navigator = self.navigators[ship]
        if navigator.vessel.silent:
            return navigator.unsteered()
        way = navigator.further(navigator.setting_out(), [Entry(LANE, speed)] * cells)
        return navigator.stopped(way, serial=0)

    def _are_clear(self, one: Claim, other: Claim) -> bool:
        reservation = self.navigators[one.ship].from_entry(one)
        its_reservation = self.navigators[other.ship].from_entry(other)
        return self.checker.is_clear(reservation, [its_reservation], reservation.first)

    def _part(self, one: int, other: int) -> bool:
        """Shorten two claims as evenly and as little as makes them clear, if that can be."""
        best = None
        for cells, its_cells in _longest_first(self.cells[one], self.cells[other]):
            claim = self.claim(one, cells, self.speeds[one])
            its_claim = self.claim(other, its_cells, self.speeds[other])
            if self._are_clear(claim, its_claim):
                if not (self.avoid_locks and self.checker.lock(claim, its_claim)):
                    best = {one: cells, other: its_cells}
                    break
                best = best or {one: cells, other: its_cells}
        self.cells |= best or {}
        return best is not None


def _longest_first(most: int, its_most: int) -> Iterator[tuple[int, int]]:
    """All pairs of lengths up to these, in the order of the shorter one."""
    for shorter in range(min(most, its_most), 0, -1):
        for longer in range(max(most, its_most), shorter - 1, -1):
            if longer <= most:
                yield longer, shorter
            if shorter < longer <= its_most:
                yield shorter, longer
