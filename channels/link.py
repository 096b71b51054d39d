"""One direction between two ships: delay, measured traces, loss and duplicates, composed.

A custom `Channel` takes the place of all of that.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Protocol

from channels.draws import Sampler
from channels.loss import Hazard, Transmission
from channels.ticks import to_ticks


class Recording:
    """Probes in order of sending. Each holds until the next; after the last it starts over."""

    def __init__(self, times: Sequence[float], delays: Sequence[float | None]) -> None:
        self.times = [to_ticks(time - times[0]) for time in times]
        self.delays = [None if delay is None else to_ticks(delay) for delay in delays]
        # The last probe holds for the mean spacing.
        self.length = self.times[-1] + max(1, self.times[-1] // max(1, len(times) - 1))

    def delay_at(self, time: int) -> int | None:
        return self.delays[bisect_right(self.times, time % self.length) - 1]


@dataclass
class Replay:
    """One link's view of a recording: a source of delay, and a hazard where a probe was lost."""

    recording: Recording
    start: int
    reason: str = "trace_gap"

    def delay(self, transmission: Transmission) -> int:
        return self.recording.delay_at(self.start + transmission.time) or 0

    def strikes(self, transmission: Transmission, distance: float | None) -> bool:
        return self.recording.delay_at(self.start + transmission.time) is None


@dataclass(frozen=True, slots=True)
class Duplication:
    """With this probability a second copy follows the first, after a further delay."""

    chance: Hazard
    lag: Sampler


@dataclass(frozen=True, slots=True)
class Link:
    delay: Sampler
    hazards: Sequence[Hazard] = ()
    replay: Replay | None = None
    duplication: Duplication | None = None

    def carry(self, transmission: Transmission, distance: float | None) -> tuple[int, ...] | str:
        """Return the delay of each copy that arrives, or the first reason why none does.

        Every model draws for every message, lost or not, so none disturbs another's sequence.
        """
        delay = self.delay()
        if self.replay is not None:
            delay += self.replay.delay(transmission)
        reason = None
        for hazard in self.hazards:
            if hazard.strikes(transmission, distance) and reason is None:
                reason = hazard.reason
        if self.duplication is not None:
            lag = self.duplication.lag()
            if self.duplication.chance.strikes(transmission, distance):
                return reason or (delay, delay + lag)
        return reason or (delay,)


@dataclass(frozen=True)
class Packet:
    """One message on its way to one receiver."""

    source: int
    target: int
    version: int
    sent: float
    """Simulated seconds."""
    bytes: int
    distance: float | None
    """Metres between the two ships; None where one has no position."""
    random: Random
    """This link's own stream under the run's seed."""


@dataclass(frozen=True)
class Lost:
    """A packet's loss. The reason becomes its fate in the messages table."""

    reason: str = "lost"


class Channel(Protocol):
    def transmit(self, packet: Packet) -> float | Lost:
        """Return the packet's delay in seconds, or why it never arrives."""
