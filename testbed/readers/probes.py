"""What the readers of traces hand back."""

from decimal import Decimal

from testbed.readers.limits import MAX_PROBES

Probe = tuple[Decimal, Decimal | None]
"""When a probe was sent and its delay, in seconds; None if it was lost."""


def check_count(probes: int | Decimal) -> None:
    if probes > MAX_PROBES:
        raise ValueError(
            f"has more than the limit of {MAX_PROBES:,} probes, lost ones included; "
            "cut it down, or correct the row that opens a long gap"
        )
