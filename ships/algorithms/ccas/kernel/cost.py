"""The poses and the cost of given inputs, as `statement` defines them, and their gradient."""

import math
from typing import NamedTuple

import numpy as np

from ships.algorithms.ccas.kernel import compiled, inlined
from ships.algorithms.ccas.problem import Problem
from ships.arrays import Array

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
    """(M, N): the risk from each neighbour after each step."""


@inlined
def new_point(problem: Problem) -> Point:
    ships, steps = problem.speeds.shape
    axes = np.empty((steps, 2))
    for k in range(steps):
        axes[k, 0] = math.cos(problem.courses[0, k])
        axes[k, 1] = math.sin(problem.courses[0, k])
    return Point(
        inputs=np.empty((ships, steps, 2)),
        poses=np.empty((ships, steps + 1, 3)),
        headings=np.empty((ships, steps, 2)),
        axes=axes,
        saturation=np.empty(steps),
        to_port=np.empty(steps),
        risks=np.empty((ships, steps)),
    )


@compiled
def evaluate(problem: Problem, point: Point) -> float:
    """The cost of the point's inputs. The rest of the point is filled in on the way."""
    roll_out(problem, point)
    return own_effort(problem, point) + neighbour_terms(problem, point) + penalty(problem, point)


@compiled
def roll_out(problem: Problem, point: Point) -> None:
    """Fill in the poses that the point's inputs lead to."""
    ships, steps = problem.speeds.shape
    inputs = point.inputs
    poses = point.poses
    agility = problem.step / problem.course_lag
    for ship in range(ships):
        x, y, course = problem.start[ship, 0], problem.start[ship, 1], problem.start[ship, 2]
        poses[ship, 0, 0] = x
        poses[ship, 0, 1] = y
        poses[ship, 0, 2] = course
        for k in range(steps):
            steering = inputs[ship, k, 0]
            if ship == 0:
                offset = y * point.axes[k, 0] - x * point.axes[k, 1] - problem.guide[k]
                point.saturation[k] = math.tanh(problem.guidance_gain * (steering - offset))
                steering = problem.max_course * point.saturation[k]
            cos = math.cos(course)
            sin = math.sin(course)
            point.headings[ship, k, 0] = cos
            point.headings[ship, k, 1] = sin
            run = inputs[ship, k, 1] * problem.speeds[ship, k] * problem.step
            x += run * cos
            y += run * sin
            course += agility * (problem.courses[ship, k] + steering - course)
            poses[ship, k + 1, 0] = x
            poses[ship, k + 1, 1] = y
            poses[ship, k + 1, 2] = course


@compiled
def own_effort(problem: Problem, point: Point) -> float:
    """J^e and J^b: what the own ship's changes of offset, slowing and leaving its lane cost."""
    total = 0.0
    before = problem.last_offset
    for k in range(problem.speeds.shape[1]):
        offset = point.inputs[0, k, 0]
        speed_share = point.inputs[0, k, 1]
        change = offset - before
        before = offset
        point.to_port[k] = (1 - math.tanh(change / problem.port_width)) / 2
        total += (problem.offset_weight + problem.port_weight * point.to_port[k]) * change**2
        total += problem.speed_weight * (1 - speed_share) ** 2
        total += problem.lane_weight * (offset - problem.lane) ** 2
    return total


@compiled
def separation(poses: Array, axes: Array, ship: int, k: int) -> tuple[float, float]:
    """A neighbour's place after step k, along and across the own nominal course."""
    dx = poses[ship, k + 1, 0] - poses[0, k + 1, 0]
    dy = poses[ship, k + 1, 1] - poses[0, k + 1, 1]
    cos = axes[k, 0]
    sin = axes[k, 1]
    return cos * dx + sin * dy, cos * dy - sin * dx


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
    """β/2 times the squared distance of the poses from the anchor."""
    ships, steps = problem.speeds.shape
    total = 0.0
    for ship in range(ships):
        for k in range(1, steps + 1):
            for axis in range(3):
                total += (point.poses[ship, k, axis] - problem.anchor[ship, k, axis]) ** 2
    return problem.penalty / 2 * total


class Slopes(NamedTuple):
    """The first derivatives at a point."""

    by_pose: Array
    """(M, N, 3, 3): A, the next pose by the pose."""
    by_input: Array
    """(M, N, 3): the entries of B that are not zero: x and y by speed, and χ by steering."""
    adjoints: Array
    """(M, N, 3): the cost by the pose after step k, through all that follows from it."""
    gradient: Array
    """(M, 2N): the cost by the inputs."""


@inlined
def new_slopes(ships: int, steps: int) -> Slopes:
    return Slopes(
        by_pose=np.zeros((ships, steps, 3, 3)),
        by_input=np.empty((ships, steps, 3)),
        adjoints=np.empty((ships, steps, 3)),
        gradient=np.empty((ships, 2 * steps)),
    )


@inlined
def differentiate(problem: Problem, point: Point, slopes: Slopes) -> None:
    """Fill in all the slopes, at a point that has been evaluated."""
    linearise(problem, point, slopes)
    pose_slopes(problem, point, slopes.adjoints)
    effort_slopes(problem, point, slopes.gradient)
    propagate_back(slopes)


