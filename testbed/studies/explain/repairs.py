"""A run again, with its own timing but for the events that are repaired."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from random import Random
from typing import NamedTuple

import pandas as pd

from channels.link import Lost, Packet
from channels.ticks import to_seconds, to_ticks
from ships.plant import PlantFactory
from testbed.runs.run import Run
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.scenario.pinning import Fates, pinned
from testbed.simulation import simulate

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


Repairs = Mapping[Event, float]
"""For each event that is repaired, the seconds that it then takes."""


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
        on_link.append(
            Event(
                kind=LOST if delay is None else LATE,
                source=int(source),
                target=int(target),
                time=float(sent),
                version=int(version),
                seconds=delay,
            )
        )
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


class Timeline:
    """Every message and computation of a run, from which it can be run again with repairs."""

    def __init__(self, run: Run, agent: OwnAgents | None, plant: PlantFactory | None) -> None:
        self.run = run
        self.agent = agent
        self.plant = plant
        self.messages = _messages_by_link(run)
        self.computations = _computations_by_ship(run)
        # The fates hold all that the radio did, a shared medium's queue included.
        channel = run.scenario.channel
        plain = {"encoding": channel.encoding, "number_format": channel.number_format}
        self.scenario = load(run.scenario.to_dict() | {"channel": plain})

    def ideal(self) -> Repairs:
        """No loss, no delay and no computation time, link by link and ship by ship."""
        sequences = (*self.messages.values(), *self.computations.values())
        return {event: 0.0 for events in sequences for event in events if event.seconds != 0}

    def at_best(self) -> Repairs:
        """Every event as quick as the quickest on its link or ship.

        Some algorithms count on a steady lag, which a message that takes no time would upset.
        """
        repairs: dict[Event, float] = {}
        for events in (*self.messages.values(), *self.computations.values()):
            best = min(
                (event.seconds for event in events if event.seconds is not None), default=0.0
            )
            repairs |= {event: best for event in events if event.seconds != best}
        return repairs

    def rerun(self, repairs: Repairs, shake: int | None = None) -> Run:
        """Run again with these repairs.

        With `shake`, a seed, each computation also takes a little longer or shorter. The run
        keeps the first one's settings, since those are what a claim is about.
        """
        again, _ = self._rerun(repairs, shake)
        again.summary["air_time"] = self.run.summary.get("air_time")
        return replace(again, scenario=self.run.scenario)

    def repaired_scenario(self, repairs: Repairs) -> Scenario:
        """The repaired run as a scenario that stands alone: every delay and loss is written out."""
        run, radio = self._rerun(repairs, shake=None)
        return pinned(run.scenario, {}, {}, radio.fates)

    def repeated(self, repairs: Repairs, times: int) -> Run:
        """The repaired run with its timing over again, for so many times as long."""
        scenario = self.repaired_scenario(repairs)
        longer = load(scenario, {"duration": times * scenario.duration})
        return simulate(longer, agent=self.agent, plant=self.plant)

    def _rerun(self, repairs: Repairs, shake: int | None) -> tuple[Run, "_ReplayChannel"]:
        random = Random(f"{shake}/shake")
        changes = {}
        most = 0 if shake is None else _SMALL * self.scenario.longest_period
        for ship, events in self.computations.items():
            times = [repairs.get(event, event.seconds or 0.0) for event in events]
            changes[f"ships.{ship}.compute"] = [
                abs(time + most * (2 * random.random() - 1)) for time in times
            ] or 0.0
        radio = _ReplayChannel(self.messages, repairs)
        scenario = load(self.scenario, changes)
        return simulate(scenario, agent=self.agent, channel=radio, plant=self.plant), radio


class _ReplayChannel:
    """Gives each message the fate that it had in the first run, or its repair.

    A message that the first run did not send fares as the nearest in time on its link did.
    """

    def __init__(self, messages: dict[tuple[int, int], list[Event]], repairs: Repairs) -> None:
        self.messages = messages
        self.repairs = repairs
        self.fates: Fates = defaultdict(list)

    def transmit(self, packet: Packet) -> float | Lost:
        link = packet.source, packet.target
        events = self.messages.get(link, [])
        place = bisect_left(
            events, (packet.sent, packet.version), key=lambda e: (e.time, e.version)
        )
        near = min(
            events[max(0, place - 1) : place + 1],
            key=lambda e: (abs(e.time - packet.sent), e.version != packet.version),
            default=None,
        )
        delay = 0.0 if near is None else self.repairs.get(near, near.seconds)
        self.fates[link].append(None if delay is None else to_ticks(delay))
        return Lost() if delay is None else delay
