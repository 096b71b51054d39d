"""A run again, with its own timing but for the events that are repaired."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection
from random import Random
from typing import NamedTuple

import pandas as pd

from channels.link import Lost, Packet
from channels.ticks import to_seconds, to_ticks
from ships.agent import AgentFactory
from testbed.runs.run import Run
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.scenario.pinning import Fates, pinned
from testbed.simulation import simulate

LOST, LATE, SLOW = "lost", "late", "slow"
# Of a period: the most by which a small change moves a computation.
_SMALL = 0.05


class Event(NamedTuple):
    """A message, or a computation of `source`. Repaired, it arrives or finishes at once."""

    kind: str
    source: int
    target: int | None
    time: float
    version: int
    seconds: float | None
    """The delay or the computation time; None for a loss."""


class Timeline:
    """Every message and computation of a run."""

    def __init__(self, run: Run, agent: AgentFactory | None) -> None:
        self.agent = agent
        copies = run.messages.groupby(["source", "target", "sent", "version"])["arrived"].min()
        self.messages: defaultdict[tuple[int, int], list[Event]] = defaultdict(list)
        for (source, target, sent, version), arrived in copies.items():
            delay = None if pd.isna(arrived) else to_seconds(to_ticks(arrived) - to_ticks(sent))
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

    def faults(self) -> list[Event]:
        """All that is not ideal, link by link and ship by ship."""
        lanes = (*self.messages.values(), *self.computations.values())
        return [event for lane in lanes for event in lane if event.seconds != 0]

    def rerun(self, repaired: Collection[Event], shake: int | None = None) -> Run:
        """With `shake`, a seed, each computation also takes a little longer or shorter."""
        return self._rerun(set(repaired), shake)[0]

    def repaired_scenario(self, repaired: Collection[Event]) -> Scenario:
        """It stands alone, with every delay and loss written out."""
        run, radio = self._rerun(set(repaired), None)
        return pinned(run.scenario, {}, {}, radio.fates)

    def _rerun(self, repaired: set[Event], shake: int | None) -> tuple[Run, "_Radio"]:
        random, changes = Random(f"{shake}/shake"), {}
        most = 0 if shake is None else _SMALL * self.scenario.longest_period
        for ship, events in self.computations.items():
            times = [0.0 if event in repaired else event.seconds or 0.0 for event in events]
            changes[f"ships.{ship}.compute"] = [
                abs(time + most * (2 * random.random() - 1)) for time in times
            ] or 0.0
        radio = _Radio(self.messages, repaired)
        return simulate(load(self.scenario, changes), agent=self.agent, channel=radio), radio


class _Radio:
    """A message that the first run did not send fares as the nearest in time on its link did."""

    def __init__(self, messages: dict[tuple[int, int], list[Event]], repaired: set[Event]) -> None:
        self.messages, self.repaired = messages, repaired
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
        delay = 0.0 if near is None or near in self.repaired else near.seconds
        self.fates[link].append(None if delay is None else to_ticks(delay))
        return Lost() if delay is None else delay
