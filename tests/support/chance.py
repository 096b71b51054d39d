"""Problems under chance whose answers are known, from closed forms or from plain loops."""

import math
from random import Random
from typing import ClassVar, NamedTuple

import numpy as np

from ships import NOTHING, Update


class StaleGradient:
    """Ship 1 steps towards `goal` by the newest value that ship 2 has sent back."""

    options: ClassVar = {"step": 1.0, "goal": 0.0}

    def __init__(self, setup):
        self.ship, self.step, self.goal = setup.ship, setup.options["step"], setup.options["goal"]
        self.x = 1.0

    def update(self, view):
        heard = view.inbox[3 - self.ship]
        heard = 1.0 if heard is None else heard
        if self.ship == 2:
            return Update(heard)
        self.x -= self.step * (heard - self.goal)
        return Update(self.x, estimate=[self.x], optimum=[self.goal])


def stale_gradient(link, duration=100, **options):
    """Only the link back is bad. A delay of up to 0.4 s on it makes no value stale."""
    return {
        "agent": "custom",
        "duration": duration,
        "timing": {"period": 1, "compute": 0.1},
        "tolerance": {"primal": 1e-6},
        "ships": [{"phase": 0}, {"phase": 0.5}],
        "channel": {"links": [{"source": 2, "target": 1} | link]},
        "options": options,
    }


def stale_rate(step, loss=0.0, longest_delay=0.0, runs=2000, steps=2000):
    """The typical rate, by a loop over many runs that are scaled back at each step."""
    random = np.random.default_rng(0)
    lags = 1 + math.ceil(longest_delay)
    recent = np.ones((lags, runs))  # The newest first.
    waits = np.full((lags, runs), np.inf)  # For each of those, the steps until it is back.
    held, age, total = np.ones(runs), np.zeros(runs), 0.0
    for k in range(steps + 200):
        wait = np.ceil(random.uniform(0, longest_delay, runs) - 0.4).clip(0)
        waits = np.vstack((np.where(random.random(runs) < loss, np.inf, wait), waits[:-1] - 1))
        age += 1
        for lag in reversed(range(lags)):
            is_news = (waits[lag] == 0) & (lag < age)
            held, age = np.where(is_news, recent[lag], held), np.where(is_news, lag, age)
        recent = np.vstack((recent[0] - step * held, recent[:-1]))
        size = np.sqrt((recent**2).sum(axis=0) + held**2)
        recent, held = recent / size, held / size
        total += np.log(size).mean() * (k >= 200)
    return math.exp(total / steps)


class Scalar:
    """One ship that iterates one number by the `rule` of its options."""

    options: ClassVar = {"rule": "descent", "a": 0.1, "b": 0.0}

    def __init__(self, setup):
        self.random, self.a, self.b = setup.random, setup.options["a"], setup.options["b"]
        self.rule = getattr(self, setup.options["rule"])
        self.past = [self.random.uniform(0.5, 1.5)] * 3

    def update(self, view):
        self.past = [self.rule(self.past[0], view.iteration), *self.past[:2]]
        return Update(NOTHING, estimate=self.past[:1], optimum=[0.0])

    def descent(self, x, k):
        """With noise, and the step a·k^−b."""
        return x - self.a * k**-self.b * (x + self.random.gauss())

    def walk(self, x, k):
        return x + self.a * self.random.gauss()

    def product(self, x, k):
        """Grows by half with probability a, and else is halved."""
        return x * (1.5 if self.random.random() < self.a else 0.5)

    def saturated(self, x, k):
        """Converges below a = 0.618, and above it ends in a cycle."""
        return x - self.a * math.tanh(self.past[2])


def scalar(rule, a, b=0.0, duration=100):
    keys = {
        "agent": "custom",
        "duration": duration,
        "timing": {"period": 1},
        "ships": [{"phase": 0}],
    }
    return keys | {"tolerance": {"primal": 1e-6}, "options": {"rule": rule, "a": a, "b": b}}


class Known(NamedTuple):
    family: str
    keys: dict
    agent: type
    outcome: str
    rate: float | None = None
    exponent: float | None = None


def _rated(family, keys, agent, rate):
    return Known(family, keys, agent, "converging" if rate < 1 else "diverging", rate)


def _problem(family, uniform):
    if family == "loss":
        step, loss = round(uniform(0.1, 1.9), 3), round(uniform(0.2, 0.7), 2)
        keys = stale_gradient({"loss": loss}, step=step, goal=[0.0, 3.0][uniform(0, 1) < 0.5])
        return _rated(family, keys, StaleGradient, stale_rate(step, loss))
    if family == "drawn delay":
        step, high = round(uniform(0.1, 1.3), 3), round(uniform(1.5, 4), 1)
        keys = stale_gradient({"delay": {"kind": "uniform", "high": high}}, step=step)
        return _rated(family, keys, StaleGradient, stale_rate(step, longest_delay=high))
    if family == "product":
        a = round(uniform(0.4, 0.8), 3)
        return _rated(family, scalar("product", a), Scalar, 1.5**a * 0.5 ** (1 - a))
    if family == "noise floor":
        return Known(
            family, scalar("descent", round(10 ** uniform(-2.2, -0.3), 4)), Scalar, "stagnant"
        )
    if family == "falling step":
        power = round(uniform(0.4, 0.75), 2)
        keys = scalar("descent", round(uniform(0.7, 1.5), 2), power)
        return Known(family, keys, Scalar, "converging", exponent=-power / 2)
    if family == "random walk":
        return Known(
            family, scalar("walk", round(uniform(0.3, 3), 2)), Scalar, "diverging", None, 0.5
        )
    if family == "cycle":
        return Known(family, scalar("saturated", round(uniform(0.63, 2.5), 3)), Scalar, "stagnant")
    a = round(uniform(0.05, 0.61), 3)
    return _rated(family, scalar("saturated", a), Scalar, max(abs(np.roots([1, -1, 0, a]))))


FAMILIES = (
    *("loss", "drawn delay", "product", "noise floor"),
    *("falling step", "random walk", "cycle", "nonlinear"),
)


def known_problems(seed, count):
    """So many problems, of each family in turn. Each has seeds of its own."""
    uniform = Random(seed).uniform
    for number in range(count):
        problem = _problem(FAMILIES[number % len(FAMILIES)], uniform)
        yield problem._replace(keys=problem.keys | {"seed": 10_000 * (seed * count + number)})
