"""The claims that ships hold as they enter, which every ship works out alike without a message."""

import itertools
import logging
from collections.abc import Mapping
from functools import cache

from ships.algorithms.guard.claims import ON_LANE, Claim, Navigator
from ships.algorithms.guard.conflicts import ConflictChecker

# In cells. A queue of ships needs longer claims in front, to leave its last ship time to ask.
_USUAL = 16
_ENOUGH_TO_ASK = 6
_MOST_NAMED = 5


def first_claims(
    navigators: Mapping[int, Navigator], safe_distance: float | None, longest: int
) -> dict[int, Claim]:
    """Let each ship sail its lane for as long as that is clear of the others, and stop."""
    # A first claim is timed from the entry, so a wrong clock does not move it.
    checker = ConflictChecker(navigators, safe_distance, skew=0)
    best = _Allotment(checker, min(_USUAL, longest))
    if best.shortest() < _ENOUGH_TO_ASK and longest > _USUAL:
        longer = _Allotment(checker, longest)
        if longer.shortest() > best.shortest() and len(longer.uncovered) <= len(best.uncovered):
            best = longer
    if best.uncovered:
        listed = ", ".join(f"{one} and {other}" for one, other in best.uncovered[:_MOST_NAMED])
        if len(best.uncovered) > _MOST_NAMED:
            listed += " and others"
        logging.getLogger(__name__).warning(
            f"The guard promises nothing for ships {listed}: "
            "sailing on and stopping as they enter cannot keep them apart."
        )
    return {ship: best.claim(ship, cells) for ship, cells in best.cells.items()}


class _Allotment:
    """Shortens the first claims from `most` cells, pair by pair, until all are clear."""

    def __init__(self, checker: ConflictChecker, most: int) -> None:
        self.checker = checker
        self.navigators = checker.navigators
        self.ways = {
            ship: navigator.further(navigator.setting_out(), [ON_LANE] * most)
            for ship, navigator in self.navigators.items()
        }
        self.claim = cache(self._claim)
        self.cells = {
            ship: 1 if navigator.vessel.silent else most
            for ship, navigator in self.navigators.items()
        }
        """How long each ship sails on. A silent ship has only one choice."""
        self.uncovered: list[tuple[int, int]] = []
        """The pairs that no choice keeps apart."""
        before = None
        while before != self.cells:
            before = dict(self.cells)
            for pair in itertools.combinations(self.navigators, 2):
                if pair not in self.uncovered and not self._part(*pair):
                    self.uncovered.append(pair)

    def shortest(self) -> int:
        talkers = [ship for ship, each in self.navigators.items() if not each.vessel.silent]
        return min((self.cells[ship] for ship in talkers), default=_USUAL)

    def _claim(self, ship: int, cells: int) -> Claim:
        navigator = self.navigators[ship]
        if navigator.vessel.silent:
            return navigator.unsteered()
        way = self.ways[ship]
        return navigator.stopped(navigator.part(way, way.first, way.first + cells * way.cell), 0)

    def _part(self, one: int, other: int) -> bool:
        """Shorten two claims as evenly and as little as makes them clear, if that can be."""
        choices = itertools.product(range(self.cells[one], 0, -1), range(self.cells[other], 0, -1))
        best = None
        for cells, its_cells in sorted(choices, key=lambda both: (-min(both), -sum(both))):
            water = self.navigators[one].from_entry(self.claim(one, cells))
            its_water = self.navigators[other].from_entry(self.claim(other, its_cells))
            if self.checker.conflict(water, its_water, water.first) is None:
                if not self.checker.nose_to_nose(water, its_water):
                    best = {one: cells, other: its_cells}
                    break
                best = best or {one: cells, other: its_cells}
        self.cells |= best or {}
        return best is not None
