"""Our IMC packets against imcpy, which wraps the protocol's own implementation."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ships.motion.guidance import State
from testbed.live import imc

imcpy = pytest.importorskip("imcpy")
orders = pytest.mark.parametrize("order", "<>")
TIME = 1_700_000_000.5


def ours(message, payload, order):
    return imc.serialise(imc.ImcPacket(message, TIME, 0x2810, imc.EVERYBODY, payload, order, 7))


def test_the_crc_has_its_check_value():
    assert imc.crc(b"123456789") == 0xBB3D


@orders
def test_imcpy_reads_our_navigation(order):
    payloads = {
        imc.ESTIMATED_STATE: imc.estimated_state(State(120.5, -30.25, 1.5, 4, 0), -0.125, order),
        imc.DESIRED_HEADING: imc.desired_heading(1.25, order),
        imc.DESIRED_SPEED: imc.desired_speed(3.5, order),
    }
    state, heading, speed = (
        imcpy.Packet.deserialize(ours(*each, order)) for each in payloads.items()
    )
    assert (state.x, state.y, state.psi, state.u, state.timestamp) == (120.5, -30.25, 1.5, 4, TIME)
    assert (state.vx, state.vy) == pytest.approx((0.28295, 3.98998), abs=1e-5)
    assert (state.p, state.q, state.r, state.depth, state.alt) == (0, 0, -0.125, 0, -1)
    assert (heading.value, speed.value, speed.speed_units, speed.src) == (1.25, 3.5, 0, 0x2810)


@orders
def test_imcpy_reads_our_announcement(order):
    read = imcpy.Packet.deserialize(ours(imc.ANNOUNCE, imc.announce("tern", "a;b", order), order))
    assert isinstance(read, imcpy.Announce) and read.sys_type == imcpy.SystemType.USV
    assert (read.sys_name, read.owner, read.services) == ("tern", 0xFFFF, "a;b")


@orders
@given(data=st.binary(min_size=1, max_size=300))
def test_binary_data_goes_both_ways(order, data):
    theirs = imcpy.Packet.deserialize(ours(imc.DEV_DATA_BINARY, imc.binary(data, order), order))
    assert bytes(theirs.value) == data
    assert imc.data_of(imc.parse(imcpy.Packet.serialize(theirs))) == data


def test_we_read_imcpys_heading_and_its_big_endian_twin():
    message = imcpy.DesiredHeading()
    message.value, message.timestamp, message.src, message.src_ent = 1.5, TIME, 0x2810, 7
    little = imcpy.Packet.serialize(message)
    # imcpy writes only this machine's order, and reads both.
    big = bytes.fromhex("fe540190000841d954fc40200000281007ffffff3ff80000000000003a37")
    assert imcpy.Packet.deserialize(big).value == 1.5
    for data in (little, big):
        packet = imc.parse(data)
        assert packet[:4] == (imc.DESIRED_HEADING, TIME, 0x2810, imc.EVERYBODY)
        assert struct.unpack(packet.order + "d", packet.payload) == (1.5,)
        assert imc.serialise(packet) == data
