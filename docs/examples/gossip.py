"""Push-sum that survives loss, on any graph in which every ship can reach every other.

    ccas run quadratic --agent docs/examples/gossip.py:Gossip --set network.graph=ring

The ships look for the weighted mean of their targets. Each sends running totals instead of
increments, so a message that gets through makes up for all that were lost before it.
"""

import numpy as np

from ships import AgentSetup, Update, View


class Gossip:
    def __init__(self, setup: AgentSetup):
        own = setup.fleet[setup.ship]
        self.ship = setup.ship
        self.listeners = len(setup.graph[setup.ship])
        # The ratio of the two parts of the fleet's summed mass is the answer.
        self.mass = own.weight * np.append(own.target, 1.0)
        self.given = np.zeros_like(self.mass)
        self.taken = {}
        self.estimate = np.array(own.target)

    def update(self, view: View) -> Update:
        # Take what each neighbour has given since it was last heard.
        for ship, total in view.inbox.items():
            if ship != self.ship and total is not None:
                self.mass = self.mass + (total - self.taken.get(ship, 0.0))
                self.taken[ship] = total
        last = self.estimate
        self.estimate = self.mass[:-1] / self.mass[-1]

        # Keep one share, and give one to each ship that listens.
        self.mass = self.mass / (self.listeners + 1)
        self.given = self.given + self.mass
        return Update(
            message=self.given,
            primal_residual=np.linalg.norm(self.estimate - last),
            consensus=self.estimate,
            estimate=self.estimate,
        )
