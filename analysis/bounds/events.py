"""Pickup, age, staleness, round and k, measured from a run's tables in whole nanoseconds."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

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
    """Turn seconds into whole nanoseconds, exactly as the simulator had them."""
    values = np.asarray(seconds, dtype=np.float64)
    if not (np.abs(values) < _LONGEST).all():
        raise AnalysisError(
            "a time in the run's tables is missing or absurd; run its scenario again"
        )
    # Multiplying the whole number would round a second time.
    fraction, whole = np.modf(values)
    return whole.astype(np.int64) * SECOND + np.rint(fraction * SECOND).astype(np.int64)


def decimals(one: float, other: float) -> int:
    """Choose the decimal places for three digits, or as many as tell the two values apart."""
    largest = max(abs(one), abs(other), 1e-9)
    least = min(9, max(2, 2 - math.floor(math.log10(largest))))
    differing = (n for n in range(least, 10) if round(one, n) != round(other, n))
    return next(differing, least)


def format_seconds(seconds: float, places: int) -> str:
    """Write a number with at most so many decimal places."""
    return f"{seconds:.{places}f}".rstrip("0").rstrip(".")


def format_distinct(one: float, other: float) -> tuple[str, str]:
    """Write two numbers with enough decimal places to show whether they differ."""
    places = decimals(one, other)
    return format_seconds(one, places), format_seconds(other, places)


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

    def informative(self) -> "Events":
        """The finished events, and any unfinished one that outlasts them: a stall must not hide."""
        longest = self.length[self.finished & self.covered].max(initial=0)
        kept = self.finished | (self.length > longest)
        return Events._make(column[kept] for column in self)


def by_ship(ships: Whole) -> Iterator[tuple[int, Whole]]:
    """Each ship's number and its rows, in their order."""
    order = np.argsort(ships, kind="stable")
    numbers, firsts = np.unique(ships[order], return_index=True)
    return zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False)


def is_word(column: pd.Series, *words: str) -> Flags:
    """Tell for each row whether the column holds one of these words."""
    return column.isin(words).to_numpy(dtype=bool)


class Updates(NamedTuple):
    """The activations in which a ship computed, as columns. Times are in ticks."""

    ship: Whole
    version: Whole
    time: Whole
    finish: Whole


def updates(run: Results) -> Updates:
    """Pick the updates out of a run's activations."""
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
    whole = np.empty(0, dtype=np.int64)
    flags = np.empty(0, dtype=bool)
    return Events(whole, whole, whole, start=whole, end=whole, covered=flags, finished=flags)


def _joined(parts: Sequence[Events]) -> Events:
    return Events._make(np.concatenate(column) for column in zip(no_events(), *parts, strict=True))


def _pickups(run: Results) -> Events:
    """Measure the time from each version's first sending until its receiver next reads messages.

    The coordinator's messages wait for no timer, and so have no pickup.
    """
    if run.setup.has_server:
        return no_events()
    table = run.messages
    rows = is_word(table["kind"], "update") & ~np.isnan(table["arrived"].to_numpy())
    source, target, version, sent, arrived = (
        table[name].to_numpy()[rows] for name in ("source", "target", "version", "sent", "arrived")
    )
    sent = ticks(sent)
    arrived = ticks(arrived)
    # Made and delivered in no time, a message misses the ships activated ahead of its sender.
    done = updates(run)
    ships = len(run.setup.ships) + 1
    instant = (done.version * ships + done.ship)[done.finish == done.time]
    late = (arrived == sent) & (source > target)
    late[late] = np.isin((version * ships + source)[late], instant)

    readings = _readings(run)
    parts = []
    for ship, own in by_ship(target):
        if (times := readings.get(ship)) is None:
            continue
        following = np.searchsorted(times, arrived[own] + late[own])
        read = following < len(times)
        own = own[read]
        end = times[following[read]]
        covered = arrived[own] > times[0] - ticks(run.setup.ships[ship].period)
        parts.append(
            Events(
                source=source[own],
                ship=target[own],
                version=version[own],
                start=sent[own],
                end=end,
                covered=covered,
                finished=np.ones_like(covered),
            )
        )
    return _joined(parts)


def _uses(column: str, run: Results) -> Events:
    """Measure the age or the staleness, whichever `column` names, of each input of each update.

    Version 0 was never sent, and a ship's own version crosses no link, so neither counts.
    """
    source, ship, version, time, length = (
        run.column("inputs", name) for name in ("source", "ship", "version", "time", column)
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
    return Events(source[rows], ship[rows], version[rows], start, end, covered, finished=every)


def _last_start(run: Results, readings: dict[int, Whole]) -> int:
    """When the last ship first read its messages, in ticks."""
    starts = [times[0] for times in readings.values()]
    # A ship that never starts keeps the others waiting for as long as it is there.
    starts += [
        ticks(min(ship.leave or np.inf, run.setup.duration))
        for number, ship in run.setup.ships.items()
        if number not in readings and not ship.silent and ship.enter < run.setup.duration
    ]
    return max(starts, default=0)


def _rounds(run: Results) -> Events:
    """Measure the time from each update of a ship to its next."""
    done = updates(run)
    readings = _readings(run)
    parts = []
    last_start = _last_start(run, readings)
    for ship, own in by_ship(done.ship):
        start = done.time[own]
        version = done.version[own]
        end = np.append(start[1:], readings[ship][-1])
        has_next = np.arange(len(own)) < len(own) - 1
        covered = start > last_start - ticks(run.setup.ships[ship].period)
        ships = done.ship[own]
        parts.append(Events(ships, ships, version, start, end, covered, finished=has_next))
    return _joined(parts).informative()


MEASURES: dict[str, Callable[[Results], Events]] = {
    "pickup": _pickups,
    "age": partial(_uses, "age"),
    "staleness": partial(_uses, "staleness"),
    "round": _rounds,
}


def lost(run: Results) -> Flags:
    """Tell for each message whether it was lost.

    One that outlasts the run, or its receiver's stay, was not.
    """
    return ~is_word(run.messages["fate"], "delivered", "in_flight", "receiver_left")


def losses_in_a_row(run: Results) -> Whole:
    """Find k, the most versions in a row that failed to cross a link, by source and target.

    A version that was never sent to that ship counts too.
    """
    table = run.messages
    size = len(run.setup.ships) + 1
    first = is_word(table["kind"], "update")
    link = (table["source"].to_numpy() * size + table["target"].to_numpy())[first]
    version = table["version"].to_numpy()[first]
    crossed = ~lost(run)[first]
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
    link = link[order]
    version = version[order]
    longest = np.zeros(size**2, dtype=np.int64)
    np.maximum.at(longest, link[1:], np.where(np.diff(link) == 0, np.diff(version) - 1, 0))
    return longest.reshape(size, size)


def _newest_at_last_use(run: Results, size: int) -> Whole:
    """The version that each source had finished when each ship last counted it a neighbour."""
    inputs = run.inputs
    done = updates(run)
    last_use = np.full((size, size), -1)
    link = inputs["source"].to_numpy(), inputs["ship"].to_numpy()
    np.maximum.at(last_use, link, ticks(inputs["time"]))
    newest = np.zeros_like(last_use)
    for source, own in by_ship(done.ship):
        finished = np.searchsorted(done.finish[own], last_use[source], side="right")
        newest[source] = np.append(0, done.version[own])[finished]
    return newest
