"""One client's step of nonlinear ADMM, shared by CCAS and the agent `quadratic`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ships.arrays import Array


class Iterate(NamedTuple):
    """What one client carries from an iteration to the next."""

    local: Array
    """w_i, in the frame of the consensus."""
    multiplier: Array
    """z_i."""
    gap: Array
    """w_i − ξ."""

    @classmethod
    def starting_at(cls, local: Array) -> "Iterate":
        """The iterate that agrees with the consensus `local`, and has no multiplier yet."""
        zero = np.zeros(local.shape)
        return cls(local, zero, zero)


@dataclass(frozen=True)
class Nadmm:
    """The equations of one client's iteration, for a penalty and a relaxation."""

    penalty: float
    """β."""
    relaxation: float
    """λ."""

    def step(self, last: Iterate, consensus: Array, prox: Callable[[Array], Array]) -> Iterate:
        """Update towards the consensus ξ. `prox(a)` minimises f_i(w) + β/2·|w − a|².

        That is the augmented Lagrangian with its square completed, for a = ξ − z/β.
        """
        halfway = last.multiplier
        if self.relaxation != 1:
            halfway = halfway - self.penalty * (1 - self.relaxation) * (last.local - consensus)
        local = prox(consensus - halfway / self.penalty)
        gap = local - consensus
        return Iterate(local, halfway + self.penalty * gap, gap)

    def contribution(self, iterate: Iterate) -> Array:
        """ξ̂_i, which the others average. Without z/β the fixed point would not be stationary."""
        return iterate.local + iterate.multiplier / self.penalty

    def lagrangian(self, objective: float, iterate: Iterate) -> float:
        """This client's term of the augmented Lagrangian."""
        gap = iterate.gap.ravel()
        return objective + float(
            gap.dot(iterate.multiplier.ravel()) + self.penalty / 2 * gap.dot(gap)
        )

    def residuals(self, last: Iterate, new: Iterate) -> tuple[float, float]:
        """Primal |w⁺ − ξ| and dual β·|w⁺ − w|, as RMS over the places of an array of poses.

        w is the block updated last, so its change is what keeps Σz from zero.
        """
        return _rms(new.gap), self.penalty * _rms(new.local - last.local)


def _rms(poses: Array) -> float:
    """The root mean square distance of the poses from the origin. Courses do not count."""
    flat = poses.ravel()
    north = flat[::3]
    east = flat[1::3]
    return math.sqrt((north.dot(north) + east.dot(east)) / len(north))
