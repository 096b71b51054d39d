"""Linear problems whose rates in mean square and in the worst case are known."""

import copy
from functools import cache
from random import Random
from typing import ClassVar

import numpy as np
from chance import StaleGradient
from scipy.linalg import expm

import testbed
from ships import NOTHING, Update
from testbed.simulation import resolve_scenario
from testbed.studies.cases.runner import OwnCode
from testbed.studies.model.verdicts import judge_by_model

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


class DrawnLinear:
    """Each ship mixes its own state with what it last heard, by matrices that `problem` sets."""

    options: ClassVar = {"problem": 0, "size": 1, "gain": 1.0, "goal": 0.0}

    def __init__(self, setup):
        options, ships = setup.options, len(setup.fleet)
        random = np.random.default_rng([options["problem"], setup.ship])
        size = options["size"]
        self.mixing = options["gain"] * random.standard_normal((ships, size, size))
        self.mixing /= (ships * size) ** 0.5
        self.goal = np.full(size, options["goal"])
        self.first = self.goal + random.standard_normal((ships, size))

    def update(self, view):
        x = self.goal
        for ship, heard in view.inbox.items():
            x = x + self.mixing[ship - 1] @ (
                (self.first[ship - 1] if heard is None else heard) - self.goal
            )
        return Update(x, estimate=x, optimum=self.goal)


def drawn_linear(seed):
    """A scenario for `DrawnLinear`, with a drawn graph, drawn timers and a drawn kind of chance."""
    random = Random(seed)
    ships = [
        {"phase": random.choice([0, round(random.random(), 2)])}
        for _ in range(random.choice([2, 2, 3]))
    ]
    graph = [[n, n % len(ships) + 1] for n in range(1, len(ships) + 1)]
    rate = round(random.uniform(0.1, 0.6), 2)
    losses = [
        rate,
        {"kind": "burst", "rate": rate, "mean_length": 3},
        window(1, 2),
        window(2, 4, rate=rate),
    ]
    delays = [uniform(1.4), uniform(2.2, 0.5), {"kind": "lognormal", "mean": 0.6, "high": 1.5}]
    links = []
    for source, target in random.sample(graph, 2):
        link = random.choice([{"loss": random.choice(losses)}, {"delay": random.choice(delays)}])
        if not links and random.random() < 0.3:
            link = {"loss": random.choice(losses), "delay": uniform(1.2)}
        links.append({"source": source, "target": target} | link)
    if random.random() < 0.3:
        ships[0]["compute"] = uniform(0.8, 0.1)
    options = {"problem": seed, "size": random.choice([1, 1, 2]), "goal": random.choice([0.0, 3.0])}
    return {
        "agent": "custom",
        "duration": 60,
        "timing": {"period": 1, "compute": 0.1},
        "tolerance": {"primal": 1e-9},
        "network": {"graph": graph, "directed": True},
        "ships": ships,
        "channel": {"links": links},
        "options": options | {"gain": round(random.uniform(0.7, 1.4), 2)},
    }


def repeating(keys, random):
    """The scenario with a drawn, allowed and repeating schedule in place of its chance."""
    keys = copy.deepcopy(keys)
    length = random.randint(1, 6)

    def times(setting):
        low, high = setting.get("low", 0), setting["high"]
        return [
            random.choice([low, high, round(random.uniform(low, high), 3)]) for _ in range(length)
        ]

    for table in (*keys["ships"], *keys["channel"]["links"]):
        for key in table.keys() & {"compute", "delay"}:
            table[key] = times(table[key])
        if loss := table.get("loss"):
            rule = loss if isinstance(loss, dict) and "in_any" in loss else window(1, 1)
            while True:
                lost = [random.random() < 0.5 for _ in range(length)]
                spans = (sum((lost * 9)[n : n + rule["in_any"]]) for n in range(length))
                if max(spans) <= rule["at_most"]:
                    break
            table["loss"] = lost
    return keys


def growth_of_run(keys, periods=150, seed=0, **code):
    """The factor by which a plain run's error changes in a period, from its two halves' peaks."""
    changes = {"duration": periods * keys["timing"]["period"]}
    if "goal" in keys["options"]:
        # With no offset, there is no floor of rounding.
        changes["options.goal"] = 0.0
    run = testbed.simulate(testbed.load(keys, changes), seed, **code)
    errors = run.activations["optimum_error"].dropna().to_numpy()
    _, _, middle, _, _, late = (part.max() for part in np.array_split(errors, 6))
    return (late / middle) ** (2 / periods) if middle else 0.0


def judged(
    keys, agent=None, plant=None, senses=("mean-square", "worst-case"), tight=True, **changes
):
    """What `testbed.stability` learns from a model, without the cost of starting a worker."""
    scenario = resolve_scenario(testbed.load(keys, changes), None, agent, None, plant)
    return judge_by_model(scenario, OwnCode(agent, plant=plant), senses, 4_000_000, tight)


class Trap(StaleGradient):
    """A stale gradient that converges under every schedule, but for one flaw."""

    options: ClassVar = StaleGradient.options | {"flaw": "", "at": 0.0}

    def __init__(self, setup):
        super().__init__(setup)
        self.flaw, self.at = setup.options["flaw"], setup.options["at"]
        self.fresh = ""
        self.is_broken = False

    def update(self, view):
        if self.ship == 1:
            self.fresh += "1" if view.received else "0"
            error = abs(self.x - self.goal)
            self.is_broken |= {
                "burst": lambda: self.fresh.endswith("0" * int(self.at)),
                "streak": lambda: self.fresh.endswith("1" * int(self.at)),
                "pattern": lambda: self.fresh.endswith("1001011"),
                "count": lambda: view.iteration > self.at,
                "small": lambda: 0 < error < self.at,
                "overshoot": lambda: self.goal - self.x > self.at,
                "": lambda: False,
            }[self.flaw]()
            if self.is_broken:
                self.step = 3.0
        return super().update(view)
