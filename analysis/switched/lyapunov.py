"""Quadratic Lyapunov functions for a switched linear system, from a semidefinite program."""

import clarabel
import numpy as np
import scipy

from analysis.results import Array
from analysis.switched.automaton import Indices


def quadratic_forms(sources: Indices, targets: Indices, matrices: Array, nodes: int) -> Array:
    """For each node a matrix P, such that P[source] − Aᵀ·P[target]·A is positive for every step.

    It makes the least eigenvalue of those differences as large as it can. That may be negative, so
    the caller must check the result.
    """
    steps, order, _ = matrices.shape
    # Clarabel writes a symmetric matrix as its triangle, with √2 on the entries off the diagonal.
    rows, columns = np.tril_indices(order)
    scales = np.where(rows == columns, 1, np.sqrt(2))
    size = len(rows)
    units = np.zeros((size, order, order))
    units[range(size), rows, columns] = units[range(size), columns, rows] = 1 / scales
    identity = (rows == columns).astype(float)

    def at_nodes(blocks: Array, indices: Indices) -> scipy.sparse.bsr_array:
        """A row of blocks for each index, with that node's block filled in."""
        shape = len(indices) * size, nodes * size
        return scipy.sparse.bsr_array((blocks, indices, np.arange(len(indices) + 1)), shape=shape)

    moved = matrices.swapaxes(1, 2)[:, None] @ units @ matrices[:, None]
    after = at_nodes((moved[..., rows, columns] * scales).swapaxes(1, 2), targets)
    before = at_nodes(np.tile(np.eye(size), (steps, 1, 1)), sources)
    # The unknowns are the forms and the margin. The forms' traces are fixed, and they pass it too.
    inequalities = scipy.sparse.vstack((after - before, -scipy.sparse.identity(nodes * size)))
    margin = np.tile(identity, steps + nodes)[:, None]
    traces = np.tile(identity, nodes)[None]
    constraints = scipy.sparse.bmat([[traces, None], [inequalities, margin]], format="csc")
    limits = np.append(nodes * order, np.zeros(len(margin)))
    cones = [clarabel.ZeroConeT(1), *[clarabel.PSDTriangleConeT(order)] * (steps + nodes)]
    costs = np.append(np.zeros(nodes * size), -1.0)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    no_squares = scipy.sparse.csc_matrix((len(costs), len(costs)))
    solution = clarabel.DefaultSolver(
        no_squares, costs, constraints, limits, cones, settings
    ).solve()
    return np.tensordot(np.reshape(solution.x[:-1], (nodes, size)), units, 1)
