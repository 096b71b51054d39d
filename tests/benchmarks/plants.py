"""What a plant's signals between events cost: python tests/benchmarks/plants.py

Times are this process's CPU time, the best of a few turns. A missed target gives status 1.
"""

import sys
import time
import timeit
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from examples import EXAMPLES, example

import testbed
from testbed.simulation import execute, resolve_scenario

Node = example("control_loop", "Node")
Unstable = example("control_loop", "Unstable")


class Noisy(Unstable):
    def __init__(self, options, random):
        super().__init__(options, random)
        self.random = random

    def advance(self, seconds):
        super().advance(seconds)
        self.x += self.random.gauss() * seconds**0.5


def against_events_alone(plant, duration, job, repeats):
    """The job's time, over its time with no replay."""
    loaded = testbed.load(EXAMPLES / "control_loop.toml", {"duration": duration})
    scenario = resolve_scenario(loaded, None, Node, None, plant)
    timer = timeit.Timer(lambda: job(scenario, plant), timer=time.process_time)
    ours, bare = [], []
    for _ in range(7):
        ours.append(timer.timeit(repeats))
        with mock.patch("testbed.core.plants.PlantReplay", lambda *_: None):
            bare.append(timer.timeit(repeats))
    return min(ours) / min(bare)


def errors_only(scenario, plant):
    return execute(scenario, Node, None, plant)[0].column("activations", "optimum_error")


def whole_run(scenario, plant):
    return testbed.simulate(scenario, agent=Node, plant=plant)


if __name__ == "__main__":
    for plant in (Unstable, Noisy):
        ratio = against_events_alone(plant, 10, whole_run, 1)
        print(f"{plant.__name__}, a whole run of 1,000 periods: {ratio:.1f} times as long")
    ratio = against_events_alone(Unstable, 0.2, errors_only, 100)
    print(f"short runs of which only the error is read: {ratio:.2f} times as long (at most 1.25)")
    sys.exit(ratio > 1.25)
