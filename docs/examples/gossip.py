"""Push-sum gossip: an algorithm of your own, in the testbed.

    ccas run quadratic --agent docs/examples/gossip.py:Gossip

The ships look for the weighted mean of their targets. Each sends running totals instead of
increments, so a message that gets through makes up for all that were lost before it.
"""

import numpy as np

from ships import AgentSetup, Update, View


class Gossip:
    def __init__(self, setup: AgentSetup):
        own = setup.fleet[setup.ship]
        self.target, self.weight = np.array(own.target), own.weight
        # The ratio of the two parts of the fleet's summed mass is the answer.
        self.mass = self.weight * np.append(self.target, 1.0)
        self.given = np.zeros_like(self.mass)
        self.taken = dict.fromkeys(setup.fleet, 0.0)
        self.estimate = self.target

    def update(self, view: View) -> Update:
        # Take what each ship, this one included, has given since it was last heard.
        for ship, total in view.inbox.items():
            if total is not None:
                self.mass = self.mass + total - self.taken[ship]
                self.taken[ship] = total
        last, self.estimate = self.estimate, self.mass[:-1] / self.mass[-1]

        # Keep one share, and give one to every ship.
        self.mass = self.mass / (len(self.taken) + 1)
        self.given = self.given + self.mass
        return Update(
            message=self.given,
            primal_residual=np.linalg.norm(self.estimate - last),
            consensus=self.estimate,
            estimate=self.estimate,
            objective=self.weight / 2 * np.sum((self.estimate - self.target) ** 2),
        )
