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

LOST, LATE, SLOW = "lost", "late", "slow"
# Of a period: the most by which a small change moves a computation.
_SMALL = 0.05


class Event(NamedTuple):
    """A message, or a computation of `source`."""

    kind: str
    source: int
    target: int | None
    time: float
    version: int
    seconds: float | None
    """The delay or the computation time; None for a loss."""


Repairs = Mapping[Event, float]
"""For each event that is repaired, the seconds that it then takes."""


class Timeline:
    """Every message and computation of a run."""

    def __init__(self, run: Run, agent: OwnAgents | None, plant: PlantFactory | None) -> None:
        self.run = run
        self.agent = agent
        self.plant = plant
        copies = run.messages.groupby(["source", "target", "sent", "version"])["arrived"].min()
        self.messages: defaultdict[tuple[int, int], list[Event]] = defaultdict(list)
        flying = run.messages.loc[run.messages["fate"] == "in_flight", copies.index.names]
        under_way = set(flying.itertuples(index=False, name=None))
        for (source, target, sent, version), arrived in copies.items():
            delay = None if pd.isna(arrived) else to_seconds(to_ticks(arrived) - to_ticks(sent))
            if delay is None and (source, target, sent, version) in under_way:
                # It is not lost. It takes as long as the one before, if that outlasts the run too.
                before = self.messages[int(source), int(target)][-1:]
                left = to_seconds(to_ticks(run.setup.duration) - to_ticks(sent) + 1)
                delay = max([left, *(event.seconds or 0 for event in before)])
            event = Event(
                LOST if delay is None else LATE,
                int(source),
                int(target),
                float(sent),
                int(version),
                delay,
            )
            self.messages[event.source, event.target or 0].append(event)
        self.computations: dict[int, list[Event]] = {n: [] for n in run.setup.ships}
        for row in run.activations[run.activations["outcome"] == "update"].itertuples():
            seconds = to_seconds(to_ticks(row.finish) - to_ticks(row.time))
            self.computations[row.ship].append(
                Event(SLOW, row.ship, None, row.time, int(row.iteration), seconds)
            )
        # The fates hold all that the radio did, a shared medium's queue included.
        channel = run.scenario.channel
        plain = {"encoding": channel.encoding, "number_format": channel.number_format}
        self.scenario = load(run.scenario.to_dict() | {"channel": plain})

    def ideal(self) -> Repairs:
        """No loss, no delay and no computation time, link by link and ship by ship."""
        lanes = (*self.messages.values(), *self.computations.values())
        return {event: 0.0 for lane in lanes for event in lane if event.seconds != 0}

    def at_best(self) -> Repairs:
        """Every event as quick as the quickest on its link or ship.

        Some algorithms count on a steady lag, which a message that takes no time would upset.
        """
        repairs: dict[Event, float] = {}
        for lane in (*self.messages.values(), *self.computations.values()):
            best = min((event.seconds for event in lane if event.seconds is not None), default=0.0)
            repairs |= {event: best for event in lane if event.seconds != best}
        return repairs

    def rerun(self, repairs: Repairs, shake: int | None = None) -> Run:
        """With `shake`, a seed, each computation also takes a little longer or shorter.

        The run keeps the first one's settings, since those are what a claim is about.
        """
        again = self._rerun(repairs, shake)[0]
        again.summary["air_time"] = self.run.summary.get("air_time")
        return replace(again, scenario=self.run.scenario)

    def repaired_scenario(self, repairs: Repairs) -> Scenario:
        """It stands alone, with every delay and loss written out."""
        run, radio = self._rerun(repairs, None)
        return pinned(run.scenario, {}, {}, radio.fates)

    def repeated(self, repairs: Repairs, times: int) -> Run:
        """The repaired run with its timing over again, for so many times as long."""
        scenario = self.repaired_scenario(repairs)
        longer = load(scenario, {"duration": times * scenario.duration})
        return simulate(longer, agent=self.agent, plant=self.plant)

    def _rerun(self, repairs: Repairs, shake: int | None) -> tuple[Run, "_Radio"]:
        random, changes = Random(f"{shake}/shake"), {}
        most = 0 if shake is None else _SMALL * self.scenario.longest_period
        for ship, events in self.computations.items():
            times = [repairs.get(event, event.seconds or 0.0) for event in events]
            changes[f"ships.{ship}.compute"] = [
                abs(time + most * (2 * random.random() - 1)) for time in times
            ] or 0.0
        radio = _Radio(self.messages, repairs)
        scenario = load(self.scenario, changes)
        return simulate(scenario, agent=self.agent, channel=radio, plant=self.plant), radio


class _Radio:
    """A message that the first run did not send fares as the nearest in time on its link did."""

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
