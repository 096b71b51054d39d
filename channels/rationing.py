"""A shared medium on which each ship may use only so many slots a minute."""

from collections import defaultdict, deque
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Generic

from channels.medium import Framing, Item, enqueue
from channels.ticks import to_ticks

_MINUTE = to_ticks(60)


@dataclass
class _Begun(Generic[Item]):
    """A message that is going out."""

    item: Item
    size: int
    frames_begun: int = 0


class RationedMedium(Generic[Item]):
    """No sixty seconds hold the start of more slots of one ship than its allowance.

    A message of several frames goes out frame by frame, and is not replaced once it has begun.
    """

    def __init__(self, framing: Framing, bit_rate: float, capacity: int, allowance: int) -> None:
        self.framing, self.capacity, self.allowance = framing, capacity, allowance
        self.slot_seconds = 8 * framing.slot_bytes / bit_rate
        self.waiting: dict[Hashable, tuple[Item, int, int]] = {}
        """With its sender and size."""
        self.begun: dict[int, _Begun[Item]] = {}
        """By sender."""
        self.used: defaultdict[int, deque[int]] = defaultdict(lambda: deque(maxlen=allowance))
        """When each sender's last slots began."""
        self.on_air: tuple[int, int] | None = None
        """The sender, and when its frame ends."""

    def offer(
        self, item: Item, sender: int, slot: Hashable, size: int, now: int
    ) -> tuple[Item, str] | None:
        dropped = enqueue(self.waiting, self.capacity, slot, (item, sender, size))
        self._start(now)
        return dropped

    def due(self) -> int | None:
        if self.on_air is not None:
            return self.on_air[1]
        return min((time for time, _ in self._turns().values()), default=None)

    def advance(self, now: int) -> Item | None:
        ended = None
        if self.on_air is not None:
            (sender, _), self.on_air = self.on_air, None
            begun = self.begun[sender]
            if begun.frames_begun == self.framing.frames(begun.size):
                ended = self.begun.pop(sender).item
        self._start(now)
        return ended

    def _turns(self) -> dict[int, tuple[int, Hashable]]:
        """By sender: when its next frame is allowed, and its slot if it begins a message."""
        frames: dict[int, tuple[int, Hashable]] = {
            sender: (self.framing.slots(begun.size, begun.frames_begun), None)
            for sender, begun in self.begun.items()
        }
        for slot, (_, sender, size) in self.waiting.items():
            frames.setdefault(sender, (self.framing.slots(size, 0), slot))
        return {sender: (self._allowed(sender, n), slot) for sender, (n, slot) in frames.items()}

    def _allowed(self, sender: int, slots: int) -> int:
        used = self.used[sender]
        excess = len(used) + slots - self.allowance
        return used[excess - 1] + _MINUTE if excess > 0 else 0

    def _start(self, now: int) -> None:
        if self.on_air is not None:
            return
        for sender, (time, slot) in self._turns().items():
            if time <= now:
                if sender not in self.begun:
                    item, _, size = self.waiting.pop(slot)
                    self.begun[sender] = _Begun(item, size)
                begun = self.begun[sender]
                slots = self.framing.slots(begun.size, begun.frames_begun)
                begun.frames_begun += 1
                self.used[sender].extend([now] * slots)
                self.on_air = sender, now + to_ticks(slots * self.slot_seconds)
                return
