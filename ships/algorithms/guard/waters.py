"""What all ships know alike: when two claims conflict, how far one reaches, and the first ones."""

import cmath
import itertools
import logging
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ships.agent import AgentSetup, Conditions, Vessel
from ships.algorithms.guard.claims import FULL, LANE, Claim, Navigator
from ships.parameters import Parameters

# Of the larger beam, on top of what safety asks.
_MARGIN = 0.25
_FACING = math.cos(math.radians(140))
_LENGTHS_TO_TURN, _BEAMS_TO_PASS = 3, 2.5
_FIRST_CELLS, _MOST_CELLS, _LEAST_CELLS = 16, 36, 8


class Waters:
    def __init__(
        self, fleet: Mapping[int, Vessel], parameters: Parameters, conditions: Conditions
    ) -> None:
        self.fleet, self.parameters, self.conditions = fleet, parameters, conditions
        self.navigators = {
            ship: Navigator(ship, vessel, parameters, conditions.plant_step)
            for ship, vessel in fleet.items()
            if vessel.enter < vessel.leave
        }
        self.longest = self._longest()
        """The most cells from a proposal to its stop."""
        self.first_claims = self._first_claims()
        self.sailed: dict[int, dict[bytes, Claim]] = {ship: {} for ship in self.navigators}
        """Each ship's latest claims, by their bytes."""

    def radius(self, one: int, other: int) -> float:
        """Ships whose centres are further apart than this do not conflict."""
        a, b = self.fleet[one], self.fleet[other]
        length, beam = max(a.length, b.length), max(a.beam, b.beam)
        domain = max(math.hypot(length, beam), self.conditions.safe_distance or 0)
        return domain + 2 * _MARGIN * beam

    def reach(self, ship: int, seconds: Any = math.inf) -> Any:
        """How far from where it is now any claim that it has made can take a ship in that time."""
        navigator = self.navigators[ship]
        longest = (self.longest + 1) * navigator.cell_seconds + navigator.stopping[0]
        return navigator.top_speed * np.minimum(seconds, longest)

    def conflict(
        self, one: Claim, other: Claim, since: int, until: int | None = None
    ) -> int | None:
        """The first plant step from `since` on at which they conflict, if any."""
        radius, a, b = self.radius(one.ship, other.ship), one.box, other.box
        if max(a[0] - b[2], b[0] - a[2], a[1] - b[3], b[1] - a[3]) > radius:
            return None
        since = max(since, one.first, other.first)
        if until is None:
            until = max(since, one.first + len(one.rows), other.first + len(other.rows))
        until = min(until, *(self.navigators[claim.ship].last_step for claim in (one, other)))
        steps = np.arange(since, until + 1)
        gaps = other.places.take(steps - other.first, mode="clip")
        gaps -= one.places.take(steps - one.first, mode="clip")
        near = (np.abs(gaps) < radius).nonzero()[0]
        if not len(near):
            return None
        rows = (
            claim.rows.take(steps[near] - claim.first, 0, mode="clip") for claim in (one, other)
        )
        touching = self._touching(gaps[near], (self.fleet[one.ship], self.fleet[other.ship]), *rows)
        return int(steps[near[touching.argmax()]]) if touching.any() else None

    def nose_to_nose(self, one: Claim, other: Claim) -> bool:
        """Whether they end facing each other, with too little room to steer round."""
        a, b = self.fleet[one.ship], self.fleet[other.ship]
        if a.silent or b.silent:
            return False
        (own, course), (its, its_course) = (
            (complex(*motion[:2]), motion[2]) for motion in (one.marks[-1][0], other.marks[-1][0])
        )
        seen = (its - own) * cmath.exp(-1j * course)
        facing = math.cos(course - its_course) < _FACING
        ahead = 0 < seen.real < _LENGTHS_TO_TURN * max(a.length, b.length)
        return facing and ahead and abs(seen.imag) < _BEAMS_TO_PASS * max(a.beam, b.beam)

    def _touching(self, gaps: Any, vessels: tuple[Vessel, Vessel], *rows: Any) -> Any:
        """Whether a centre is in the other's safety domain, or the hulls overlap."""
        margin = _MARGIN * max(vessel.beam for vessel in vessels)
        limit = self.conditions.safe_distance
        inside = np.abs(gaps) < (limit + margin if limit else 0)
        overlap = np.ones(len(gaps), bool)
        turn = rows[0][:, 2] - rows[1][:, 2]
        cos, sin = np.abs(np.cos(turn)) / 2, np.abs(np.sin(turn)) / 2
        for own, its, poses in zip(vessels, vessels[::-1], rows, strict=True):
            if not limit:
                seen = gaps * np.exp(-1j * poses[:, 5])
                inside |= (abs(seen.real) < own.length + margin) & (
                    abs(seen.imag) < own.beam + margin
                )
            seen = gaps * np.exp(-1j * poses[:, 2])
            overlap &= abs(seen.real) < own.length / 2 + margin + its.length * cos + its.beam * sin
            overlap &= abs(seen.imag) < own.beam / 2 + margin + its.length * sin + its.beam * cos
        return inside | overlap

    def _longest(self) -> int:
        """Under a neighbour range, two ships that cannot see each other must be out of reach."""
        sight, navigators = self.conditions.neighbour_range, self.navigators.values()
        if sight is None or not navigators:
            return _MOST_CELLS
        if not self.conditions.senses_directly:
            raise ValueError(
                'control.neighbour_range: with sensing = "radio" a guarded ship must ask every '
                "ship, and one out of range never answers; sense directly, or set no range"
            )
        fastest = max(each.top_speed for each in navigators)
        stopping = max(each.stopping[0] for each in navigators)
        cell = next(iter(navigators)).cell_seconds
        size = max(self.radius(ship, ship) for ship in self.navigators) * math.sqrt(2)
        # Nearness is judged only once in a control step.
        spare = self.parameters.step + stopping + cell
        cells = math.floor(((sight - size) / (2 * fastest) - spare) / cell)
        if cells < _LEAST_CELLS:
            needed = math.ceil(size + 2 * fastest * (spare + _LEAST_CELLS * cell))
            raise ValueError(
                f"control.neighbour_range = {sight:g}: the guard needs at least {needed} m, so "
                "that ships out of range cannot claim the same water"
            )
        return min(cells, _MOST_CELLS)

    def _first_claims(self) -> dict[int, Claim]:
        """Each ship sails on for as long as that is clear of the others, and stops."""
        most = min(_FIRST_CELLS, self.longest)
        choices: dict[int, list[Claim]] = {}
        for ship, navigator in self.navigators.items():
            start = navigator.first_cell
            if self.fleet[ship].silent:
                cells = navigator.cell_at(self.fleet[ship].leave) + 1 - start
                choices[ship] = [navigator.further(navigator.setting_out(), [(LANE, FULL)] * cells)]
                continue
            way = navigator.further(navigator.setting_out(), [(LANE, FULL)] * most)
            ends = range(start + most, start, -1)
            choices[ship] = [navigator.stopped(navigator.part(way, start, end), 0) for end in ends]
        pairs = list(itertools.combinations(choices, 2))
        uncovered: list[tuple[int, int]] = []
        while True:
            before = sum(map(len, choices.values()))
            for one, other in pairs:
                if (one, other) not in uncovered and not self._part(choices[one], choices[other]):
                    uncovered.append((one, other))
            if sum(map(len, choices.values())) == before:
                break
        if uncovered:
            listed = ", ".join(f"{one} and {other}" for one, other in uncovered[:5])
            more = " and others" * (len(uncovered) > 5)
            logging.getLogger(__name__).warning(
                f"The guard promises nothing for ships {listed}{more}: "
                "sailing on and stopping as they enter cannot keep them apart."
            )
        return {ship: claims[0] for ship, claims in choices.items()}

    def _part(self, ones: list[Claim], others: list[Claim]) -> bool:
        """Drop the longest choices until the first two are clear, if that can be."""
        one, other = ones[0], others[0]
        if self.conflict(one, other, 0) is None and not self.nose_to_nose(one, other):
            return True
        cuts = itertools.product(range(len(ones)), range(len(others)))
        clear = [(a, b) for a, b in cuts if self.conflict(ones[a], others[b], 0) is None]
        if clear:
            a, b = min(
                clear, key=lambda c: (self.nose_to_nose(ones[c[0]], others[c[1]]), max(c), sum(c))
            )
            del ones[:a], others[:b]
            return True
        return False


_latest: list[Waters] = []


def waters_of(setup: AgentSetup) -> Waters:
    """Worked out once for all ships of a run."""
    known = setup.fleet, setup.parameters, setup.conditions
    for waters in _latest:
        if (waters.fleet, waters.parameters, waters.conditions) == known:
            return waters
    waters = Waters(*known)
    _latest[:] = [waters]
    return waters
