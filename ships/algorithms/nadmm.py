"""One client's step of nonlinear ADMM, shared by every built-in agent."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ships.motion.routes import Array


@dataclass(frozen=True)
class Iterate:
    local: Array
    """w_i, in the frame of the consensus."""
    multiplier: Array
    """z_i."""

    @classmethod
    def starting_at(cls, local: Array) -> "Iterate":
        return cls(local, np.zeros_like(local))


@dataclass(frozen=True)
class Nadmm:
    penalty: float
    """β."""
    relaxation: float
    """λ."""

    def step(self, last: Iterate, consensus: Array, prox: Callable[[Array], Array]) -> Iterate:
        """Update towards the consensus ξ. `prox(a)` minimises f_i(w) + β/2·|w − a|².

        That is the augmented Lagrangian with its square completed, for a = ξ − z/β.
        """
        halfway = last.multiplier - self.penalty * (1 - self.relaxation) * (last.local - consensus)
        local = prox(consensus - halfway / self.penalty)
        return Iterate(local, halfway + self.penalty * (local - consensus))

    def contribution(self, iterate: Iterate) -> Array:
        """ξ̂_i, which the others average. Without z/β the fixed point would not be stationary."""
        return iterate.local + iterate.multiplier / self.penalty

    def lagrangian(self, objective: float, iterate: Iterate, consensus: Array) -> float:
        """This client's term of the augmented Lagrangian."""
        gap = iterate.local - consensus
        return objective + float(np.vdot(iterate.multiplier + self.penalty / 2 * gap, gap))

    def residuals(self, last: Array, local: Array, consensus: Array) -> tuple[float, float]:
        """Primal |w⁺ − ξ| and dual β·|w⁺ − w|, as RMS over points; the last axis is a point.

        w is the block updated last, so its change is what keeps Σz from zero.
        """
        return _rms(local - consensus), self.penalty * _rms(local - last)


def _rms(points: Array) -> float:
    return float(np.vdot(points, points) * points.shape[-1] / points.size) ** 0.5
