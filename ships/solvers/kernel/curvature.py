"""The exact Hessian by the inputs, block by block, in O(N²) for each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ships.frames import Array
from ships.problem import Problem
from ships.solvers.kernel import compiled
from ships.solvers.kernel.model import Point
from ships.solvers.kernel.slopes import Slopes, change_derivatives, exponent_slope

# A risk that bends the cost by less than this share of β is left out of the joining blocks. The
# gradient keeps it, so the answer is the same.
_WEAK = 1e-4


class Curvature(NamedTuple):
    blocks: Array
    """(M, 2N, 2N): a ship's inputs with themselves."""
    joins: Array
    """(M, 2N, 2N): a neighbour's inputs, in rows, with the own ones."""
    joined: NDArray[np.int64]
    """(M,): a join is zero past this many rows and columns, which act after the ships have met."""
    scales: Array
    """(M, 2N): the diagonal of the convex terms alone, which makes inputs comparable."""
    risks: Array
    """(M, N, 3): the risks by position twice: xx, xy and yy."""
    responses: Array
    """(M, N + 1, 3, 2N): each pose by each earlier input."""
    pulls: Array
    """(3, 2N): in a backward pass, the adjoint by each input."""


@compiled
def new_curvature(ships: int, steps: int) -> Curvature:
    size = 2 * steps
    return Curvature(
        np.empty((ships, size, size)),
        np.empty((ships, size, size)),
        np.zeros(ships, np.int64),
        np.ones((ships, size)),
        np.empty((ships, steps, 3)),
        np.empty((ships, steps + 1, 3, size)),
        np.empty((3, size)),
    )


@compiled
def risk_curvature(problem: Problem, point: Point, curvature: Curvature) -> None:
    ships, steps = problem.speeds.shape
    out = curvature.risks
    out.fill(0.0)
    for ship in range(1, ships):
        curvature.joined[ship] = 0
        for k in range(steps):
            risk = point.risks[ship, k]
            if risk == 0:
                continue
            by_x, by_y = exponent_slope(point.poses, point.axes, problem.spreads, ship, k)
            cos, sin = point.axes[k, 0], point.axes[k, 1]
            along, across = 2 / problem.spreads[ship, k, 0], 2 / problem.spreads[ship, k, 1]
            out[ship, k, 0] = risk * (by_x**2 - along * cos**2 - across * sin**2)
            out[ship, k, 1] = risk * (by_x * by_y - (along - across) * cos * sin)
            out[ship, k, 2] = risk * (by_y**2 - along * sin**2 - across * cos**2)
            for entry in range(3):
                out[0, k, entry] += out[ship, k, entry]
                if abs(out[ship, k, entry]) > _WEAK * problem.penalty:
                    curvature.joined[ship] = 2 * k + 2


@compiled
def respond(slopes: Slopes, ship: int, responses: Array) -> None:
    """Carry each input's effect forward through the linearised steps."""
    a, b, out = slopes.by_pose[ship], slopes.by_input[ship], responses[ship]
    for k in range(len(a)):
        x_turn, y_turn = a[k, 0, 2], a[k, 1, 2]
        by_x, by_y, by_course = a[k, 2, 0], a[k, 2, 1], a[k, 2, 2]
        for i in range(2 * k):
            x, y, course = out[k, 0, i], out[k, 1, i], out[k, 2, i]
            out[k + 1, 0, i] = x + x_turn * course
            out[k + 1, 1, i] = y + y_turn * course
            out[k + 1, 2, i] = by_x * x + by_y * y + by_course * course
        out[k + 1, 0, 2 * k], out[k + 1, 0, 2 * k + 1] = 0.0, b[k, 0]
        out[k + 1, 1, 2 * k], out[k + 1, 1, 2 * k + 1] = 0.0, b[k, 1]
        out[k + 1, 2, 2 * k], out[k + 1, 2, 2 * k + 1] = b[k, 2], 0.0


