"""What the testbed adds to the algorithm of arXiv:2501.15899: six switches, and a function each.

What the paper merely leaves open, such as weights, resampling and the solver's start, is not here.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ships.algorithms.ccas import starts
from ships.algorithms.ccas.problem import Problem, Solution, Solver
from ships.arrays import Array
from ships.motion import forecast
from ships.motion.routes import PathFrame, Route, wrap
from ships.parameters import Parameters
from ships.rules import Passage, Priority


@dataclass(frozen=True)
class Additions:
    """Which additions are on. Each is a key of `[options]`, and names its function below."""

    seed_from_plans: bool = True
    follow_plans: bool = True
    widen_risk: bool = True
    ignore_overtakers: bool = True
    return_to_lane: bool = True
    full_speed_pass: bool = True

    @classmethod
    def chosen(cls, options: Mapping[str, Any], frozen: bool) -> Self:
        """The additions in force under these options, for ships that sail or stand still."""
        switches = {name: options.get(name, True) for name in NAMES}
        for name, value in switches.items():
            if not isinstance(value, bool):
                raise ValueError(f"options.{name} = {value!r:.60}: must be true or false")
        if frozen:
            switches |= dict.fromkeys(OFF_WHEN_FROZEN, False)
        return cls(**switches)


NAMES = tuple(field.name for field in fields(Additions))
# These would change the one problem whose optimum a frozen run is to find.
OFF_WHEN_FROZEN = ("follow_plans", "return_to_lane", "full_speed_pass")


def seed_from_plans(guesses: Array, plans: Mapping[int, Array]) -> Array:
    """Start ξ from what each ship means to do itself, and not from what all last proposed.

    `plans` are by row. A ship without one keeps its row of `guesses`.
    """
    tracks = guesses.copy()
    for row, plan in plans.items():
        tracks[row] = plan
    return tracks


def follow_plans(
    problem: Problem, tracks: Array, frame: PathFrame, parameters: Parameters
) -> Problem:
    """Take each neighbour's nominal speed and course from its announced track, not its route."""
    speeds, courses = forecast.inputs_of(tracks, parameters)
    courses -= frame.course
    speeds[0] = problem.speeds[0]
    courses[0] = problem.courses[0]
    return problem._replace(speeds=speeds, courses=courses)


# The share of a step's motion by which the risk is lengthened.
_SWEPT_SHARE = 0.6
# A bend reaches as far as a ship sails in this many course lags.
_LAGS_TO_TURN = 2


def widen_risk_by_speed(speeds: Array, courses: Array, parameters: Parameters) -> Array:
    """How much longer the risk is, squared, for a share of each step's motion.

    Without it, two ships could pass through each other between two samples. The last axis holds
    the relative motion along the own course, and the neighbour's motion along its own.
    """
    seconds = _SWEPT_SHARE * parameters.step
    closing = speeds * np.cos(courses - courses[0]) - speeds[0]
    return (seconds * np.stack((closing, speeds), axis=-1)) ** 2


def widen_risk_in_bends(
    spread: Array,
    tracks: Array,
    routes: Sequence[Route],
    legs: Sequence[int],
    parameters: Parameters,
) -> Array:
    """Widen α_y near a corner, where a hull lies across its guide line and is predicted poorly."""
    turning = np.zeros(spread.shape[:2])
    for row, (route, leg) in enumerate(zip(routes, legs, strict=True)):
        within = route.legs[max(0, leg - 1) : leg + parameters.horizon]
        for before, after in itertools.pairwise(within):
            gaps = tracks[row, 1:, :2] - (after.frame.north, after.frame.east)
            reach = _LAGS_TO_TURN * parameters.course_lag * before.speed
            sharpness = math.sin(min(math.pi / 2, abs(after.frame.course - before.frame.course)))
            near = np.exp(-(gaps**2).sum(axis=1) / reach**2)
            turning[row] = np.maximum(turning[row], sharpness * near)
    widened = spread.copy()
    widened[..., 1] += (parameters.risk_length * np.maximum(turning, turning[0])) ** 2
    return widened


_PARALLEL = math.radians(12)


def ignore_overtakers(
    own: Passage, others: Mapping[int, Passage], priorities: Mapping[int, Priority]
) -> set[int]:
    """The ships that come up on a parallel course. A ship that felt their risk would run away."""
    return {
        ship
        for ship, other in others.items()
        if priorities[ship].overtaken and abs(wrap(own.course - other.course)) < _PARALLEL
    }


def return_to_lane(problem: Problem) -> Problem:
    """Fix the own inputs to the lane and full speed, and ask nothing of the others.

    The consensus would resist the way back, as nobody else may propose a turn to port.
    """
    inputs = starts.steady(problem, problem.lane, speed=1.0)
    return problem._replace(lower=inputs, upper=inputs)


# The exponent of the risk above which a plan is clear enough to hurry on.
_CLEAR = 3.0
# Shares of full speed: below the first an overtaker follows, and below the second a ship crawls.
_SLOWED = 0.98
_CRAWLING = 0.7


def full_speed_pass(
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
    for start in (found.inputs, *starts.either_side(problem)):
        tried = solver(problem, start)
        if tried.status != "failed" and starts.clearance(problem, tried) > _CLEAR:
            return problem, tried
    return None
