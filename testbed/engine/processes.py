"""The SimPy side of the traffic and of each ship."""

from collections.abc import Callable, Generator, Iterable

import simpy

from channels.ticks import to_ticks
from testbed.core.log import Response
from testbed.core.protocols import Message, Trigger
from testbed.core.ship import ShipLogic
from testbed.core.traffic import Traffic
from testbed.engine.clock import FINISH, TRAFFIC, Callback, Moment, activation_order
from testbed.engine.radio import Radio
from testbed.engine.runaway import RunawayCheck

Process = Generator[simpy.Event, None, None]

_UPDATED = Response.UPDATE
_PATIENT = (Trigger.ARRIVAL, Trigger.WAKE)
"""These wait until a busy ship is free. A timer's tick and a call are lost on it."""


def traffic_process(env: simpy.Environment, traffic: Traffic) -> Process:
    """Tell the traffic whenever it must judge anew who is there, and near whom."""
    for time in traffic.changes():
        yield Moment(env, time, TRAFFIC)
        traffic.regroup(time)


class ShipDriver:
    """Puts one ship's activations and finishes on SimPy's clock, and its messages on the radio.

    The timer, an arrival, a wake-up and the coordinator's call all end in `activate`.
    """

    def __init__(self, ship: ShipLogic, radio: Radio, runaway: RunawayCheck) -> None:
        self.ship = ship
        self.radio = radio
        self.runaway = runaway
        self.env = radio.env
        self.orders = [activation_order(ship.number, trigger) for trigger in Trigger]
        self._on_request = (self._requested,)
        self._on_due = (self._finish,)
        if ship.end < to_ticks(ship.scenario.duration):
            Callback(self.env, ship.end, FINISH + ship.number, (self._stop,), None)

    def timer_process(self, times: Iterable[int]) -> Process:
        """Activate the ship at each of these ticks."""
        trigger = Trigger.TIMER
        order = self.orders[trigger]
        for time in times:
            yield Moment(self.env, time, order)
            self.activate(time, trigger)

    def receiver(self) -> Callable[[Message], object]:
        """What the radio is to call with a message. One that wakes nobody needs no driver."""
        if self.ship.on_arrival or self.ship.mailbox.has_calls:
            return self._deliver
        return self.ship.mailbox.deliver

    def _deliver(self, message: Message) -> None:
        trigger = self.ship.deliver(message)
        if trigger is not None:
            self._request(int(self.env.now), trigger)

    def activate(self, time: int, trigger: Trigger) -> None:
        """Activate the ship now. Then schedule its finish, or send what a skip repeats."""
        ship = self.ship
        if time < ship.due and trigger in _PATIENT:
            self._request(ship.due, trigger)
            return
        response = ship.activate(time, trigger)
        if response is _UPDATED and ship.result is not None:
            if ship.due == time:
                # Nothing else can come between an activation and a finish of the same instant.
                self._finish()
            else:
                Callback(self.env, ship.due - time, FINISH + ship.number, self._on_due, None)
        elif response is Response.SKIP:
            for repeat in ship.repeats(time):
                self.radio.send(*repeat)

    def _request(self, time: int, trigger: Trigger) -> None:
        """Have the ship activated at that time, if its computer still runs then."""
        if time < self.ship.end:
            delay = time - int(self.env.now)
            Callback(self.env, delay, self.orders[trigger], self._on_request, trigger)

    def _requested(self, event: Callback) -> None:
        """Do an activation that `_request` has scheduled."""
        time = int(self.env.now)
        if event.details in _PATIENT:
            self.runaway.count(self.ship.number, time)
        self.activate(time, event.details)

    def _finish(self, event: Callback | None = None) -> None:
        """Send what the ship has computed, and schedule the activations that it now asks for."""
        ship = self.ship
        had_news = ship.has_news
        for outgoing in ship.finish():
            self.radio.send(*outgoing)
        if ship.wake is not None:
            self._request(ship.wake, Trigger.WAKE)
        if ship.has_news and not had_news:
            self._request(ship.due, Trigger.ARRIVAL)

    def _stop(self, event: Callback) -> None:
        """The ship's computer stops before the run ends, as it leaves or crashes."""
        self.ship.log.forget(self.ship.number)
