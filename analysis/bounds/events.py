"""Pickup, age, staleness, round and k, measured from a run's tables in whole nanoseconds."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from analysis.errors import AnalysisError
from analysis.results import Results

Whole = NDArray[np.int64]
Flags = NDArray[np.bool_]

SECOND = 10**9
_LONGEST = 2**62 / SECOND
EXACT_UNTIL = 2**23 * SECOND
"""After these 97 days, a float's seconds no longer tell one tick from the next."""


def ticks(seconds: ArrayLike) -> Whole:
    values = np.asarray(seconds, dtype=np.float64)
    if not (np.abs(values) < _LONGEST).all():
        raise AnalysisError(
            "a time in the run's tables is missing or absurd; run its scenario again"
        )
    # Multiplying the whole number would round a second time.
    fraction, whole = np.modf(values)
    return whole.astype(np.int64) * SECOND + np.rint(fraction * SECOND).astype(np.int64)


def decimals(one: float, other: float) -> int:
    """For three digits, or as many as it takes to tell a value from its bound."""
    largest = max(abs(one), abs(other), 1e-9)
    least = min(9, max(2, 2 - math.floor(math.log10(largest))))
    differing = (n for n in range(least, 10) if round(one, n) != round(other, n))
    return next(differing, least)


def shown(seconds: float, places: int) -> str:
    return f"{seconds:.{places}f}".rstrip("0").rstrip(".")


def told_apart(one: float, other: float) -> tuple[str, str]:
    places = decimals(one, other)
    return shown(one, places), shown(other, places)


class Events(NamedTuple):
    """Stretches of time in ticks, each of which ends at an activation or a finish of `ship`."""

    source: Whole
    ship: Whole
    version: Whole
    start: Whole
    end: Whole
    covered: Flags
    """False for a wait on a ship that has yet to start, of which no bound speaks."""
    finished: Flags
    """False for a round or a reaction that the end of the run cut short."""

    @property
    def length(self) -> Whole:
        return self.end - self.start


def by_ship(ships: Whole) -> Iterator[tuple[int, Whole]]:
    """Each ship's number and its rows, in their order."""
    order = np.argsort(ships, kind="stable")
    numbers, firsts = np.unique(ships[order], return_index=True)
    return zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False)


def is_word(column: pd.Series, *words: str) -> Flags:
    return column.isin(words).to_numpy(dtype=bool)


class Updates(NamedTuple):
    ship: Whole
    version: Whole
    time: Whole
    finish: Whole


def updates(run: Results) -> Updates:
    table = run.activations
    rows = is_word(table["outcome"], "update")
    return Updates(
        table["ship"].to_numpy()[rows],
        table["iteration"].to_numpy(dtype=np.int64, na_value=0)[rows],
        ticks(table["time"].to_numpy()[rows]),
        ticks(table["finish"].to_numpy()[rows]),
    )


def _readings(run: Results) -> dict[int, Whole]:
    """When each ship looked at its messages, which a busy one does not."""
    table = run.activations
    rows = ~is_word(table["outcome"], "busy")
    times = ticks(table["time"].to_numpy()[rows])
    return {ship: times[own] for ship, own in by_ship(table["ship"].to_numpy()[rows])}


def no_events() -> Events:
    return _joined([])


