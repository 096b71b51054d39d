"""Who gets what a ship publishes. A real boat may act on any order or state that reaches it."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass

from testbed.errors import InputError
from testbed.live import imc
from testbed.live.udp import Address

DEFAULT_IMC_BASE = 0x2800


class Topic(enum.Enum):
    """What a ship publishes besides its messages."""

    STATE = enum.auto()
    ORDERS = enum.auto()
    ANNOUNCEMENT = enum.auto()


@dataclass(frozen=True)
class Audience:
    """The addresses that a node sends to."""

    peers: Mapping[int, Address]
    monitor: Address | None = None
    announce: Address | None = None

    def __post_init__(self) -> None:
        if self.announce and _may_be_several(self.announce):
            raise InputError(f"--announce {self.announce}: must be the address of one host")

    def everyone(self) -> list[Address]:
        """Every address that the node may send to."""
        return [*self.peers.values(), *filter(None, [self.monitor, self.announce])]

    def of(self, topic: Topic, own: Address) -> list[Address]:
        """Who gets this from the node that listens at `own`."""
        if topic is Topic.ANNOUNCEMENT:
            return [self.announce] if self.announce else []
        monitors = [self.monitor] if self.monitor else []
        if topic is Topic.STATE:
            return list(dict.fromkeys([*self.peers.values(), *monitors]))
        return [] if self.why_no_orders(own) else monitors

    def why_no_orders(self, own: Address) -> str | None:
        """What keeps orders from the monitor, if there is one and anything does."""
        if self.monitor is None:
            return None
        for peer in self.peers.values():
            if peer.port == self.monitor.port and _may_reach(self.monitor, peer, own):
                return "it is a peer"
        if self.announce and _may_reach(self.monitor, self.announce, own):
            return "its host gets the Announce"
        return None


def imc_base(text: str | None, ships: int, announces: bool) -> int:
    """Read --imc-base. Ship n has that IMC address plus n."""
    if text is None:
        if announces:
            raise InputError(
                "--announce needs --imc-base, as the default addresses belong to real vehicles; "
                "give one after which your network has an address free for each ship"
            )
        return DEFAULT_IMC_BASE
    highest = imc.EVERYBODY - 1 - ships
    try:
        if 0 <= (base := int(text, 0)) <= highest:
            return base
    except ValueError:
        pass
    raise InputError(f"--imc-base {text[:40]}: must be a number from 0 to {highest:#x}")


def _may_be_several(address: Address) -> bool:
    return address.ip.is_multicast or address.ip.is_unspecified or address.host == "255.255.255.255"


def _may_reach(one: Address, other: Address, own: Address) -> bool:
    """Whether a packet to one address may get to the other's host, which can have several."""
    are_here = all(each.ip.is_loopback or each.ip == own.ip for each in (one, other))
    return one.ip == other.ip or are_here or _may_be_several(one)
