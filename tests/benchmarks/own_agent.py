"""What an agent of one's own costs, and its closed forms: python tests/benchmarks/own_agent.py

Times are this process's CPU time, the best of a few turns. A missed target gives status 1.
"""

import random
import resource
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import numpy as np
import simpy
from engine import best_seconds, peak_bytes, report
from pairwise_gossip import Pairwise
from scipy import stats

import testbed
from ships import Update

PERIOD = 10
COMPUTE = 1, 3
DELAY = 0.2, 1.5
LOSS = 0.05


class Averaging:
    """Moves to the mean of its own value and its neighbours' newest."""

    def __init__(self, setup):
        self.value = float(setup.ship)

    def update(self, view):
        heard = [value for value in view.inbox.values() if value is not None] or [self.value]
        last = self.value
        self.value = sum(heard) / len(heard)
        return Update(self.value, primal_residual=abs(self.value - last))


class Reporting(Averaging):
    """The same, with all that the convergence figure can show."""

    def update(self, view):
        update = super().update(view)
        update.estimate = update.consensus = [self.value]
        update.optimum = [0.0]
        return update


def ring(ships, duration):
    def uniform(low, high):
        return {"kind": "uniform", "low": low, "high": high}

    return {
        "ships": [{}] * ships,
        "duration": duration,
        "network": {"graph": "ring"},
        "timing": {"period": PERIOD, "compute": uniform(*COMPUTE)},
        "channel": {"delay": uniform(*DELAY), "loss": LOSS},
    }


def by_hand(ships, duration):
    """The same ring and agent as one would write them. Its three logs stay plain lists."""
    env = simpy.Environment()
    activations, inputs, messages = [], [], []
    inboxes = [
        {ship: None, (ship - 1) % ships: None, (ship + 1) % ships: None} for ship in range(ships)
    ]

    def deliver(event):
        source, target, message, row = event.value
        row[4] = env.now
        held = inboxes[target][source]
        if held is None or message[0] > held[0]:
            inboxes[target][source] = message

    def sail(ship):
        value, version, inbox = float(ship), 0, inboxes[ship]
        yield env.timeout(random.uniform(0, PERIOD))
        while True:
            start, version, heard = env.now, version + 1, []
            for source, held in inbox.items():
                if held is None:
                    inputs.append((start, ship, version, source, 0, None, None))
                else:
                    heard.append(held[1])
                    ages = start - held[2], start - held[3]
                    inputs.append((start, ship, version, source, held[0], *ages))
            last, value = value, sum(heard) / len(heard) if heard else value
            compute = random.uniform(*COMPUTE)
            activations.append((start, ship, "update", version, start + compute, abs(value - last)))
            yield env.timeout(compute)
            inbox[ship] = message = version, value, env.now, start
            for target in inbox:
                if target != ship:
                    messages.append(row := [ship, target, version, env.now, None])
                    if random.random() >= LOSS:
                        details = ship, target, message, row
                        env.timeout(random.uniform(*DELAY), details).callbacks.append(deliver)
            yield env.timeout(PERIOD - compute)

    for ship in range(ships):
        env.process(sail(ship))
    env.run(duration)
    return activations, inputs, messages


def against_a_loop(duration=30_000):
    run = testbed.simulate(ring(6, duration), agent=Averaging)
    for ours, theirs in zip(
        (run.activations, run.inputs, run.messages), by_hand(6, duration), strict=True
    ):
        assert abs(len(ours) - len(theirs)) <= 12
    plain, full, loop = best_seconds(
        lambda: testbed.simulate(ring(6, duration), agent=Averaging),
        lambda: testbed.simulate(ring(6, duration), agent=Reporting),
        lambda: by_hand(6, duration),
    )
    print(f"with an estimate and a consensus, which the loop does not log: {full / loop:.1f} times")
    each = 1e6 * plain / len(run.activations)
    text = f"a ring of six: {each:.1f} µs an update, {plain / loop:.1f} times the loop (at most 5)"
    return report(text, plain / loop <= 5)


def growth(agent, duration=600):
    few, many = best_seconds(
        lambda: testbed.simulate(ring(100, duration), agent=agent),
        lambda: testbed.simulate(ring(1000, duration), agent=agent),
        turns=3,
    )
    text = f"{agent.__name__}: 1,000 ships take {many:.1f} s, {many / few:.1f} times what 100 do"
    return report(f"{text} (at most 14)", many / few <= 14)


