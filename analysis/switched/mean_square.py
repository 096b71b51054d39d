"""The growth of a switched linear system in mean square."""

import math

import numpy as np
import scipy

from analysis.results import Array
from analysis.switched.system import Growth, MomentMap, SwitchedSystem

_MOST_DENSE = 600
"""Up to so many second moments, their map is written out as a matrix."""
_KRYLOV_VECTORS = 60
_MOST_RESTARTS = 300


def mean_square_growth(system: SwitchedSystem) -> Growth | None:
    """The growth of the root of the output's mean square; None if the eigensolver fails.

    The second moments at the nodes follow a linear map, and the rate is the square root of its
    spectral radius. With one node that map is Σ p·A⊗A.
    """
    automaton = system.automaton
    moments = MomentMap(system.matrices, automaton.following, automaton.probabilities)
    projectors = system.projectors
    # The moments are symmetric, so their upper triangles are enough.
    rows, columns = np.triu_indices(system.order)
    size = automaton.nodes * len(rows)

    def step(triangles: Array) -> Array:
        full = np.empty(projectors.shape)
        full[:, rows, columns] = full[:, columns, rows] = triangles.reshape(automaton.nodes, -1)
        return (projectors @ moments.forward(full) @ projectors)[:, rows, columns].ravel()

    if size <= _MOST_DENSE:
        return Growth.of(np.array([step(unit) for unit in np.eye(size)]).reshape(size, size), 2)
    try:
        # The map keeps moments positive, so its spectral radius is its rightmost eigenvalue.
        (radius,) = scipy.sparse.linalg.eigs(
            scipy.sparse.linalg.LinearOperator((size, size), step, dtype=float),
            k=1,
            which="LR",
            v0=projectors[:, rows, columns].ravel(),
            ncv=_KRYLOV_VECTORS,
            maxiter=_MOST_RESTARTS,
            tol=1e-12,
            return_eigenvectors=False,
        )
    except scipy.sparse.linalg.ArpackError:
        return None
    return Growth.at(math.sqrt(abs(radius)))
