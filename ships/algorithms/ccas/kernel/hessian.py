"""The exact Hessian by the inputs, block by block in O(N²), and linear solves with it.

Each neighbour's block is eliminated into the own block (a Schur complement), and is factorised
again only when its own free inputs change.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ships.algorithms.ccas.kernel import compiled, inlined
from ships.algorithms.ccas.kernel.cost import Point, Slopes, change_derivatives, exponent_slope
from ships.algorithms.ccas.problem import Problem
from ships.motion.routes import Array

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


@inlined
def new_curvature(ships: int, steps: int) -> Curvature:
    size = 2 * steps
    return Curvature(
        np.empty((ships, size, size)),
        np.empty((ships, size, size)),
        np.zeros(ships, np.int64),
        np.zeros((ships, size)),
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


Flags = NDArray[np.bool_]
# A pivot below this share of its input's scale counts as not positive.
_LEAST_PIVOT = 1e-9


class Factors(NamedTuple):
    tables: Array
    """(M, 4N, 4N): LDLᵀ of the free inputs, bordered by the join. Upper triangles only."""
    free: NDArray[np.int64]
    """(M, 2N): the free inputs, in the order of the table."""
    counts: NDArray[np.int64]
    """(M,): how many are free."""
    damping: Array
    """(M,): the multiple of its scales that has been added to each block's diagonal."""
    sides: Array
    """(M, 4N): right-hand sides on their way to becoming the solution."""


@inlined
def new_factors(ships: int, steps: int) -> Factors:
    return Factors(
        np.empty((ships, 4 * steps, 4 * steps)),
        np.empty((ships, 2 * steps), np.int64),
        np.zeros(ships, np.int64),
        np.zeros(ships),
        np.empty((ships, 4 * steps)),
    )


@compiled
def factorise(curvature: Curvature, moving: Flags, ship: int, factors: Factors) -> bool:
    """False if the block is not positive definite. The own block comes after all the others."""
    table, free = factors.tables[ship], factors.free[ship]
    block, scales = curvature.blocks[ship], curvature.scales[ship]
    count = 0
    for i in range(moving.shape[1]):
        if moving[ship, i]:
            free[count] = i
            count += 1
    factors.counts[ship] = count
    for row in range(count):
        for column in range(row, count):
            table[row, column] = block[free[row], free[column]]
        table[row, row] += factors.damping[ship] * scales[free[row]]
    width = curvature.joined[ship] if count else 0
    if ship == 0:
        absorb_neighbours(curvature.joined, factors)
    else:
        add_border(curvature.joins[ship], width, free, count, table)
    for row in range(count):
        if not table[row, row] > _LEAST_PIVOT * scales[free[row]]:
            return False
        eliminate(table, row, count + width)
    return True


@compiled
def add_border(join: Array, width: int, free: NDArray[np.int64], count: int, table: Array) -> None:
    for row in range(count):
        for i in range(width):
            table[row, count + i] = join[free[row], i] if free[row] < width else 0.0
    for row in range(count, count + width):
        for i in range(row, count + width):
            table[row, i] = 0.0


@compiled
def absorb_neighbours(joined: NDArray[np.int64], factors: Factors) -> None:
    """Add what elimination has left in each neighbour's corner: −Cᵀ H⁻¹ C."""
    tables, free, counts = factors.tables, factors.free[0], factors.counts
    for ship in range(1, len(counts)):
        corner = counts[ship]
        if corner == 0:
            continue
        for row in range(counts[0]):
            for column in range(row, counts[0]):
                if free[column] >= joined[ship]:
                    break
                tables[0, row, column] += tables[ship, corner + free[row], corner + free[column]]


@compiled
def eliminate(table: Array, pivot: int, size: int) -> None:
    # Unsigned indices spare the check for negative ones, which lets the inner loop be vectorised.
    top, end = np.uint64(pivot), np.uint64(size)
    inverse = 1 / table[top, top]
    for row in range(top + np.uint64(1), end):
        factor = table[top, row] * inverse
        for column in range(row, end):
            table[row, column] -= factor * table[top, column]


@compiled
def solve(joined: NDArray[np.int64], factors: Factors, gradient: Array, step: Array) -> None:
    """Add the Newton step for this gradient to the free entries of `step`."""
    tables, free, counts, _, sides = factors
    ships = len(counts)
    for ship in range(ships - 1, -1, -1):
        count = counts[ship]
        for row in range(count):
            sides[ship, row] = -gradient[ship, free[ship, row]]
        for i in range(joined[ship]):
            sides[ship, count + i] = 0.0
    for ship in range(1, ships):
        if counts[ship]:
            substitute_down(tables[ship], counts[ship], joined[ship], sides[ship])
            for row in range(counts[0]):
                if free[0, row] < joined[ship]:
                    sides[0, row] += sides[ship, counts[ship] + free[0, row]]
    substitute_down(tables[0], counts[0], 0, sides[0])
    for ship in range(ships):
        count = counts[ship]
        for i in range(joined[ship]):
            sides[ship, count + i] = 0.0
        for row in range(counts[0]):
            if free[0, row] < joined[ship]:
                sides[ship, count + free[0, row]] = sides[0, row]
        substitute_up(tables[ship], count, joined[ship], sides[ship])
        for row in range(count):
            step[ship, free[ship, row]] += sides[ship, row]


@compiled
def substitute_down(table: Array, count: int, width: int, side: Array) -> None:
    for row in range(count):
        factor = side[row] / table[row, row]
        for i in range(np.uint64(row + 1), np.uint64(count + width)):
            side[i] -= factor * table[row, i]


@compiled
def substitute_up(table: Array, count: int, width: int, side: Array) -> None:
    for row in range(count - 1, -1, -1):
        rest = side[row]
        for i in range(np.uint64(row + 1), np.uint64(count + width)):
            rest -= table[row, i] * side[i]
        side[row] = rest / table[row, row]


@compiled
def add_response(curvature: Curvature, ship: int, i: int, amount: float, gradient: Array) -> None:
    """Change the gradient as the quadratic model does when one input moves by `amount`."""
    joined = curvature.joined
    for row in range(gradient.shape[1]):
        gradient[ship, row] += amount * curvature.blocks[ship, i, row]
    if ship > 0 and i < joined[ship]:
        for column in range(joined[ship]):
            gradient[0, column] += amount * curvature.joins[ship, i, column]
    elif ship == 0:
        for other in range(1, len(joined)):
            if i < joined[other]:
                for row in range(joined[other]):
                    gradient[other, row] += amount * curvature.joins[other, row, i]
