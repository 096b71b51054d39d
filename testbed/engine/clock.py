"""The order of events at one instant."""

from typing import Any

import simpy

from testbed.limits import MAX_SHIPS

# SimPy keeps 0 and 1 for itself. A ship adds its number to FINISH and to ACTIVATION.
TRAFFIC = 2
FINISH = TRAFFIC + 1
AIRTIME = FINISH + MAX_SHIPS + 1
DELIVERY = AIRTIME + 1
ACTIVATION = DELIVERY + 1


class Moment(simpy.Event):
    """A timeout that names its time in ticks and its place among the events of that time."""

    _ok = True
    _value = None

    def __init__(self, env: simpy.Environment, time: int, order: int) -> None:
        # As simpy.Timeout, which offers no choice of priority.
        self.env = env
        self.callbacks = []
        env.schedule(self, order, time - env.now)  # type: ignore[arg-type]


class Arrival(simpy.Event):
    """A timeout that no process waits for: it hands itself to the callbacks, as a delivery."""

    _ok = True

    def __init__(self, env: simpy.Environment, delay: int, callbacks: Any, value: Any) -> None:
        self.env = env
        self.callbacks = callbacks
        self._value = value
        env.schedule(self, DELIVERY, delay)  # type: ignore[arg-type]
