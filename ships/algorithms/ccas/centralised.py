"""The problem that the ships solve together, solved in one place: the truth for a frozen run.

It minimises the sum of the ships' costs with one trajectory for each ship, which has to obey the
limits of every ship that holds a copy of it. It is not convex, so IPOPT starts from the ships' last
plans and finds the stationary point that they are near to.
"""

from collections.abc import Mapping
from typing import Any, Protocol

import casadi as ca
import numpy as np

from ships.algorithms.ccas import ipopt, statement
from ships.algorithms.ccas.negotiation import Negotiation
from ships.arrays import Array

_OPTIONS = ipopt.QUIET | {
    "ipopt.max_iter": 1000,
    "ipopt.tol": 1e-9,
    "ipopt.acceptable_tol": 1e-7,
    # A start far inside the limits would forget which side a ship has chosen.
    "ipopt.mu_init": 1e-6,
    "ipopt.bound_push": 1e-6,
    "ipopt.bound_frac": 1e-6,
}


class Planner(Protocol):
    """What the joint problem needs of a CCAS agent."""

    negotiation: Negotiation
    inputs: Array

    def extra_term(self) -> Any: ...


class _Program:
    """A nonlinear program that is put together piece by piece, and solved by IPOPT."""

    def __init__(self) -> None:
        self.symbols: list[Any] = []
        self.start: list[float] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.equations: list[Any] = []
        """Expressions that must be zero."""

    def variables(self, start: Array, lower: Any = -np.inf, upper: Any = np.inf) -> Any:
        """Add unknowns of the shape of `start`, and return their symbols."""
        symbols = statement.symbols(f"x{len(self.symbols)}", start.shape)
        self.symbols.append(symbols)
        self.start.extend(start.flat)
        self.lower.extend(np.broadcast_to(lower, start.shape).flat)
        self.upper.extend(np.broadcast_to(upper, start.shape).flat)
        return symbols

    def solve(self, cost: Any, wanted: Any) -> Array | None:
        """The values of the expressions `wanted` at a minimum of the cost, or None if it fails."""
        unknowns = statement.column(*self.symbols)
        program = {"x": unknowns, "f": cost, "g": statement.column(*self.equations)}
        solver = ca.nlpsol("centralised", "ipopt", program, _OPTIONS)
        found = solver(x0=self.start, lbx=self.lower, ubx=self.upper, lbg=0, ubg=0)
        if not solver.stats()["success"]:
            return None
        read = ca.Function("read", [unknowns], [statement.column(wanted)])
        return read(found["x"]).full().reshape(wanted.shape)


def stationary_tracks(agents: Mapping[int, Planner]) -> dict[int, Array] | None:
    """Each ship's north and east at each step, or None if IPOPT finds no stationary point."""
    program = _Program()
    own_inputs = {}
    tracks = {}
    for ship, agent in agents.items():
        problem = agent.negotiation.problem
        frame = agent.negotiation.frame
        inputs = program.variables(agent.inputs[0], problem.lower[0], problem.upper[0])
        later = program.variables(statement.rollout(problem, agent.inputs)[0, 1:])
        poses = np.vstack((problem.start[0], later))
        program.equations += statement.defects(problem, 0, inputs, poses)
        own_inputs[ship] = inputs
        tracks[ship] = frame.to_world(poses)

    cost = 0
    for ship, agent in agents.items():
        negotiation = agent.negotiation
        problem = agent.negotiation.problem
        # A silent ship keeps the inputs and the poses that it has here.
        inputs = agent.inputs.astype(object)
        poses = statement.rollout(problem, agent.inputs).astype(object)
        for row, other in enumerate(negotiation.ships):
            if other not in agents:
                continue
            inputs[row] = own_inputs[other]
            poses[row] = negotiation.frame.to_path(tracks[other])
            if other != ship:
                # The copy steers by course, where its ship steers by offset.
                limits = problem.lower[row, :, 0], problem.upper[row, :, 0]
                inputs[row, :, 0] = program.variables(agent.inputs[row, :, 0], *limits)
                for k, entry in enumerate(inputs[row]):
                    _, _, course = statement.next_pose(problem, row, k, poses[row, k], entry)
                    program.equations.append(course - poses[row, k + 1, 2])
        cost += statement.objective(problem, inputs, poses)
        if (term := agent.extra_term()) is not None:
            cost += term(statement.column(inputs), statement.column(poses))
    found = program.solve(cost, np.array(list(tracks.values()))[..., :2])
    return None if found is None else dict(zip(tracks, found, strict=True))
