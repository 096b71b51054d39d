"""A node's socket and its audience. Packets go only to loopback sockets that a test opened."""

import sys

import pytest

from testbed.errors import InputError
from testbed.live.audience import Audience, Topic
from testbed.live.udp import Address, Port, check_addresses

ANY_PORT = Address("127.0.0.1", 0)


def test_a_failed_send_is_counted_and_reported_once(caplog):
    with Port(ANY_PORT) as port:
        sent = [port.send(bytes(size), port.address) for size in (70_000, 70_000, 9)]
        assert sent == [False, False, True] and port.dropped() == {"send_failed": 2}
        assert port.receive(10) == [bytes(9)]
    assert caplog.text.count(f"Sending to {port.address} failed") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what a full buffer drops")
def test_every_packet_is_either_received_or_counted():
    # Nothing reads this socket before `with`, and 30 MB are more than its buffer.
    deaf = Port(ANY_PORT)
    with Port(ANY_PORT) as sender:
        assert all(sender.send(bytes(60_000), deaf.address) for _ in range(500))
    with deaf:
        received = len(deaf.receive(10))
        assert 0 < received < 500 and deaf.dropped() == {"buffer_full": 500 - received}


# No socket is opened below: these addresses are only compared.
OWN = Address("192.0.2.1", 6001)
PEER = Address("192.0.2.2", 6001)


@pytest.mark.parametrize(
    ("monitor", "announce", "gets_orders"),
    [
        (Address("192.0.2.7", 7000), None, True),
        (Address("192.0.2.7", 7000), "192.0.2.8", True),
        (Address("192.0.2.7", 7000), "192.0.2.7", False),
        (Address("127.0.0.2", 7000), "127.0.0.1", False),
        (Address("127.0.0.1", 7000), OWN.host, False),
        (PEER, None, False),
    ],
)
def test_orders_reach_no_peer_and_no_host_that_gets_the_announce(monitor, announce, gets_orders):
    audience = Audience({2: PEER}, monitor, announce and Address(announce, 30_100))
    assert audience.of(Topic.ORDERS, OWN) == ([monitor] if gets_orders else [])
    assert set(audience.of(Topic.STATE, OWN)) == {PEER, monitor}
    assert audience.of(Topic.ANNOUNCEMENT, OWN) == ([audience.announce] if announce else [])


def test_beyond_loopback_a_key_is_needed():
    check_addresses([ANY_PORT, PEER], has_key=True)
    with pytest.raises(InputError, match="needs --key-file"):
        check_addresses([ANY_PORT, PEER], has_key=False)
