"""When a ship is activated."""

import itertools
from collections.abc import Iterable

from channels.ticks import to_ticks
from testbed.engine.clock import stream
from testbed.scenario.drawn import as_draw
from testbed.scenario.model import Scenario


def presence(scenario: Scenario, number: int) -> range:
    """The ticks of the run at which the ship is there."""
    ship = scenario.ships[number - 1]
    return range(
        to_ticks(ship.enter), to_ticks(min(ship.leave or scenario.duration, scenario.duration))
    )


def activation_times(scenario: Scenario, number: int) -> Iterable[int]:
    """enter + phase + k·period + jitter, for as long as the ship is there."""
    ship = scenario.ships[number - 1]
    timing = ship.timing(scenario.timing)
    present, period = presence(scenario, number), timing.period_ticks()
    random = stream(scenario.seed, f"timer/{number}")
    drawn_phase = int(random.random() * period)
    phase = drawn_phase if ship.phase is None else to_ticks(ship.phase)
    regular = range(present.start + phase, present.stop, period)
    if timing.jitter == 0:
        return regular
    jitter = as_draw(timing.jitter).sampler(random)
    return itertools.takewhile(present.stop.__gt__, (time + jitter() for time in regular))
