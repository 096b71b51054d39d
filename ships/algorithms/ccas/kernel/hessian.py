"""The exact Hessian by the inputs, block by block in O(N²)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ships.algorithms.ccas.kernel import compiled, inlined
from ships.algorithms.ccas.kernel.cost import Point, Slopes, change_derivatives, exponent_slope
from ships.algorithms.ccas.problem import Problem
from ships.arrays import Array

# A risk that bends the cost by less than this share of β is left out of the joining blocks. The
# gradient keeps it, so the answer is the same.
_WEAK = 1e-4


class Curvature(NamedTuple):
    """The Hessian at a point, and the workspace in which it is built."""

    blocks: Array
    """(M, 2N, 2N): a ship's inputs with themselves. Lower triangles only."""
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


@inlined
def new_curvature(ships: int, steps: int) -> Curvature:
    size = 2 * steps
    return Curvature(
        blocks=np.empty((ships, size, size)),
        joins=np.empty((ships, size, size)),
        joined=np.zeros(ships, np.int64),
        scales=np.zeros((ships, size)),
        risks=np.empty((ships, steps, 3)),
        responses=np.empty((ships, steps + 1, 3, size)),
        pulls=np.empty((3, size)),
    )


@compiled
def risk_curvature(problem: Problem, point: Point, curvature: Curvature) -> None:
    """Fill in the risks' second derivatives by position, and how far each join reaches."""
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
            cos = point.axes[k, 0]
            sin = point.axes[k, 1]
            along = 2 / problem.spreads[ship, k, 0]
            across = 2 / problem.spreads[ship, k, 1]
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
    a = slopes.by_pose[ship]
    b = slopes.by_input[ship]
    out = responses[ship]
    for k in range(len(a)):
        x_turn = a[k, 0, 2]
        y_turn = a[k, 1, 2]
        by_x = a[k, 2, 0]
        by_y = a[k, 2, 1]
        by_course = a[k, 2, 2]
        for i in range(2 * k):
            x, y, course = out[k, 0, i], out[k, 1, i], out[k, 2, i]
            out[k + 1, 0, i] = x + x_turn * course
            out[k + 1, 1, i] = y + y_turn * course
            out[k + 1, 2, i] = by_x * x + by_y * y + by_course * course
        out[k + 1, 0, 2 * k] = 0.0
        out[k + 1, 0, 2 * k + 1] = b[k, 0]
        out[k + 1, 1, 2 * k] = 0.0
        out[k + 1, 1, 2 * k + 1] = b[k, 1]
        out[k + 1, 2, 2 * k] = b[k, 2]
        out[k + 1, 2, 2 * k + 1] = 0.0


Vector = tuple[float, float, float]
Matrix = tuple[float, float, float, float, float, float]
"""Symmetric, over x, y and χ: xx, xy, yy, xχ, yχ and χχ."""


@compiled
def before_step(row: Vector, column: Vector, x: float, y: float, course: float) -> Vector:
    """Aᵀv: a slope by the pose after a step, as a slope by the pose before it.

    A differs from the identity in its last `row` and its last `column` alone.
    """
    return (
        x + row[0] * course,
        y + row[1] * course,
        column[0] * x + column[1] * y + column[2] * course,
    )


@compiled
def bend_before_step(row: Vector, column: Vector, bend: Matrix) -> Matrix:
    """AᵀPA: a curvature by the pose after a step, as a curvature by the pose before it."""
    xx, xy, yy, xc, yc, cc = bend
    of_x = before_step(row, column, xx, xy, xc)
    of_y = before_step(row, column, xy, yy, yc)
    of_course = before_step(row, column, xc, yc, cc)
    xx, xy, xc = before_step(row, column, of_x[0], of_y[0], of_course[0])
    _, yy, yc = before_step(row, column, of_x[1], of_y[1], of_course[1])
    _, _, cc = before_step(row, column, of_x[2], of_y[2], of_course[2])
    return xx, xy, yy, xc, yc, cc


