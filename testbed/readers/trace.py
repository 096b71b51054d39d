"""Measured delays, from the output of ping or from a table."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from testbed.errors import InputError
from testbed.readers.cells import SECONDS_IN, tidy
from testbed.readers.delay_table import read_delays
from testbed.readers.limits import MAX_TITLE_ROWS
from testbed.readers.ping import is_ping, read_ping
from testbed.readers.probes import Probe, check_count
from testbed.readers.text import read_text
from testbed.scenario.limits import MAX_SECONDS


@dataclass(frozen=True)
class Trace:
    times: tuple[float, ...]
    """When each probe was sent, in seconds from the first."""
    delays: tuple[float | None, ...]
    """Seconds as measured, so a round trip is not halved; None for a lost probe."""


def read_trace(
    path: Path, column: str | None = None, unit: str | None = None, interval: float | None = None
) -> Trace:
    """`column` and `unit` are those of a table's delays; `interval` is seconds between probes."""
    text = read_text(path)
    try:
        probes = _probes(text, column, tidy(unit or ""), interval)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return Trace(
        tuple(round(float(time - probes[0][0]), 9) for time, _ in probes),
        tuple(None if delay is None else float(delay) for _, delay in probes),
    )


def _probes(text: str, column: str | None, unit: str, interval: float | None) -> list[Probe]:
    if unit and unit not in SECONDS_IN:
        raise ValueError(f"unit = {unit!r} is unknown; use s, ms, us or ns")
    # Counting lines first makes the refusal of a huge file quick.
    check_count(text.count("\n") - text.count("\n\n") - MAX_TITLE_ROWS)
    step = Decimal(str(interval)) if interval else None
    if not is_ping(text):
        probes = read_delays(text, column, unit, step)
    elif column or unit not in ("", "ms"):
        raise ValueError("is the output of ping, which needs no column or unit; remove them")
    else:
        probes = read_ping(text, step)
    delays = [delay for _, delay in probes if delay is not None]
    if not delays:
        raise ValueError("holds no measured delay; use a trace in which some probe was answered")
    if max(probes[-1][0] - probes[0][0], *delays) > MAX_SECONDS:
        raise ValueError(f"its length or a delay exceeds {MAX_SECONDS:g} s; check the units")
    return probes
