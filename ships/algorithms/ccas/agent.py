"""The CCAS update of arXiv:2501.15899: one NADMM iteration over the ship's MPC problem."""

import math
from collections.abc import Mapping
from numbers import Real
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from ships.agent import AgentSetup, Encounter, Needs, Solve, Update, View
from ships.algorithms.ccas import solvers, starts
from ships.algorithms.ccas.codecs import proposal_codec
from ships.algorithms.ccas.geometry import Geometry
from ships.algorithms.ccas.negotiation import Negotiation, Proposal, numbers_in_proposal
from ships.algorithms.ccas.problem import Preparer, Problem, Solution, Solver
from ships.algorithms.ccas.risk import Lookout
from ships.algorithms.nadmm import Iterate, Nadmm
from ships.motion.guidance import Control
from ships.motion.routes import Array

# An exact head-on is a saddle point, so the solver starts this share of y_max to starboard.
_STARBOARD_NUDGE = 0.1
# So is a crossing at which both arrive together. Starting the ship that gives way this much
# slower makes both expect it to pass astern; otherwise each may wait for the other.
_ASTERN_NUDGE = 0.2


class Ccas:
    """The paper's agent. A subclass may override `extra_cost` and `next_beta`."""

    needs = Needs(routes=True, all_links=True)
    encodings = ("full", "compact")
    options: ClassVar[Mapping[str, Any]] = {}

    negotiation: Negotiation
    iterate: Iterate
    inputs: Array
    """The last good solution's inputs, from which the next solve starts."""
    attempt: tuple[Solution, float, float]
    """The last solve: its solution, its penalty term and its seconds."""

    def __init__(self, setup: AgentSetup, solver: Preparer | None = None) -> None:
        self.setup = setup
        self.parameters = setup.parameters
        self.nadmm = Nadmm(setup.parameters.beta, setup.parameters.relaxation)
        self.prepare = solver or solvers.named(setup.parameters.solver)
        self.codec = proposal_codec(setup)
        self.lookout = Lookout()
        self.step_times = self.parameters.step * np.arange(self.parameters.horizon + 1)
        self.geometry: Geometry | None = None
        self.round: int | None = None
        self.is_new = False
        """Whether the negotiation has yet to be solved for the first time."""
        self.proposal: Proposal | None = None
        self.control: Control | None = None

    def extra_cost(self, inputs: Any, poses: Any) -> Any:
        """A CasADi expression to add to J_i, which IPOPT then minimises. None adds nothing.

        Both are NumPy arrays of symbols, with a row for each of `negotiation.ships`, the own one
        first: `inputs[row, k]` is (u^y or χ^d, u^s), and `poses[row, k]` north, east and course.
        """
        return None

    def next_beta(self, beta: float, primal: float, dual: float) -> float:
        """This ship's β for its next update, given the β and the residuals of the last."""
        return beta

    def extra_term(self) -> Any:
        """`extra_cost` as a CasADi function of flat inputs and path-frame poses, or None."""
        if getattr(self.extra_cost, "__func__", None) is Ccas.extra_cost:
            return None
        from ships.algorithms.ccas import statement

        return statement.extra_term(
            self.extra_cost, self.negotiation.problem.speeds.shape, self.negotiation.frame
        )

    def update(self, view: View) -> Update:
        encounters: tuple[Encounter, ...] = ()
        if self._starts_negotiation(view):
            self._begin(view)
            consensus, encounters = self.negotiation.seed, self.negotiation.encounters
        else:
            consensus = self.negotiation.average(view.inbox, view.time)
        negotiation, last = self.negotiation, self.iterate
        iterate = self.nadmm.step(last, consensus, self._solve)
        solution, penalty, seconds = self.attempt
        guesses = negotiation.guesses(view)
        solve = Solve(seconds, solution.status)
        numbers = numbers_in_proposal(len(negotiation.ships), self.parameters.horizon)
        if solution.status == "failed":
            return Update(
                self.proposal, numbers=numbers, encounters=encounters, solve=solve, guesses=guesses
            )

        self.iterate, self.inputs = iterate, solution.inputs
        start, step, plan = negotiation.start, self.parameters.step, iterate.local[0]
        contribution = self.nadmm.contribution(iterate)
        weight = self.nadmm.penalty / self.parameters.beta
        self.proposal = Proposal(start, view.time, negotiation.ships, contribution, plan, weight)
        self.control = Control(start, step, *solution.inputs[0].T.tolist())
        objective = solution.cost - penalty
        lagrangian = self.nadmm.lagrangian(objective, iterate)
        residuals = self.nadmm.residuals(last, iterate)
        track = np.empty(plan.shape)
        track[:, 0], track[:, 1:] = start + self.step_times, plan[:, :2]
        self._adapt_beta(*residuals)
        return Update(
            self.proposal,
            *residuals,
            consensus=self._fleet_positions(consensus) if self.setup.frozen else None,
            objective=objective,
            lagrangian=lagrangian,
            control=self.control,
            numbers=numbers + (weight != 1),
            plan=track,
            encounters=encounters,
            solve=solve,
            guesses=guesses,
        )

    def adjusted(self, problem: Problem, start: float) -> Problem:
        """A new negotiation's problem, for a subclass that knows more of its limits."""
        return problem

    def _adapt_beta(self, primal: float, dual: float) -> None:
        beta = self.next_beta(self.nadmm.penalty, primal, dual)
        if beta != self.nadmm.penalty:
            if not (isinstance(beta, Real) and 0 < float(beta) < math.inf):
                raise ValueError(f"next_beta must return a positive number, not {beta!r:.40}")
            self.nadmm = Nadmm(float(beta), self.nadmm.relaxation)

    def _starts_negotiation(self, view: View) -> bool:
        """Frozen ships hold one negotiation, and start over only if they are other ships."""
        before = self.round
        self.round = 0 if self.setup.frozen else (view.iteration - 1) // self.parameters.iterations
        if self.round != before:
            return True
        return self.setup.frozen and set(view.states) != set(self.negotiation.ships)

    def _begin(self, view: View) -> None:
        route = self.setup.fleet[self.setup.ship].route
        assert route is not None
        offset = route.offset
        if self.control is not None and not self.setup.frozen:
            entry = int((view.time - self.control.start) / self.control.step + 1e-9)
            offset = self.control.offsets[entry] if entry < len(self.control.offsets) else offset
        negotiation = Negotiation(
            self.setup, view, self.proposal, offset, self.lookout, self.geometry
        )
        negotiation.problem = self.adjusted(negotiation.problem, negotiation.start)
        self.inputs = self._carried_over(negotiation)
        nudge = _STARBOARD_NUDGE * self.parameters.max_offset
        offsets = self.inputs[0, :, 0].tolist()
        # A ship that is off the saddle is best started where it was.
        if max(max(offsets) - route.offset, route.offset - min(offsets)) < nudge:
            self.inputs[0, :, 0] += nudge
        for row in negotiation.yielding:
            self.inputs[row, :, 1] -= _ASTERN_NUDGE
        self.negotiation, self.iterate = negotiation, Iterate.starting_at(negotiation.seed)
        self.geometry, self.is_new = negotiation.geometry, True

    def _carried_over(self, negotiation: Negotiation) -> Array:
        """The last inputs, moved on in time, for the ships that are still there."""
        inputs = negotiation.geometry.homing[0].copy()
        if self.proposal is None:
            return inputs
        last = self.negotiation
        passed = round((negotiation.start - last.start) / self.parameters.step)
        moved = self.inputs.take(
            np.arange(passed, passed + self.parameters.horizon), 1, mode="clip"
        )
        if negotiation.ships == last.ships:
            return moved
        for ship, row in negotiation.rows.items():
            if ship in last.rows:
                inputs[row] = moved[last.rows[ship]]
        return inputs

    def _solve(self, anchor: Array) -> Array:
        """The local problem, as NADMM's proximal step."""
        frame = self.negotiation.frame
        problem = self.negotiation.problem._replace(
            anchor=frame.to_path(anchor), penalty=self.nadmm.penalty
        )
        term = self.extra_term()
        if term is not None:
            # A ship that was held to its lane would not feel the term.
            lower, upper = self.negotiation.geometry.free
            problem = problem._replace(lower=lower, upper=upper)
        solver = self.prepare(problem) if term is None else solvers.with_term(problem, term)
        started = perf_counter()
        solution = solver(problem, self.inputs)
        if self.is_new and not self.setup.frozen and not self.lookout.way_is_clear:
            problem, solution = self._second_opinion(problem, solver, solution)
        self.is_new, seconds = False, perf_counter() - started
        gap = (solution.poses - problem.anchor)[:, 1:].ravel()
        self.attempt = solution, problem.penalty / 2 * float(gap.dot(gap)), seconds
        return frame.to_world(solution.poses)

    def _second_opinion(
        self, problem: Problem, solver: Solver, found: Solution
    ) -> tuple[Problem, Solution]:
        if passing := starts.at_full_speed(problem, solver, found, self.lookout.only_overtaking):
            self.negotiation.problem = passing[0]
            return passing
        return problem, starts.cheapest(problem, solver, found, self.inputs)

    def _fleet_positions(self, poses: Array) -> Array:
        """In the order of the whole fleet, so that the ships' copies can be compared."""
        positions = np.full((len(self.setup.fleet), poses.shape[1], 2), np.nan)
        positions[[ship - 1 for ship in self.negotiation.ships]] = poses[..., :2]
        return positions
