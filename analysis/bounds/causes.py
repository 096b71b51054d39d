"""What one update depends on: the computations and messages behind its inputs.

A ship's own earlier updates are not followed, for through them everything earlier is a cause.
"""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from analysis.bounds.chains import CHAIN_MEASURES, DATA_AGE, REACTION, Chain
from analysis.bounds.events import MEASURES, is_word, lost
from analysis.errors import AnalysisError
from analysis.results import Results

_SERVER = 0


@dataclass(frozen=True)
class Delay:
    """One event of a measure, from `start` to `end` in seconds, whose cause is to be shown.

    `ships` are those that it passes through. For a round it is the one ship that waits.
    """

    measure: str
    ships: Chain
    start: float
    end: float
    bound: float | None = None
    """What was claimed of it."""
    relation: str = "≤"
    every_input: bool = False
    """Whether the cause takes in all inputs of the last update, and not just those on the way."""
    label: str = ""
    """The finding that led here, if that is about something else than this delay."""

    def fits(self, run: Results) -> bool:
        """Whether it can be one of this run's."""
        least = 1 if self.measure == "round" or self.every_input else 2
        most = len(self.ships) if self.measure in CHAIN_MEASURES else least
        return (
            self.measure in (*MEASURES, *CHAIN_MEASURES)
            and least <= len(self.ships) <= most
            and set(self.ships) <= run.setup.ships.keys()
            and 0 <= self.start <= min(self.end, run.setup.duration)
            and math.isfinite(self.end + (self.bound or 0))
        )


@dataclass(frozen=True)
class Instant:
    """A time in seconds that is to be marked, where no update is to blame, and the finding."""

    time: float
    label: str

    def fits(self, run: Results) -> bool:
        return 0 <= self.time <= run.setup.duration


@dataclass
class Cause:
    """What led to a delay, as rows: `updates` of the activations, the rest of the messages."""

    updates: set[int] = field(default_factory=set)
    used: dict[int, float] = field(default_factory=dict)
    """With the time of the last use that matters."""
    missed: set[int] = field(default_factory=set)
    """Those that would have been used, had they not been lost or late."""

    def add_uses(self, messages: Iterable[int], time: float) -> None:
        for message in messages:
            self.used[message] = max(time, self.used.get(message, time))