@compiled
def build_block(
    problem: Problem, point: Point, slopes: Slopes, ship: int, curvature: Curvature
) -> None:
    """One ship's block, by a backward pass of P: all later cost, twice by the pose."""
    respond(slopes, ship, curvature.responses)
    a = slopes.by_pose[ship]
    b = slopes.by_input[ship]
    adjoints = slopes.adjoints[ship]
    responses = curvature.responses[ship]
    risks = curvature.risks[ship]
    block = curvature.blocks[ship]
    scales = curvature.scales[ship]
    beta = problem.penalty
    # The entries of P, and P of the penalty alone over β, from which the scales come.
    xx = xy = yy = xc = yc = cc = 0.0
    convex = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(len(a) - 1, -1, -1):
        steer = 2 * k
        speed = 2 * k + 1
        x_run = b[k, 0]
        y_run = b[k, 1]
        turn = b[k, 2]
        row = (a[k, 2, 0], a[k, 2, 1], a[k, 2, 2])
        column = (a[k, 0, 2], a[k, 1, 2], a[k, 2, 2])
        xx = xx + risks[k, 0] + beta
        xy = xy + risks[k, 1]
        yy = yy + risks[k, 2] + beta
        cc += beta

        # The step's own second derivatives, weighted by the adjoint: course with course, course
        # with speed, and the guidance law's error with itself.
        swing = -point.inputs[ship, k, 1] * (adjoints[k, 0] * x_run + adjoints[k, 1] * y_run)
        drive = adjoints[k, 1] * x_run - adjoints[k, 0] * y_run
        guidance = 0.0
        if ship == 0:
            guidance = -2 * problem.guidance_gain * point.saturation[k] * turn * adjoints[k, 2]
        cos = point.axes[k, 0]
        sin = point.axes[k, 1]

        # This step's two inputs with each other, BᵀPB; and then with all earlier inputs.
        speed_x = xx * x_run + xy * y_run
        speed_y = xy * x_run + yy * y_run
        speed_course = xc * x_run + yc * y_run
        block[steer, steer] = turn * cc * turn + guidance
        block[speed, steer] = turn * speed_course
        block[speed, speed] = x_run * speed_x + y_run * speed_y
        x, y, course = before_step(row, column, turn * xc, turn * yc, turn * cc)
        combine((x + guidance * sin, y - guidance * cos, course), responses[k], steer, block[steer])
        x, y, course = before_step(row, column, speed_x, speed_y, speed_course)
        combine((x, y, course + drive), responses[k], steer, block[speed])

        # Carry P back over the step.
        xx, xy, yy, xc, yc, cc = bend_before_step(row, column, (xx, xy, yy, xc, yc, cc))
        xx = xx + guidance * sin**2
        xy = xy - guidance * sin * cos
        yy = yy + guidance * cos**2
        cc += swing

        convex = plus_identity(convex)
        convex_xx, convex_xy, convex_yy, _, _, convex_cc = convex
        scales[steer] = beta * convex_cc * turn**2
        scales[speed] = beta * (
            convex_xx * x_run**2 + 2 * convex_xy * x_run * y_run + convex_yy * y_run**2
        )
        convex = bend_before_step(row, column, convex)
    add_effort(problem, point, ship, block, scales)


@compiled
def plus_identity(matrix: Matrix) -> Matrix:
    xx, xy, yy, xc, yc, cc = matrix
    return xx + 1, xy, yy + 1, xc, yc, cc + 1


@compiled
def combine(weights: Vector, rows: Array, count: int, out: Array) -> None:
    """Write the weighted sum of three rows into the first `count` entries of `out`."""
    for i in range(count):
        out[i] = weights[0] * rows[0, i] + weights[1] * rows[1, i] + weights[2] * rows[2, i]


@compiled
def add_effort(problem: Problem, point: Point, ship: int, block: Array, scales: Array) -> None:
    """Add the curvature of the terms that depend on the inputs directly."""
    weight = problem.offset_weight
    for k in range(problem.speeds.shape[1]):
        steer = 2 * k
        speed = 2 * k + 1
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
    a = slopes.by_pose[ship]
    b = slopes.by_input[ship]
    own = curvature.responses[0]
    risks = curvature.risks[ship]
    join = curvature.joins[ship]
    pulls = curvature.pulls
    width = curvature.joined[ship]
    pulls.fill(0.0)
    for k in range(width // 2 - 1, -1, -1):
        xx = risks[k, 0]
        xy = risks[k, 1]
        yy = risks[k, 2]
        for i in range(2 * k + 2):
            pulls[0, i] -= xx * own[k + 1, 0, i] + xy * own[k + 1, 1, i]
            pulls[1, i] -= xy * own[k + 1, 0, i] + yy * own[k + 1, 1, i]
        x_run = b[k, 0]
        y_run = b[k, 1]
        turn = b[k, 2]
        x_turn = a[k, 0, 2]
        y_turn = a[k, 1, 2]
        by_course = a[k, 2, 2]
        for i in range(width):
            x = pulls[0, i]
            y = pulls[1, i]
            pull = pulls[2, i]
            join[2 * k, i] = turn * pull
            join[2 * k + 1, i] = x_run * x + y_run * y
            pulls[2, i] = x_turn * x + y_turn * y + by_course * pull
