"""The relaxed ADMM of arXiv:1901.09252, on the problem of `quadratic`.

It converges on any connected graph under random loss and activation, for ρ > 0 and 0 < α < 1.
A larger α is allowed, to study where that ends.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ships.agent import Addressed, Agent, AgentSetup, Needs, Update, View
from ships.algorithms.stability import Iteration
from ships.arrays import Array
from ships.codecs import VectorCodec


class RelaxedAdmm(Agent):
    """Finds the weighted mean of the targets, with a dual variable for each link."""

    needs = Needs(targets=True, two_way_links=True, direct_links=True, convex=True)
    options: ClassVar[Mapping[str, Any]] = {"penalty": 1.0, "relaxation": 0.5}
    language = "relaxed-admm"

    @staticmethod
    def check_options(options: Mapping[str, Any]) -> None:
        if options["penalty"] <= 0:
            raise ValueError("options.penalty: must be more than 0")
        if options["relaxation"] <= 0:
            raise ValueError("options.relaxation: must be more than 0")

    @staticmethod
    def _passed_threshold(iteration: Iteration) -> float | None:
        """The relaxation at which the proof ends, if the scenario's is above it."""
        return 1.0 if iteration.options["relaxation"] > 1 else None

    def __init__(self, setup: AgentSetup) -> None:
        own = setup.fleet[setup.ship]
        self.ship = setup.ship
        self.target = np.array(own.target)
        self.weight = own.weight
        self.penalty = setup.options["penalty"]
        self.relaxation = setup.options["relaxation"]
        self.estimate: Array = np.zeros_like(self.target)
        self.codec = VectorCodec(self.target.size)
        self.duals = dict.fromkeys(setup.graph[self.ship], self.estimate)
        """z_ij."""
        self.taken = dict.fromkeys(setup.graph[self.ship], 0)
        """The version of each ship that has gone into its z_ij. None goes in twice."""

    def update(self, view: View) -> Update:
        neighbours = [ship for ship in view.inbox if ship != self.ship]
        for ship in neighbours:
            if view.versions[ship] > self.taken[ship]:
                self.taken[ship] = view.versions[ship]
                dual = self.duals[ship]
                self.duals[ship] = dual + self.relaxation * (view.inbox[ship] - dual)
        pull = sum((self.duals[ship] for ship in neighbours), self.weight * self.target)
        last = self.estimate
        estimate = pull / (self.weight + self.penalty * len(neighbours))
        self.estimate = estimate
        return Update(
            Addressed({j: 2 * self.penalty * estimate - self.duals[j] for j in neighbours}),
            primal_residual=float(np.linalg.norm(estimate - last)),
            consensus=estimate,
            estimate=estimate,
            objective=self.weight / 2 * float(np.sum((estimate - self.target) ** 2)),
            numbers=estimate.size,
        )
