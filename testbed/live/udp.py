"""A node's UDP socket, which counts every packet that this machine fails to send or to keep."""

import ipaddress
import logging
import select
import socket
import struct
import sys
import threading
from collections import Counter, deque
from contextlib import suppress
from typing import NamedTuple, Self

from testbed.errors import InputError

BUFFER_FULL = "buffer_full"
SEND_FAILED = "send_failed"

_BUFFER_BYTES = 2**22
_LONGEST_DATAGRAM = 2**16
_MOST_WAITING = 4096
# A flood of packets must not keep a ship from its own work.
_READ_AT_ONCE = 500
_READER_WAKES = 0.05
# Linux's SO_MEMINFO gives nine counts, of which the last is of the packets dropped.
_SO_MEMINFO = 55
_DROPS = struct.Struct("32xI")


class Address(NamedTuple):
    """Where a socket listens."""

    host: str
    port: int

    @property
    def ip(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
        ip = ipaddress.ip_address(self.host)
        return getattr(ip, "ipv4_mapped", None) or ip

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def address(text: str, option: str) -> Address:
    """Read HOST:PORT with a numeric host, or PORT alone for loopback."""
    host, _, port = text.strip().rpartition(":")
    with suppress(ValueError):
        if 0 <= int(port) < 2**16:
            host = "127.0.0.1" if host in ("", "localhost") else host
            return Address(str(ipaddress.ip_address(host.strip("[]"))), int(port))
    raise InputError(f"{option} {text[:60]}: must be PORT or IP-ADDRESS:PORT, as in 127.0.0.1:6001")


def check_addresses(addresses: list[Address], has_key: bool) -> None:
    """Raise InputError unless one node may listen at and send to these."""
    if not has_key and not all(each.ip.is_loopback for each in addresses):
        raise InputError(
            "beyond loopback a node needs --key-file, so that it acts only on packets of its fleet"
        )
    if len({":" in each.host for each in addresses}) > 1:
        raise InputError("the addresses mix IPv4 and IPv6; use one of the two")


class Port:
    """A bound socket. Inside `with`, a thread empties its buffer even while the ship computes."""

    def __init__(self, own: Address) -> None:
        family = socket.AF_INET6 if ":" in own.host else socket.AF_INET
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind(own)
        except OSError as error:
            self._socket.close()
            raise InputError(f"--listen {own}: {error.strerror}; choose another") from None
        self._socket.setblocking(False)
        # The system may grant less. macOS also sends no datagram larger than the send buffer.
        for buffer in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            with suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, buffer, _BUFFER_BYTES)
        self.address = Address(own.host, self._socket.getsockname()[1])
        self._dropped = Counter[str]()
        self._unreachable: set[Address] = set()
        self._waiting: deque[bytes] = deque()
        self._reading = threading.Lock()
        self._arrived = threading.Event()
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._keep_reading, daemon=True)

    def __enter__(self) -> Self:
        self._reader.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._reader.join()
        self._socket.close()

    def send(self, packet: bytes, to: Address) -> bool:
        """Whether the system took the packet. The first failure for each address is reported."""
        try:
            self._socket.sendto(packet, to)
        except OSError as error:
            self._dropped[SEND_FAILED] += 1
            if to not in self._unreachable:
                self._unreachable.add(to)
                logging.getLogger(__name__).warning(f"Sending to {to} failed: {error.strerror}.")
            return False
        return True

    def receive(self, seconds: float) -> list[bytes]:
        """The packets that have come, after waiting at most so long for the first."""
        self._arrived.wait(seconds)
        self._read()
        with self._reading:
            self._arrived.clear()
            packets = list(self._waiting)
            self._waiting.clear()
        return packets

    def dropped(self) -> Counter[str]:
        """How many packets were not sent or not kept, by cause."""
        overflow = 0
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                counts = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _DROPS.size)
                (overflow,) = _DROPS.unpack(counts)
        return self._dropped + Counter({BUFFER_FULL: overflow})

    def _keep_reading(self) -> None:
        while not self._closing.is_set():
            if select.select([self._socket], [], [], _READER_WAKES)[0]:
                self._read()

    def _read(self) -> None:
        """Move what the socket holds to the packets that wait, and count those that do not fit."""
        with self._reading:
            for _ in range(_READ_AT_ONCE):
                try:
                    packet = self._socket.recv(_LONGEST_DATAGRAM)
                except BlockingIOError:
                    break
                except ConnectionError:
                    # So Windows tells that an earlier packet found nobody listening.
                    continue
                if len(self._waiting) < _MOST_WAITING:
                    self._waiting.append(packet)
                else:
                    self._dropped[BUFFER_FULL] += 1
            if self._waiting:
                self._arrived.set()
