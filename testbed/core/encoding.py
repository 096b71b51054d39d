"""How large a message is on the air, and what its receivers get to read."""

import struct
from contextlib import suppress

from channels.medium import HEADER_BYTES, message_bytes
from channels.ticks import to_seconds
from ships.codecs import Codec
from testbed.core.message_size import content_of
from testbed.core.protocols import Message
from testbed.errors import InputError
from testbed.scenario.agents import timing_only_size
from testbed.scenario.model import Scenario

STATE = struct.Struct("<4dH")
"""North, east, course, speed and leg, as they go along under sensing by radio."""
_NUMBERS_IN_STATE = 4


class Encoder:
    """Gives one ship's messages their size, and passes them through its agent's codec."""

    def __init__(self, scenario: Scenario, codec: Codec | None) -> None:
        self.scenario = scenario
        self.codec = codec
        self.number_format = scenario.channel.number_format
        self.is_lossy = scenario.channel.encoding != "full"

    def encode(self, message: Message, numbers: int | None) -> None:
        """Complete a new message. `numbers` is the count that the agent gave, if any."""
        codec = self.codec
        if codec is not None and isinstance(message.payload, codec.kind):
            message.encoded = codec.encode(message.payload, message.source)
            # An iteration that diverges is a result, and its values go out as they are.
            with suppress(ValueError):
                message.payload = codec.decode(message.encoded, message.source)
            if self.number_format == "float64":
                self._size_by_bytes(message, len(message.encoded))
                return
        if numbers is None and type(message.payload) is float:
            numbers = 1
        if numbers is not None:
            self._size_by_numbers(message, numbers)
            return
        try:
            content = content_of(message.payload)
        except ValueError as error:
            where = f"ship {message.source} at {to_seconds(message.sent):g} s"
            raise InputError(f"the agent failed for {where}: {error}") from None
        self._size_by_numbers(message, content.numbers)
        message.size += content.bytes

    def stand_in(self, message: Message, sources: int) -> None:
        """Complete a message of a run of timing only, from a ship that listens to so many."""
        size = timing_only_size(self.scenario, sources)
        if self.number_format == "float64":
            self._size_by_bytes(message, size.bytes)
        else:
            self._size_by_numbers(message, size.numbers)

    def _size_by_bytes(self, message: Message, content: int) -> None:
        message.size = HEADER_BYTES + content
        if message.state is not None:
            message.size += STATE.size

    def _size_by_numbers(self, message: Message, numbers: int) -> None:
        if message.state is not None:
            numbers += _NUMBERS_IN_STATE
        message.size = message_bytes(numbers, self.number_format)
