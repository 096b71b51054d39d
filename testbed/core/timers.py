"""When a ship is activated and how long it computes, and the random streams of a run."""

import itertools
from collections.abc import Callable, Iterable
from random import Random

from channels.ticks import to_ticks
from testbed.limits import MAX_SECONDS
from testbed.scenario.drawn import as_draw
from testbed.scenario.model import Scenario


def stream(seed: int, name: str) -> Random:
    """The stream of that name. No stream's draws depend on how many another has made."""
    return Random(f"{seed}/{name}")


def activation_times(scenario: Scenario, number: int) -> Iterable[int]:
    """enter + phase + k·period + jitter, for as long as the ship is there."""
    ship = scenario.ships[number - 1]
    timing = ship.timing(scenario.timing)
    present, period = scenario.working(number), timing.period_ticks()
    random = stream(scenario.seed, f"timer/{number}")
    drawn_phase = int(random.random() * period)
    phase = drawn_phase if ship.phase is None else to_ticks(ship.phase)
    regular = range(present.start + phase, present.stop, period)
    if timing.jitter == 0:
        return regular
    jitter = as_draw(timing.jitter).sampler(random)
    return itertools.takewhile(present.stop.__gt__, (time + jitter() for time in regular))


def compute_times(scenario: Scenario, number: int) -> Callable[[float], int]:
    """The ticks that each update takes, given the seconds that it really took."""
    timing = scenario.ships[number - 1].timing(scenario.timing)
    if timing.compute == "measured":
        return lambda seconds: to_ticks(min(seconds * timing.slowdown, MAX_SECONDS))
    draw = as_draw(timing.compute).sampler(stream(scenario.seed, f"compute/{number}"))
    return lambda seconds: draw()