@compiled
def build_block(
    problem: Problem, point: Point, slopes: Slopes, ship: int, curvature: Curvature
) -> None:
    """One ship's block: a backward pass, as for the gradient, for all inputs at once."""
    respond(slopes, ship, curvature.responses)
    a, b, adjoints = slopes.by_pose[ship], slopes.by_input[ship], slopes.adjoints[ship]
    responses, risks = curvature.responses[ship], curvature.risks[ship]
    block, scales, pulls = curvature.blocks[ship], curvature.scales[ship], curvature.pulls
    beta = problem.penalty
    pulls.fill(0.0)
    scales.fill(0.0)
    for k in range(len(a) - 1, -1, -1):
        steer, speed = 2 * k, 2 * k + 1
        xx, xy, yy = risks[k, 0] + beta, risks[k, 1], risks[k, 2] + beta
        x_run, y_run, turn = b[k, 0], b[k, 1], b[k, 2]
        for i in range(speed + 1):
            x, y, course = responses[k + 1, 0, i], responses[k + 1, 1, i], responses[k + 1, 2, i]
            scales[i] += beta * (x * x + y * y + course * course)
            pulls[0, i] += xx * x + xy * y
            pulls[1, i] += xy * x + yy * y
            pulls[2, i] += beta * course
            block[steer, i] = turn * pulls[2, i]
            block[speed, i] = x_run * pulls[0, i] + y_run * pulls[1, i]

        # The step's own second derivatives, weighted by the adjoint: course with course, course
        # with speed, and the guidance law's error with itself.
        swing = -point.inputs[ship, k, 1] * (adjoints[k, 0] * x_run + adjoints[k, 1] * y_run)
        drive = adjoints[k, 1] * x_run - adjoints[k, 0] * y_run
        guidance = 0.0
        if ship == 0:
            guidance = -2 * problem.guidance_gain * point.saturation[k] * turn * adjoints[k, 2]
        cos, sin = point.axes[k, 0], point.axes[k, 1]
        x_turn, y_turn = a[k, 0, 2], a[k, 1, 2]
        by_x, by_y, by_course = a[k, 2, 0], a[k, 2, 1], a[k, 2, 2]
        block[steer, steer] += guidance
        for i in range(steer):
            error = guidance * (sin * responses[k, 0, i] - cos * responses[k, 1, i])
            course = responses[k, 2, i]
            block[steer, i] += error
            block[speed, i] += drive * course
            x, y, pull = pulls[0, i], pulls[1, i], pulls[2, i]
            pulls[0, i] = x + by_x * pull + sin * error
            pulls[1, i] = y + by_y * pull - cos * error
            pulls[2, i] = x_turn * x + y_turn * y + by_course * pull + swing * course
    add_effort(problem, point, ship, block, scales)
    for row in range(len(block)):
        for i in range(row):
            block[i, row] = block[row, i]


@compiled
def add_effort(problem: Problem, point: Point, ship: int, block: Array, scales: Array) -> None:
    weight = problem.offset_weight
    for k in range(problem.speeds.shape[1]):
        steer, speed = 2 * k, 2 * k + 1
        on_steer = 2 * (problem.priorities[ship] if ship else problem.lane_weight)
        on_speed = 2 * (problem.priorities[ship] if ship else problem.speed_weight)
        block[steer, steer] += on_steer
        block[speed, speed] += on_speed
        scales[steer] += on_steer
        scales[speed] += on_speed
        if ship == 0:
            before = point.inputs[0, k - 1, 0] if k else problem.last_offset
            change = point.inputs[0, k, 0] - before
            _, bend = change_derivatives(
                change, point.to_port[k], weight, problem.port_weight, problem.port_width
            )
            block[steer, steer] += bend
            scales[steer] += 2 * weight
            if k:
                block[steer - 2, steer - 2] += bend
                block[steer, steer - 2] -= bend


@compiled
def build_join(slopes: Slopes, ship: int, curvature: Curvature) -> None:
    """How the own inputs move a neighbour's gradient. The own block must have been built."""
    a, b = slopes.by_pose[ship], slopes.by_input[ship]
    own, risks = curvature.responses[0], curvature.risks[ship]
    join, pulls, width = curvature.joins[ship], curvature.pulls, curvature.joined[ship]
    pulls.fill(0.0)
    for k in range(width // 2 - 1, -1, -1):
        xx, xy, yy = risks[k, 0], risks[k, 1], risks[k, 2]
        for i in range(2 * k + 2):
            pulls[0, i] -= xx * own[k + 1, 0, i] + xy * own[k + 1, 1, i]
            pulls[1, i] -= xy * own[k + 1, 0, i] + yy * own[k + 1, 1, i]
        x_run, y_run, turn = b[k, 0], b[k, 1], b[k, 2]
        x_turn, y_turn, by_course = a[k, 0, 2], a[k, 1, 2], a[k, 2, 2]
        for i in range(width):
            x, y, pull = pulls[0, i], pulls[1, i], pulls[2, i]
            join[2 * k, i] = turn * pull
            join[2 * k + 1, i] = x_run * x + y_run * y
            pulls[2, i] = x_turn * x + y_turn * y + by_course * pull
