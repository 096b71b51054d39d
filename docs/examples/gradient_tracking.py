"""Gradient tracking (Nedić, Olshevsky and Shi, 2017) on any undirected graph."""

from typing import ClassVar

import numpy as np

from ships import Update


class GradientTracking:
    options: ClassVar = {"step": 0.05}

    def __init__(self, setup):
        own, graph = setup.fleet[setup.ship], setup.graph
        self.target, self.weight = np.array(own.target), own.weight
        self.step = setup.options["step"]
        degree = len(graph[setup.ship])
        self.mixing = {j: 1 / (1 + max(degree, len(graph[j]))) for j in graph[setup.ship]}
        self.seen = dict.fromkeys(self.mixing, 0)
        self.state = np.array([0 * self.target, -self.weight * self.target])  # x and y

    def update(self, view):
        x, y = mixed = last = self.state
        if view.iteration > 1:
            for j, share in self.mixing.items():
                if view.versions.get(j, 0) > self.seen[j]:  # Else the own value stands in.
                    mixed = mixed + share * (view.inbox[j] - last)
                    self.seen[j] = view.versions[j]
            x = mixed[0] - self.step * last[1]
            y = mixed[1] + self.weight * (x - last[0])
        self.state = np.array([x, y])
        return Update(
            self.state,
            primal_residual=np.linalg.norm(x - last[0]),
            consensus=x,
            estimate=x,
            metrics={"tracker": np.linalg.norm(y)},
        )
