"""A run's messages and computations as events, and the run again with some of them repaired."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from random import Random
from typing import Any, NamedTuple

import pandas as pd

from channels.link import Fate, Lost
from channels.loss import Transmission
from channels.ticks import to_seconds, to_ticks
from testbed.core.custom import StudyChannel
from testbed.core.links import LinkFactory, framing_of
from testbed.core.streams import Streams
from testbed.runs.run import Run
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.scenario.pinning import Fates, Lags, pinned
from testbed.studies.cases.runner import CaseRunner, longer

# The kinds of event, as explanation.json names them.
LOST = "lost"
LATE = "late"
SLOW = "slow"
_SMALL = 0.05
"""The share of a period by which a small change moves a computation, at most."""


class Event(NamedTuple):
    """A message, or a computation of `source`."""

    kind: str
    """LOST or LATE for a message, and SLOW for a computation."""
    source: int
    target: int | None
    time: float
    version: int
    seconds: float | None
    """The delay or the computation time; None for a loss."""

    @property
    def name(self) -> "EventName":
        """What tells it from every other event of its run, however long that run goes on."""
        return self.source, self.target, self.version, self.time


EventName = tuple[int, int | None, int, float]

Repairs = Mapping[Event, float]
"""For each event that is repaired, the seconds that it then takes."""


@dataclass(frozen=True)
class Change:
    """How a rerun differs from the run."""

    repairs: Repairs = field(default_factory=dict)
    keys: Mapping[str, Any] = field(default_factory=dict)
    """Overrides of the scenario, for what is no event, such as a timer's jitter."""
    keeps_duplicates: bool = True
    shake: int | None = None
    """A seed, under which each computation takes a little longer or shorter."""
    goes_on: bool = False
    """Where the first run had fallen silent, the scenario's own radio decides again."""
    skipped: float = 0.0
    """The ships start afresh, with the timing that the run had from this time on."""


def _messages_by_link(run: Run) -> dict[tuple[int, int], list[Event]]:
    """Each link's messages in the order of sending. Of duplicates, the first to arrive counts."""
    names = ["source", "target", "sent", "version"]
    arrivals = run.messages.groupby(names)["arrived"].min()
    flying = run.messages.loc[run.messages["fate"] == "in_flight", names]
    under_way = set(flying.itertuples(index=False, name=None))
    messages: dict[tuple[int, int], list[Event]] = {}
    for (source, target, sent, version), arrived in arrivals.items():
        on_link = messages.setdefault((int(source), int(target)), [])
        delay = None if pd.isna(arrived) else to_seconds(to_ticks(arrived) - to_ticks(sent))
        if delay is None and (source, target, sent, version) in under_way:
            # It is not lost. It takes as long as the one before, if that outlasts the run too.
            delay = to_seconds(to_ticks(run.setup.duration) - to_ticks(sent) + 1)
            if on_link:
                delay = max(delay, on_link[-1].seconds or 0)
        kind = LOST if delay is None else LATE
        on_link.append(Event(kind, int(source), int(target), float(sent), int(version), delay))
    return messages


def _computations_by_ship(run: Run) -> dict[int, list[Event]]:
    computations: dict[int, list[Event]] = {ship: [] for ship in run.setup.ships}
    for row in run.activations[run.activations["outcome"] == "update"].itertuples():
        computations[row.ship].append(
            Event(
                kind=SLOW,
                source=row.ship,
                target=None,
                time=row.time,
                version=int(row.iteration),
                seconds=to_seconds(to_ticks(row.finish) - to_ticks(row.time)),
            )
        )
    return computations


def _duplicate_lags(run: Run) -> dict[EventName, int]:
    """For each message that was duplicated, the ticks by which the copy followed it."""
    table = run.messages
    names = ["source", "target", "version", "sent"]
    is_copy = table["kind"] == "duplicate"
    pairs = table[is_copy].merge(table[~is_copy], on=names, suffixes=("", "_first"))
    # A copy that is still on its way must not arrive within the run.
    lags = (pairs["arrived"] - pairs["arrived_first"]).fillna(run.setup.duration)
    return dict(
        zip(pairs[names].itertuples(index=False, name=None), map(to_ticks, lags), strict=True)
    )


