"""A ship's message inside an IMC packet: numbered, tied to one run, and authenticated.

It is little-endian, with so many bytes for each part:

    5        "CCAS" and the version, 1
    8        a hash of the scenario, start and speed
    4        a sequence number
    16       sender, flags, version, the distance to the previous version, and the time sent in ns
    34 or 0  the sender's state
    any      the encoded message, or MessagePack for an agent of the user's own
    16       the start of an HMAC-SHA-256 over the receiver's number and all of the above
"""

import hashlib
import hmac
import struct
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from channels.medium import HEADER_BYTES
from channels.ticks import to_seconds
from ships.agent import Vessel
from ships.codecs import Codec, Reader, require
from ships.motion.guidance import State
from testbed.core.encoding import STATE
from testbed.core.protocols import Message
from testbed.errors import InputError
from testbed.live import imc
from testbed.live.imc import ImcPacket, Refusal
from testbed.live.plain_data import PlainCodec

_NAME = b"CCAS"
_MARK = _NAME + b"\x01"
_RUN_BYTES = 8
_TAG_BYTES = 16
_SEQUENCE = struct.Struct("<I")
_HEADER = struct.Struct("<BBIHq")
"""Sender, flags, version, how far the previous version lies back, and the time of sending."""
assert _HEADER.size == HEADER_BYTES

# The header's flags.
_EMPTY = 1
_HAS_STATE = 2
_ADDRESSED = 4
_PLAIN = 8


def run_mark(scenario: str, start: float, speed: float) -> bytes:
    """A mark that the nodes of one run share, so that packets of any other are foreign."""
    return hashlib.sha256(f"{start!r} {speed!r} {scenario}".encode()).digest()[:_RUN_BYTES]


@dataclass(frozen=True)
class WireTerms:
    """What the nodes of one run agree on to read each other's packets."""

    run: bytes
    key: bytes
    start: float
    """Time 0, in seconds since 1970."""
    imc_base: int
    """A ship's IMC address is this plus its number."""


class Wire:
    """Writes one ship's packets, and reads those that come to it."""

    def __init__(
        self,
        ship: int,
        fleet: Mapping[int, Vessel],
        codec: Codec | None,
        terms: WireTerms,
        is_custom: bool,
    ) -> None:
        self.ship = ship
        self.fleet = fleet
        self.codec = codec
        self.terms = terms
        self.is_custom = is_custom
        self.head = _MARK + terms.run
        self.plain = PlainCodec()
        self.seen: defaultdict[int, set[int]] = defaultdict(set)
        self.other_imc = 0
        """How many sound IMC packets came that are no part of any run, such as DUNE's."""

    def packet(self, message: int, payload: bytes, time: int, target: int | None = None) -> bytes:
        """An IMC packet to one ship or to all.

        Its stamp is by the run's clock and not the wall's, so that it fits a ship's speed.
        """
        packet = ImcPacket(
            message=message,
            time=self.terms.start + to_seconds(time),
            source=self.terms.imc_base + self.ship,
            destination=imc.EVERYBODY if target is None else self.terms.imc_base + target,
            payload=payload,
        )
        return imc.serialise(packet)

    def write(self, message: Message, target: int, sequence: int, time: int) -> bytes:
        """The packet that carries a message to one ship. `sequence` must differ for each to it."""
        fits = self.codec is not None and isinstance(message.payload, self.codec.kind)
        applies = {
            _EMPTY: message.empty,
            _HAS_STATE: bool(message.state),
            _ADDRESSED: message.addressee is not None,
            _PLAIN: not fits,
        }
        flags = sum(flag for flag, is_set in applies.items() if is_set)
        back = min(message.version - message.previous, 0xFFFF)
        header = _HEADER.pack(self.ship, flags, message.version, back, message.sent)
        parts = [self.head, _SEQUENCE.pack(sequence), header]
        if message.state:
            parts.append(STATE.pack(*message.state))
        try:
            parts.append(message.encoded if fits else self.plain.encode(message.payload, self.ship))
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
        payload = imc.binary(data + self._tag(data, target))
        return self.packet(imc.DEV_DATA_BINARY, payload, time, target)

    def read(self, datagram: bytes) -> tuple[Message, int] | None:
        """The message and its sequence number; None for any other IMC. Raises Refusal."""
        packet = imc.parse(datagram)
        source = packet.source - self.terms.imc_base
        is_from_peer = source in self.fleet and source != self.ship
        if packet.message != imc.DEV_DATA_BINARY or not imc.data_of(packet).startswith(_NAME):
            if not (is_from_peer and packet.message == imc.ESTIMATED_STATE):
                self.other_imc += 1
            return None
        if not is_from_peer or packet.destination != self.terms.imc_base + self.ship:
            raise Refusal("foreign")
        whole = imc.data_of(packet)
        data = whole[:-_TAG_BYTES]
        tag = whole[-_TAG_BYTES:]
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
        """The code that shows this data to be from a holder of the key, and for this target."""
        return hmac.digest(self.terms.key, bytes([target]) + data, "sha256")[:_TAG_BYTES]

    def _message(self, reader: Reader, source: int) -> tuple[Message, int]:
        """Read the message and its sequence number. Raises ValueError if they make no sense."""
        (sequence,) = reader.fields(_SEQUENCE)
        sender, flags, version, back, sent = _HEADER.unpack(reader.take(_HEADER.size))
        require(sender == source and 0 < back <= version and sent >= 0)
        state = None
        route = self.fleet[source].route
        if flags & _HAS_STATE:
            state = State(*reader.fields(STATE))
            require(route is not None and state.leg < len(route.legs))
        codec = self.plain if flags & _PLAIN or self.codec is None else self.codec
        payload = codec.decode(reader.rest(), source)
        # A built-in agent must be given nothing but its own kind of message.
        require(codec is self.codec or payload is None or self.is_custom)
        message = Message(
            source=source,
            version=version,
            previous=version - back,
            sent=sent,
            size=0,
            payload=payload,
            state=state,
            addressee=self.ship if flags & _ADDRESSED else None,
            empty=bool(flags & _EMPTY),
        )
        return message, sequence