def memory(duration=3000):
    """In a process of its own, so that the peak is this run's."""
    code = f"from own_agent import *; testbed.simulate(ring(1000, {duration}), agent=Reporting)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, check=True)
    peak = peak_bytes(resource.RUSAGE_CHILDREN)
    text = f"1,000 ships for {duration // PERIOD} periods: {peak / 1e6:.0f} MB (under 1000)"
    return report(text, peak < 1e9)


def lone_value(setup):
    """Ship 1 starts at 1, and the others at 0."""
    return Pairwise(setup, float(setup.ship == 1))


def gossip(ships=6, seconds=2, seeds=2000):
    timing = {"period": 1, "activation": "poisson", "on_arrival": True}
    keys = {"ships": ships, "duration": seconds, "timing": timing}
    first = [[1.0], *[[0.0]] * (ships - 1)]
    left = []
    for seed in range(seeds):
        last = testbed.simulate(keys, seed, agent=lone_value).summary.get("consensus", first)
        values = [own or start for own, start in zip(last, first, strict=True)]
        left.append(np.var(values) / np.var(first))
    ends = stats.t.interval(0.95, seeds - 1, np.mean(left), stats.sem(left))
    high, low = -np.log(ends) / seconds
    exact = ships / (ships - 1)
    text = f"gossip among {ships} decays at {low:.3f} to {high:.3f} a second; exactly {exact:.3f}"
    return report(text, low <= exact <= high)


def poisson_age(rate=0.5, delay=3, loss=0.3, batches=50):
    ships = [{"activation": "poisson", "period": 1 / rate}, {"period": 5}]
    channel = {"delay": delay, "loss": loss}
    run = testbed.simulate({"agent": "none", "ships": ships, "duration": 3e5, "channel": channel})
    ages = run.inputs.query("ship == 2 and source == 1")["age"].dropna().to_numpy()
    means = [part.mean() for part in np.array_split(ages, batches)]
    low, high = stats.t.interval(0.95, batches - 1, np.mean(means), stats.sem(means))
    exact = delay + 1 / (rate * (1 - loss))
    text = f"a Poisson sender's mean age is {low:.3f} to {high:.3f} s; exactly {exact:.3f}"
    return report(text, low <= exact <= high)


class LongVector:
    """Takes a gradient step on 60,000 numbers, and works out the error for itself."""

    def __init__(self, setup):
        self.optimum = np.random.default_rng(setup.ship).normal(size=60_000)
        self.value = np.zeros_like(self.optimum)

    def update(self, view):
        heard = [value for value in view.inbox.values() if value is not None] or [self.value]
        self.value = 0.9 * sum(heard) / len(heard) + 0.1 * self.optimum
        return Update(self.value, **self.error())

    def error(self):
        # The idle threads of np.linalg.norm would count as processor time, and flatter the ratio.
        gap = self.value - self.optimum
        return {"estimate": np.einsum("i,i", gap, gap) ** 0.5, "optimum": 0.0}


class LongEstimate(LongVector):
    """The same, but leaves the error to the testbed."""

    def error(self):
        return {"estimate": self.value, "optimum": self.optimum}


def long_estimate(ships=16, periods=50):
    keys = {"ships": ships, "duration": periods * PERIOD, "network": {"graph": "ring"}}
    scalar, long = best_seconds(
        *(partial(testbed.simulate, keys, agent=agent) for agent in (LongVector, LongEstimate))
    )
    with TemporaryDirectory() as folder:
        run = testbed.simulate(keys, agent=LongEstimate)
        size = (run.save(folder, plots=False) / "summary.json").stat().st_size
        is_whole = testbed.open_run(folder).summary == run.summary
    text = (
        f"an estimate of 60,000 numbers costs {long / scalar:.2f} times a scalar error; "
        f"summary.json has {size:,} bytes, and opens {'whole' if is_whole else 'changed'}"
    )
    return report(text, long <= 1.5 * scalar and size < 100_000 and is_whole)


if __name__ == "__main__":
    results = [against_a_loop(), growth(Averaging), growth(Reporting), memory(), long_estimate()]
    sys.exit(not all([*results, gossip(), poisson_age()]))