@compiled
def linearise(problem: Problem, point: Point, slopes: Slopes) -> None:
    """Fill in A and B: how each step's result changes with its pose and its inputs."""
    ships, steps = problem.speeds.shape
    a = slopes.by_pose
    b = slopes.by_input
    agility = problem.step / problem.course_lag
    for ship in range(ships):
        for k in range(steps):
            full_run = problem.speeds[ship, k] * problem.step
            b[ship, k, 0] = full_run * point.headings[ship, k, 0]
            b[ship, k, 1] = full_run * point.headings[ship, k, 1]
            b[ship, k, 2] = agility
            a[ship, k, 0, 0] = a[ship, k, 1, 1] = 1.0
            a[ship, k, 0, 2] = -point.inputs[ship, k, 1] * b[ship, k, 1]
            a[ship, k, 1, 2] = point.inputs[ship, k, 1] * b[ship, k, 0]
            a[ship, k, 2, 2] = 1 - agility
    for k in range(steps):
        b[0, k, 2] *= problem.max_course * problem.guidance_gain * (1 - point.saturation[k] ** 2)
        a[0, k, 2, 0] = b[0, k, 2] * point.axes[k, 1]
        a[0, k, 2, 1] = -b[0, k, 2] * point.axes[k, 0]


@compiled
def exponent_slope(
    poses: Array, axes: Array, spreads: Array, ship: int, k: int
) -> tuple[float, float]:
    """The slope of q by the neighbour's x and y, where the risk is gain·exp(−q)."""
    along, across = separation(poses, axes, ship, k)
    by_along = 2 * along / spreads[ship, k, 0]
    by_across = 2 * across / spreads[ship, k, 1]
    cos = axes[k, 0]
    sin = axes[k, 1]
    return cos * by_along - sin * by_across, sin * by_along + cos * by_across


@compiled
def pose_slopes(problem: Problem, point: Point, slopes: Array) -> None:
    """The penalty and the risks by each pose, with the later poses held."""
    ships, steps = problem.speeds.shape
    for ship in range(ships):
        for k in range(steps):
            for axis in range(3):
                gap = point.poses[ship, k + 1, axis] - problem.anchor[ship, k + 1, axis]
                slopes[ship, k, axis] = problem.penalty * gap
            if ship > 0 and point.risks[ship, k] != 0:
                by_x, by_y = exponent_slope(point.poses, point.axes, problem.spreads, ship, k)
                risk = point.risks[ship, k]
                slopes[ship, k, 0] -= risk * by_x
                slopes[ship, k, 1] -= risk * by_y
                slopes[0, k, 0] += risk * by_x
                slopes[0, k, 1] += risk * by_y


@compiled
def change_derivatives(
    change: float, to_port: float, weight: float, port_weight: float, width: float
) -> tuple[float, float]:
    """The first and second derivative of what a change of offset costs."""
    # The first and second derivative of `to_port` by the change.
    fade = -2 * to_port * (1 - to_port) / width
    bend = -2 * (1 - 2 * to_port) * fade / width
    weight += port_weight * to_port
    return (
        2 * weight * change + port_weight * fade * change**2,
        2 * weight + port_weight * (4 * fade * change + bend * change**2),
    )


@compiled
def effort_slopes(problem: Problem, point: Point, gradient: Array) -> None:
    """Start the gradient with the terms that depend on the inputs directly."""
    ships, steps = problem.speeds.shape
    inputs = point.inputs
    for k in range(steps):
        change = inputs[0, k, 0] - (inputs[0, k - 1, 0] if k else problem.last_offset)
        slope, _ = change_derivatives(
            change, point.to_port[k], problem.offset_weight, problem.port_weight, problem.port_width
        )
        gradient[0, 2 * k] = slope + 2 * problem.lane_weight * (inputs[0, k, 0] - problem.lane)
        if k:
            gradient[0, 2 * k - 2] -= slope
        gradient[0, 2 * k + 1] = 2 * problem.speed_weight * (inputs[0, k, 1] - 1)
        for ship in range(1, ships):
            gradient[ship, 2 * k] = 2 * problem.priorities[ship] * inputs[ship, k, 0]
            gradient[ship, 2 * k + 1] = 2 * problem.priorities[ship] * (inputs[ship, k, 1] - 1)


@compiled
def propagate_back(slopes: Slopes) -> None:
    """Add to the gradient what the inputs do through the poses, from the last step to the first."""
    a, b, adjoints, gradient = slopes
    ships, steps, _ = adjoints.shape
    for ship in range(ships):
        for k in range(steps - 1, -1, -1):
            x, y, course = adjoints[ship, k, 0], adjoints[ship, k, 1], adjoints[ship, k, 2]
            gradient[ship, 2 * k] += b[ship, k, 2] * course
            gradient[ship, 2 * k + 1] += b[ship, k, 0] * x + b[ship, k, 1] * y
            if k:
                for axis in range(3):
                    adjoints[ship, k - 1, axis] += (
                        a[ship, k, 0, axis] * x
                        + a[ship, k, 1, axis] * y
                        + a[ship, k, 2, axis] * course
                    )
