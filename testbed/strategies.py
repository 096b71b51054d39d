"""Hypothesis strategies, for testing a bound of your own. docs/examples has an example."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from hypothesis import strategies as st

from channels.ticks import TICKS_PER_SECOND, to_seconds, to_ticks
from channels.weakly_hard import LossRule
from testbed.errors import InputError
from testbed.scenario.loading import Source, load
from testbed.scenario.model import Scenario
from testbed.studies.falsify import trials
from testbed.studies.falsify.builder import TrialBuilder
from testbed.studies.falsify.space import MOST_STEERED, Space
from testbed.studies.falsify.variables import Trial

__all__ = ["loss_patterns", "scenarios", "schedules", "times", "weakly_hard_patterns"]

_PERIODS = (10, 1, 20)
_FLEETS = 9801
"""How many seeds are drawn from, for a scenario with [traffic]."""
_WIDEST_WINDOW = 1000
_WINDOWS_DRAWN = 4


def times(low: float, high: float) -> st.SearchStrategy[float]:
    """Draw seconds on the clock's grid; often the two ends, and round values that tie.

    Args:
        low: The least, 0 or more.
        high: The most.

    Example:
        >>> from hypothesis import given, settings
        >>> @settings(max_examples=5, deadline=None)
        ... @given(times(0, 3))
        ... def test_delay(delay):
        ...     assert testbed.load("fig5", {"channel.delay": delay}).longest_delay <= 3
        >>> test_delay()
    """
    if not 0 <= low <= high < math.inf:
        raise InputError(f"times({low!r}, {high!r}): give finite seconds with 0 ≤ low ≤ high")
    return trials.ticks(to_ticks(low), to_ticks(high)).map(to_seconds)


def loss_patterns(in_a_row: int) -> st.SearchStrategy[list[bool]]:
    """Draw values for a `loss` key: lists in which True is a lost message.

    Args:
        in_a_row: The most losses in a row, also where the list starts over.

    Example:
        >>> from hypothesis import given, settings
        >>> @settings(max_examples=3, deadline=None)
        ... @given(loss_patterns(in_a_row=2))
        ... def test_something_arrives(pattern):
        ...     run = testbed.simulate(testbed.load("fig5", {"channel.loss": pattern}))
        ...     assert run.summary["fates"]["delivered"] > 0
        >>> test_something_arrives()
    """
    if not isinstance(in_a_row, int) or in_a_row < 0:
        raise InputError(f"losses in a row = {in_a_row!r}: must be a whole number, 0 or more")
    bursts = st.lists(trials.below(in_a_row + 1), min_size=1, max_size=4)

    def spelled_out(lengths: list[int]) -> list[bool]:
        pattern = []
        for length in lengths:
            pattern += [False] + [True] * length
        return pattern

    return bursts.map(spelled_out)


def weakly_hard_patterns(at_most: int, in_any: int) -> st.SearchStrategy[list[bool]]:
    """Draw values for a `loss` key that keep a weakly hard rule, also where the list starts over.

    Args:
        at_most: How many messages may be lost in a window.
        in_any: How many messages in a row make a window.

    Example:
        >>> from hypothesis import given, settings
        >>> @settings(max_examples=5, deadline=None)
        ... @given(weakly_hard_patterns(at_most=1, in_any=3))
        ... def test_share_lost(pattern):
        ...     scenario = testbed.load("fig5", {"channel.loss": pattern})
        ...     assert sum(scenario.channel.loss) <= len(pattern) / 3
        >>> test_share_lost()
    """
    if not (
        isinstance(at_most, int)
        and isinstance(in_any, int)
        and 0 <= at_most <= in_any
        and 1 <= in_any <= _WIDEST_WINDOW
    ):
        raise InputError(
            f"at_most = {at_most!r}, in_any = {in_any!r}: must be whole numbers with "
            f"0 ≤ at_most ≤ in_any and 1 ≤ in_any ≤ {_WIDEST_WINDOW}"
        )
    rule = LossRule(at_most, in_any)

    def within_the_rule(wished: list[bool]) -> list[bool]:
        indices = rule.allowed(index for index, lost in enumerate(wished) if lost)
        pattern = [index in indices for index in range(len(wished))]
        while not _keeps_when_repeated(rule, pattern):
            pattern.append(False)
        return pattern

    longest = max(_WINDOWS_DRAWN * in_any, 16)
    return st.lists(st.booleans(), min_size=1, max_size=longest).map(within_the_rule)


def _keeps_when_repeated(rule: LossRule, pattern: list[bool]) -> bool:
    """Whether the pattern keeps the rule in the windows that span its repeats too."""
    repeated = pattern * (2 + rule.in_any // len(pattern))
    indices = tuple(index for index, lost in enumerate(repeated) if lost)
    return rule.allowed(indices) == indices


def schedules(
    scenario: Source, overrides: Mapping[str, Any] | None = None
) -> st.SearchStrategy[Scenario]:
    """Draw the scenario with values from its ranges in place of its draws, as `falsify` does.

    Of a scenario with [traffic], it draws the seed. Hypothesis prints a failing example as a call
    of `testbed.load` that makes it again.

    Args:
        scenario: Anything that `testbed.load` takes.
        overrides: Changes to its keys, as for `testbed.load`.

    Example:
        >>> from hypothesis import given, settings
        >>> @settings(max_examples=3, deadline=None)
        ... @given(schedules("fig5", {"channel.delay": {"kind": "uniform", "high": 2}}))
        ... def test_delay(scenario):
        ...     assert testbed.simulate(scenario).summary["longest_delay"] <= 2
        >>> test_delay()
    """
    loaded = load(scenario, overrides)
    source = "scenario" if isinstance(scenario, Scenario) else repr(scenario)

    def fleet(offset: int) -> Scenario:
        changes = dict(overrides or {}) | {"seed": loaded.seed + offset}
        return _printed_as(load(scenario, changes), f"testbed.load({source}, {changes!r})")

    if loaded.traffic is not None:
        return trials.below(_FLEETS).map(fleet)
    space = Space(loaded)
    space.variables(space.talkers)  # Refuses now what Hypothesis would report as a failed example.
    stated = loaded.to_dict()
    builder = TrialBuilder(space)

    def drawn(trial: Trial) -> Scenario:
        changes = dict(overrides or {}) | dict(_differences(stated, builder.keys(trial)))
        return _printed_as(load(builder.keys(trial)), f"testbed.load({source}, {changes!r})")

    return trials.trials(space).map(drawn)


def _printed_as(scenario: Scenario, call: str) -> Scenario:
    """Have Hypothesis print the scenario as this call, which makes it again."""
    scenario._call = call
    return scenario


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The overrides that turn the old keys into the new."""
    if key == "ships":
        old = dict(enumerate(old, 1))
        new = dict(enumerate(new, 1))
    if isinstance(old, dict) and isinstance(new, dict) and "kind" not in old | new:
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new:
        yield key, new


