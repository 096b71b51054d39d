"""Linear solves with the Hessian of the free inputs.

Each neighbour's block is eliminated into the own block (a Schur complement), and is factorised
again only when its own free inputs change. Unsigned indices spare the check for negative ones,
which lets a loop be vectorised.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ships.algorithms.ccas.kernel import compiled, inlined
from ships.algorithms.ccas.kernel.hessian import Curvature
from ships.arrays import Array

Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]
# A pivot below this share of its input's scale counts as not positive.
_LEAST_PIVOT = 1e-9


class Factors(NamedTuple):
    """The factorised Hessian. A neighbour's *border* is its join with the own inputs."""

    tables: Array
    """(M, 4N, 4N): LDLᵀ of the free inputs, bordered by the join. Upper triangles only."""
    inverses: Array
    """(M, 2N): 1/D."""
    free: Indices
    """(M, 2N): the free inputs, in the order of the table."""
    counts: Indices
    """(M,): how many are free."""
    border: Indices
    """(2N,): the own inputs that have a column in the borders, which are those free at first."""
    ranks: Indices
    """(2N + 1,): how many of those come before each own input."""
    widths: Indices
    """(M,): how many of those each border holds."""
    damping: Array
    """(M,): the multiple of its scales that has been added to each block's diagonal."""
    sides: Array
    """(M, 4N): right-hand sides on their way to becoming the solution."""


@inlined
def new_factors(ships: int, steps: int) -> Factors:
    return Factors(
        tables=np.empty((ships, 4 * steps, 4 * steps)),
        inverses=np.empty((ships, 2 * steps)),
        free=np.empty((ships, 2 * steps), np.int64),
        counts=np.zeros(ships, np.int64),
        border=np.zeros(2 * steps, np.int64),
        ranks=np.zeros(2 * steps + 1, np.int64),
        widths=np.zeros(ships, np.int64),
        damping=np.zeros(ships),
        sides=np.empty((ships, 4 * steps)),
    )


@compiled
def choose_border(moving: Flags, factors: Factors) -> None:
    """Give each own input that can move a column in the borders."""
    count = 0
    for i in range(moving.shape[1]):
        if moving[0, i]:
            factors.border[count] = i
            count += 1
        factors.ranks[i + 1] = count


@compiled
def factorise(curvature: Curvature, moving: Flags, ship: int, factors: Factors) -> bool:
    """Factorise one ship's block, and return whether it is positive definite.

    The own block must come after all the others.
    """
    table = factors.tables[ship]
    free = factors.free[ship]
    inverses = factors.inverses[ship]
    block = curvature.blocks[ship]
    scales = curvature.scales[ship]
    count = 0
    for i in range(moving.shape[1]):
        if moving[ship, i]:
            free[count] = i
            count += 1
    width = factors.ranks[curvature.joined[ship]] if count else 0
    factors.counts[ship] = count
    factors.widths[ship] = width
    for column in range(count):
        source = block[free[column]]
        for row in range(column + 1):
            table[row, column] = source[np.uint64(free[row])]
        table[column, column] += factors.damping[ship] * scales[free[column]]
    if ship == 0:
        absorb_neighbours(factors)
    else:
        add_border(curvature.joins[ship], curvature.joined[ship], ship, factors)
    for row in range(count + width):
        eliminate(table, inverses, min(row, count), row, count + width)
        if row < count:
            if not table[row, row] > _LEAST_PIVOT * scales[free[row]]:
                return False
            inverses[row] = 1 / table[row, row]
    return True


@compiled
def add_border(join: Array, joined: int, ship: int, factors: Factors) -> None:
    """Copy a neighbour's join into the columns beside its block, with zeros in the corner."""
    table = factors.tables[ship]
    free = factors.free[ship]
    count = factors.counts[ship]
    width = factors.widths[ship]
    for row in range(count + width):
        if row < count and free[row] < joined:
            source = join[free[row]]
            for i in range(width):
                table[row, np.uint64(count + i)] = source[np.uint64(factors.border[i])]
        else:
            for i in range(np.uint64(count), np.uint64(count + width)):
                table[row, i] = 0.0


@compiled
def absorb_neighbours(factors: Factors) -> None:
    """Add what elimination has left in each neighbour's corner: −Cᵀ H⁻¹ C."""
    tables = factors.tables
    free = factors.free[0]
    counts = factors.counts
    ranks = factors.ranks
    for ship in range(1, len(counts)):
        for column in range(counts[0]):
            if ranks[free[column]] >= factors.widths[ship]:
                break
            across = np.uint64(counts[ship] + ranks[free[column]])
            for row in range(column + 1):
                down = np.uint64(counts[ship] + ranks[np.uint64(free[row])])
                tables[0, row, column] += tables[ship, down, across]


