"""Messages as bytes. An agent offers one of these in its attribute `codec`."""

import struct
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ships.arrays import Array

# No place or time in a scenario comes near this, and squares of it do not overflow.
LARGEST = 1e15
_DOUBLE = np.dtype("<f8")


@runtime_checkable
class Codec(Protocol):
    """Writes an agent's messages as bytes, and reads them again."""

    @property
    def kind(self) -> type:
        """The type of the messages that it encodes."""

    def encode(self, message: Any, sender: int) -> bytes:
        """The bytes that go on the air. Their number sets the message's size."""

    def decode(self, data: bytes, sender: int) -> Any:
        """The message that a receiver reads. Raises ValueError for bytes that are no message."""


class Reader:
    """Takes bytes apart from the front. Raises ValueError if they run out."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def take(self, count: int) -> bytes:
        """The next `count` bytes."""
        if (end := self.position + count) > len(self.data):
            raise ValueError("the message is cut short")
        taken = self.data[self.position : end]
        self.position = end
        return taken

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        """The next numbers, which must be finite and of a possible size."""
        values = layout.unpack(self.take(layout.size))
        require(sum(map(abs, values)) < LARGEST)
        return values

    def doubles(self, count: int) -> Array:
        """The next `count` 64-bit floats."""
        return np.frombuffer(self.take(8 * count), _DOUBLE)

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.position)


def doubles(numbers: Array) -> bytes:
    """The numbers as 64-bit floats, which `Reader.doubles` reads back exactly."""
    return np.asarray(numbers, _DOUBLE).tobytes()


def require(condition: Any) -> None:
    """Refuse the message that is being decoded, unless the condition holds."""
    if not condition:
        raise ValueError("the message holds an impossible value")


class VectorCodec:
    """Writes a vector of `size` numbers as bytes, exactly."""

    kind = np.ndarray

    def __init__(self, size: int) -> None:
        self.size = size

    def encode(self, message: Array, sender: int) -> bytes:
        return doubles(message)

    def decode(self, data: bytes, sender: int) -> Array:
        require(len(data) == 8 * self.size)
        return np.frombuffer(data, _DOUBLE)
