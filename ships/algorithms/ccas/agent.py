"""The CCAS update of arXiv:2501.15899: one NADMM iteration over the ship's MPC problem."""

import copy
import math
from collections.abc import Mapping
from numbers import Real
from time import perf_counter
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ships.agent import Agent, AgentSetup, Needs, Solve, Update, View
from ships.algorithms.ccas import additions, solvers, starts
from ships.algorithms.ccas.additions import Additions
from ships.algorithms.ccas.codecs import proposal_codec
from ships.algorithms.ccas.geometry import Geometry
from ships.algorithms.ccas.negotiation import Negotiation, Proposal, numbers_in_proposal
from ships.algorithms.ccas.problem import Preparer, Problem, Solution, Solver
from ships.algorithms.ccas.risk import EncounterTracker
from ships.algorithms.nadmm import Iterate, Nadmm
from ships.algorithms.stability import Iteration
from ships.arrays import Array
from ships.codecs import Codec
from ships.motion.guidance import Control, State


class _Attempt(NamedTuple):
    """One solve of the local problem."""

    solution: Solution
    objective: float
    """J, without the penalty term."""
    seconds: float


class Ccas(Agent):
    """Avoids collisions by the paper's negotiation, with six additions that `options` switch off.

    It is made from `setup`, an `AgentSetup`; `solver` takes the place of `control.solver`. A
    subclass may override `extra_cost` and `next_beta`, and its `options` are added to these:

    >>> class Softer(ships.Ccas):
    ...     options = {"follow_plans": False}
    ...
    ...     def next_beta(self, beta, primal, dual):
    ...         return 0.99 * beta
    >>> testbed.simulate("head-on", agent=Softer).summary["safe"]
    True
    """

    needs = Needs(routes=True, all_links=True, solver=True)
    language = "ccas"
    always_broadcasts = True
    encodings = ("full", "compact")
    options: ClassVar[Mapping[str, Any]] = dict.fromkeys(additions.NAMES, True)

    codec: Codec
    negotiation: Negotiation
    iterate: Iterate
    inputs: Array
    """The last good solution's inputs, from which the next solve starts."""
    attempt: _Attempt

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Keep the switches in a subclass that declares options of its own."""
        super().__init_subclass__(**keywords)
        if isinstance(cls.options, Mapping):
            switches: dict[str, Any] = {}
            for parent in reversed(cls.__mro__):
                switches |= _switches(parent)
            cls.options = switches | dict(cls.options)

    @staticmethod
    def _passed_threshold(iteration: Iteration) -> float | None:
        """λ*, if λ is above it. The cost is all but flat in some directions, where λ* is least."""
        if not iteration.has_stale_inputs:
            return None
        ships = len(iteration.weights)
        return iteration.passes(1.0 if iteration.through_server else ships / (ships - 1))

    def __init__(self, setup: AgentSetup, solver: Preparer | None = None) -> None:
        self.setup = setup
        self.parameters = setup.parameters
        # An agent that wraps this one hands on its own options, which may lack the switches.
        self._added = Additions.chosen({**_switches(type(self)), **setup.options}, setup.frozen)
        self.nadmm = Nadmm(setup.parameters.beta, setup.parameters.relaxation)
        self.prepare = solver or solvers.named(setup.parameters.solver)
        self.codec = proposal_codec(setup)
        self._tracker = EncounterTracker()
        self.step_times = self.parameters.step * np.arange(self.parameters.horizon + 1)
        self.geometry: Geometry | None = None
        self.round: int | None = None
        self.is_new = False
        """Whether this update is the first of its negotiation."""
        self.proposal: Proposal | None = None
        self.control: Control | None = None

    def update(self, view: View) -> Update:
        """One iteration of the paper's Algorithm 3, whose line numbers are in the comments."""
        # 3 to 6: the inbox holds each ship's newest ξ̂, which is the old one if no other came.
        # 7: ξ is their mean. So is a negotiation's seed, unless `seed_from_plans` is on.
        self.is_new = self._starts_negotiation(view)
        if self.is_new:
            self._begin(view)
            consensus = self.negotiation.seed
        else:
            consensus = self.negotiation.average(view.inbox, view.time)

        # 8: z½, then the inputs and trajectories that minimise the augmented Lagrangian, then z.
        last = self.iterate
        iterate = self.nadmm.step(last, consensus, self._solve)
        if self.attempt.solution.status == "failed":
            return self._sending(view)
        self.iterate = iterate
        self.inputs = self.attempt.solution.inputs

        # 9: the ship's own ξ̂.
        self.proposal = Proposal(
            start=self.negotiation.start,
            made=view.time,
            ships=self.negotiation.ships,
            contribution=self.nadmm.contribution(iterate),
            plan=iterate.local[0],
            weight=self.nadmm.penalty / self.parameters.beta,
        )

        # 10: transmit it.
        update = self._sending(view)
        self._steer(update)
        self._measure(update, last, consensus)
        return update

    @staticmethod
    def optimal_plans(
        agents: Mapping[int, Any], states: Mapping[int, State]
    ) -> Mapping[int, Array] | None:
        """The stationary point of the fleet's joint problem that lies near the last plans."""
        from ships.algorithms.ccas.centralised import stationary_tracks

        return stationary_tracks({ship: agent._knowing(states) for ship, agent in agents.items()})

    def _knowing(self, states: Mapping[int, State]) -> "Ccas":
        """This agent, or a copy whose problem holds all these ships if it knew of others."""
        if set(states) == set(self.negotiation.ships):
            return self
        informed = copy.copy(self)
        informed._tracker = EncounterTracker()
        informed._begin(View(time=0.0, iteration=1, inbox={}, states=states))
        return informed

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

    def adjusted(self, problem: Problem, start: float) -> Problem:
        """A new negotiation's problem, for a subclass that knows more of its limits."""
        return problem

    def _sending(self, view: View) -> Update:
        """An update that sends the last good proposal, and does not steer."""
        negotiation = self.negotiation
        return Update(
            self.proposal,
            numbers=numbers_in_proposal(len(negotiation.ships), self.parameters.horizon),
            encounters=negotiation.encounters if self.is_new else (),
            solve=Solve(self.attempt.seconds, self.attempt.solution.status),
            guesses=negotiation.guesses(view),
        )

    def _steer(self, update: Update) -> None:
        """Add the orders for the own ship, and the track that they should give."""
        start = self.negotiation.start
        offsets, speeds = self.inputs[0].T.tolist()
        self.control = Control(start, self.parameters.step, offsets, speeds)
        update.control = self.control
        update.plan = np.empty(self.iterate.local[0].shape)
        update.plan[:, 0] = start + self.step_times
        update.plan[:, 1:] = self.iterate.local[0, :, :2]

    def _measure(self, update: Update, last: Iterate, consensus: Array) -> None:
        """Add how far the negotiation has come, and adapt β to that."""
        primal, dual = self.nadmm.residuals(last, self.iterate)
        update.primal_residual = primal
        update.dual_residual = dual
        update.objective = self.attempt.objective
        update.lagrangian = self.nadmm.lagrangian(self.attempt.objective, self.iterate)
        if self.setup.frozen:
            update.consensus = self._fleet_positions(consensus)
        if update.numbers is not None and self.nadmm.penalty != self.parameters.beta:
            # The message holds its weight too.
            update.numbers += 1
        self._adapt_beta(primal, dual)

    def _adapt_beta(self, primal: float, dual: float) -> None:
        """Take the β that `next_beta` asks for."""
        beta = self.next_beta(self.nadmm.penalty, primal, dual)
        if beta != self.nadmm.penalty:
            if not (isinstance(beta, Real) and 0 < float(beta) < math.inf):
                raise ValueError(f"next_beta must return a positive number, not {beta!r:.40}")
            self.nadmm = Nadmm(float(beta), self.nadmm.relaxation)

    def _starts_negotiation(self, view: View) -> bool:
        """Whether this update is the first of a negotiation, as every s_max-th is.

        Frozen ships hold one negotiation, and start over only if they are other ships.
        """
        before = self.round
        self.round = 0 if self.setup.frozen else (view.iteration - 1) // self.parameters.iterations
        if self.round != before:
            return True
        return self.setup.frozen and set(view.states) != set(self.negotiation.ships)

    def _begin(self, view: View) -> None:
        """Set up a negotiation: its local problem, the solver's start and the first iterate."""
        route = self.setup.fleet[self.setup.ship].route
        assert route is not None
        offset = route.offset
        if self.control is not None and not self.setup.frozen:
            entry = int((view.time - self.control.start) / self.control.step + 1e-9)
            if entry < len(self.control.offsets):
                offset = self.control.offsets[entry]
        negotiation = Negotiation(
            self.setup,
            view,
            own_last=self.proposal,
            last_offset=offset,
            tracker=self._tracker,
            added=self._added,
            known=self.geometry,
        )
        negotiation.problem = self.adjusted(negotiation.problem, negotiation.start)
        inputs = self._carried_over(negotiation)
        self.inputs = starts.nudged(
            inputs, route.offset, self.parameters.max_offset, negotiation.yielding
        )
        self.negotiation = negotiation
        self.geometry = negotiation.geometry
        self.iterate = Iterate.starting_at(negotiation.seed)

    def _carried_over(self, negotiation: Negotiation) -> Array:
        """The last inputs, moved on in time, for the ships that are still there."""
        inputs = starts.steady(negotiation.problem, negotiation.problem.lane, speed=1.0)
        if self.proposal is None:
            return inputs
        last = self.negotiation
        passed = round((negotiation.start - last.start) / self.parameters.step)
        steps = np.arange(passed, passed + self.parameters.horizon)
        moved = self.inputs.take(steps, axis=1, mode="clip")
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
            free = self.negotiation.geometry.problem
            problem = problem._replace(lower=free.lower, upper=free.upper)
        solver = self.prepare(problem) if term is None else solvers.with_term(problem, term)
        started = perf_counter()
        solution = solver(problem, self.inputs)
        if self.is_new and not self.setup.frozen and not self.negotiation.way_is_clear:
            problem, solution = self._second_opinion(problem, solver, solution)
        seconds = perf_counter() - started
        gap = (solution.poses - problem.anchor)[:, 1:].ravel()
        objective = solution.cost - problem.penalty / 2 * float(gap.dot(gap))
        self.attempt = _Attempt(solution, objective, seconds)
        return frame.to_world(solution.poses)

    def _second_opinion(
        self, problem: Problem, solver: Solver, found: Solution
    ) -> tuple[Problem, Solution]:
        """The first solution of a negotiation, or a better one from another start."""
        if self._added.full_speed_pass:
            overtaking = self.negotiation.only_overtaking
            if passing := additions.full_speed_pass(problem, solver, found, overtaking):
                self.negotiation.problem, solution = passing
                return self.negotiation.problem, solution
        return problem, starts.cheapest(problem, solver, found, self.inputs)

    def _fleet_positions(self, poses: Array) -> Array:
        """North and east in the order of the whole fleet, so that copies can be compared."""
        positions = np.full((len(self.setup.fleet), poses.shape[1], 2), np.nan)
        positions[[ship - 1 for ship in self.negotiation.ships]] = poses[..., :2]
        return positions


def _switches(agent: type) -> dict[str, Any]:
    """The defaults that a class declares for the additions."""
    options = getattr(agent, "options", None)
    if not isinstance(options, Mapping):
        return {}
    return {name: options[name] for name in additions.NAMES if name in options}


class PlainCcas(Ccas):
    """The paper's own algorithm: CCAS with every addition switched off."""

    options: ClassVar[Mapping[str, Any]] = dict.fromkeys(additions.NAMES, False)
