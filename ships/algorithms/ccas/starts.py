"""Where the solver starts. The paper leaves that open, and it decides how the ships pass."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from ships.algorithms.ccas.problem import Problem, Solution, Solver
from ships.algorithms.ccas.risk import RiskMetric
from ships.arrays import Array

# An exact head-on is a saddle point, so the solver starts this share of y_max to starboard.
_STARBOARD_NUDGE = 0.1
# So is a crossing at which both arrive together. Starting the ship that gives way this much
# slower makes both expect it to pass astern; otherwise each may wait for the other.
_ASTERN_NUDGE = 0.2
# The exponent of the risk below which a plan is worth a second opinion.
_DOUBTFUL = 2.3
# Another way to pass must be this much cheaper, or two ships would change sides in turn.
_WORTH_A_CHANGE = 0.75


def nudged(inputs: Array, lane: float, max_offset: float, yielding: Iterable[int]) -> Array:
    """These inputs, moved off the saddle points. `yielding` are the rows that give way."""
    inputs = inputs.copy()
    nudge = _STARBOARD_NUDGE * max_offset
    offsets = inputs[0, :, 0].tolist()
    # A ship that is off the saddle is best started where it was.
    if max(max(offsets) - lane, lane - min(offsets)) < nudge:
        inputs[0, :, 0] += nudge
    for row in yielding:
        inputs[row, :, 1] -= _ASTERN_NUDGE
    return inputs


def cheapest(problem: Problem, solver: Solver, found: Solution, start: Array) -> Solution:
    """If `found` is risky, try waiting and passing on either side."""
    if found.status == "failed" or clearance(problem, found) > _DOUBTFUL:
        return found
    waiting = steady(problem, start[0, :, 0], speed=0.0)
    for other in (waiting, *either_side(problem)):
        tried = solver(problem, other)
        if tried.status != "failed" and tried.cost < _WORTH_A_CHANGE * found.cost:
            found = tried
    return found


def either_side(problem: Problem) -> list[Array]:
    """Inputs at full speed along the starboard limit, and along the port one."""
    return [steady(problem, side[0, :, 0], speed=1.0) for side in (problem.upper, problem.lower)]


def steady(problem: Problem, offsets: Array | float, speed: float) -> Array:
    """Inputs that keep to these offsets at one speed, and ask nothing of the neighbours."""
    inputs = np.empty_like(problem.lower)
    inputs[:] = 0.0, 1.0
    inputs[0, :, 0] = offsets
    inputs[0, :, 1] = speed
    return inputs


def clearance(problem: Problem, solution: Solution) -> float:
    """The least exponent of the risk along a plan, over the ships whose risk is felt."""
    metric = RiskMetric(problem.courses[0], problem.spreads)
    each = metric.clearances(solution.poses[0], solution.poses)
    return min(itertools.compress(each, problem.gains[:, 0].tolist()), default=math.inf)
