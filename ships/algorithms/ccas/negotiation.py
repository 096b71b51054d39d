"""One negotiation: the ships, the horizon and the priorities that hold for s_max iterations."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ships.agent import AgentSetup, Guess, Vessel, View
from ships.algorithms.ccas import risk
from ships.algorithms.ccas.geometry import Geometry
from ships.algorithms.ccas.risk import Lookout
from ships.motion import forecast
from ships.motion.guidance import State
from ships.motion.routes import Array, Route
from ships.rules import GIVE_WAY, STAND_ON, Passage


class Proposal(NamedTuple):
    start: float
    """t₀: the time of each trajectory's first pose."""
    made: float
    """When the sender was activated to compute this."""
    ships: tuple[int, ...]
    contribution: Array
    """ξ̂: for each of `ships`, N + 1 poses of north, east and course."""
    plan: Array
    """The poses that the sender itself means to follow."""
    weight: float = 1.0
    """The sender's β over `control.beta`. Unequal β need a weighted mean to reach the optimum."""


def numbers_in_proposal(ships: int, horizon: int) -> int:
    return 3 * (horizon + 1) * (ships + 1)


class Negotiation:
    """Trajectories are in the world frame, with the own ship first; only `problem` is local."""

    def __init__(
        self,
        setup: AgentSetup,
        view: View,
        own_last: Proposal | None,
        last_offset: float,
        lookout: Lookout,
        known: Geometry | None = None,
    ) -> None:
        self.parameters = parameters = setup.parameters
        self.frozen = setup.frozen
        self.start = 0.0 if setup.frozen else view.time
        self.ships = (setup.ship, *[ship for ship in view.states if ship != setup.ship])
        states = [view.states[ship] for ship in self.ships]
        routes = [route for ship in self.ships if (route := setup.fleet[ship].route)]
        # A neighbour may keep to its plan, or drop it.
        either = np.empty((2, len(states), parameters.horizon + 1, 3))
        self.seed, self.guess = either[0], either[1]
        latest, legs = {**view.inbox, setup.ship: own_last}, []
        for row, (state, route) in enumerate(zip(states, routes, strict=True)):
            plan, proposal = self.guess[row], latest.get(self.ships[row])
            forecast.straight_guess(state, route, parameters, plan)
            if proposal is not None and not self._expired(proposal, self.start):
                plan = self._on_own_grid(proposal.plan, proposal)
            self.seed[row] = plan
            legs.append(forecast.legs_along(plan, route, state.leg))
        key = self.ships, states[0].leg, legs
        self.geometry = geometry = known if known and known.key == key else Geometry(setup, *key)
        self.rows, self.vessels, self.frame = geometry.rows, geometry.vessels, geometry.frame

        spreads, gauge = geometry.problem.spreads, geometry.gauge
        if geometry.has_bends:
            now = [state.leg for state in states]
            spreads = risk.widened_in_bends(spreads, self.seed, routes, now, parameters)
            gauge = risk.Gauge(geometry.courses[0], spreads)
        homing = forecast.homing_track(states[0], routes[0], parameters)
        clearances = map(min, *gauge.clearances(homing, either))
        own, *others = map(_passage, states, routes, self.vessels)
        self.encounters = lookout.survey(
            own,
            dict(zip(self.ships[1:], others, strict=True)),
            dict(zip(self.ships, clearances, strict=True)),
        )
        rulings = [lookout.rulings[ship] for ship in self.ships[1:]]
        self.yielding = {
            row * (role == STAND_ON)
            for row, (situation, role) in enumerate(rulings, 1)
            if situation == "crossing" and role in (GIVE_WAY, STAND_ON)
        }
        """The rows of the ships that give way in a crossing with the own ship."""
        gains = geometry.problem.gains
        if lookout.overtakers:
            gains = gains * [[ship not in lookout.overtakers] for ship in self.ships]
        speeds, courses = self._expected_inputs()
        lower, upper = (
            geometry.homing if lookout.way_is_clear and not self.frozen else geometry.free
        )
        self.problem = geometry.problem._replace(
            start=self.frame.to_path(np.array([state[:3] for state in states], dtype=float)),
            speeds=speeds,
            courses=courses,
            gains=gains,
            spreads=spreads,
            priorities=np.array([0.0, *[ruling.price(parameters) for ruling in rulings]]),
            anchor=self.seed,
            lower=lower,
            upper=upper,
            last_offset=float(last_offset),
        )

    def _expected_inputs(self) -> tuple[Array, Array]:
        """The nominal speeds and courses: a neighbour's are those of its plan."""
        nominal, expected = self.geometry.problem, self.seed
        if self.frozen:
            return nominal.speeds, nominal.courses
        # At first a ship that stands on is taken to do so. Its plan was made before it knew
        # that the own ship would give way, and to rely on that plan would leave the work to it.
        if news := [self.rows[met.other] for met in self.encounters if met.role == GIVE_WAY]:
            expected = self.seed.copy()
            expected[news] = self.guess[news]
        speeds, courses = forecast.inputs_of(expected, self.parameters)
        courses -= self.frame.course
        speeds[0], courses[0] = nominal.speeds[0], nominal.courses[0]
        return speeds, courses

    def average(self, inbox: Mapping[int, Proposal | None], time: float) -> Array:
        """ξ: each ship's trajectory, averaged over the ships that hold a copy of it."""
        total, holders = np.zeros(self.guess.shape), [0.0] * len(self.ships)
        everyone = range(len(self.ships))
        for row, ship in enumerate(self.ships):
            proposal, weight = inbox.get(ship), 1.0
            held: Sequence[int] = everyone
            if self.vessels[row].silent:
                held, copies = [row], self.guess[row]
            elif proposal is None or self._expired(proposal, time):
                copies = self.guess
            else:
                held, theirs = _rows_in_common(self.ships, proposal.ships)
                copies = self._on_own_grid(proposal.contribution.take(theirs, 0), proposal)
                if (weight := proposal.weight) != 1:
                    copies = weight * copies
            if len(held) == len(total):
                total += copies
            else:
                total[held] += copies
            for each in held:
                holders[each] += weight
        return total / np.array(holders)[:, None, None]

    def guesses(self, view: View) -> tuple[Guess, ...]:
        """The neighbours that this update took to sail straight on, and that line's corners."""
        found = []
        for row, ship in enumerate(self.ships[1:], 1):
            proposal = view.inbox.get(ship)
            if proposal is not None and not self._expired(proposal, view.time):
                continue
            reason = "unheard" if proposal is None else "expired"
            if ship not in view.inbox:
                reason = "silent" if self.vessels[row].silent else "gone"
            poses = self.guess[row]
            corners = [0, *np.flatnonzero(np.diff(poses[:-1, 2])) + 1, len(poses) - 1]
            times = self.start + self.parameters.step * np.array(corners)
            found.append(Guess(ship, reason, np.column_stack((times, poses[corners, :2]))))
        return tuple(found)

    def _expired(self, proposal: Proposal, time: float) -> bool:
        return not self.frozen and time - proposal.made > self.parameters.plan_lifetime

    def _on_own_grid(self, poses: Array, proposal: Proposal) -> Array:
        return forecast.resample(poses, (self.start - proposal.start) / self.parameters.step)


@lru_cache(maxsize=4096)
def _rows_in_common(
    ours: tuple[int, ...], theirs: tuple[int, ...]
) -> tuple[list[int], NDArray[np.intp]]:
    common = [row for row, ship in enumerate(ours) if ship in theirs]
    return common, np.array([theirs.index(ours[row]) for row in common], dtype=np.intp)


def _passage(state: State, route: Route, vessel: Vessel) -> Passage:
    leg = route.legs[state.leg]
    return Passage(
        state.north, state.east, leg.frame.course, leg.speed, route.offset, vessel.silent
    )