def _joined(parts: Sequence[Sequence[Any]]) -> Events:
    nothing = [np.empty(0, dtype=np.int64)] * 5 + [np.empty(0, dtype=bool)] * 2
    return Events(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def _pickups(run: Results) -> Events:
    """Of each version's first copy. The coordinator's messages wait for no timer."""
    if run.setup.has_server:
        return no_events()
    table = run.messages
    rows = is_word(table["kind"], "update") & ~np.isnan(table["arrived"].to_numpy())
    source, target, version, sent, arrived = (
        table[name].to_numpy()[rows] for name in ("source", "target", "version", "sent", "arrived")
    )
    sent, arrived = ticks(sent), ticks(arrived)
    # Made and delivered in no time, a message misses the ships activated ahead of its sender.
    done, ships = updates(run), len(run.setup.ships) + 1
    instant = (done.version * ships + done.ship)[done.finish == done.time]
    late = (arrived == sent) & (source > target)
    late[late] = np.isin((version * ships + source)[late], instant)

    readings, parts = _readings(run), []
    for ship, own in by_ship(target):
        if (times := readings.get(ship)) is None:
            continue
        following = np.searchsorted(times, arrived[own] + late[own])
        read = following < len(times)
        own, end = own[read], times[following[read]]
        covered = arrived[own] > times[0] - ticks(run.setup.ships[ship].period)
        links = source[own], target[own], version[own]
        parts.append((*links, sent[own], end, covered, np.ones_like(covered)))
    return _joined(parts)


def _uses(column: str, run: Results) -> Events:
    """Version 0 was never sent, and a ship's own version crosses no link."""
    source, ship, version, time, length = (
        run.inputs[name].to_numpy() for name in ("source", "ship", "version", "time", column)
    )
    rows = (source != ship) & ~np.isnan(length)
    end = ticks(time[rows])
    every = np.ones(len(end), dtype=bool)
    start = end - ticks(length[rows])
    covered = every
    if run.setup.protocol == "bounded":
        # The sender's next update may wait for a ship that has yet to start.
        began = end - ticks(run.inputs["staleness"].to_numpy()[rows])
        shortest = ticks(min(each.period for each in run.setup.ships.values()))
        covered = began > _last_start(run, _readings(run)) - shortest
    return Events(source[rows], ship[rows], version[rows], start, end, covered, every)


def _last_start(run: Results, readings: dict[int, Whole]) -> int:
    starts = [times[0] for times in readings.values()]
    # A ship that never starts keeps the others waiting for as long as it is there.
    starts += [
        ticks(min(ship.leave or np.inf, run.setup.duration))
        for number, ship in run.setup.ships.items()
        if number not in readings and not ship.silent and ship.enter < run.setup.duration
    ]
    return max(starts, default=0)


def _rounds(run: Results) -> Events:
    done, readings, parts = updates(run), _readings(run), []
    last_start = _last_start(run, readings)
    for ship, own in by_ship(done.ship):
        start, version = done.time[own], done.version[own]
        end = np.append(start[1:], readings[ship][-1])
        first = np.arange(len(own)) == 0
        covered = start > last_start - ticks(run.setup.ships[ship].period)
        ships = done.ship[own]
        parts.append((ships, ships, version, start, end, covered, ~first[::-1]))
    rounds = _joined(parts)
    # An unfinished round tells something only once it is the longest: a stall must not hide.
    longest = rounds.length[rounds.finished & rounds.covered].max(initial=0)
    telling = rounds.finished | (rounds.length > longest)
    return Events._make(column[telling] for column in rounds)


MEASURES: dict[str, Callable[[Results], Events]] = {
    "pickup": _pickups,
    "age": partial(_uses, "age"),
    "staleness": partial(_uses, "staleness"),
    "round": _rounds,
}


def lost(run: Results) -> Flags:
    """For each message. One that outlasts the run, or its receiver's stay, is not lost."""
    return ~is_word(run.messages["fate"], "delivered", "in_flight", "receiver_left")


def losses_in_a_row(run: Results) -> Whole:
    """k by source and target. A version that was never sent to that ship counts too."""
    table, size = run.messages, len(run.setup.ships) + 1
    first = is_word(table["kind"], "update")
    link = (table["source"].to_numpy() * size + table["target"].to_numpy())[first]
    version, crossed = table["version"].to_numpy()[first], ~lost(run)[first]
    lowest = np.full(size**2, version.max(initial=0))
    np.minimum.at(lowest, link, version)
    highest = np.zeros(size**2, dtype=np.int64)
    np.maximum.at(highest, link, version)
    links = np.flatnonzero(highest)
    highest = np.maximum(highest, _newest_at_last_use(run, size).ravel())

    # A mark just outside each end of a link's versions turns every run of losses into a gap.
    link = np.concatenate([link[crossed], links, links])
    version = np.concatenate([version[crossed], lowest[links] - 1, highest[links] + 1])
    order = np.lexsort((version, link))
    link, version = link[order], version[order]
    longest = np.zeros(size**2, dtype=np.int64)
    np.maximum.at(longest, link[1:], np.where(np.diff(link) == 0, np.diff(version) - 1, 0))
    return longest.reshape(size, size)


def _newest_at_last_use(run: Results, size: int) -> Whole:
    """The version that each source had finished when each ship last counted it a neighbour."""
    inputs, done = run.inputs, updates(run)
    last_use = np.full((size, size), -1)
    link = inputs["source"].to_numpy(), inputs["ship"].to_numpy()
    np.maximum.at(last_use, link, ticks(inputs["time"]))
    newest = np.zeros_like(last_use)
    for source, own in by_ship(done.ship):
        finished = np.searchsorted(done.finish[own], last_use[source], side="right")
        newest[source] = np.append(0, done.version[own])[finished]
    return newest
