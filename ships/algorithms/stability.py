"""The relaxation λ past which Async-CCAS can diverge under a bounded delay.

docs/convergence.md derives it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ships.parameters import Parameters

_HALVINGS = 50


class Iteration(NamedTuple):
    """What a built-in agent's `_passed_threshold` is told of a scenario."""

    weights: Sequence[float]
    """Those of the ships that take part."""
    parameters: Parameters
    options: Mapping[str, Any]
    has_stale_inputs: bool
    """Whether the ships update from old messages, in one negotiation that lasts the whole run."""
    through_server: bool

    def passes(self, threshold: float) -> float | None:
        """The threshold, if λ is above it."""
        return threshold if self.parameters.relaxation > threshold else None


def relaxation_threshold(
    curvatures: Sequence[float], penalty: float, through_server: bool = False
) -> float:
    """λ*, for ships with the costs curvature/2·|w − target|² and the penalty β.

    Below it every schedule with bounded delay converges. It is 2 if every λ in range is below it.
    With `through_server`, a ship's own contribution comes back to it as late as the others'.
    """
    ships = len(curvatures)
    reflection = (penalty - np.array(curvatures)) / (penalty + np.array(curvatures))

    def contracts(relaxation: float) -> bool:
        """Whether the matrix of the weights' absolute values has a spectral radius below 1."""
        passed_on = relaxation * np.abs(reflection) / ships
        own = 1 - relaxation * (1 + reflection) / 2
        if through_server:
            kept = np.abs(own) + passed_on
        else:
            kept = np.abs(own + relaxation * reflection / ships)
        # That matrix is a diagonal one plus one of rank one, so its radius needs no eigenvalues.
        slack = 1 - kept + passed_on
        return bool((slack > 0).all() and (passed_on / slack).sum() <= 1 + 1e-12)

    low = 0.0
    high = 2.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if contracts(middle):
            low = middle
        else:
            high = middle
    return round(high, 9)
