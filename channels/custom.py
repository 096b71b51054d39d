"""The protocol for a channel model of the user's own."""

from dataclasses import dataclass
from random import Random
from typing import Protocol


@dataclass(frozen=True)
class Packet:
    """One message on its way to one receiver."""

    source: int
    target: int
    version: int
    sent: float
    """Simulated seconds."""
    bytes: int
    distance: float | None
    """Metres between the two ships; None where one has no position."""
    random: Random
    """This link's own stream under the run's seed."""


@dataclass(frozen=True)
class Lost:
    """A packet's loss. The reason becomes its fate in the messages table."""

    reason: str = "lost"


class Channel(Protocol):
    def transmit(self, packet: Packet) -> float | Lost:
        """Return the packet's delay in seconds, or why it never arrives."""
