"""When a ship is activated and how long it computes."""

import itertools
from collections.abc import Callable, Iterable, Iterator

from channels.draws import Exponential
from channels.ticks import to_seconds, to_ticks
from testbed.core.streams import Streams, is_certain
from testbed.limits import MAX_SECONDS
from testbed.scenario.drawn import as_draw
from testbed.scenario.model import Scenario


def activation_times(scenario: Scenario, number: int, streams: Streams) -> Iterable[int]:
    """The ticks of the ship's timer, for as long as its computer runs.

    They are enter + phase + k·period + jitter, or a Poisson process from enter + phase on. A ship
    that only messages activate has none.
    """
    ship = scenario.ships[number - 1]
    timing = ship.timing(scenario.timing)
    if not timing.has_timer:
        return range(0)
    present = scenario.working(number)
    period = timing.period_ticks()
    name = f"timer/{number}"
    if timing.activation == "poisson":
        gap = streams.sampler(Exponential(to_seconds(period)), name)
        return _after_gaps(present.start + to_ticks(ship.phase or 0), present.stop, gap)
    lateness = as_draw(timing.jitter)
    if ship.phase is not None and is_certain(lateness):
        phase = to_ticks(ship.phase)
        jitter = streams.sampler(lateness, name)
    else:
        random = streams.open(name)
        # The first draw is always the phase's, so that fixing the phase moves no jitter.
        drawn_phase = int(random.random() * period)
        phase = drawn_phase if ship.phase is None else to_ticks(ship.phase)
        jitter = lateness.sampler(random)
    regular = range(present.start + phase, present.stop, period)
    if timing.jitter == 0:
        return regular
    jittered = (time + jitter() for time in regular)
    return itertools.takewhile(lambda time: time < present.stop, jittered)


def _after_gaps(time: int, end: int, gap: Callable[[], int]) -> Iterator[int]:
    """The ticks from `time` up to `end` that lie one drawn gap after another."""
    while (time := time + max(1, gap())) < end:
        yield time


def compute_times(scenario: Scenario, number: int, streams: Streams) -> Callable[[float], int]:
    """The ticks that each update takes, given the seconds that it really took."""
    timing = scenario.ships[number - 1].timing(scenario.timing)
    if timing.compute == "measured":
        return lambda seconds: to_ticks(min(seconds * timing.slowdown, MAX_SECONDS))
    draw = streams.sampler(as_draw(timing.compute), f"compute/{number}")
    return lambda seconds: draw()
