"""A message's size on the air, and media: the ways in which ships share the air."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from channels.ticks import to_ticks

# Sender, flags, version, the previous version and the time of sending.
HEADER_BYTES = 16
BYTES_PER_NUMBER = {"float64": 8, "float32": 4, "int16": 2}


def message_bytes(numbers: int, number_format: str) -> int:
    """The size, with its header, of a message of so many numbers."""
    return HEADER_BYTES + numbers * BYTES_PER_NUMBER[number_format]


Item = TypeVar("Item")
"""A broadcast as the driver knows it. A medium only keeps it and hands it back."""


@dataclass(frozen=True)
class Framing:
    """How a message is cut into frames. With neither `frame_bytes` nor slots it is one frame."""

    frame_bytes: int | None = None
    frame_overhead: int = 0
    slot_bytes: int = 0
    """What a slot takes on the air."""
    slot_payloads: tuple[int, ...] = ()
    """The most that a frame of 1, 2, … slots carries."""
    slot_address_bytes: int = 0
    """What each frame of a message to one ship gives up for that ship's address."""

    def with_addresses(self, size: int) -> int:
        """The size of the broadcast that takes the same frames as a message to one ship."""
        if not self.slot_payloads:
            return size
        frames = math.ceil(size / (self.slot_payloads[-1] - self.slot_address_bytes))
        return size + frames * self.slot_address_bytes

    def frames(self, size: int) -> int:
        """How many frames a message of so many bytes takes."""
        payload = self.slot_payloads[-1] if self.slot_payloads else self.frame_bytes
        if not payload:
            return 1
        return max(1, math.ceil(size / payload))

    def slots(self, size: int, frame: int) -> int:
        """How many slots this frame of a message takes. Frames count from 0."""
        # All frames but the last are full.
        full_payload = self.slot_payloads[-1]
        payload = min(full_payload, size - frame * full_payload)
        return bisect_left(self.slot_payloads, payload) + 1

    def on_air(self, size: int) -> int:
        """The bytes that a message takes: whole slots, or itself and each frame's overhead."""
        if self.slot_payloads:
            full_frames = self.frames(size) - 1
            slots = full_frames * len(self.slot_payloads) + self.slots(size, frame=full_frames)
            return slots * self.slot_bytes
        return size + self.frames(size) * self.frame_overhead

    def airtime(self, size: int, bit_rate: float) -> int:
        """For how many ticks a message of so many bytes is on the air."""
        return to_ticks(8 * self.on_air(size) / bit_rate)


class Dropped(NamedTuple, Generic[Item]):
    """A broadcast that never gets on the air, and its fate in the messages table."""

    item: Item
    reason: str


@dataclass(slots=True)
class Offer(Generic[Item]):
    """A broadcast that a medium has been given, with its size in bytes."""

    item: Item
    sender: int
    size: int
    frames_begun: int = 0
    """Counted by a medium that sends frame by frame."""


class Medium(ABC, Generic[Item]):
    """Decides when each broadcast has left its sender. The driver tells it the time.

    Up to `capacity` broadcasts wait for their turn, and a subclass says when that has come.
    """

    def __init__(self, framing: Framing, bit_rate: float, capacity: int) -> None:
        self.framing = framing
        self.bit_rate = bit_rate
        self.capacity = capacity
        self.waiting: dict[Hashable, Offer[Item]] = {}
        self.on_air: Offer[Item] | None = None
        self.busy_until = 0

    def offer(
        self, item: Item, sender: int, queue_key: Hashable, size: int, now: int
    ) -> Dropped[Item] | None:
        """Queue a broadcast of `size` bytes, in the place of a waiting one with the same key.

        Return what is dropped: the one that is replaced, or the new one if the queue is full.
        """
        replaced = self.waiting.get(queue_key)
        if replaced is None and len(self.waiting) >= self.capacity:
            dropped: Dropped[Item] | None = Dropped(item, "queue_full")
        else:
            dropped = None if replaced is None else Dropped(replaced.item, "replaced")
            self.waiting[queue_key] = Offer(item, sender, size)
        if self.on_air is None:
            self._start_next(now)
        return dropped

    @abstractmethod
    def due(self) -> int | None:
        """When `advance` next has something to do, if ever."""

    @abstractmethod
    def advance(self, now: int) -> Item | None:
        """At the time that is due: the broadcast whose last frame is out, if one is."""

    @abstractmethod
    def _start_next(self, now: int) -> None:
        """The air is free: put on it whatever may go next, if anything may."""


class SharedMedium(Medium[Item]):
    """A medium with one broadcast on the air at a time. The rest wait, first come, first served."""

    def due(self) -> int | None:
        return None if self.on_air is None else self.busy_until

    def advance(self, now: int) -> Item | None:
        ended = self.on_air
        self.on_air = None
        self._start_next(now)
        return None if ended is None else ended.item

    def _start_next(self, now: int) -> None:
        if self.waiting:
            first_key = next(iter(self.waiting))
            self.on_air = self.waiting.pop(first_key)
            self.busy_until = now + self.framing.airtime(self.on_air.size, self.bit_rate)
