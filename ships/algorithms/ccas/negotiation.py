"""One negotiation: the ships, the horizon and the priorities that hold for s_max iterations."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ships.agent import AgentSetup, Guess, View
from ships.algorithms.ccas import risk
from ships.algorithms.ccas.problem import Problem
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


Rows = NDArray[np.intp]


class Negotiation:
    """Trajectories are in the world frame, with the own ship first; only `problem` is local."""

    def __init__(
        self,
        setup: AgentSetup,
        view: View,
        own_last: Proposal | None,
        last_offset: float,
        lookout: Lookout,
    ) -> None:
        self.parameters = parameters = setup.parameters
        self.frozen = setup.frozen
        self.start = 0.0 if setup.frozen else view.time
        self.ships = (setup.ship, *(ship for ship in view.states if ship != setup.ship))
        self.rows = {ship: row for row, ship in enumerate(self.ships)}
        self.vessels = vessels = [setup.fleet[ship] for ship in self.ships]
        states = [view.states[ship] for ship in self.ships]
        routes = [vessel.route for vessel in vessels if vessel.route is not None]
        self.lane = routes[0].offset
        self.frame = frame = routes[0].legs[states[0].leg].frame

        self.guess = np.array(
            [
                forecast.straight_guess(*each, parameters)
                for each in zip(states, routes, strict=True)
            ]
        )
        self.seed = self._own_plans({**view.inbox, setup.ship: own_last})
        legs = [
            forecast.legs_along(poses, route, state.leg)
            for poses, route, state in zip(self.seed, routes, states, strict=True)
        ]
        speeds = np.array([[leg.speed for leg in own] for own in legs], dtype=float)
        courses = np.array([[leg.frame.course for leg in own] for own in legs])
        spreads = risk.spreads(vessels, speeds, courses, parameters)
        risk.widen_in_bends(spreads, self.seed, routes, [state.leg for state in states], parameters)

        homing = forecast.homing_track(states[0], routes[0], parameters)
        # A neighbour may keep to its plan, or drop it.
        either = np.array((self.seed, self.guess))
        clearances = risk.clearances(homing, either, courses[0], spreads).min(axis=0).tolist()
        own, *others = map(_passage, states, routes, (vessel.silent for vessel in vessels))
        self.encounters = lookout.survey(
            own,
            dict(zip(self.ships[1:], others, strict=True)),
            dict(zip(self.ships, clearances, strict=True)),
        )
        rulings = [lookout.rulings[ship] for ship in self.ships[1:]]
        roles = [ruling.role if ruling.situation == "crossing" else None for ruling in rulings]
        self.yielding = np.array([GIVE_WAY in roles, *(role == STAND_ON for role in roles)])
        """Which ships give way in a crossing with the own ship."""
        feels = np.array([0.0, *(ship not in lookout.overtakers for ship in self.ships[1:])])
        if not setup.frozen:
            # At first a ship that stands on is taken to do so. Its plan was made before it knew
            # that the own ship would give way, and to rely on that plan would leave the work to it.
            news = [self.rows[met.other] for met in self.encounters if met.role == GIVE_WAY]
            expected = self.seed.copy() if news else self.seed
            expected[news] = self.guess[news]
            speeds[1:], courses[1:] = forecast.inputs_of(expected[1:], parameters)
        lower, upper = self.limits(lookout.way_is_clear and not setup.frozen)
        self.problem = Problem(
            start=frame.to_path(np.array([state[:3] for state in states], dtype=float)),
            speeds=speeds,
            courses=courses - frame.course,
            guide=np.array([-leg.frame.locate(frame.north, frame.east)[1] for leg in legs[0]]),
            gains=feels[:, None] * risk.discounted_gains(parameters),
            spreads=spreads,
            priorities=np.array([0.0, *(ruling.price(parameters) for ruling in rulings)]),
            anchor=self.seed,
            lower=lower,
            upper=upper,
            last_offset=float(last_offset),
            lane=float(routes[0].offset),
            step=parameters.step,
            course_lag=parameters.course_lag,
            max_course=parameters.max_course_radians,
            guidance_gain=parameters.guidance_gain,
            offset_weight=parameters.offset_weight,
            speed_weight=parameters.speed_weight,
            port_weight=parameters.port_weight,
            port_width=parameters.port_width,
            lane_weight=parameters.lane_weight,
            penalty=parameters.beta,
        )

    def average(self, inbox: Mapping[int, Proposal | None], time: float) -> Array:
        """ξ: each ship's trajectory, averaged over the ships that hold a copy of it."""
        total, holders = np.zeros_like(self.guess), np.zeros((len(self.ships), 1, 1))
        for ship, vessel in zip(self.ships, self.vessels, strict=True):
            proposal = inbox.get(ship)
            if vessel.silent:
                total[self.rows[ship]] += self.guess[self.rows[ship]]
                holders[self.rows[ship]] += 1
            elif proposal is None or self._expired(proposal, time):
                total += self.guess
                holders += 1
            else:
                ours, theirs = _rows_in_common(self.ships, proposal.ships)
                copies = self._on_own_grid(proposal.contribution.take(theirs, 0), proposal)
                total[ours] += copies if proposal.weight == 1 else proposal.weight * copies
                holders[ours] += proposal.weight
        return total / holders

    def guesses(self, view: View) -> tuple[Guess, ...]:
        """The neighbours that this update took to sail straight on, and that line's corners."""
        found = []
        for ship, vessel, poses in zip(
            self.ships[1:], self.vessels[1:], self.guess[1:], strict=True
        ):
            proposal = view.inbox.get(ship)
            if proposal is not None and not self._expired(proposal, view.time):
                continue
            reason = "unheard" if proposal is None else "expired"
            if ship not in view.inbox:
                reason = "silent" if vessel.silent else "gone"
            corners = [0, *np.flatnonzero(np.diff(poses[:-1, 2])) + 1, len(poses) - 1]
            times = self.start + self.parameters.step * np.array(corners)
            found.append(Guess(ship, reason, np.column_stack((times, poses[corners, :2]))))
        return tuple(found)

    def _own_plans(self, latest: Mapping[int, Proposal | None]) -> Array:
        plans = self.guess.copy()
        for row, ship in enumerate(self.ships):
            proposal = latest.get(ship)
            if proposal is not None and not self._expired(proposal, self.start):
                plans[row] = self._on_own_grid(proposal.plan, proposal)
        return plans

    def _expired(self, proposal: Proposal, time: float) -> bool:
        return not self.frozen and time - proposal.made > self.parameters.plan_lifetime

    def _on_own_grid(self, poses: Array, proposal: Proposal) -> Array:
        return forecast.resample(poses, (self.start - proposal.start) / self.parameters.step)

    def limits(self, homing: bool) -> tuple[Array, Array]:
        """The least and the most of each input."""
        parameters = self.parameters
        lower, upper = np.empty((2, len(self.ships), parameters.horizon, 2))
        # A neighbour may be asked to turn to starboard only.
        lower[:], upper[:] = (0.0, parameters.min_speed), (parameters.max_course_radians, 1.0)
        lower[0, :, 0], upper[0, :, 0] = -parameters.max_offset, parameters.max_offset
        for row, vessel in enumerate(self.vessels):
            if vessel.silent:
                lower[row] = upper[row] = 0.0, 1.0
        if homing:
            # The consensus would resist the way back, which nobody else may propose. And a
            # ship whose way is clear has nothing to ask.
            lower[:] = upper[:] = 0.0, 1.0
            lower[0, :, 0] = upper[0, :, 0] = self.lane
        return lower, upper


@lru_cache(maxsize=4096)
def _rows_in_common(ours: tuple[int, ...], theirs: tuple[int, ...]) -> tuple[Rows | slice, Rows]:
    """All of ours are a slice, which is far quicker to add to."""
    common = [row for row, ship in enumerate(ours) if ship in theirs]
    rows = np.array([theirs.index(ours[row]) for row in common], dtype=np.intp)
    return slice(None) if len(common) == len(ours) else np.array(common, dtype=np.intp), rows


def _passage(state: State, route: Route, silent: bool) -> Passage:
    leg = route.legs[state.leg]
    return Passage(state.north, state.east, leg.frame.course, leg.speed, route.offset, silent)
