"""A shared medium on which each ship may use only so many slots a minute."""

from collections import defaultdict, deque
from collections.abc import Hashable
from typing import NamedTuple

from channels.medium import Framing, Item, Medium, Offer
from channels.ticks import to_ticks

_MINUTE = to_ticks(60)


class _Turn(NamedTuple):
    """The next frame that a sender has to send."""

    allowed_from: int
    queue_key: Hashable
    """That of the waiting message which it begins; None if its message has begun."""


class RationedMedium(Medium[Item]):
    """A medium on which no ship begins more than `allowance` slots in any sixty seconds.

    A message of several frames goes out frame by frame, and is not replaced once it has begun.
    """

    def __init__(self, framing: Framing, bit_rate: float, capacity: int, allowance: int) -> None:
        super().__init__(framing, bit_rate, capacity)
        self.allowance = allowance
        self.slot_seconds = 8 * framing.slot_bytes / bit_rate
        self.begun: dict[int, Offer[Item]] = {}
        """The messages that are going out, by sender."""
        self.used: defaultdict[int, deque[int]] = defaultdict(lambda: deque(maxlen=allowance))
        """When each sender's last slots began."""

    def due(self) -> int | None:
        if self.on_air is not None:
            return self.busy_until
        return min((turn.allowed_from for turn in self._turns().values()), default=None)

    def advance(self, now: int) -> Item | None:
        ended = None
        if (sent := self.on_air) and sent.frames_begun == self.framing.frames(sent.size):
            ended = self.begun.pop(sent.sender).item
        self.on_air = None
        self._start_next(now)
        return ended

    def _turns(self) -> dict[int, _Turn]:
        """Each sender's next frame: first those of messages that have begun, then the queue's."""
        turns = {}
        for sender, begun in self.begun.items():
            slots = self.framing.slots(begun.size, begun.frames_begun)
            turns[sender] = _Turn(self._allowed_from(sender, slots), queue_key=None)
        for queue_key, offer in self.waiting.items():
            if offer.sender not in turns:
                slots = self.framing.slots(offer.size, frame=0)
                turns[offer.sender] = _Turn(self._allowed_from(offer.sender, slots), queue_key)
        return turns

    def _allowed_from(self, sender: int, slots: int) -> int:
        """The first time at which the sender may use so many more slots."""
        used = self.used[sender]
        excess = len(used) + slots - self.allowance
        if excess <= 0:
            return 0
        return used[excess - 1] + _MINUTE

    def _start_next(self, now: int) -> None:
        """Put the first frame that is allowed on the air."""
        for sender, turn in self._turns().items():
            if turn.allowed_from > now:
                continue
            if sender not in self.begun:
                self.begun[sender] = self.waiting.pop(turn.queue_key)
            begun = self.begun[sender]
            slots = self.framing.slots(begun.size, begun.frames_begun)
            begun.frames_begun += 1
            self.used[sender].extend([now] * slots)
            self.on_air = begun
            self.busy_until = now + to_ticks(slots * self.slot_seconds)
            return
