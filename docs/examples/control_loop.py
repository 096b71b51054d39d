"""A sensor, a controller and an actuator, with a radio between them. See control_loop.toml."""

import math

from ships import NOTHING, Update


class Unstable:
    """x′ = pole·x + u, solved exactly."""

    def __init__(self, options, random):
        self.pole, self.x, self.u = options["pole"], 1.0, 0.0

    def advance(self, seconds):
        self.x += (self.x + self.u / self.pole) * math.expm1(self.pole * seconds)

    def measure(self, node):
        return self.x

    def apply(self, node, u):
        self.u = u

    def state(self):
        return {"x": self.x, "u": self.u}

    def error(self):
        return self.x


class Node:
    def __init__(self, setup):
        self.node, self.gain = setup.ship, setup.options["gain"]
        self.lifetime = {"hold": None, "zero": setup.conditions.period}[setup.options["on_loss"]]
        self.alive = 0  # how many inputs have not yet outlived their period

    def update(self, view):
        if self.node == 1:  # the sensor
            return Update(view.measurement)
        if self.node == 2:  # the controller
            return Update(-self.gain * view.inbox[1])
        self.alive += bool(view.received) - (view.trigger == "wake")
        u = view.inbox[2] if self.alive else 0.0
        return Update(NOTHING, action=u, wake_after=self.lifetime if view.received else None)
