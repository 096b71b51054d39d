"""What the readers of ping's output and of tables of delays both give."""

from dataclasses import dataclass, field
from decimal import Decimal
from statistics import median

from testbed.limits import MAX_PROBES
from testbed.readers.account import Account
from testbed.readers.notices import counted

Probe = tuple[Decimal, Decimal | None]
"""When a probe was sent and its delay, in seconds; None if it was lost."""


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

    def in_a_line(self) -> str:
        delays = [delay for _, delay in self.probes if delay is not None]
        span = float(self.probes[-1][0] - self.probes[0][0])
        line = (
            f"read as {self.source}: {counted(len(self.probes), 'probe')} over {span:.6g} s, "
            f"{len(self.probes) - len(delays):,} lost ({self.inferred:,} inferred from gaps in "
            f"time), median delay {1000 * float(median(delays)):.6g} ms"
        )
        return "; ".join([line, *self.remarks])


def check_count(probes: int | Decimal) -> None:
    if probes > MAX_PROBES:
        raise ValueError(
            f"has more than the limit of {MAX_PROBES:,} probes, lost ones included; "
            "cut it down, or correct the row that opens a long gap"
        )
