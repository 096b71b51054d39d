"""A medium that all ships share: one message on the air at a time, the rest in a queue."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from channels.ticks import to_ticks

Item = TypeVar("Item")


@dataclass(frozen=True)
class Framing:
    """How a message is cut into frames. Without `frame_bytes` it is one frame."""

    frame_bytes: int | None = None
    frame_overhead: int = 0

    def frames(self, size: int) -> int:
        return max(1, -(-size // self.frame_bytes)) if self.frame_bytes else 1

    def on_air(self, size: int) -> int:
        """The bytes that a message takes, with each frame's overhead."""
        return size + self.frames(size) * self.frame_overhead

    def airtime(self, size: int, bit_rate: float) -> int:
        return to_ticks(8 * self.on_air(size) / bit_rate)


class Queue(Generic[Item]):
    """First come, first served. An item takes the place of a waiting one with the same key."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.waiting: dict[Hashable, Item] = {}

    def offer(self, key: Hashable, item: Item) -> tuple[Item, str] | None:
        """Queue the item. Return the one that this costs, if any, with the reason."""
        if key in self.waiting:
            replaced, self.waiting[key] = self.waiting[key], item
            return replaced, "replaced"
        if len(self.waiting) >= self.capacity:
            return item, "queue_full"
        self.waiting[key] = item
        return None

    def take(self) -> Item | None:
        return self.waiting.pop(next(iter(self.waiting))) if self.waiting else None
