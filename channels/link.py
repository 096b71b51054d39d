"""One direction between two ships: delay, measured traces, loss and duplicates, composed.

A custom `Channel` takes the place of all of that.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Protocol

from channels.draws import Sampler
from channels.loss import LossProcess, Transmission
from channels.ticks import to_ticks


@dataclass(frozen=True)
class Lost:
    """What a `Channel` returns for a packet that never arrives.

    Args:
        reason: One word, which becomes the packet's fate in the messages table.

    Example:
        >>> class Jammed:
        ...     def transmit(self, packet):
        ...         return Lost("jammed")
        >>> run = testbed.simulate("fig5", channel=Jammed())
        >>> set(run.messages["fate"])
        {'jammed'}
    """

    reason: str = "lost"


Fate = tuple[int, ...] | Lost
"""What a link does with a message: the delay in ticks of each copy that arrives, or a loss."""


class Recording:
    """A measured trace of delays, to look up by time.

    It is made from the probes' times and delays in seconds, in order of sending, with None for a
    lost one. Each probe holds until the next; after the last the trace starts over.
    """

    def __init__(self, times: Sequence[float], delays: Sequence[float | None]) -> None:
        self.times = [to_ticks(time - times[0]) for time in times]
        self.delays = [None if delay is None else to_ticks(delay) for delay in delays]
        # The last probe holds for the mean spacing.
        mean_spacing = self.times[-1] // max(1, len(times) - 1)
        self.length = self.times[-1] + max(1, mean_spacing)

    def delay_at(self, time: int) -> int | None:
        """The delay of the probe that holds at this time, or None if that was lost."""
        return self.delays[bisect_right(self.times, time % self.length) - 1]


@dataclass
class Replay:
    """Plays a recording on one link, from `start` on. It delays, and is a `LossProcess` too."""

    recording: Recording
    start: int
    reason: str = "trace_gap"

    def delay(self, transmission: Transmission) -> int:
        return self.recording.delay_at(self.start + transmission.time) or 0

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        return self.recording.delay_at(self.start + transmission.time) is None


@dataclass(frozen=True, slots=True)
class Duplication:
    """Sends a second copy `lag` after the first, for each message that `chance` picks."""

    chance: LossProcess
    lag: Sampler


@dataclass(frozen=True, slots=True)
class Link:
    """Decides what becomes of each message from one ship to another."""

    delay: Sampler
    losses: Sequence[LossProcess] = ()
    """If several drop a message, the first gives the reason."""
    replay: Replay | None = None
    duplication: Duplication | None = None

    def carry(self, transmission: Transmission, distance: float | None) -> Fate:
        """Return the delay of each copy that arrives, or why none does.

        Every model draws for every message, lost or not, so none disturbs another's sequence.
        """
        delay = self.delay()
        if self.replay is not None:
            delay += self.replay.delay(transmission)
        lost = None
        for process in self.losses:
            if process.drops(transmission, distance) and lost is None:
                lost = Lost(process.reason)
        delays: tuple[int, ...] = (delay,)
        if self.duplication is not None:
            lag = self.duplication.lag()
            if self.duplication.chance.drops(transmission, distance):
                delays = (delay, delay + lag)
        return delays if lost is None else lost


@dataclass(frozen=True)
class Packet:
    """One message on its way to one receiver, as a `Channel` is given it.

    Attributes:
        source: The sender's number. 0 is the coordinator's server.
        target: The receiver's number.
        version: Which of the sender's results the message holds.
        sent: When it leaves the sender, in simulated seconds.
        bytes: Its size.
        distance: Metres between the two ships; None where one has no position.
        random: This link's own `random.Random`, under the run's seed.

    Example:
        >>> class Modem:
        ...     def transmit(self, packet):
        ...         return 8 * packet.bytes / 9600 + packet.random.uniform(0, 0.1)
        >>> run = testbed.simulate("fig5", channel=Modem())
    """

    source: int
    target: int
    version: int
    sent: float
    bytes: int
    distance: float | None
    random: Random


class Channel(Protocol):
    """A radio model of your own: any object with a `transmit` method.

    Give it to `testbed.simulate` as `channel`. It takes the place of every link's delay and loss;
    a shared medium still comes before it. The one object serves all links, so if it keeps state,
    make a new one for each run.

    Example:
        >>> class Satellite:
        ...     def transmit(self, packet):
        ...         if packet.sent % 120 < 15:
        ...             return Lost("handover")
        ...         return 0.5
        >>> run = testbed.simulate("fig5", channel=Satellite())
        >>> sorted(set(run.messages["fate"]))
        ['delivered', 'handover']
    """

    def transmit(self, packet: Packet) -> float | Lost:
        """Return the packet's delay in seconds, or why it never arrives."""
