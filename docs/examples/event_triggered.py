"""Consensus ADMM that speaks only when its message has moved by more than a shrinking threshold."""

from typing import ClassVar

import numpy as np

from ships import NOTHING, Update


class EventTriggered:
    options: ClassVar = {"penalty": 2.0, "threshold": 5.0, "decay": 0.95}

    def __init__(self, setup):
        own, self.options = setup.fleet[setup.ship], setup.options
        self.target, self.weight = np.array(own.target), own.weight
        self.dual, self.sent = 0 * self.target, None

    def update(self, view):
        penalty = self.options["penalty"]
        heard = [message for message in view.inbox.values() if message is not None]
        mean = sum(heard, 0 * self.target) / len(view.inbox)
        x = (self.weight * self.target + penalty * mean - self.dual) / (self.weight + penalty)
        self.dual = self.dual + penalty * (x - mean)

        message = x + self.dual / penalty
        threshold = self.options["threshold"] * self.options["decay"] ** view.iteration
        if self.sent is not None and np.linalg.norm(message - self.sent) < threshold:
            message = NOTHING
        else:
            self.sent = message
        return Update(message, primal_residual=np.linalg.norm(x - mean), consensus=mean, estimate=x)
