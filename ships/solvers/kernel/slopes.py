"""First derivatives: the linearised steps, and the gradient by one backward pass for each ship."""

from typing import NamedTuple

import numpy as np

from ships.frames import Array
from ships.problem import Problem
from ships.solvers.kernel import compiled
from ships.solvers.kernel.model import Point, separation


class Slopes(NamedTuple):
    by_pose: Array
    """(M, N, 3, 3): A, the next pose by the pose."""
    by_input: Array
    """(M, N, 3): the entries of B that are not zero: x and y by speed, and χ by steering."""
    adjoints: Array
    """(M, N, 3): the cost by the pose after step k, through all that follows from it."""
    gradient: Array
    """(M, 2N): the cost by the inputs."""


@compiled
def new_slopes(ships: int, steps: int) -> Slopes:
    return Slopes(
        np.zeros((ships, steps, 3, 3)),
        np.empty((ships, steps, 3)),
        np.empty((ships, steps, 3)),
        np.empty((ships, 2 * steps)),
    )


@compiled
def differentiate(problem: Problem, point: Point, slopes: Slopes) -> None:
    linearise(problem, point, slopes)
    pose_slopes(problem, point, slopes.adjoints)
    effort_slopes(problem, point, slopes.gradient)
    propagate_back(slopes)


@compiled
def linearise(problem: Problem, point: Point, slopes: Slopes) -> None:
    ships, steps = problem.speeds.shape
    a, b = slopes.by_pose, slopes.by_input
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
    """The risk is gain·exp(−q). This is q by the neighbour's x and y."""
    along, across = separation(poses, axes, ship, k)
    along, across = 2 * along / spreads[ship, k, 0], 2 * across / spreads[ship, k, 1]
    return axes[k, 0] * along - axes[k, 1] * across, axes[k, 1] * along + axes[k, 0] * across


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
    fade = -2 * to_port * (1 - to_port) / width
    bend = -2 * (1 - 2 * to_port) * fade / width
    weight += port_weight * to_port
    return (
        2 * weight * change + port_weight * fade * change**2,
        2 * weight + port_weight * (4 * fade * change + bend * change**2),
    )


@compiled
def effort_slopes(problem: Problem, point: Point, gradient: Array) -> None:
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
