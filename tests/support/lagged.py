"""Iterations with a constant lag, as scenarios and as matrices whose spectral radius is exact."""

import math
from typing import ClassVar

import numpy as np
from examples import example

import testbed
from ships import Update


def lagged_quadratic(weights, beta, relaxation, lag, targets=None, iterations=300):
    """With period 10, computation 1 and equal phases, a delay of 10·lag + 2 is that lag."""
    targets = targets or [[3 * n % 7 - 2, n * n % 5] for n in range(len(weights))]
    ships = [
        {"weight": weight, "target": target, "phase": 0}
        for weight, target in zip(weights, targets, strict=True)
    ]
    return testbed.load(
        {
            "agent": "quadratic",
            "duration": 10 * iterations,
            "timing": {"compute": 1},
            "channel": {"delay": 10 * lag + 2},
            "control": {"beta": beta, "relaxation": relaxation},
            "ships": ships,
        }
    )


def spectral_radius(weights, beta, relaxation, lag):
    """Of the iteration on ς = w − z/β together with its lagged copies."""
    count, weights = len(weights), np.array(weights, float)
    reflection = (beta - weights) / (beta + weights)
    own = np.diag(1 - relaxation * (1 + reflection) / 2 + relaxation * reflection / count)
    others = relaxation / count * (1 - np.eye(count)) * reflection
    matrix = np.eye(count * (lag + 1), k=-count)
    matrix[:count, :count] += own
    matrix[:count, -count:] += others
    return max(abs(np.linalg.eigvals(matrix)))


def drawn_problems(seed, count):
    """Weights, β, λ, lag, targets and the exact rate. Half have λ set for a rate close to 1."""
    random, close = np.random.default_rng(seed), [0.999, 1.005, 0.995, 1.02]
    while count:
        ships, lag = int(random.integers(2, 7)), int(random.integers(0, 6))
        weights = random.uniform(0.3, 3, ships).round(2).tolist()
        beta = round(max(weights) * 10 ** random.uniform(0, 1.5), 2)
        relaxation = random.uniform(0.3, 1.99)
        if count % 2:
            wanted, low, high = close[count // 2 % 4], 1.0, 1.999
            ends = [spectral_radius(weights, beta, end, lag) for end in (low, high)]
            if not ends[0] < wanted < ends[1]:
                continue
            for _ in range(30):
                relaxation = (low + high) / 2
                if spectral_radius(weights, beta, relaxation, lag) < wanted:
                    low = relaxation
                else:
                    high = relaxation
        targets = random.normal(0, 5, (ships, 2)).tolist()
        rate = spectral_radius(weights, beta, relaxation, lag)
        yield (weights, beta, relaxation, lag, targets), rate
        count -= 1


DelayedConsensus = example("delayed_consensus", "DelayedConsensus")


def delayed_consensus(lag):
    """Two ships for `DelayedConsensus`, and the gain at which they stop converging."""
    keys = {
        "agent": "custom",
        "duration": 2000,
        "timing": {"compute": 1},
        "channel": {"delay": 10 * lag + 2},
        "tolerance": {"primal": 1e-6},
        "ships": [{"phase": 0}, {"phase": 0}],
    }
    return keys, math.sin(math.pi / (4 * lag + 2))


class Switching:
    """Either of its two matrices contracts, but not the two by turns."""

    def __init__(self, setup):
        self.other, self.vector = 3 - setup.ship, np.ones(2)

    def update(self, view):
        matrix, age = np.array([[0.5, 0.8], [0, 0.5]]), view.ages[self.other]
        self.vector = (matrix if age is not None and age <= 1.2 else matrix.T) @ self.vector
        return Update(0, primal_residual=np.linalg.norm(self.vector))


def two_quick_ships(longest_delay, duration=200):
    """Period 1 and computation 0.1, with a delay of up to so many seconds."""
    return {
        "agent": "custom",
        "duration": duration,
        "timing": {"period": 1, "compute": 0.1},
        "channel": {"delay": {"kind": "uniform", "low": 0, "high": longest_delay}},
        "tolerance": {"primal": 1e-6},
        "ships": [{"phase": 0}, {"phase": 0}],
    }


class Coin:
    """Reports its option, a whole number, plus a draw of its own if it is told to."""

    options: ClassVar = {"count": 0, "draws": False}

    def __init__(self, setup):
        self.value = setup.options["count"] + (setup.options["draws"] and setup.random.random())

    def update(self, view):
        return Update(0, metrics={"value": self.value})


def outside_five_to_eleven(run):
    return abs(run.summary["metrics"]["value"] - 8) - 3.5
