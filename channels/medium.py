"""A message's size on the air, and media: the ways in which ships share the air."""

from bisect import bisect_left
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from channels.ticks import to_ticks

# Sender, flags, version, the previous version and the time of sending.
HEADER_BYTES = 16
BYTES_PER_NUMBER = {"float64": 8, "float32": 4, "int16": 2}


def message_bytes(numbers: int, number_format: str) -> int:
    return HEADER_BYTES + numbers * BYTES_PER_NUMBER[number_format]


Item = TypeVar("Item")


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
        frames = -(-size // (self.slot_payloads[-1] - self.slot_address_bytes))
        return size + frames * self.slot_address_bytes

    def frames(self, size: int) -> int:
        most = self.slot_payloads[-1] if self.slot_payloads else self.frame_bytes
        return max(1, -(-size // most)) if most else 1

    def slots(self, size: int, frame: int) -> int:
        """Those of one frame of a message, counted from 0. All frames but the last are full."""
        most = self.slot_payloads[-1]
        return bisect_left(self.slot_payloads, min(most, size - frame * most)) + 1

    def on_air(self, size: int) -> int:
        """The bytes that a message takes: whole slots, or itself and each frame's overhead."""
        if self.slot_payloads:
            full = self.frames(size) - 1
            return (full * len(self.slot_payloads) + self.slots(size, full)) * self.slot_bytes
        return size + self.frames(size) * self.frame_overhead

    def airtime(self, size: int, bit_rate: float) -> int:
        return to_ticks(8 * self.on_air(size) / bit_rate)


class Medium(Protocol[Item]):
    """Decides when each broadcast has left its sender. The driver tells it the time."""

    def offer(
        self, item: Item, sender: int, slot: Hashable, size: int, now: int
    ) -> tuple[Item, str] | None:
        """Take a broadcast. Return the one that this costs, if any, with the reason.

        A broadcast may take the place of a waiting one with the same slot.
        """

    def due(self) -> int | None:
        """When `advance` next has something to do, if ever."""

    def advance(self, now: int) -> Item | None:
        """At the time that is due: the broadcast whose last frame is out, if one is."""


def enqueue(
    waiting: dict[Hashable, Any], capacity: int, slot: Hashable, entry: tuple[Any, ...]
) -> tuple[Any, str] | None:
    """An entry begins with its item. Returns the item that is dropped, if one is, and why."""
    replaced = waiting.get(slot)
    if replaced is None and len(waiting) >= capacity:
        return entry[0], "queue_full"
    waiting[slot] = entry
    return None if replaced is None else (replaced[0], "replaced")


class SharedMedium(Generic[Item]):
    """One broadcast is on the air at a time; the rest wait, first come, first served."""

    def __init__(self, framing: Framing, bit_rate: float, capacity: int) -> None:
        self.framing, self.bit_rate, self.capacity = framing, bit_rate, capacity
        self.waiting: dict[Hashable, tuple[Item, int]] = {}
        self.on_air: tuple[Item, int] | None = None
        """With the time at which it ends."""

    def offer(
        self, item: Item, sender: int, slot: Hashable, size: int, now: int
    ) -> tuple[Item, str] | None:
        if self.on_air is None:
            self._start(item, size, now)
            return None
        return enqueue(self.waiting, self.capacity, slot, (item, size))

    def due(self) -> int | None:
        return None if self.on_air is None else self.on_air[1]

    def advance(self, now: int) -> Item | None:
        ended, self.on_air = self.on_air, None
        if self.waiting:
            self._start(*self.waiting.pop(next(iter(self.waiting))), now)
        return None if ended is None else ended[0]

    def _start(self, item: Item, size: int, now: int) -> None:
        self.on_air = item, now + self.framing.airtime(size, self.bit_rate)


# Named radios, as scenario keys. docs/radios.md tells published rates from assumptions.
_VHF_RANGE = 37_000.0

PRESETS: dict[str, dict[str, Any]] = {
    "ideal": {"delay": 0.0, "loss": 0.0},
    "4g": {
        "delay": {"kind": "lognormal", "mean": 0.05, "sigma": 0.6, "high": 1.0},
        "loss": 0.005,
    },
    "vdes": {"bit_rate": 307_200, "slot_bytes": 1024, "slot_payloads": [698], "range": _VHF_RANGE},
    # Two channels of 9.6 kbit/s. Two bytes of each message name the application.
    "ais": {
        "bit_rate": 19_200,
        "slot_bytes": 32,
        "slot_payloads": [10, 38, 66],
        "slot_address_bytes": 4,
        "slots_a_minute": 20,
        "range": _VHF_RANGE,
    },
}
