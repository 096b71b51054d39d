"""Stops a run whose agents keep each other awake without end.

The size of a run on timers is known before it starts. With arrivals and wake-ups it is not.
"""

from channels.ticks import to_seconds
from testbed.core.log import ACTIVATION_FIELDS, Log
from testbed.errors import EndlessExchange
from testbed.limits import MAX_AT_ONE_INSTANT, MAX_EVENTS, MAX_IN_FLIGHT
from testbed.scenario.model import Scenario

# Counting the messages in flight is slow, so it waits until a run has grown to so many events.
_FIRST_CHECK = 10_000
_GROWTH_BETWEEN_CHECKS = 1.25


class RunawayCheck:
    """Counts the activations that agents bring about, and ends the run past a limit."""

    def __init__(self, scenario: Scenario, log: Log) -> None:
        self.name = scenario.name
        self.log = log
        # A flood that does end may pass each ship once for every other.
        self.most_at_once = max(MAX_AT_ONE_INSTANT, len(scenario.ships))
        self.instant = -1
        self.at_this_instant: dict[int, int] = {}
        self.requests = 0
        self.next_check = _FIRST_CHECK

    def count(self, ship: int, time: int) -> None:
        """Note one activation by an arrival or a wake-up. Raises EndlessExchange past a limit."""
        if time != self.instant:
            self.instant = time
            self.at_this_instant = {}
        times = self.at_this_instant[ship] = self.at_this_instant.get(ship, 0) + 1
        if times > self.most_at_once:
            raise EndlessExchange(
                f"{self.name}: ship {ship} was woken {self.most_at_once:,} times at "
                f"{to_seconds(time):g} s, by an exchange that takes no time and does not end; "
                "let the agent fall silent with ships.NOTHING, or make timing.compute, "
                "channel.delay or wake_after more than 0"
            )
        self.requests += 1
        if self.requests + len(self.log.targets) > self.next_check:
            self._check_size(time)

    def _check_size(self, time: int) -> None:
        messages = len(self.log.targets)
        self.next_check = int(_GROWTH_BETWEEN_CHECKS * (self.requests + messages))
        if self.log.in_flight() > MAX_IN_FLIGHT:
            raise EndlessExchange(
                f"{self.name}: over {MAX_IN_FLIGHT:,} messages are on their way at "
                f"{to_seconds(time):g} s, since each one brings forth more; let the agent fall "
                "silent with ships.NOTHING, or lengthen timing.compute"
            )
        activations = len(self.log.activations) // len(ACTIVATION_FIELDS)
        if self.requests + activations + messages > MAX_EVENTS:
            raise EndlessExchange(
                f"{self.name}: duration: arrivals and wake-ups have passed the limit of "
                f"{MAX_EVENTS:.2g} events at {to_seconds(time):g} s; shorten it, or lengthen "
                "timing.compute or wake_after"
            )
