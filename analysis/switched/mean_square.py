"""The growth of a switched linear system in mean square."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from analysis.results import Array
from analysis.switched.system import Growth, SwitchedSystem

_MOST_DENSE = 600
"""Up to so many second moments, their map is written out as a matrix."""
_KRYLOV_VECTORS = 60
_MOST_RESTARTS = 300


def mean_square_growth(system: SwitchedSystem) -> Growth | None:
    """The growth of the root of the state's mean square; None if the eigensolver fails.

    The second moments at the nodes follow a linear map, and the rate is the square root of its
    spectral radius. With one node that map is Σ p·A⊗A.
    """
    step = _moment_map(system)
    identities = np.tile(
        np.eye(system.order)[np.triu_indices(system.order)], system.automaton.nodes
    )
    size = len(identities)
    if size <= _MOST_DENSE:
        return Growth.of(np.array([step(unit) for unit in np.eye(size)]).reshape(size, size), 2)
    try:
        # The map keeps moments positive, so its spectral radius is its rightmost eigenvalue.
        (radius,) = scipy.sparse.linalg.eigs(
            scipy.sparse.linalg.LinearOperator((size, size), step, dtype=float),
            k=1,
            which="LR",
            v0=identities,
            ncv=min(_KRYLOV_VECTORS, size),
            maxiter=_MOST_RESTARTS,
            tol=1e-12,
            return_eigenvectors=False,
        )
    except scipy.sparse.linalg.ArpackError:
        return None
    return Growth.at(math.sqrt(abs(radius)))


def _moment_map(system: SwitchedSystem) -> Callable[[Array], Array]:
    """What takes each node's moments X a step on, to the sums of p·A·X·Aᵀ.

    They are symmetric, so it takes and gives their upper triangles, in one vector.
    """
    automaton, nodes = system.automaton, system.automaton.nodes
    sources, choices = np.nonzero(automaton.probabilities)
    targets = automaton.following[sources, choices]
    # Steps with the same choice and target share their product. Under bursts most do.
    arcs, arc_of = np.unique(choices * nodes + targets, return_inverse=True)
    matrices = system.matrices[arcs // nodes]
    weights = automaton.probabilities[sources, choices], (arc_of, sources)
    gather = scipy.sparse.csr_array(weights, shape=(len(arcs), nodes))
    ones = np.ones(len(arcs)), (arcs % nodes, np.arange(len(arcs)))
    scatter = scipy.sparse.csr_array(ones, shape=(nodes, len(arcs)))
    rows, columns = np.triu_indices(system.order)

    def step(triangles: Array) -> Array:
        moments = np.empty(matrices.shape)
        moments[:, rows, columns] = moments[:, columns, rows] = gather @ triangles.reshape(
            nodes, -1
        )
        moved = matrices @ moments @ matrices.swapaxes(1, 2)
        return (scatter @ moved[:, rows, columns]).ravel()

    return step
