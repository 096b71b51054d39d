"""A ship's message inside an IMC packet: numbered, tied to one run, and authenticated."""

import hashlib
import hmac
import struct
from collections import defaultdict
from collections.abc import Mapping

from channels.medium import HEADER_BYTES
from ships.agent import Vessel
from ships.codecs import Codec, Reader, require
from ships.motion.guidance import State
from testbed.core.encoding import STATE
from testbed.core.protocols import Message
from testbed.errors import InputError
from testbed.live import imc
from testbed.live.imc import ImcPacket, Refusal
from testbed.live.plain_data import PlainCodec

FIRST_ADDRESS = 0x2800
"""A ship's IMC address is this plus its number."""

_MARK = b"CCAS\x01"
_RUN_BYTES, _TAG_BYTES = 8, 16
_SEQUENCE = struct.Struct("<I")
_HEADER = struct.Struct("<BBIHq")
"""Sender, flags, version, how far the previous version lies back, and the time of sending."""
assert _HEADER.size == HEADER_BYTES
_EMPTY, _HAS_STATE, _ADDRESSED, _PLAIN = 1, 2, 4, 8


def run_mark(scenario: str, start: float, speed: float) -> bytes:
    """Equal for the nodes of one run, so that packets of any other are foreign."""
    return hashlib.sha256(f"{start!r} {speed!r} {scenario}".encode()).digest()[:_RUN_BYTES]


class Wire:
    def __init__(
        self,
        ship: int,
        fleet: Mapping[int, Vessel],
        codec: Codec | None,
        run: bytes,
        key: bytes,
        is_custom: bool,
    ) -> None:
        self.ship, self.fleet, self.codec, self.key = ship, fleet, codec, key
        self.head = _MARK + run
        self.plain, self.is_custom = PlainCodec(), is_custom
        self.seen: defaultdict[int, set[int]] = defaultdict(set)

    def write(self, message: Message, target: int, sequence: int, wall: float) -> bytes:
        """`sequence` must differ for each packet to one target."""
        fits = self.codec is not None and isinstance(message.payload, self.codec.kind)
        flags = _EMPTY * message.empty | _HAS_STATE * bool(message.state) | _PLAIN * (not fits)
        flags |= _ADDRESSED * (message.addressee is not None)
        back = min(message.version - message.previous, 0xFFFF)
        parts = [self.head, _SEQUENCE.pack(sequence)]
        parts += [_HEADER.pack(self.ship, flags, message.version, back, message.sent)]
        parts += [STATE.pack(*message.state)] if message.state else []
        try:
            parts += [message.encoded if fits else self.plain.encode(message.payload, self.ship)]
        except (TypeError, OverflowError, ValueError, RecursionError) as error:
            raise InputError(
                f"ship {self.ship}: {error}; live, a message must be made of numbers, text, "
                "lists, tuples, dicts and arrays"
            ) from None
        data = b"".join(parts)
        if len(data) + _TAG_BYTES > imc.MOST_DATA:
            raise InputError(
                f"ship {self.ship}: a message of {len(data):,} bytes does not fit one packet; "
                'use encoding = "compact", or fewer ships'
            )
        ends = FIRST_ADDRESS + self.ship, FIRST_ADDRESS + target
        payload = imc.binary(data + self._tag(data, target))
        return imc.serialise(ImcPacket(imc.DEV_DATA_BINARY, wall, *ends, payload))

    def read(self, datagram: bytes) -> tuple[Message, int] | None:
        """The message and its sequence number; None for a ship's navigation. Raises Refusal."""
        packet = imc.parse(datagram)
        source = packet.source - FIRST_ADDRESS
        if source not in self.fleet or source == self.ship:
            raise Refusal("foreign")
        if packet.message in (imc.ESTIMATED_STATE, imc.DESIRED_HEADING, imc.DESIRED_SPEED):
            return None
        if packet.message != imc.DEV_DATA_BINARY or packet.destination != FIRST_ADDRESS + self.ship:
            raise Refusal("foreign")
        whole = imc.data_of(packet)
        data, tag = whole[:-_TAG_BYTES], whole[-_TAG_BYTES:]
        if not data.startswith(self.head):
            raise Refusal("foreign")
        if not hmac.compare_digest(tag, self._tag(data, self.ship)):
            raise Refusal("unauthenticated")
        try:
            message, sequence = self._message(Reader(data[len(self.head) :]), source)
        except ValueError:
            raise Refusal("corrupt") from None
        if sequence in self.seen[source]:
            raise Refusal("replayed")
        self.seen[source].add(sequence)
        return message, sequence

    def _tag(self, data: bytes, target: int) -> bytes:
        return hmac.digest(self.key, bytes([target]) + data, "sha256")[:_TAG_BYTES]

    def _message(self, reader: Reader, source: int) -> tuple[Message, int]:
        (sequence,) = reader.fields(_SEQUENCE)
        sender, flags, version, back, sent = _HEADER.unpack(reader.take(_HEADER.size))
        require(sender == source and 0 < back <= version and sent >= 0)
        state, route = None, self.fleet[source].route
        if flags & _HAS_STATE:
            state = State(*reader.fields(STATE))
            require(route is not None and state.leg < len(route.legs))
        codec = self.plain if flags & _PLAIN or self.codec is None else self.codec
        payload = codec.decode(reader.rest(), source)
        # A built-in agent must be given nothing but its own kind of message.
        require(codec is self.codec or payload is None or self.is_custom)
        addressee = self.ship if flags & _ADDRESSED else None
        fields = source, version, version - back, sent, 0, payload, state, addressee
        return Message(*fields, empty=bool(flags & _EMPTY)), sequence
