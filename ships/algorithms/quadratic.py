"""A consensus problem whose optimum is known: minimise Σ weight/2·|w − target|²."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ships.agent import AgentSetup, Needs, Update, View
from ships.algorithms.nadmm import Iterate, Nadmm
from ships.motion.routes import Array


class Quadratic:
    """Every ship starts from w = z = 0, so version 0 of any message is zero."""

    needs = Needs(targets=True, all_links=True)
    options: ClassVar[Mapping[str, Any]] = {}

    def __init__(self, setup: AgentSetup) -> None:
        own = setup.fleet[setup.ship]
        self.target = np.array(own.target, dtype=float)
        self.weight = own.weight
        self.nadmm = Nadmm(setup.parameters.beta, setup.parameters.relaxation)
        self.iterate = Iterate.starting_at(np.zeros_like(self.target))

    def update(self, view: View) -> Update:
        heard = (message for message in view.inbox.values() if message is not None)
        consensus = sum(heard, np.zeros_like(self.target)) / len(view.inbox)
        last, self.iterate = self.iterate, self.nadmm.step(self.iterate, consensus, self._prox)
        local = self.iterate.local
        objective = self.weight / 2 * float(np.sum((local - self.target) ** 2))
        return Update(
            self.nadmm.contribution(self.iterate),
            *self.nadmm.residuals(last.local, local, consensus),
            consensus=consensus,
            estimate=local,
            numbers=local.size,
            objective=objective,
            lagrangian=self.nadmm.lagrangian(objective, self.iterate, consensus),
        )

    def _prox(self, anchor: Array) -> Array:
        penalty = self.nadmm.penalty
        return (self.weight * self.target + penalty * anchor) / (self.weight + penalty)