@compiled
def eliminate(table: Array, inverses: Array, pivots: int, row: int, size: int) -> None:
    """Take the first `pivots` rows out of this one. Four at a time save most reads and writes."""
    first = np.uint64(row)
    end = np.uint64(size)
    fours = pivots // 4
    out = table[first]
    for four in range(fours):
        top = 4 * four
        a = table[top]
        b = table[top + 1]
        c = table[top + 2]
        d = table[top + 3]
        of_a = a[first] * inverses[top]
        of_b = b[first] * inverses[top + 1]
        of_c = c[first] * inverses[top + 2]
        of_d = d[first] * inverses[top + 3]
        for i in range(first, end):
            out[i] -= (of_a * a[i] + of_b * b[i]) + (of_c * c[i] + of_d * d[i])
    for top in range(4 * fours, pivots):
        factor = table[top, first] * inverses[top]
        for i in range(first, end):
            out[i] -= factor * table[top, i]


@compiled
def solve(factors: Factors, gradient: Array, step: Array) -> None:
    """Make the free entries of `step` the Newton step for this gradient."""
    free = factors.free
    counts = factors.counts
    ranks = factors.ranks
    widths = factors.widths
    sides = factors.sides
    ships = len(counts)
    for ship in range(ships):
        for row in range(counts[ship]):
            sides[ship, row] = -gradient[ship, free[ship, row]]
        for i in range(widths[ship]):
            sides[ship, counts[ship] + i] = 0.0
    # Each neighbour passes its share on to the own ship, which comes last.
    for ship in range(ships - 1, -1, -1):
        substitute_down(factors, ship)
        for row in range(counts[0]):
            if ranks[free[0, row]] < widths[ship]:
                sides[0, row] += sides[ship, counts[ship] + ranks[free[0, row]]]
    # The own step is found first, and each neighbour's follows from it.
    for ship in range(ships):
        for i in range(widths[ship]):
            sides[ship, counts[ship] + i] = 0.0
        for row in range(counts[0]):
            if ranks[free[0, row]] < widths[ship]:
                sides[ship, counts[ship] + ranks[free[0, row]]] = sides[0, row]
        substitute_up(factors, ship)
        for row in range(counts[ship]):
            step[ship, free[ship, row]] = sides[ship, row]


@compiled
def substitute_down(factors: Factors, ship: int) -> None:
    """Forward substitution: solve with L, in place in the ship's right-hand side."""
    table = factors.tables[ship]
    side = factors.sides[ship]
    count = factors.counts[ship]
    for row in range(count):
        factor = side[row] * factors.inverses[ship, row]
        for i in range(np.uint64(row + 1), np.uint64(count + factors.widths[ship])):
            side[i] -= factor * table[row, i]


@compiled
def substitute_up(factors: Factors, ship: int) -> None:
    """Back substitution: solve with DLᵀ, in place in the ship's right-hand side."""
    table = factors.tables[ship]
    side = factors.sides[ship]
    count = factors.counts[ship]
    for row in range(count - 1, -1, -1):
        rest = side[row]
        # The entry found last is used last, so that the processor can overlap the rows.
        for i in range(count + factors.widths[ship] - 1, row, -1):
            rest -= table[np.uint64(row), np.uint64(i)] * side[np.uint64(i)]
        side[row] = rest * factors.inverses[ship, row]


@compiled
def add_response(curvature: Curvature, ship: int, i: int, amount: float, gradient: Array) -> None:
    """Change the gradient as the quadratic model does when one input moves by `amount`."""
    joined = curvature.joined
    block = curvature.blocks[ship]
    for row in range(i):
        gradient[ship, row] += amount * block[i, row]
    for row in range(np.uint64(i), np.uint64(len(block))):
        gradient[ship, row] += amount * block[row, i]
    if ship > 0 and i < joined[ship]:
        for column in range(joined[ship]):
            gradient[0, column] += amount * curvature.joins[ship, i, column]
    elif ship == 0:
        for other in range(1, len(joined)):
            if i < joined[other]:
                for row in range(joined[other]):
                    gradient[other, row] += amount * curvature.joins[other, row, i]
