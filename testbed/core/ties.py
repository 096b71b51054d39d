"""Finds where rounding to the clock's ticks has changed the order of events.

With a period of 1/30 s and a delay of 2/30 s, a message is due exactly at an activation, which
would read it. But two rounded periods are a tick shorter than the rounded delay.

Each event's *remainder* is its time by the scenario's numbers less its time on the clock, in ticks.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from analysis.results import BrokenTie, Summary
from channels.ticks import TICKS_PER_SECOND, to_seconds, to_ticks
from testbed.core.log import ABSENT, ACTIVATION_FIELDS, Log
from testbed.core.protocols import Trigger
from testbed.scenario.model import Scenario, Timing

_NOISE = 1e-15
"""The share of a time that is only the rounding of floats."""


def broken_ties(scenario: Scenario, log: Log) -> Summary:
    """The summary's count of arrivals and finishes that rounding moved across an activation."""
    count, first = 0, None
    for tie in _Ties(scenario, log).broken():
        count, first = count + 1, first or tie
    return {"broken_ties": count, "first_broken_tie": first}


class _Ties:
    """Follows the remainders from timers to finishes, to arrivals, and on to what these wake."""

    def __init__(self, scenario: Scenario, log: Log) -> None:
        self.scenario = scenario
        self.log = log
        self.timings = {n: scenario.timing_of(n) for n in range(1, len(scenario.ships) + 1)}
        spans: list[Any] = [
            scenario.channel.delay,
            *(link.delay for link in scenario.channel.links),
        ]
        spans += [timing.compute for timing in self.timings.values()]
        self.spans = {to_ticks(span): _remainder(span) for each in spans for span in _stated(each)}
        """The remainder of each stated delay and computation time, by its ticks."""
        self.timers: dict[int, list[tuple[int, float]]] = defaultdict(list)
        """By ship, the time and the remainder of each tick of its timer."""

    def broken(self) -> Iterator[BrokenTie]:
        """Each tie whose events did not come in the order that the rules give a tie."""
        timers = {ship: self._timer(ship, timing) for ship, timing in self.timings.items()}
        is_rounded = any(step or any(offsets) for step, offsets in timers.values())
        if self.scenario.has_server or not (is_rounded or any(self.spans.values())):
            return
        activations = np.reshape(self.log.activations, (-1, len(ACTIVATION_FIELDS))).tolist()
        remainders = {}
        offsets = {ship: cycle(own) for ship, (_, own) in timers.items()}
        for time, ship, *_, trigger in activations:
            if trigger == Trigger.TIMER:
                remainder = len(self.timers[ship]) * timers[ship][0] + next(offsets[ship])
                self.timers[ship].append((time, remainder))
                remainders[ship, time] = remainder
        arrivals = self._arrivals()
        for time, ship, _, _, finish, _ in activations:
            if finish == ABSENT:
                continue
            sent = remainders.get((ship, time), 0.0) + self.spans.get(finish - time, 0.0)
            ends = [(ship, finish, sent)] if finish > time else []
            for target, arrival in arrivals.get((ship, finish), ()):
                ends.append((target, arrival, sent + self.spans.get(arrival - finish, 0.0)))
            for target, end, remainder in ends:
                remainders.setdefault((target, end), remainder)
                # What takes no time reaches a ship with a lower number after its activation.
                comes_first = end > time or ship < target
                tick = self._tick_at(target, end, remainder)
                if tick is not None and tick != end and (end < tick) != comes_first:
                    yield {"time": to_seconds(tick), "ship": target, "source": ship}

    def _timer(self, number: int, timing: Timing) -> tuple[float, list[float]]:
        """The remainder that each period adds, and that of the rest for each jitter in turn."""
        if timing.activation != "periodic":
            return 0.0, [0.0]
        ship = self.scenario.ships[number - 1]
        start = _remainder(ship.enter) + _remainder(ship.phase or 0.0)
        offsets = [start + _remainder(jitter) for jitter in _stated(timing.jitter) or [0.0]]
        return _remainder(timing.period * (1 + timing.drift)), offsets

    def _arrivals(self) -> dict[tuple[int, int], list[tuple[int, int]]]:
        """The target and the arrival of each message, by its source and its sending.

        Only a delay that the scenario states can make a tie, and no drawn one.
        """
        rows = self.log.broadcast_columns()
        sources, sent = (np.repeat(rows[name], rows["receivers"]) for name in ("source", "sent"))
        table = np.column_stack((sources, sent, self.log.targets, self.log.arrivals))
        is_stated = np.isin(np.asarray(self.log.arrivals) - sent, list(self.spans))
        found = defaultdict(list)
        for source, sending, target, arrival in table[is_stated].tolist():
            found[source, sending].append((target, arrival))
        return found

    def _tick_at(self, ship: int, time: int, remainder: float) -> int | None:
        """The tick of the ship's timer that, but for rounding, would fall on this event."""
        ticks = self.timers[ship]
        after = bisect_left(ticks, (time,))
        for tick, its_remainder in ticks[max(0, after - 1) : after + 1]:
            if abs(tick - time + its_remainder - remainder) <= 4 * _NOISE * time:
                return tick
        return None


def _stated(setting: Any) -> list[float]:
    """The numbers that a key of a drawn time states. A distribution draws whole ticks."""
    values = setting if isinstance(setting, tuple) else (setting,)
    return [value for value in values if isinstance(value, float)]


def _remainder(seconds: float) -> float:
    """What rounding to whole ticks takes from a time."""
    ticks = seconds * TICKS_PER_SECOND
    remainder = ticks - round(ticks)
    return remainder if abs(remainder) > _NOISE * ticks else 0.0
