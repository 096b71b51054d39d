"""A rate that no allowed sequence of choices passes: an upper bound on the joint spectral radius.

If no step stretches a norm by more than some factor, no sequence grows faster than that. Each node
may have a norm of its own. Whoever proposes the norms, the factor is worked out here in NumPy.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from analysis.results import Array
from analysis.switched.automaton import Indices
from analysis.switched.lyapunov import quadratic_forms
from analysis.switched.system import AT_ONE, SwitchedSystem

_TIGHT = 1e-4
"""A bound within this share of the lower one is not improved, unless 1 lies between them."""
_WEIGHT_STEPS = 300
_MOST_EDGES = 10_000
_MOST_INEQUALITIES = 1_000
_MOST_UNKNOWNS = 3_000
"""With more steps, or more entries in their norms, all nodes share one quadratic norm."""
_LARGEST_ELLIPSOID = 16
"""Above this order a semidefinite program takes minutes."""
_SOLVES = 7
_ADDED = 16
"""With one node, the program holds only the steps that have been worst; so many more each time."""
_ENTRIES_A_LENGTH = 300_000
_LONGEST_PRODUCT = 200
_ROUNDING = 1e-10


class Edges(NamedTuple):
    """The allowed steps, in the order of their sources."""

    sources: Indices
    targets: Indices
    matrices: Array
    nodes: int


def upper_bound(system: SwitchedSystem, low: float, enough: float = 0.0) -> float:
    """The least bound that is found, or the first below `enough`. Some sequence reaches `low`."""
    if not system.order or system.automaton.following.size == 1:
        return low

    def is_tight(high: float) -> bool:
        return high < enough or (high <= low * (1 + _TIGHT) and not low < 1 - AT_ONE <= high)

    free, graph = _edges(system)
    high = max_norm_bound(graph, _output_coordinates(system))
    if not is_tight(high) and system.order <= _LARGEST_ELLIPSOID:
        unknowns = graph.nodes * system.order * (system.order + 1) // 2
        is_small = len(graph.sources) <= _MOST_INEQUALITIES and unknowns <= _MOST_UNKNOWNS
        bound, rounded = _in_best_ellipsoids(graph if is_small else free, low, enough)
        high = min(high, bound)
        graph = rounded if rounded.nodes == graph.nodes else graph
    if not is_tight(high):
        high = min(high, product_bound(graph, low))
    return max(low, high * (1 + _ROUNDING))


def _edges(system: SwitchedSystem) -> tuple[Edges, Edges]:
    """The steps if any choice could follow any other; and the true ones, if not too many."""
    automaton = system.automaton
    matrices = system.matrices[automaton.allowed.any(axis=0)]
    node = np.zeros(len(matrices), np.int64)
    free = Edges(node, node, matrices, 1)
    # One node loses nothing for a chain that allows everything, as one of bursts does.
    if automaton.allowed.sum() > _MOST_EDGES or automaton.allowed.all():
        return free, free
    sources, choices = np.nonzero(automaton.allowed)
    targets = automaton.following[sources, choices]
    return free, Edges(sources, targets, system.matrices[choices], automaton.nodes)


def _output_coordinates(system: SwitchedSystem) -> Array:
    """Coordinates for the state, as far as possible its next outputs and its last ones.

    Asynchronous iterations are proved to converge in these.
    """
    order = system.order
    stacked = np.hstack(list(system.matrices))
    # The last outputs are the rows D for which D·A = C under every choice.
    last = np.linalg.lstsq(stacked.T, np.hstack(list(system.outputs)).T, rcond=None)[0].T
    rows: list[Array] = []
    for row in itertools.chain(system.outputs[0], last, np.eye(order)):
        with_it = np.array([*rows, row / max(float(np.linalg.norm(row)), 1e-6)])
        if len(rows) < order and np.linalg.svd(with_it, compute_uv=False)[-1] > 1e-6:
            rows.append(with_it[-1])
    return np.array(rows) if len(rows) == order else np.eye(order)


def max_norm_bound(edges: Edges, coordinates: Array) -> float:
    """The bound by weighted maximum norms in these coordinates, with weights by power iteration."""
    gains = np.abs(coordinates @ edges.matrices @ np.linalg.inv(coordinates))
    weights = np.ones((edges.nodes, len(coordinates)))
    bound = math.inf
    for _ in range(_WEIGHT_STEPS):
        reached = np.zeros_like(weights)
        np.maximum.at(
            reached, edges.targets, np.einsum("eij,ej->ei", gains, weights[edges.sources])
        )
        bound = min(bound, float((reached / weights).max()))
        # Keeping part of the old weights stops them from cycling, or falling to 0.
        weights = weights + reached / max(bound, 1e-300)
        weights /= weights.max()
    return bound


def _in_best_ellipsoids(edges: Edges, low: float, enough: float) -> tuple[float, Edges]:
    """The least bound by quadratic norms, and the steps in coordinates that make those round."""
    stretches = _norms(edges.matrices)
    bound = float(stretches.max())
    too_low = low
    is_held = np.full(len(stretches), edges.nodes > 1)
    solves = 0
    while solves < _SOLVES and bound >= max(low * (1 + 2 * _TIGHT), enough, 1e-6):
        is_held[np.argsort(-stretches)[:_ADDED]] = True
        # The gap to `low` may be of any size, so it is halved on a logarithmic scale.
        rate = low + math.sqrt(max(too_low - low, _TIGHT * low, 1e-9) * (bound - low))
        held = edges.sources[is_held], edges.targets[is_held], edges.matrices[is_held] / rate
        values, vectors = np.linalg.eigh(np.nan_to_num(quadratic_forms(*held, edges.nodes)))
        # Whatever the solver gave, these are roots of true norms, and far enough from singular.
        values = values.clip(1e-8 * values.max(initial=1))
        roots = np.sqrt(values)[:, :, None] * vectors.swapaxes(1, 2)
        matrices = roots[edges.targets] @ edges.matrices @ np.linalg.inv(roots)[edges.sources]
        stretches = _norms(matrices)
        if stretches.max() < bound:
            bound, edges = float(stretches.max()), edges._replace(matrices=matrices)
        is_infeasible = stretches[is_held].max() > rate
        too_low = rate if is_infeasible else too_low
        solves += is_infeasible or stretches.max() <= rate
    return bound, edges


def product_bound(edges: Edges, low: float) -> float:
    """The bound by the norms of ever longer products, after Gripenberg's branch and bound.

    A product's score is the least rate among its beginnings. Every sequence can be cut into such
    beginnings of the products that are not extended, so the highest of their scores is a bound.
    """
    counts = np.bincount(edges.sources, minlength=edges.nodes)
    firsts = counts.cumsum() - counts
    width = 1 + _ENTRIES_A_LENGTH // (max(edges.matrices[0].size, 50) * counts.max())
    bound = low
    log_scale = 0.0
    nodes = np.arange(edges.nodes)
    products = np.tile(np.eye(edges.matrices.shape[1]), (edges.nodes, 1, 1))
    scores = np.full(edges.nodes, np.inf)
    for length in range(1, _LONGEST_PRODUCT + 1):
        rows, nth = np.nonzero(np.arange(counts.max()) < counts[nodes, None])
        steps = firsts[nodes[rows]] + nth
        products = edges.matrices[steps] @ products[rows]
        sizes = _norms(products)
        scores = np.minimum(scores[rows], sizes ** (1 / length) * math.exp(log_scale / length))
        # Long products would overflow.
        scale = max(sizes.max(), 1e-300)
        products, log_scale = products / scale, log_scale + math.log(scale)
        ranked = np.argsort(-scores, kind="stable")
        bound = max(bound, scores[ranked[width:]].max(initial=0))
        kept = ranked[:width][scores[ranked[:width]] > bound]
        nodes, products, scores = edges.targets[steps[kept]], products[kept], scores[kept]
        if not len(kept):
            break
    return float(scores.max(initial=bound))


def _norms(matrices: Array) -> Array:
    """The most by which each matrix stretches a vector."""
    return np.sqrt(np.linalg.eigvalsh(matrices.swapaxes(1, 2) @ matrices)[:, -1].clip(0))
