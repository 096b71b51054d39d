"""Hypothesis strategies, for testing a bound of your own. docs/bounds.md has an example."""

import math
from collections.abc import Mapping
from typing import Any

from hypothesis import strategies as st

from channels.ticks import TICKS_PER_SECOND, to_seconds, to_ticks
from testbed.errors import InputError
from testbed.scenario.loading import Source, load
from testbed.scenario.model import Scenario
from testbed.studies.falsify import trials
from testbed.studies.falsify.space import MOST_STEERED, Pinner, Space

__all__ = ["loss_patterns", "scenarios", "schedules", "times"]

_PERIODS = (10, 1, 20)


def times(low: float, high: float) -> st.SearchStrategy[float]:
    """Seconds on the clock's grid from `low` to `high`; often the ends, and values that tie."""
    if not 0 <= low <= high < math.inf:
        raise InputError(f"times({low!r}, {high!r}): give finite seconds with 0 ≤ low ≤ high")
    return trials.ticks(to_ticks(low), to_ticks(high)).map(to_seconds)


def loss_patterns(in_a_row: int) -> st.SearchStrategy[list[bool]]:
    """Values for a `loss` key that lose at most `in_a_row` messages in a row, even in repeats."""
    if not isinstance(in_a_row, int) or in_a_row < 0:
        raise InputError(f"losses in a row = {in_a_row!r}: must be a whole number, 0 or more")
    bursts = st.lists(trials.below(in_a_row + 1), min_size=1, max_size=4)
    return bursts.map(lambda runs: [lost for run in runs for lost in (False, *[True] * run)])


def schedules(
    scenario: Source, overrides: Mapping[str, Any] | None = None
) -> st.SearchStrategy[Scenario]:
    """The scenario with values from its ranges in place of its draws, as `ccas falsify` tries them.

    The arguments are those of `testbed.load`.
    """
    space = Space(load(scenario, overrides))
    space.dials(space.talkers)  # Refuses now what Hypothesis would report as a failed example.
    return trials.trials(space).map(Pinner(space).keys).map(load)


def scenarios(
    protocol: str = "async", *, max_ships: int = 4, losses_in_a_row: int = 0
) -> st.SearchStrategy[Scenario]:
    """Short scenarios for timing only, with one period, computation within it and bounded delay.

    Delays reach three periods, so messages overtake each other, and some are duplicated.
    """
    if not isinstance(max_ships, int) or not 2 <= max_ships <= MOST_STEERED:
        raise InputError(f"max_ships = {max_ships!r}: must be from 2 to {MOST_STEERED}")
    common = {"protocol": protocol, "agent": "none"}
    load(common | {"ships": [{}]})
    losses = loss_patterns(losses_in_a_row)

    def in_turn(high: float) -> st.SearchStrategy[list[float]]:
        return st.lists(times(0, high), min_size=1, max_size=4)

    @st.composite
    def scenario(draw: st.DrawFn) -> Scenario:
        period = draw(st.sampled_from(_PERIODS))
        within = period - 1 / TICKS_PER_SECOND
        slowest = draw(st.sampled_from([0, period / 2, within, within]))
        longest = period * draw(st.sampled_from([0, 0.1, 0.5, 1, 3, 3]))
        ship = st.fixed_dictionaries({"phase": times(0, within), "compute": in_turn(slowest)})
        ships = draw(st.lists(ship, min_size=2, max_size=max_ships))
        link = {"delay": in_turn(longest), "loss": losses}
        channel = draw(st.fixed_dictionaries(link | {"duplicate": st.sampled_from([0, 0, 0.5])}))
        nodes = range(1, len(ships) + 1)
        ends = [(source, target) for source in nodes for target in nodes if source != target]
        if protocol != "coordinator":
            channel["links"] = [
                {"source": source, "target": target} | draw(st.fixed_dictionaries(link))
                for source, target in draw(st.lists(st.sampled_from(ends), max_size=3, unique=True))
            ]
        periods = 12 + 2 * losses_in_a_row
        timing = {"duration": periods * period, "timing": {"period": period}}
        return load(common | timing | {"channel": channel, "ships": ships})

    return scenario()
