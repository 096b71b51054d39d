"""The order of events at one instant."""

from collections.abc import Callable, Sequence
from typing import Any

import simpy

from testbed.core.protocols import Trigger
from testbed.limits import MAX_SHIPS_WITHOUT_ROUTES

# SimPy's priorities: within an instant the lower goes first. SimPy keeps 0 and 1 for itself. A ship
# adds its number to FINISH.
TRAFFIC = 2
FINISH = TRAFFIC + 1
AIRTIME = FINISH + MAX_SHIPS_WITHOUT_ROUTES + 1
DELIVERY = AIRTIME + 1
ACTIVATION = DELIVERY + 1


def activation_order(number: int, trigger: Trigger) -> int:
    """The priority of an activation: by the ship's number, and then by its trigger."""
    return ACTIVATION + number * len(Trigger) + trigger


class Moment(simpy.Event):
    """A timeout that names its time in ticks and its place among the events of that time."""

    _ok = True
    _value = None

    def __init__(self, env: simpy.Environment, time: int, order: int) -> None:
        # As simpy.Timeout, which offers no choice of priority.
        self.env = env
        self.callbacks = []
        env.schedule(self, order, time - env.now)  # type: ignore[arg-type]


class Callback(simpy.Event):
    """A timeout that no process waits for: after the delay it hands itself to its handlers.

    They find what it is about in `details`.
    """

    _ok = True

    def __init__(
        self,
        env: simpy.Environment,
        delay: int,
        order: int,
        handlers: Sequence[Callable[["Callback"], None]],
        details: Any,
    ) -> None:
        self.env = env
        self.callbacks = handlers  # type: ignore[assignment]
        self.details = details
        env.schedule(self, order, delay)  # type: ignore[arg-type]
