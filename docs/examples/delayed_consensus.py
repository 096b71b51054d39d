"""Consensus with a delay: each ship moves towards its neighbours, by values that are all as old."""

from typing import ClassVar

from ships import Update


class DelayedConsensus:
    options: ClassVar = {"gain": 0.1}

    def __init__(self, setup):
        self.ship = setup.ship
        self.gain = setup.options["gain"]
        self.values = [float(setup.ship)]  # By version.

    def update(self, view):
        gaps = [
            self.values[view.versions[other]] - value
            for other, value in view.inbox.items()
            if other != self.ship and value is not None
        ]
        value = self.values[-1] - self.gain * sum(gaps)
        self.values.append(value)
        return Update(value, consensus=value, primal_residual=max(map(abs, gaps), default=1.0))
