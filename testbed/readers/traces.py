"""Measured delays, from the output of ping or from a table."""

from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from testbed.errors import InputError
from testbed.limits import MAX_SECONDS, MAX_TITLE_ROWS
from testbed.readers.delay_table import read_delays
from testbed.readers.formats import foreign_format
from testbed.readers.numerals import tidy
from testbed.readers.ping import is_ping, read_ping
from testbed.readers.probes import Reading, check_count
from testbed.readers.text import Measurements, read_text
from testbed.readers.times import SECONDS_IN


@dataclass(frozen=True)
class Trace:
    """The probes of one measurement of a link."""

    times: tuple[float, ...]
    """When each probe was sent, in seconds from the first."""
    delays: tuple[float | None, ...]
    """Seconds as measured, so a round trip is not halved; None for a lost probe."""
    round_trip: bool = True
    """Whether a message takes half of each delay."""
    understood: str = field(default="", compare=False)
    """What was read, left out and assumed, in lines for the user."""


def read_trace(
    path: Path,
    column: str | None = None,
    unit: str | None = None,
    interval: float | None = None,
    encoding: str | None = None,
    round_trip: bool | None = None,
) -> Trace:
    """Read the output of ping or a table of delays.

    `column` and `unit` are those of a table's delays, and `interval` is seconds between probes.
    Without `round_trip`, delays are round trips unless their column is named as one way.
    """
    option = 'trace = {{ file = "…", encoding = "{}" }}'
    text = read_text(path, Measurements(encoding, option, is_ping))
    try:
        reading = _read(text, path.name, column, tidy(unit or ""), interval)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if round_trip is None:
        round_trip = not reading.is_one_way
    if round_trip:
        reading.account.assume("delays are round trips, and are halved")
    else:
        reading.account.assume("delays are one way, and are not halved")
    probes = reading.probes
    return Trace(
        times=tuple(round(float(probe.sent - probes[0].sent), 9) for probe in probes),
        delays=tuple(None if delay is None else float(delay) for _, delay in probes),
        round_trip=round_trip,
        understood="\n".join([reading.in_a_line(), *reading.account.statement()]),
    )


def _read(text: str, name: str, column: str | None, unit: str, interval: float | None) -> Reading:
    """Give the text to the reader that it is for. Raises ValueError with the remedy."""
    if unit and unit not in SECONDS_IN:
        raise ValueError(f"unit = {unit!r} is unknown; use s, ms, us or ns")
    if foreign := foreign_format(text, name):
        raise ValueError(
            f"is {foreign}, which is not read as a trace; give the output of ping or fping, "
            "or a table with a header such as time,delay (ms)"
        )
    # Counting lines first makes the refusal of a huge file quick.
    check_count(text.count("\n") - text.count("\n\n") - MAX_TITLE_ROWS)
    step = Decimal(str(interval)) if interval else None
    if not is_ping(text):
        reading = read_delays(text, column, unit, step)
    elif column or unit not in ("", "ms"):
        raise ValueError("is the output of ping, which needs no column or unit; remove them")
    else:
        reading = read_ping(text, step)
    delays = reading.delays()
    if not delays:
        raise ValueError("holds no measured delay; use a trace in which some probe was answered")
    reading.account.check()
    if max(reading.span(), *delays) > MAX_SECONDS:
        raise ValueError(f"its length or a delay exceeds {MAX_SECONDS:g} s; check the units")
    return reading
