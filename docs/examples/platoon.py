"""Cars in a line, each told by radio what the one ahead does. Run it with platoon.toml."""

import numpy as np

from ships import Update


class Road:
    def __init__(self, options, random, ships):
        self.place, self.speed, self.acceleration, self.order = np.zeros((4, ships + 1))

    def advance(self, seconds):
        """An engine follows its order with a lag of 0.1 s. The rest is the trapezoidal rule."""
        change = (self.order - self.acceleration) * -np.expm1(-seconds / 0.1)
        gain = (self.acceleration + change / 2) * seconds
        self.place += (self.speed + gain / 2) * seconds
        self.speed += gain
        self.acceleration += change

    def measure(self, car):
        gap = self.place[car - 1] - self.place[car]
        return gap, self.speed[car - 1] - self.speed[car], self.speed[car], self.acceleration[car]

    def apply(self, car, order):
        self.order[car] = order

    def state(self):
        return {f"acceleration {car:02}": a for car, a in enumerate(self.acceleration[1:], 1)}


class Cruise:
    def __init__(self, setup):
        self.setup = setup

    def update(self, view):
        gap, opening, speed, acceleration = view.measurement
        headway = self.setup.options["headway"]
        wanted = 0.2 * (gap - headway * speed) + 0.7 * (opening - headway * acceleration)
        wanted += view.inbox.get(self.setup.ship - 1) or 0.0  # the order of the car ahead
        order = view.inbox[self.setup.ship] or 0.0  # its own last one
        order += (wanted - order) * self.setup.conditions.period / headway
        order = float(view.time < 1) if self.setup.ship == 1 else order  # the leader sets off
        return Update(order, action=order)


def string_stable(run):  # no frequency up to 3 rad/s grows from the last car but one to the last
    cars = run.signals.pivot(index="time", columns="name", values="value")
    spectra = abs(np.exp(-1j * np.outer(np.linspace(0.05, 3, 60), cars.index)) @ cars.to_numpy())
    return 1 - max(spectra[:, -1] / spectra[:, -2])
