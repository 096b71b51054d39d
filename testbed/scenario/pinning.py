"""A scenario with timing that has been seen written out, so that nothing is left to chance."""

from collections.abc import Mapping, Sequence
from typing import Any

from channels.ticks import to_seconds
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario

Fates = dict[tuple[int, int], list[int | None]]
"""For each link, the delay in ticks of each message in turn, or None for a loss."""
Lags = dict[tuple[int, int], list[int | None]]
"""For each link, the ticks by which each message's duplicate follows it, or None if it has none."""


def pinned(
    scenario: Scenario,
    activations: Mapping[int, Sequence[int]],
    computations: Mapping[int, Sequence[int]],
    fates: Fates,
    lags: Lags | None = None,
) -> Scenario:
    """Return the scenario with these activations, computation times and fates in place of draws.

    The times are in ticks, by ship. Ships that are not named keep their own timing.
    """
    keys = scenario.to_dict()
    for number, times in activations.items():
        ship = keys["ships"][number - 1]
        period = scenario.timing_of(number).period_ticks()
        working = scenario.working(number)
        late = [time - working.start - k * period for k, time in enumerate(times)]
        # The activation after the last one seen did not take place.
        late.append(max(working.stop - working.start - len(times) * period, *late[-1:], 0))
        phase = min(late)
        ship["phase"] = to_seconds(phase)
        ship["jitter"] = [to_seconds(each - phase) for each in late]
        ship["compute"] = list(map(to_seconds, computations[number])) or 0.0
    keys["channel"] = {key: keys["channel"][key] for key in ("encoding", "number_format")}
    keys["channel"]["links"] = [
        _link(source, target, delays) | _duplicates((lags or {}).get((source, target), []))
        for (source, target), delays in sorted(fates.items())
        if delays
    ]
    return load(keys)


def _link(source: int, target: int, delays: list[int | None]) -> dict[str, Any]:
    """The [[channel.links]] table that gives each message in turn its delay, or loses it."""
    least = min((delay for delay in delays if delay is not None), default=0)
    return {
        "source": source,
        "target": target,
        "delay": [to_seconds(least if delay is None else delay) for delay in delays],
        "loss": [delay is None for delay in delays] if None in delays else 0.0,
    }


def _duplicates(lags: list[int | None]) -> dict[str, Any]:
    """The key of a link's table that repeats these messages; none if no message is repeated."""
    if all(lag is None for lag in lags):
        return {}
    return {"duplicate": [False if lag is None else to_seconds(lag) for lag in lags]}
