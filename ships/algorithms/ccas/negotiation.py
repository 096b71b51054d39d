"""One negotiation: the ships, the horizon and the priorities that hold for s_max iterations."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ships.agent import AgentSetup, Guess, Vessel, View
from ships.algorithms.ccas import additions
from ships.algorithms.ccas.additions import Additions
from ships.algorithms.ccas.geometry import Geometry
from ships.algorithms.ccas.problem import Problem
from ships.algorithms.ccas.risk import EncounterTracker, RiskMetric
from ships.arrays import Array
from ships.motion import forecast
from ships.motion.guidance import State
from ships.motion.routes import Route
from ships.rules import GIVE_WAY, STAND_ON, Passage


class Proposal(NamedTuple):
    """The message that a ship sends after each update."""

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
    """How many numbers a proposal holds: the poses of each ship, and those of the plan."""
    return 3 * (horizon + 1) * (ships + 1)


class Negotiation:
    """Sets up the local problem for s_max iterations, and averages the ships' messages for each.

    Trajectories are in the world frame, with the own ship first; only `problem` is local.
    """

    def __init__(
        self,
        setup: AgentSetup,
        view: View,
        own_last: Proposal | None,
        last_offset: float,
        tracker: EncounterTracker,
        added: Additions,
        known: Geometry | None = None,
    ) -> None:
        self.parameters = parameters = setup.parameters
        self.frozen = setup.frozen
        self.start = 0.0 if setup.frozen else view.time
        self.ships = (setup.ship, *[ship for ship in view.states if ship != setup.ship])
        self.vessels = [setup.fleet[ship] for ship in self.ships]
        self.states = [view.states[ship] for ship in self.ships]
        self.routes = [vessel.route for vessel in self.vessels if vessel.route]

        self.guess = np.empty((len(self.ships), parameters.horizon + 1, 3))
        """Each ship's trajectory if it sails straight on."""
        for state, route, poses in zip(self.states, self.routes, self.guess, strict=True):
            forecast.straight_guess(state, route, parameters, poses)
        plans = {}
        if added.seed_from_plans or added.follow_plans:
            plans = self._plans({**view.inbox, setup.ship: own_last})
        if added.seed_from_plans:
            self.seed = additions.seed_from_plans(self.guess, plans)
            """ξ for the first iteration."""
        else:
            self.seed = self.average(view.inbox, view.time)

        self.geometry = self._geometry(setup, added, known)
        self.rows = self.geometry.rows
        self.frame = self.geometry.frame
        spreads, metric = self._risk_shape(added)
        ignored = self._survey(tracker, metric, added)
        priorities = [tracker.priorities[ship] for ship in self.ships[1:]]
        self.problem = self.geometry.problem._replace(
            start=self.frame.to_path(np.array([state[:3] for state in self.states], dtype=float)),
            spreads=spreads,
            priorities=np.array([0.0, *[priority.price(parameters) for priority in priorities]]),
            anchor=self.seed,
            last_offset=float(last_offset),
        )
        if ignored:
            gains = self.problem.gains.copy()
            gains[[self.rows[ship] for ship in ignored]] = 0.0
            self.problem = self.problem._replace(gains=gains)
        if added.follow_plans:
            self.problem = self._following(plans)
        if added.return_to_lane and self.way_is_clear:
            self.problem = additions.return_to_lane(self.problem)

    def _plans(self, latest: Mapping[int, Proposal | None]) -> dict[int, Array]:
        """By row, the plan that each ship last announced for itself, unless that has expired."""
        return {
            row: self._on_own_grid(proposal.plan, proposal)
            for row, ship in enumerate(self.ships)
            if (proposal := latest.get(ship)) and not self._expired(proposal, self.start)
        }

    def _geometry(self, setup: AgentSetup, added: Additions, known: Geometry | None) -> Geometry:
        """The last negotiation's, if the ships and the legs ahead of them are the same."""
        legs = [
            forecast.legs_along(track, route, state.leg)
            for track, route, state in zip(self.seed, self.routes, self.states, strict=True)
        ]
        key = self.ships, self.states[0].leg, legs
        if known and known.key == key:
            return known
        return Geometry(setup, *key, widen_risk=added.widen_risk)

    def _risk_shape(self, added: Additions) -> tuple[Array, RiskMetric]:
        """α_x and α_y, and the metric that they give."""
        spreads = self.geometry.problem.spreads
        if not (added.widen_risk and self.geometry.has_bends):
            return spreads, self.geometry.metric
        legs = [state.leg for state in self.states]
        spreads = additions.widen_risk_in_bends(
            spreads, self.seed, self.routes, legs, self.parameters
        )
        return spreads, RiskMetric(self.geometry.courses[0], spreads)

    def _survey(self, tracker: EncounterTracker, metric: RiskMetric, added: Additions) -> set[int]:
        """Find who gives way and who is in the way. Returns the ships whose risk is ignored."""
        homing = forecast.homing_track(self.states[0], self.routes[0], self.parameters)
        # A neighbour may keep to what is expected of it, or sail straight on.
        if_expected, if_straight = metric.clearances(homing, np.array((self.seed, self.guess)))
        clearances = map(min, if_expected, if_straight)
        own, *passages = map(_passage, self.states, self.routes, self.vessels)
        others = dict(zip(self.ships[1:], passages, strict=True))
        self.encounters = tracker.survey(
            own, others, dict(zip(self.ships, clearances, strict=True))
        )
        priorities = tracker.priorities
        ignored = set()
        if added.ignore_overtakers:
            ignored = additions.ignore_overtakers(own, others, priorities)
        in_the_way = tracker.in_the_way - ignored
        self.way_is_clear = not in_the_way
        """Whether guidance could take the ship back to its lane and speed."""
        situations = [priorities[ship].situation for ship in in_the_way]
        self.only_overtaking = all(situation == "overtaking" for situation in situations)
        """Whether every neighbour in the way overtakes or is overtaken."""
        self.yielding = set()
        """The rows of the ships that give way in a crossing with the own ship."""
        for ship, priority in priorities.items():
            if priority.situation != "crossing":
                continue
            if priority.role == GIVE_WAY:
                self.yielding.add(0)
            elif priority.role == STAND_ON:
                self.yielding.add(self.rows[ship])
        return ignored

    def _following(self, plans: Mapping[int, Array]) -> Problem:
        """The problem in which the neighbours' announced plans are their nominal ones."""
        # At first a ship that stands on is taken to do so. Its plan was made before it knew
        # that the own ship would give way, and to rely on that plan would leave the work to it.
        standing_on = [self.rows[met.other] for met in self.encounters if met.role == GIVE_WAY]
        tracks = self.guess.copy()
        for row, plan in plans.items():
            if row not in standing_on:
                tracks[row] = plan
        return additions.follow_plans(self.problem, tracks, self.frame, self.parameters)

    def average(self, inbox: Mapping[int, Proposal | None], time: float) -> Array:
        """ξ: each ship's trajectory, averaged over the ships that hold a copy of it."""
        total = np.zeros(self.guess.shape)
        holders = [0.0] * len(self.ships)
        everyone = range(len(self.ships))
        for row, ship in enumerate(self.ships):
            proposal = inbox.get(ship)
            weight = 1.0
            held: Sequence[int] = everyone
            if self.vessels[row].silent:
                held = [row]
                copies = self.guess[row]
            elif proposal is None or self._expired(proposal, time):
                copies = self.guess
            else:
                held, theirs = _rows_in_common(self.ships, proposal.ships)
                copies = self._on_own_grid(proposal.contribution.take(theirs, 0), proposal)
                weight = proposal.weight
                if weight != 1:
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
        """Whether a proposal is too old to be relied on at this time."""
        return not self.frozen and time - proposal.made > self.parameters.plan_lifetime

    def _on_own_grid(self, poses: Array, proposal: Proposal) -> Array:
        """A proposal's poses at the times of this negotiation's steps."""
        return forecast.resample(poses, (self.start - proposal.start) / self.parameters.step)


@lru_cache(maxsize=4096)
def _rows_in_common(
    ours: tuple[int, ...], theirs: tuple[int, ...]
) -> tuple[list[int], NDArray[np.intp]]:
    """The rows of the ships that both lists hold: in ours, and in theirs."""
    common = [row for row, ship in enumerate(ours) if ship in theirs]
    return common, np.array([theirs.index(ours[row]) for row in common], dtype=np.intp)


def _passage(state: State, route: Route, vessel: Vessel) -> Passage:
    """A ship as the rules of the road see it."""
    leg = route.legs[state.leg]
    return Passage(
        state.north, state.east, leg.frame.course, leg.speed, route.offset, vessel.silent
    )
