"""One direction between two ships: delay, hazards and duplicates, composed."""

from collections.abc import Sequence
from dataclasses import dataclass

from channels.draws import Sampler
from channels.hazards import Hazard, Transmission
from channels.trace import Replay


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
