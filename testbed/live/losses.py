"""Why a message was never read that no model of the scenario lost."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from channels.ticks import to_ticks
from testbed.live.journal import Events, endings_of
from testbed.live.udp import BUFFER_FULL, SEND_FAILED
from testbed.scenario.model import Scenario


class PacketId(NamedTuple):
    """Names one packet of a run."""

    source: int
    sequence: int


class Copy(NamedTuple):
    """One receiver's copy of a message, as its sender logs it."""

    target: int
    kind: int
    sequence: int
    leaves: Any
    """When the scenario's delay is over, or else the word for how the scenario lost it."""


class Receipts:
    """What the nodes' logs say of each packet: when it arrived, or else why it did not."""

    def __init__(self, scenario: Scenario, logs: Mapping[int, Events]) -> None:
        self.scenario = scenario
        self.arrivals: dict[PacketId, int] = {}
        self._copies: dict[PacketId, Copy] = {}
        self._failed: set[PacketId] = set()
        self._too_late: set[PacketId] = set()
        self._endings = endings_of(logs)
        for ship, own in logs.items():
            for name, time, details in own:
                if name == "receive":
                    source, sequence = details
                    self.arrivals[PacketId(source, sequence)] = time
                elif name == "send":
                    _, _, copies = details
                    made = (Copy(*copy) for copy in copies)
                    self._copies |= {PacketId(ship, copy.sequence): copy for copy in made}
                elif name == "send_failed":
                    self._failed.add(PacketId(ship, *details))
                elif name == "sent_late":
                    self._too_late.add(PacketId(ship, *details))
        for ending in self._endings.values():
            self._too_late.update(PacketId(*packet) for packet in ending.unread)

    def unlogged_senders(self) -> list[int]:
        """The ships from which others received more than their own logs tell of."""
        return sorted({packet.source for packet in self.arrivals.keys() - self._copies.keys()})

    @cached_property
    def losses(self) -> dict[PacketId, str]:
        """The fate of each packet that never arrived, unless it is still in flight."""
        fates = {}
        unexplained = defaultdict(list)
        for packet, copy in self._copies.items():
            if packet in self.arrivals or not (fate := self._fate(packet, copy)):
                continue
            fates[packet] = fate
            is_silent_loss = fate == "unheard" and packet not in self._too_late
            if is_silent_loss and self._both_ran(packet, copy):
                unexplained[copy.target].append(packet)
        for ship, packets in unexplained.items():
            # The system counts what a full buffer drops, but does not say which packets.
            if len(packets) <= self._endings[ship].dropped.get(BUFFER_FULL, 0):
                fates |= dict.fromkeys(packets, BUFFER_FULL)
        return fates

    def _fate(self, packet: PacketId, copy: Copy) -> str | None:
        """Why a packet did not arrive, or None if it was still in flight at the end."""
        if isinstance(copy.leaves, str):
            return copy.leaves
        if packet in self._failed:
            return SEND_FAILED
        end = to_ticks(self.scenario.duration)
        is_late = packet in self._too_late
        if copy.leaves >= end or (is_late and self.scenario.working(copy.target).stop >= end):
            return None
        presence = self.scenario.presence(copy.target)
        if copy.leaves not in presence or (is_late and presence.stop < end):
            return "receiver_left"
        return "unheard"

    def _both_ran(self, packet: PacketId, copy: Copy) -> bool:
        """Whether neither node died, and the receiver was at work when the packet left."""
        ended_well = packet.source in self._endings and copy.target in self._endings
        return ended_well and copy.leaves in self.scenario.working(copy.target)
