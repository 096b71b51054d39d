"""Linear problems whose rates in mean square and in the worst case are known."""

from functools import cache
from typing import ClassVar

import numpy as np
from scipy.linalg import expm

from ships import NOTHING, Update

DYNAMICS = np.array([[10.0, 0, 5, 1], [-2, -1, 4, 10], [0, 0, 0, 0], [0, 0, 0, 0]])
"""Of the state and the input together."""
GAIN = np.array([[-4.7393, 0.2430], [0.2277, -0.8620]])


@cache
def flow(seconds):
    return expm(DYNAMICS * seconds)


class UnstablePlant:
    def __init__(self, options, random):
        self.both = np.array([1.0, 1, 0, 0])

    def advance(self, seconds):
        self.both = flow(seconds) @ self.both

    def measure(self, ship):
        return self.both[:2]

    def apply(self, ship, action):
        self.both = np.concatenate((self.both[:2], action))

    def state(self):
        return {"x": self.both[0]}

    def error(self):
        return self.both[:2]


class SampledLoop:
    """Ship 1 sends the input, and ship 2 applies it a period after the sample."""

    options: ClassVar = {"hold": False}

    def __init__(self, setup):
        self.ship, self.hold = setup.ship, setup.options["hold"]

    def update(self, view):
        if self.ship == 1:
            return Update(GAIN @ view.measurement)
        if view.received:
            return Update(NOTHING, action=view.received[-1].message)
        return Update(NOTHING, action=None if self.hold else np.zeros(2))


LOOP = {"agent": SampledLoop, "plant": UnstablePlant}


def window(at_most, in_any, **more):
    return {"kind": "window", "at_most": at_most, "in_any": in_any} | more


def uniform(high, low=0):
    return {"kind": "uniform", "low": low, "high": high}


def sampled_loop(loss, hold=False, duration=0.6):
    return {
        "agent": "custom",
        "duration": duration,
        "timing": {"period": 0.01},
        "tolerance": {"primal": 1e-9},
        "network": {"graph": [[1, 2]], "directed": True},
        "ships": [{"phase": 0}, {"phase": 0}],
        "channel": {"delay": 0.005, "loss": loss},
        "options": {"hold": hold},
    }


def in_step(agent, targets, duration=600, **keys):
    ships = [{"target": np.atleast_1d(target).tolist(), "phase": 0} for target in targets]
    return {"agent": agent, "duration": duration, "timing": {"compute": 1}, "ships": ships} | keys


def admm_ring(ships, relaxation, loss=0.4):
    return in_step(
        "relaxed-admm",
        (1, 5, -3, 2, 7)[:ships],
        network={"graph": "ring"},
        channel={"loss": loss},
        options={"relaxation": relaxation},
    )


def late_quadratic(relaxation, targets=(1, 5, -3)):
    """Each link is late by no version or by one, as it pleases."""
    control = {"beta": 20, "relaxation": relaxation}
    return in_step("quadratic", targets, channel={"delay": uniform(12)}, control=control)