def scenarios(
    protocol: str = "async",
    *,
    max_ships: int = 4,
    losses_in_a_row: int = 0,
    real_clocks: bool = False,
) -> st.SearchStrategy[Scenario]:
    """Draw short scenarios of timing only that meet the assumptions of the bounds.

    The ships have one period and compute within it. Delays reach three periods, so messages
    overtake each other, and some are duplicated.

    Args:
        protocol: "async", "sync", "bounded" or "coordinator".
        max_ships: The largest fleet; the smallest has two ships.
        losses_in_a_row: The most messages in a row that a link loses.
        real_clocks: Whether ships also have jitter, drift, periods of their own, and overruns.

    Example:
        >>> from hypothesis import given, settings
        >>> @settings(max_examples=3, deadline=None)
        ... @given(scenarios("async", max_ships=3))
        ... def test_no_ship_waits(scenario):
        ...     assert testbed.simulate(scenario).summary["skips"] == 0
        >>> test_no_ship_waits()
    """
    if not isinstance(max_ships, int) or not 2 <= max_ships <= MOST_STEERED:
        raise InputError(f"max_ships = {max_ships!r}: must be from 2 to {MOST_STEERED}")
    common = {"protocol": protocol, "agent": "none"}
    load(common | {"ships": [{}]})  # Refuses an unknown protocol now, and not as a failed example.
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
        if real_clocks:
            clock = {
                "period": st.sampled_from([period / 2, 1.5 * period]),
                "drift": st.sampled_from([-0.01, 1e-4, 0.1]),
                "jitter": in_turn(0.4 * period),
            }
            overrun = in_turn(slowest) | in_turn(2.5 * period)
            ship = st.fixed_dictionaries(
                {"phase": times(0, within), "compute": overrun}, optional=clock
            )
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
        if real_clocks:
            periods *= 2
        timing = {"duration": periods * period, "timing": {"period": period}}
        keys = common | timing | {"channel": channel, "ships": ships}
        return _printed_as(load(keys), f"testbed.load({_without_defaults(keys)!r})")

    return scenario()


def _without_defaults(keys: Any) -> Any:
    """Leave out the keys that only say what is the default, to print a shorter call."""
    if isinstance(keys, list):
        return list(map(_without_defaults, keys))
    if not isinstance(keys, dict) or "source" in keys:
        return keys
    plain: Any = ([], [0.0], [False])
    kept = {key: _without_defaults(value) for key, value in keys.items() if value not in plain}
    return {
        key: value
        for key, value in kept.items()
        if (key, value) not in (("duplicate", 0), ("channel", {}))
    }
