"""The poses and the cost of given inputs, as `ships.statement` defines them."""

import math
from typing import NamedTuple

import numpy as np

from ships.frames import Array
from ships.problem import Problem
from ships.solvers.kernel import compiled

# Past this exponent a risk is below 1e-21 of its peak, and lost in rounding.
_NO_RISK = 50.0


class Point(NamedTuple):
    """Inputs, and what evaluating them leaves behind for the derivatives."""

    inputs: Array
    poses: Array
    headings: Array
    """(M, N, 2): the cosine and sine of the course in each step."""
    axes: Array
    """(N, 2): the same of the own nominal course."""
    saturation: Array
    """(N,): the tanh of the guidance law."""
    to_port: Array
    """(N,): the share of K_b that each change of offset pays."""
    risks: Array
    """(M, N)."""


@compiled
def new_point(problem: Problem) -> Point:
    ships, steps = problem.speeds.shape
    axes = np.empty((steps, 2))
    for k in range(steps):
        axes[k, 0], axes[k, 1] = math.cos(problem.courses[0, k]), math.sin(problem.courses[0, k])
    return Point(
        np.empty((ships, steps, 2)),
        np.empty((ships, steps + 1, 3)),
        np.empty((ships, steps, 2)),
        axes,
        np.empty(steps),
        np.empty(steps),
        np.empty((ships, steps)),
    )


@compiled
def evaluate(problem: Problem, point: Point) -> float:
    roll_out(problem, point)
    return own_effort(problem, point) + neighbour_terms(problem, point) + penalty(problem, point)


@compiled
def roll_out(problem: Problem, point: Point) -> None:
    ships, steps = problem.speeds.shape
    inputs, poses = point.inputs, point.poses
    agility = problem.step / problem.course_lag
    for ship in range(ships):
        x, y, course = problem.start[ship, 0], problem.start[ship, 1], problem.start[ship, 2]
        poses[ship, 0, 0], poses[ship, 0, 1], poses[ship, 0, 2] = x, y, course
        for k in range(steps):
            steering = inputs[ship, k, 0]
            if ship == 0:
                offset = y * point.axes[k, 0] - x * point.axes[k, 1] - problem.guide[k]
                point.saturation[k] = math.tanh(problem.guidance_gain * (steering - offset))
                steering = problem.max_course * point.saturation[k]
            cos, sin = math.cos(course), math.sin(course)
            point.headings[ship, k, 0], point.headings[ship, k, 1] = cos, sin
            run = inputs[ship, k, 1] * problem.speeds[ship, k] * problem.step
            x += run * cos
            y += run * sin
            course += agility * (problem.courses[ship, k] + steering - course)
            poses[ship, k + 1, 0], poses[ship, k + 1, 1], poses[ship, k + 1, 2] = x, y, course


@compiled
def own_effort(problem: Problem, point: Point) -> float:
    total, before = 0.0, problem.last_offset
    for k in range(problem.speeds.shape[1]):
        offset, speed_share = point.inputs[0, k, 0], point.inputs[0, k, 1]
        change, before = offset - before, offset
        point.to_port[k] = (1 - math.tanh(change / problem.port_width)) / 2
        total += (problem.offset_weight + problem.port_weight * point.to_port[k]) * change**2
        total += problem.speed_weight * (1 - speed_share) ** 2
        total += problem.lane_weight * (offset - problem.lane) ** 2
    return total


@compiled
def separation(poses: Array, axes: Array, ship: int, k: int) -> tuple[float, float]:
    """A neighbour's place after step k, along and across the own nominal course."""
    dx, dy = poses[ship, k + 1, 0] - poses[0, k + 1, 0], poses[ship, k + 1, 1] - poses[0, k + 1, 1]
    return axes[k, 0] * dx + axes[k, 1] * dy, axes[k, 0] * dy - axes[k, 1] * dx


@compiled
def neighbour_terms(problem: Problem, point: Point) -> float:
    """The risks, and the price of what the neighbours are asked to do."""
    ships, steps = problem.speeds.shape
    total = 0.0
    for ship in range(1, ships):
        for k in range(steps):
            along, across = separation(point.poses, point.axes, ship, k)
            exponent = along**2 / problem.spreads[ship, k, 0]
            exponent += across**2 / problem.spreads[ship, k, 1]
            risk = 0.0 if exponent > _NO_RISK else problem.gains[ship, k] * math.exp(-exponent)
            point.risks[ship, k] = risk
            asked = point.inputs[ship, k, 0] ** 2 + (1 - point.inputs[ship, k, 1]) ** 2
            total += risk + problem.priorities[ship] * asked
    return total


@compiled
def penalty(problem: Problem, point: Point) -> float:
    ships, steps = problem.speeds.shape
    total = 0.0
    for ship in range(ships):
        for k in range(1, steps + 1):
            for axis in range(3):
                total += (point.poses[ship, k, axis] - problem.anchor[ship, k, axis]) ** 2
    return problem.penalty / 2 * total
