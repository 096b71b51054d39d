"""A switched linear system, and the part of its state that matters at each node."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from analysis.measures.outcome import Outcome
from analysis.results import Array
from analysis.switched.automaton import Automaton, Indices

AT_ONE = 1e-7
"""A rate this near to 1 counts as 1. Rounding moves a double eigenvalue nearly so far."""
_NEGLIGIBLE = 1e-13
"""In a sum of squares, a direction with less than this share is rounding."""


@dataclass(frozen=True)
class SwitchedSystem:
    """A step with the choice c gives the output `outputs[c] @ x`, and then `matrices[c] @ x`."""

    matrices: Array
    outputs: Array
    automaton: Automaton
    starts: Array
    """States that it may begin in, a row each."""
    start_nodes: Indices
    """The automaton's node for each of those."""

    @property
    def order(self) -> int:
        return self.matrices.shape[-1]

    @cached_property
    def projectors(self) -> Array:
        """For each node, the projector onto the states that are reachable and observable there.

        A mode outside them would show only under a schedule that is not allowed.
        """
        allowed = self.automaton.allowed.astype(float)
        moments = MomentMap(self.matrices, self.automaton.following, allowed)
        lengths = np.linalg.norm(self.starts, axis=1, keepdims=True)
        starts = self.starts / np.maximum(lengths.max(initial=0), np.finfo(float).tiny)
        begun = np.zeros((self.automaton.nodes, self.order, self.order))
        np.add.at(begun, self.start_nodes, starts[:, :, None] * starts[:, None, :])
        seen = np.tensordot(allowed, transposed(self.outputs) @ self.outputs, 1)
        reachable = _invariant(begun, moments.forward)
        observable = _invariant(seen / max(seen.max(initial=0), 1e-300), moments.backward)
        return _projectors_onto(observable @ reachable @ observable)


class MomentMap:
    """Takes a matrix X for each node a step on, to the sums of weight·A·X·Aᵀ; or a step back."""

    def __init__(self, matrices: Array, following: Indices, weights: Array) -> None:
        nodes = len(following)
        sources, choices = np.nonzero(weights)
        # Steps with the same choice and target share their product. Under bursts most do.
        arcs, arc_of = np.unique(choices * nodes + following[sources, choices], return_inverse=True)
        self.matrices = matrices[arcs // nodes]
        entries = weights[sources, choices], (arc_of, sources)
        self.leaving = scipy.sparse.csr_array(entries, shape=(len(arcs), nodes))
        entries = np.ones(len(arcs)), (np.arange(len(arcs)), arcs % nodes)
        self.entering = scipy.sparse.csr_array(entries, shape=(len(arcs), nodes))

    def forward(self, moments: Array) -> Array:
        return self._step(moments, self.leaving, self.matrices, self.entering)

    def backward(self, moments: Array) -> Array:
        return self._step(moments, self.entering, transposed(self.matrices), self.leaving)

    @staticmethod
    def _step(moments: Array, gather: Array, matrices: Array, scatter: Array) -> Array:
        gathered = (gather @ moments.reshape(len(moments), -1)).reshape(matrices.shape)
        moved = matrices @ gathered @ transposed(matrices)
        return (scatter.T @ moved.reshape(len(moved), -1)).reshape(moments.shape)


def transposed(matrices: Array) -> Array:
    """Each matrix of a stack, transposed."""
    return matrices.swapaxes(-1, -2)


def _invariant(seeds: Array, step: Callable[[Array], Array]) -> Array:
    """The projectors onto the least subspaces that hold the seeds and are closed under `step`."""
    projectors = _projectors_onto(seeds)
    while True:
        grown = _projectors_onto(projectors + step(projectors))
        if round(np.einsum("nii", grown).sum() - np.einsum("nii", projectors).sum()) <= 0:
            return projectors
        projectors = grown


def _projectors_onto(squares: Array) -> Array:
    """The projector onto the range of each positive semidefinite matrix."""
    values, vectors = np.linalg.eigh(squares)
    is_kept = values > _NEGLIGIBLE * values.max(axis=1, initial=1, keepdims=True)
    return (vectors * is_kept[:, None, :]) @ transposed(vectors)


class Growth(NamedTuple):
    """The factor by which an output's size changes in a step, and what comes of that."""

    rate: float
    outcome: Outcome

    @classmethod
    def at(cls, rate: float) -> "Growth":
        """The growth at this rate, if a rate of 1 means that the size stays bounded."""
        if abs(rate - 1) <= AT_ONE:
            return cls(1.0, Outcome.STAGNANT)
        return cls(rate, Outcome.CONVERGING if rate < 1 else Outcome.DIVERGING)

    @classmethod
    def of(cls, matrix: Array, root: int) -> "Growth":
        """The growth of a matrix's powers, with that root of its spectral radius as the rate."""
        radius = float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))
        growth = cls.at(radius ** (1 / root))
        if growth.outcome is Outcome.STAGNANT:
            # At a rate of 1 it may still grow as a power of the steps, as a double integrator does.
            late = np.linalg.matrix_power(matrix / radius, 2**16)
            if np.linalg.norm(np.linalg.matrix_power(late, 8)) > 4 * np.linalg.norm(late):
                return cls(1.0, Outcome.DIVERGING)
        return growth