class Timeline:
    """Every message and computation of a run, from which it can be run again with changes."""

    def __init__(self, run: Run, runner: CaseRunner) -> None:
        self.run = run
        self.runner = runner
        self.messages = _messages_by_link(run)
        self.computations = _computations_by_ship(run)
        self.lags = _duplicate_lags(run)
        self._longer = {1: self}

    def longer(self, times: int) -> "Timeline":
        """That of a run so many times as long, in which the timing goes on as the scenario says."""
        if times not in self._longer:
            scenario = self.run.scenario
            if scenario.channel.custom:
                # That channel is not at hand, so what it did happens over again.
                scenario = self.as_scenario(Change())
            with self.runner.case(longer(scenario, times)) as case:
                self._longer[times] = Timeline(case.run, self.runner)
        return self._longer[times]

    def sequences(self) -> list[list[Event]]:
        """The events of each link and of each ship."""
        return [*self.messages.values(), *self.computations.values()]

    def ideal(self) -> Repairs:
        """No loss, no delay and no computation time, link by link and ship by ship."""
        return {event: 0.0 for events in self.sequences() for event in events if event.seconds != 0}

    def at_best(self) -> Repairs:
        """Every event as quick as the quickest on its link or ship.

        Some algorithms count on a steady lag, which a message that takes no time would upset.
        """
        repairs: dict[Event, float] = {}
        for events in self.sequences():
            known = [event.seconds for event in events if event.seconds is not None]
            best = min(known, default=0.0)
            repairs |= {event: best for event in events if event.seconds != best}
        return repairs

    @contextmanager
    def rerun(self, change: Change) -> Iterator[Run]:
        """Run again with this change. Judge the run inside the block.

        It keeps the first one's radio and computation keys, since a claim is about those.
        """
        scenario, radio = self._replay(change)
        stated = load(self.run.scenario, {**change.keys, "duration": scenario.duration})
        with self.runner.case(scenario, radio) as case:
            yield case.run.restated(stated)

    def as_scenario(self, change: Change) -> Scenario:
        """The changed run as a scenario that stands alone: every delay and loss is written out."""
        scenario, radio = self._replay(change)
        with self.runner.case(scenario, radio):
            return pinned(scenario, {}, {}, radio.fates, radio.lags)

    def _replay(self, change: Change) -> tuple[Scenario, "_ReplayChannel"]:
        """The scenario and the radio of a rerun."""
        first = self.run.scenario
        repaired = {event.name: seconds for event, seconds in change.repairs.items()}
        random = Random(f"{change.shake}/shake")
        most = 0 if change.shake is None else _SMALL * first.longest_period
        keys = {**change.keys, "duration": first.duration - change.skipped}
        for ship, events in self.computations.items():
            kept = [event for event in events if event.time >= change.skipped] or events
            times = [repaired.get(event.name, event.seconds or 0.0) for event in kept]
            keys[f"ships.{ship}.compute"] = [
                abs(time + most * (2 * random.random() - 1)) for time in times
            ] or 0.0
        # The fates hold all that the radio did, a shared medium's queue included.
        plain = {"encoding": first.channel.encoding, "number_format": first.channel.number_format}
        scenario = load(first.to_dict() | {"channel": plain}, keys)
        lags = self.lags if change.keeps_duplicates else {}
        original = _OriginalRadio(first) if change.goes_on and not first.channel.custom else None
        return scenario, _ReplayChannel(self.messages, repaired, lags, change.skipped, original)


class _OriginalRadio(StudyChannel):
    """The links of a scenario, for a rerun whose own scenario has a plain channel."""

    def __init__(self, scenario: Scenario) -> None:
        self.links = cache(LinkFactory(scenario, Streams(scenario.seed)))
        self.framing = framing_of(scenario.channel)
        self.silence = scenario.longest_period
        """It takes over so many seconds after a link's last event in the first run."""
        self.plain: Transmission | None = None
        self.framed = Transmission(0)

    def carry(
        self, link: tuple[int, int], transmission: Transmission, distance: float | None
    ) -> Fate:
        # Loss at the sender knows the receivers of one broadcast by the object that they share.
        if transmission is not self.plain:
            self.plain = transmission
            self.framed = replace(transmission, frames=self.framing.frames(transmission.size))
        return self.links(*link).carry(self.framed, distance)


@dataclass(eq=False)
class _ReplayChannel(StudyChannel):
    """Gives each message the fate that it had in the first run, or its repair.

    A message that the first run did not send fares as the nearest in time on its link did.
    """

    messages: dict[tuple[int, int], list[Event]]
    repaired: Mapping[EventName, float]
    duplicates: Mapping[EventName, int]
    skipped: float
    original: _OriginalRadio | None
    """If given, it carries what is sent where the first run had fallen silent."""
    fates: Fates = field(default_factory=lambda: defaultdict(list))
    lags: Lags = field(default_factory=lambda: defaultdict(list))

    def carry(
        self, link: tuple[int, int], transmission: Transmission, distance: float | None
    ) -> Fate:
        events = self.messages.get(link, [])
        sent = to_seconds(transmission.time) + self.skipped
        version = transmission.version
        index = bisect_left(events, (sent, version), key=lambda e: (e.time, e.version))
        near = min(
            events[max(0, index - 1) : index + 1],
            key=lambda e: (abs(e.time - sent), e.version != version),
            default=None,
        )
        seconds = 0.0 if near is None else self.repaired.get(near.name, near.seconds)
        delay = None if seconds is None else to_ticks(seconds)
        lag = None if near is None else self.duplicates.get(near.name)
        if self.original is not None:
            # It is asked about every message, so that it draws as it did in the first run.
            fate = self.original.carry(link, transmission, distance)
            if near is None or sent > events[-1].time + self.original.silence:
                delay = None if isinstance(fate, Lost) else fate[0]
        self.fates[link].append(delay)
        self.lags[link].append(lag)
        if delay is None:
            return Lost()
        return (delay,) if lag is None else (delay, delay + lag)
