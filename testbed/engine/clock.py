"""The order of events at one instant, and the random streams of a run."""

from random import Random
from typing import Any

import simpy

from testbed.scenario.limits import MAX_SHIPS

# SimPy keeps 0 and 1 for itself. A ship adds its number to FINISH and to ACTIVATION.
TRAFFIC = 2
FINISH = TRAFFIC + 1
AIRTIME = FINISH + MAX_SHIPS + 1
DELIVERY = AIRTIME + 1
ACTIVATION = DELIVERY + 1


class Moment(simpy.Event):
    """A timeout that names its time in ticks and its place among the events of that time."""

    def __init__(self, env: simpy.Environment, time: int, order: int, value: Any = None) -> None:
        # As simpy.Timeout, which offers no choice of priority.
        self.env = env
        self.callbacks = []
        self._value = value
        self._ok = True
        env.schedule(self, order, time - env.now)  # type: ignore[arg-type]


def stream(seed: int, name: str) -> Random:
    """The stream of that name. No stream's draws depend on how many another has made."""
    return Random(f"{seed}/{name}")
