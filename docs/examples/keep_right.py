"""A steering rule that needs no radio: move to starboard while any ship is near."""

import math
from typing import ClassVar

from ships import NOTHING, Control, Update


class KeepRight:
    options: ClassVar = {"near": 600.0, "sidestep": 30.0}

    def __init__(self, setup):
        self.ship, self.options = setup.ship, setup.options
        self.lane = setup.fleet[setup.ship].route.offset

    def update(self, view):
        own = view.states[self.ship]
        near = any(
            math.hypot(other.north - own.north, other.east - own.east) < self.options["near"]
            for ship, other in view.states.items()
            if ship != self.ship
        )
        offset = self.lane + self.options["sidestep"] * near
        return Update(NOTHING, control=Control(view.time, 60, offsets=[offset], speeds=[1]))
