"""What the readers of ping's output and of tables of delays both give."""

from dataclasses import dataclass, field
from decimal import Decimal
from statistics import median
from typing import NamedTuple

from analysis.measures import count
from testbed.limits import MAX_PROBES
from testbed.readers.account import Account


class Probe(NamedTuple):
    """One measurement of a link, in seconds."""

    sent: Decimal
    delay: Decimal | None
    """None if it was lost."""


@dataclass(frozen=True)
class Reading:
    """The probes that a reader found, and how it came by them."""

    source: str
    probes: list[Probe]
    account: Account
    inferred: int = 0
    """The losses of which nothing shows but a gap in time."""
    remarks: list[str] = field(default_factory=list)
    is_one_way: bool = False
    """Whether the file says that its delays are no round trips."""

    def delays(self) -> list[Decimal]:
        """Those of the probes that were answered."""
        return [probe.delay for probe in self.probes if probe.delay is not None]

    def span(self) -> Decimal:
        """Seconds from the first probe to the last."""
        return self.probes[-1].sent - self.probes[0].sent

    def in_a_line(self) -> str:
        """What was read, for the user."""
        delays = self.delays()
        span = float(self.span())
        line = (
            f"read as {self.source}: {count(len(self.probes), 'probe')} over {span:.6g} s, "
            f"{len(self.probes) - len(delays):,} lost ({self.inferred:,} inferred from gaps in "
            f"time), median delay {1000 * float(median(delays)):.6g} ms"
        )
        return "; ".join([line, *self.remarks])


def check_count(probes: int | Decimal) -> None:
    """Raise ValueError if so many probes are over the limit."""
    if probes > MAX_PROBES:
        raise ValueError(
            f"has more than the limit of {MAX_PROBES:,} probes, lost ones included; "
            "cut it down, or correct the row that opens a long gap"
        )
