"""Replay of measured delays."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from channels.hazards import Transmission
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
