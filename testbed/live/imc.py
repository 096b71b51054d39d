"""Packets of the IMC protocol (LSTS, version 5.4), as far as a node needs them."""

import math
import struct
from typing import NamedTuple

from ships.motion.guidance import State

ANNOUNCE = 151
DEV_DATA_BINARY = 274
ESTIMATED_STATE = 350
DESIRED_HEADING = 400
DESIRED_SPEED = 402
EVERYBODY = 0xFFFF
NO_ENTITY = 255

_SYNC = 0xFE54
_HEADER = "HHHdHBHB"
_HEADER_BYTES = 20
_CRC_BYTES = 2
_CRC_POLYNOMIAL = 0xA001
_SURFACE_VEHICLE = 3
_METRES_A_SECOND = 0
MOST_DATA = 65_507 - _HEADER_BYTES - _CRC_BYTES - 2
"""What one DevDataBinary carries in one UDP datagram."""


class Refusal(ValueError):
    """A packet that a node drops. Its one argument is the word under which it is counted."""


class ImcPacket(NamedTuple):
    """The header and the payload of one packet."""

    message: int
    time: float
    """Seconds since 1970."""
    source: int
    destination: int
    payload: bytes
    order: str = "<"
    """Of the bytes, as `struct` writes it."""
    entity: int = NO_ENTITY


def _crc_entry(byte: int) -> int:
    for _ in range(8):
        byte = (byte >> 1) ^ _CRC_POLYNOMIAL if byte & 1 else byte >> 1
    return byte


_CRC_TABLE = [_crc_entry(byte) for byte in range(256)]


def crc(data: bytes) -> int:
    """CRC-16/ARC."""
    value = 0
    for byte in data:
        value = (value >> 8) ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value


def serialise(packet: ImcPacket) -> bytes:
    """A packet as it is sent: header, payload and checksum."""
    header = struct.pack(
        packet.order + _HEADER,
        _SYNC,
        packet.message,
        len(packet.payload),
        packet.time,
        packet.source,
        packet.entity,
        packet.destination,
        NO_ENTITY,
    )
    data = header + packet.payload
    return data + struct.pack(packet.order + "H", crc(data))


def parse(data: bytes) -> ImcPacket:
    """Read a packet in either order of bytes. Raises Refusal for one that is not sound."""
    if len(data) < _HEADER_BYTES + _CRC_BYTES:
        raise Refusal("short")
    order = next((o for o in "<>" if struct.unpack_from(o + "H", data) == (_SYNC,)), None)
    if order is None:
        raise Refusal("foreign")
    _, message, size, time, source, entity, destination, _ = struct.unpack_from(
        order + _HEADER, data
    )
    if excess := len(data) - _HEADER_BYTES - size - _CRC_BYTES:
        raise Refusal("oversized" if excess > 0 else "short")
    if struct.unpack(order + "H", data[-_CRC_BYTES:]) != (crc(data[:-_CRC_BYTES]),):
        raise Refusal("corrupt")
    payload = data[_HEADER_BYTES:-_CRC_BYTES]
    return ImcPacket(message, time, source, destination, payload, order, entity)


def binary(data: bytes, order: str = "<") -> bytes:
    """A field of bytes or text. It is the whole payload of a DevDataBinary."""
    return struct.pack(order + "H", len(data)) + data


def data_of(packet: ImcPacket) -> bytes:
    """The bytes that a DevDataBinary carries. Raises Refusal if their stated length is wrong."""
    data = packet.payload[2:]
    if packet.payload != binary(data, packet.order):
        raise Refusal("corrupt")
    return data


def estimated_state(state: State, turn_rate: float, order: str = "<") -> bytes:
    """The payload for a ship that turns to starboard at so many radians a second.

    A scenario has no place on the Earth, so north and east count from latitude and longitude 0.
    """
    origin = (0, 0, 0)
    place = (state.north, state.east, 0)
    attitude = (0, 0, math.remainder(state.course, math.tau))
    own_velocity = (state.speed, 0, 0)
    velocity = (state.speed * math.cos(state.course), state.speed * math.sin(state.course), 0)
    rates = (0, 0, turn_rate)
    depth_and_altitude = (0, -1)
    fields = origin + place + attitude + own_velocity + velocity + rates + depth_and_altitude
    return struct.pack(order + "2d18f", *fields)


def desired_heading(heading: float, order: str = "<") -> bytes:
    """The payload that orders a heading, in radians."""
    return struct.pack(order + "d", math.remainder(heading, math.tau))


def desired_speed(speed: float, order: str = "<") -> bytes:
    """The payload that orders a speed, in metres a second."""
    return struct.pack(order + "dB", speed, _METRES_A_SECOND)


def announce(name: str, services: str, order: str = "<") -> bytes:
    """The payload with which a surface vehicle without an owner makes itself known."""
    about = struct.pack(order + "BH2df", _SURFACE_VEHICLE, EVERYBODY, 0, 0, 0)
    return binary(name.encode(), order) + about + binary(services.encode(), order)
