"""Solves with the arrow-shaped Hessian, over the inputs that are free to move.

Each neighbour's block is eliminated into the own block (a Schur complement), and is factorised
again only when its own free inputs change.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ships.frames import Array
from ships.solvers.kernel import compiled
from ships.solvers.kernel.curvature import Curvature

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


@compiled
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