class History:
    """Looks up which update of a run used which other, and through which message.

    An update is named by its index in the activations.
    """

    def __init__(self, run: Results) -> None:
        self.run = run
        table = run.activations
        self.ship = table["ship"].to_numpy()
        self.time = table["time"].to_numpy()
        self.finish = table["finish"].to_numpy()
        self.version = table["iteration"].to_numpy(dtype=np.int64, na_value=0)
        self.is_update = is_word(table["outcome"], "update")
        self._updates: dict[int, Any] = {}

    def delay_of(self, ship: int, time: float, chain: Chain, among: Collection[int]) -> Delay:
        """The age of the data behind the ship's update nearest that time, at its finish.

        Without a `chain`, that of the oldest data which reached it from `among` by a shortest way.
        """
        update = self.nearest_update(ship, time)
        way = self._way_along(update, chain) if chain else self._oldest_way(update, among)
        if len(way) < len(chain):
            names = self.run.setup.ships
            raise AnalysisError(
                f"cause: the update of {names[ship].name} at {self.time[update]:g} s rests on "
                f"nothing from {names[chain[0]].name} along that chain; choose a later time"
            )
        return self._delay_along(way, every_input=not chain)

    def delay_at(self, time: float) -> Delay | None:
        """The data age of the update that begins or finishes then; of several, the longest."""
        at_time = np.isclose(self.time, time, rtol=0, atol=5e-10)
        at_time |= np.isclose(self.finish, time, rtol=0, atol=5e-10)
        delays = [
            self._delay_along(self._oldest_way(update, self.run.setup.ships), every_input=True)
            for update in np.flatnonzero(at_time & self.is_update).tolist()
        ]
        return max(delays, key=lambda delay: delay.end - delay.start, default=None)

    def cause_of(self, delay: Delay, since: float = 0.0) -> Cause:
        """Find the updates and messages behind a delay.

        Where all inputs count, they are followed back no further than the time `since`.
        """
        cause = Cause()
        if delay.measure == REACTION:
            self._follow_change(delay, cause)
        elif delay.measure == "pickup":
            self._follow_message(delay, cause)
        elif delay.measure == "round":
            self._follow_wait(delay, cause)
        elif delay.every_input:
            self._follow_all(self._last_update(delay), since, cause)
        else:
            way = self._way_along(self._last_update(delay), delay.ships)
            cause.updates.update(way)
            for source, update in zip(delay.ships[-2::-1], way[::-1], strict=False):
                self._add_input(update, source, cause)
        return cause

    def nearest_update(self, ship: int, time: float) -> int:
        own = self._updates_of(ship, needed=True)
        distance = np.abs(np.clip(time, self.time[own], self.finish[own]) - time)
        # Where one finishes as the next begins, the next is meant.
        return int(own[np.flatnonzero(distance == distance.min())[-1]])

    def _last_update(self, delay: Delay) -> int:
        """The update at which a delay ends. Of several in one instant, one that fits its start."""
        own = self._updates_of(delay.ships[-1], needed=True)
        ends = self.finish if delay.measure == DATA_AGE else self.time
        distance = np.abs(ends[own] - delay.end)
        nearest = own[distance == distance.min()].tolist()
        for update in reversed(nearest):
            if self.time[self._way_along(update, delay.ships)[0]] == delay.start:
                return update
        return nearest[0]

    def _delay_along(self, way: list[int], every_input: bool) -> Delay:
        ships = tuple(self.ship[way].tolist())
        start = float(self.time[way[0]])
        return Delay(DATA_AGE, ships, start, float(self.finish[way[-1]]), every_input=every_input)

    def _way_along(self, update: int, chain: Chain) -> list[int]:
        """The updates that lead to this one, earliest first, as far back as there are any."""
        way = [update]
        for source in reversed(chain[:-1]):
            version = self._inputs_of(way[0]).get(source)
            if not version:
                break
            way.insert(0, self._update(source, version))
        return way

    def _oldest_way(self, update: int, among: Collection[int]) -> list[int]:
        """Of the shortest ways to this update from each ship, the one that began earliest."""
        ways = {int(self.ship[update]): [update]}
        frontier = list(ways.values())
        while frontier:
            found: dict[int, list[int]] = {}
            for way in frontier:
                for source, version in self._inputs_of(way[0]).items():
                    if version and source in among and source not in ways:
                        earlier = self._update(source, version)
                        if source not in found or earlier < found[source][0]:
                            found[source] = [earlier, *way]
            ways |= found
            frontier = list(found.values())
        return min(ways.values(), key=lambda way: (self.time[way[0]], -len(way)))

    def _follow_all(self, update: int, since: float, cause: Cause) -> None:
        """Add all that the update's inputs rest on, back to the time `since`."""
        cause.updates.add(update)
        waiting = [update]
        while waiting:
            later = waiting.pop()
            for source in self._inputs_of(later):
                earlier = self._add_input(later, source, cause)
                if earlier is not None and earlier not in cause.updates:
                    cause.updates.add(earlier)
                    if self.time[earlier] >= since:
                        waiting.append(earlier)

    def _follow_change(self, delay: Delay, cause: Cause) -> None:
        """From the update that just missed a change, to each ship's first that reflects it."""
        too_early = self.nearest_update(delay.ships[0], delay.start)
        cause.updates.add(too_early)
        wanted = int(self.version[too_early]) + 1
        for source, ship in itertools.pairwise(delay.ships):
            update = next(self._updates_using(ship, source, wanted), None)
            until = delay.end if update is None else self.time[update]
            missed = self._missed(source, ship, wanted, until)
            if update is None:
                cause.missed.update(missed.index)
                return
            used = self._inputs_of(update)[source]
            cause.missed.update(missed.index[missed["version"] <= used])
            cause.add_uses(self._carriers(source, used, update), self.time[update])
            cause.updates.update([self._update(source, used), update])
            wanted = int(self.version[update])

    def _follow_message(self, delay: Delay, cause: Cause) -> None:
        """Add the message of a pickup, the update that made it and the one that read it."""
        source, ship = delay.ships
        table = self._on_link(source, ship)
        table = table[is_word(table["kind"], "update") & table["arrived"].notna()]
        if table.empty:
            return
        message = (table["sent"] - delay.start).abs().idxmin()
        cause.add_uses([message], delay.end)
        cause.updates.add(self._update(source, table["version"][message]))
        own = self._updates_of(ship)
        cause.updates.update(own[self.time[own] == delay.end].tolist())

    def _follow_wait(self, delay: Delay, cause: Cause) -> None:
        """A round lasts until the messages that the next update needs have come."""
        ship = delay.ships[-1]
        first = self.nearest_update(ship, delay.start)
        cause.updates.add(first)
        own = self._updates_of(ship)
        later = own[own > first]
        if len(later):
            self._follow_all(int(later[0]), delay.start, cause)
            return
        for source in self._inputs_of(first):
            cause.missed.update(self._missed(source, ship, self.version[first], delay.end).index)

    def _add_input(self, update: int, source: int, cause: Cause) -> int | None:
        """Add the messages from that source. Returns the update that made the one in use."""
        version = self._inputs_of(update).get(source, 0)
        missed = self._missed(source, self.ship[update], version, self.time[update])
        if self.run.setup.protocol == "sync":
            missed = missed[missed["version"] == version]
        else:
            missed = missed[missed["version"] > version]
        cause.missed.update(missed.index)
        if not version:
            return None
        cause.add_uses(self._carriers(source, version, update), self.time[update])
        return self._update(source, version)

    def _carriers(self, source: int, version: int, update: int) -> list[int]:
        """The first copy to arrive; under the coordinator, also the call that passed it on."""
        ship = int(self.ship[update])
        has_server = self.run.setup.has_server
        table = self._on_link(source, _SERVER if has_server else ship)
        carriers = table["arrived"][table["version"] == version].nsmallest(1).dropna().index
        if not has_server:
            return list(carriers)
        calls = self._on_link(_SERVER, ship)
        return [*carriers, *calls.index[calls["arrived"] == self.time[update]][:1]]

    def _missed(self, source: int, ship: int, version: int, time: float) -> pd.DataFrame:
        """The messages from that version on that were sent by then, but had not arrived."""
        table = self._on_link(source, _SERVER if self.run.setup.has_server else ship)
        table = table[(table["version"] >= version) & (table["sent"] <= time)]
        table = table[~is_word(table["kind"], "duplicate", "empty")]
        if self.run.setup.protocol == "sync":
            # A copy that was sent once another had arrived held nobody up.
            first_arrival = table.groupby("version")["arrived"].transform("min")
            return table[table["lost"] & ~(table["sent"] >= first_arrival)]
        return table[~(table["arrived"] <= time)]

    def _updates_using(self, ship: int, source: int, version: int) -> Iterator[int]:
        inputs = self.run.inputs
        rows = (
            (inputs["ship"] == ship) & (inputs["source"] == source) & (inputs["version"] >= version)
        )
        return (self._update(ship, iteration) for iteration in inputs["iteration"][rows])

    def _updates_of(self, ship: int, needed: bool = False) -> Any:
        if ship not in self._updates:
            self._updates[ship] = np.flatnonzero(self.is_update & (self.ship == ship))
        if needed and not len(self._updates[ship]):
            raise AnalysisError(f"cause: {self.run.setup.ships[ship].name} has no update")
        return self._updates[ship]

    def _update(self, ship: int, version: int) -> int:
        own = self._updates_of(ship)
        return int(own[np.searchsorted(self.version[own], version)])

    def _inputs_of(self, update: int) -> dict[int, int]:
        """The version used of each other ship."""
        inputs = self.run.inputs
        ship = self.ship[update]
        rows = self._input_rows.get((ship, self.version[update]), [])
        sources = inputs["source"].to_numpy()[rows].tolist()
        versions = inputs["version"].to_numpy()[rows].tolist()
        used = dict(zip(sources, versions, strict=True))
        used.pop(ship, None)
        return used

    @cached_property
    def _input_rows(self) -> Any:
        return self.run.inputs.groupby(["ship", "iteration"]).indices

    @cached_property
    def _messages(self) -> pd.DataFrame:
        return self.run.messages.reset_index(drop=True).assign(lost=lost(self.run))

    @cached_property
    def _link_rows(self) -> Any:
        return self._messages.groupby(["source", "target"]).indices

    def _on_link(self, source: int, target: int) -> pd.DataFrame:
        return self._messages.iloc[self._link_rows.get((source, target), [])]
