"""What all guarded ships know alike: how each sails, how far claims reach, and the first claims."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ships.agent import AgentSetup, Conditions, Vessel
from ships.algorithms.guard.claims import Claim, Navigator
from ships.algorithms.guard.conflicts import ConflictChecker
from ships.algorithms.guard.first_claims import first_claims
from ships.motion.helm import NANOSECONDS
from ships.parameters import Parameters

_MOST_CELLS = 36
_LEAST_CELLS = 8
# Pairs of steps, in one comparison of two claims.
_MOST_COMPARED = 2_000_000


class GuardedFleet:
    """The knowledge that needs no message, for clocks that are at most `clock_error` s wrong."""

    def __init__(
        self,
        vessels: Mapping[int, Vessel],
        parameters: Parameters,
        conditions: Conditions,
        clock_error: float,
    ) -> None:
        self.made_from = vessels, parameters, conditions, clock_error
        self.clock_error = clock_error
        self.navigators = {
            ship: Navigator(ship, vessel, parameters, conditions.plant_step)
            for ship, vessel in vessels.items()
        }
        skew = _skew(clock_error, conditions.plant_step, parameters)
        self.checker = ConflictChecker(self.navigators, conditions.safe_distance, skew)
        self.longest = self._longest(parameters, conditions)
        """The most cells from a proposal to its stop."""
        self.first_claims = first_claims(self.navigators, conditions.safe_distance, self.longest)
        self.first_reservations = {
            ship: self.navigators[ship].from_entry(claim)
            for ship, claim in self.first_claims.items()
        }
        """What others must keep clear of, until they hear of another claim."""
        self.sailed: dict[int, dict[bytes, Claim]] = {ship: {} for ship in self.navigators}
        """Each ship's latest claims, by their bytes."""

    def reach(self, ship: int, seconds: Any) -> Any:
        """How far from where it is now any claim that it has made can take a ship in that time."""
        navigator = self.navigators[ship]
        longest = (self.longest + 1) * navigator.cell_seconds + navigator.stopping.seconds
        return navigator.top_speed * np.minimum(seconds, longest)

    def _longest(self, parameters: Parameters, conditions: Conditions) -> int:
        """The most cells that a claim may have.

        Under a neighbour range, two ships that cannot see each other must be out of reach.
        """
        sight = conditions.neighbour_range
        if sight is None:
            return _MOST_CELLS
        if not conditions.senses_directly:
            raise ValueError(
                'control.neighbour_range: with sensing = "radio" a guarded ship must ask every '
                "ship, and one out of range never answers; sense directly, or set no range"
            )
        navigators = self.navigators.values()
        fastest = max(each.top_speed for each in navigators)
        stopping = max(each.stopping.seconds for each in navigators)
        cell = next(iter(navigators)).cell_seconds
        size = max(self.checker.radius(ship, ship) for ship in self.navigators) * math.sqrt(2)
        # Nearness is judged only once in a control step.
        spare = parameters.step + stopping + cell
        cells = math.floor(((sight - size) / (2 * fastest) - spare) / cell)
        if cells < _LEAST_CELLS:
            needed = math.ceil(size + 2 * fastest * (spare + _LEAST_CELLS * cell))
            raise ValueError(
                f"control.neighbour_range = {sight:g}: the guard needs at least {needed} m, so "
                "that ships out of range cannot make conflicting claims"
            )
        return min(cells, _MOST_CELLS)


def _skew(clock_error: float, step: float, parameters: Parameters) -> int:
    """By how many steps two clocks can differ. Each rounds down, whether it is fast or slow."""
    longest_claim = _MOST_CELLS * parameters.step / 2
    most = min(longest_claim, _MOST_COMPARED * step**2 / (4 * longest_claim))
    if clock_error > most:
        raise ValueError(
            f"options.clock_error = {clock_error:g}: must be at most {most:.3g} s, for claims of "
            f"up to {longest_claim:g} s that are compared in plant steps of {step:.3g} s"
        )
    steps = round(clock_error * NANOSECONDS) / round(step * NANOSECONDS)
    return math.floor(steps) + math.ceil(steps)


_latest: list[GuardedFleet] = []


def fleet_of(setup: AgentSetup, clock_error: float) -> GuardedFleet:
    """Work the knowledge out once for all ships of a run."""
    known = setup.fleet, setup.parameters, setup.conditions, clock_error
    if not _latest or _latest[0].made_from != known:
        _latest[:] = [GuardedFleet(*known)]
    return _latest[0]
