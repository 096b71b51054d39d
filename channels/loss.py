"""Ways to lose a message. A link holds any number of them, and each names its own reason."""

import itertools
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Protocol

from channels.weakly_hard import LossRule


@dataclass(slots=True)
class Transmission:
    """One broadcast as it leaves the sender, the same object for all its receivers."""

    time: int
    frames: int = 1
    version: int = 0
    size: int = 0
    """In bytes."""
    targets: Sequence[int] = ()


class LossProcess(Protocol):
    """One way to lose messages on a link. It is asked once about each, in order of sending."""

    reason: str
    """The fate, in the messages table, of what it drops."""

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        """Whether this message is lost. `distance` is in metres, or None where it is not known."""


class RandomLoss:
    """Each message is lost with the same probability, whatever came before."""

    reason = "lost"

    def __init__(self, rate: float, random: Random) -> None:
        self.rate = rate
        self.draw = random.random

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        return self.draw() < self.rate


class FrameLoss(RandomLoss):
    """Each frame is lost with the same probability, and one lost frame loses the message."""

    reason = "frame_lost"

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        chance_of_arrival = (1 - self.rate) ** transmission.frames
        return self.draw() >= chance_of_arrival


class BurstLoss:
    """Loses messages in bursts of `mean_length`, and the share `rate` of them in all.

    It is a Gilbert–Elliott chain: a good state loses nothing, and a bad one everything.
    """

    reason = "burst"

    def __init__(self, rate: float, mean_length: float, random: Random) -> None:
        self.chance_after_loss = 1 - 1 / mean_length
        self.chance_after_success = rate / ((1 - rate) * mean_length)
        # The first message meets the chain in its steady state.
        self.chance = rate
        self.draw = random.random

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        lost = self.draw() < self.chance
        self.chance = self.chance_after_loss if lost else self.chance_after_success
        return lost


class WindowLoss(RandomLoss):
    """Weakly hard loss: a loss that the rule allows happens with probability `rate`."""

    def __init__(self, rule: LossRule, rate: float, random: Random) -> None:
        super().__init__(rate, random)
        self.rule = rule
        self.sent: defaultdict[int, int] = defaultdict(int)
        """How many messages each link has carried, which is the index of its next."""
        self.losses: defaultdict[int, deque[int]] = defaultdict(lambda: deque(maxlen=rule.at_most))
        """The indices of each link's last losses."""

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        links = self._links(transmission)
        allowed = (self.rule.allows(self.sent[link], self.losses[link]) for link in links)
        lost = self.draw() < self.rate and all(allowed)
        for link in links:
            if lost:
                self.losses[link].append(self.sent[link])
            self.sent[link] += 1
        return lost

    def _links(self, transmission: Transmission) -> Sequence[int]:
        """The links on which the message would be lost. This process serves only one."""
        return (0,)


class SenderWindowLoss(WindowLoss):
    """The same for all links of a sender. The rule holds on each, whichever messages it carries."""

    def _links(self, transmission: Transmission) -> Sequence[int]:
        return transmission.targets


class PatternLoss:
    """Loses messages by a fixed pattern, which starts over after its last entry."""

    reason = "lost"

    def __init__(self, pattern: Sequence[bool]) -> None:
        self.pattern = itertools.cycle(pattern)

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        return next(self.pattern)


class SharedLoss:
    """Gives all receivers of one broadcast the same verdict: the sender's side has failed."""

    def __init__(self, process: LossProcess) -> None:
        self.process = process
        self.reason = process.reason
        self.judged: Transmission | None = None
        self.lost = False

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        if transmission is not self.judged:
            self.judged = transmission
            self.lost = self.process.drops(transmission, distance)
        return self.lost


class Fading:
    """Loss that grows with distance d: 1 − 2^−((d / half_distance)^exponent)."""

    reason = "faded"

    def __init__(self, half_distance: float, exponent: float, random: Random) -> None:
        self.half_distance = half_distance
        self.exponent = exponent
        self.draw = random.random

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        relative_distance = (distance or 0) / self.half_distance
        chance_of_arrival = 0.5 ** (relative_distance**self.exponent)
        return self.draw() >= chance_of_arrival


class Range:
    """Loses every message to a ship that is more than `reach` metres away."""

    reason = "out_of_range"

    def __init__(self, reach: float) -> None:
        self.reach = reach

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        return (distance or 0) > self.reach


class Blackout:
    """Loses whatever leaves in one of the windows, each from its start up to but not its end."""

    def __init__(self, reason: str, windows: Iterable[tuple[int, int]]) -> None:
        self.reason = reason
        self.windows = tuple(windows)

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        return any(start <= transmission.time < end for start, end in self.windows)
