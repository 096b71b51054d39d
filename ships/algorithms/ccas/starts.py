"""The problem is not convex, so where the solver starts decides how the ships pass."""

import itertools
import math

import numpy as np

from ships.algorithms.ccas.problem import Problem, Solution, Solver
from ships.algorithms.ccas.risk import Gauge
from ships.motion.routes import Array

# Exponents of the risk: a plan below the first is worth a second opinion, and one above the second
# is clear enough to hurry on.
_DOUBTFUL, _CLEAR = 2.3, 3.0
# Another way to pass must be this much cheaper, or two ships would change sides in turn.
_WORTH_A_CHANGE = 0.75
_SLOWED, _CRAWLING = 0.98, 0.7


def cheapest(problem: Problem, solver: Solver, found: Solution, start: Array) -> Solution:
    """If `found` is risky, try waiting and passing on either side."""
    if found.status == "failed" or _clearance(problem, found) > _DOUBTFUL:
        return found
    waiting = _plain(problem, start[0, :, 0], speed=0.0)
    for other in (waiting, *_either_side(problem)):
        tried = solver(problem, other)
        if tried.status != "failed" and tried.cost < _WORTH_A_CHANGE * found.cost:
            found = tried
    return found


def at_full_speed(
    problem: Problem, solver: Solver, found: Solution, overtaking: bool
) -> tuple[Problem, Solution] | None:
    """If `found` crawls, or follows a ship: a clear pass at full speed, and limits that keep it.

    Slowing costs so little that ships would otherwise follow, or wait for each other, for good.
    """
    speeds = found.inputs[0, :, 1].tolist()
    is_slow = min(speeds) < _SLOWED if overtaking else sum(speeds) < _CRAWLING * len(speeds)
    if found.status == "failed" or not is_slow:
        return None
    lower = problem.lower.copy()
    lower[0, :, 1] = problem.upper[0, :, 1]
    problem = problem._replace(lower=lower)
    for start in (found.inputs, *_either_side(problem)):
        tried = solver(problem, start)
        if tried.status != "failed" and _clearance(problem, tried) > _CLEAR:
            return problem, tried
    return None


def _either_side(problem: Problem) -> list[Array]:
    return [_plain(problem, side[0, :, 0], speed=1.0) for side in (problem.upper, problem.lower)]


def _plain(problem: Problem, offsets: Array, speed: float) -> Array:
    """Nothing is asked of the neighbours."""
    inputs = np.empty_like(problem.lower)
    inputs[:] = 0.0, 1.0
    inputs[0, :, 0], inputs[0, :, 1] = offsets, speed
    return inputs


def _clearance(problem: Problem, solution: Solution) -> float:
    each = Gauge(problem.courses[0], problem.spreads).clearances(solution.poses[0], solution.poses)
    return min(itertools.compress(each, problem.gains[:, 0].tolist()), default=math.inf)
