"""A switched linear system, and how fast something grows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.measures.outcome import Outcome
from analysis.results import Array
from analysis.switched.automaton import Automaton, Indices

AT_ONE = 1e-7
"""A rate this near to 1 counts as 1. Rounding moves a double eigenvalue nearly so far."""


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
