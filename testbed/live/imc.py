"""Packets of the IMC protocol (LSTS, version 5.4), as far as a node needs them."""

import math
import struct
from typing import NamedTuple

DEV_DATA_BINARY, ESTIMATED_STATE, DESIRED_HEADING, DESIRED_SPEED = 274, 350, 400, 402
EVERYBODY, NO_ENTITY = 0xFFFF, 255

_SYNC = 0xFE54
_HEADER = "HHHdHBHB"
_HEADER_BYTES, _CRC_BYTES = 20, 2
MOST_DATA = 65_507 - _HEADER_BYTES - _CRC_BYTES - 2
"""What one DevDataBinary carries in one UDP datagram."""


class Refusal(ValueError):
    """Its one argument is the word under which the packet is counted."""


class ImcPacket(NamedTuple):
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
        byte = byte >> 1 ^ 0xA001 * (byte & 1)
    return byte


_CRC_TABLE = [_crc_entry(byte) for byte in range(256)]


def crc(data: bytes) -> int:
    """CRC-16/ARC."""
    value = 0
    for byte in data:
        value = value >> 8 ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value


def serialise(packet: ImcPacket) -> bytes:
    ends = packet.source, packet.entity, packet.destination, NO_ENTITY
    fields = _SYNC, packet.message, len(packet.payload), packet.time, *ends
    data = struct.pack(packet.order + _HEADER, *fields) + packet.payload
    return data + struct.pack(packet.order + "H", crc(data))


def parse(data: bytes) -> ImcPacket:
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
    return ImcPacket(
        message, time, source, destination, data[_HEADER_BYTES:-_CRC_BYTES], order, entity
    )


def binary(data: bytes, order: str = "<") -> bytes:
    """The payload of a DevDataBinary."""
    return struct.pack(order + "H", len(data)) + data


def data_of(packet: ImcPacket) -> bytes:
    data = packet.payload[2:]
    if packet.payload != binary(data, packet.order):
        raise Refusal("corrupt")
    return data


def navigation(
    state: tuple[float, ...], heading: float, speed: float, order: str = "<"
) -> dict[int, bytes]:
    """The payloads, by message, for a ship's north, east, course and speed, and its orders.

    A scenario has no place on the Earth, so north and east count from latitude and longitude 0.
    """
    north, east, course, surge = state[:4]
    velocity = surge * math.cos(course), surge * math.sin(course), 0
    pose = 0, north, east, 0, 0, 0, math.remainder(course, math.tau)
    return {
        ESTIMATED_STATE: struct.pack(
            order + "2d18f", 0, 0, *pose, surge, 0, 0, *velocity, 0, 0, 0, 0, -1
        ),
        DESIRED_HEADING: struct.pack(order + "d", math.remainder(heading, math.tau)),
        DESIRED_SPEED: struct.pack(order + "dB", speed, 0),
    }
