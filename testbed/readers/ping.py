"""Probes, and the output of ping on Linux, macOS, BusyBox and Windows."""

import re
from decimal import Decimal

from testbed.limits import MAX_PROBES

Probe = tuple[Decimal, Decimal | None]
"""When a probe was sent and its delay, in seconds; None if it was lost."""


def check_count(probes: int | Decimal) -> None:
    if probes > MAX_PROBES:
        raise ValueError(
            f"has more than the limit of {MAX_PROBES:,} probes, lost ones included; "
            "cut it down, or correct the row that opens a long gap"
        )


_WRAP = 2**16
_DELAY = re.compile(r"[^\W\d]([=<])(\d{1,9}(?:[.,]\d{1,9})?) ?ms")
_SEQUENCE = re.compile(r"(?:icmp_[sr]eq[= ]|\bseq=)(\d{1,9})\b")
_LOSS = re.compile(r"unreachable|timeout|timed out|no answer|exceeded|filtered|failure|prohibited")
_STAMP = re.compile(r"\[(\d{1,12}\.\d{1,9})\]")
_HEADING = re.compile(r"ping6?[ (].*(?:\d+\(\d+\) \w+|data bytes|bytes\) )")
_SENT = re.compile(r"(\d{1,9}) packets transmitted(?:.*time (\d{1,12}) ?ms)?")
_SUMMARY = re.compile(r"statisti|estad|estat")
_LONGEST_LINE = 500


def is_ping(text: str) -> bool:
    top = text[:100_000].lower()
    return bool(re.search(r"icmp_[sr]eq[= ]\d|ttl=\d|time[=<][\d.,]+ ?ms|request timed out", top))


def read_ping(text: str, interval: Decimal | None) -> list[Probe]:
    lines = [" ".join(line[:_LONGEST_LINE].lower().split()) for line in text.split("\n")]
    if any(_SEQUENCE.search(line) for line in lines):
        delays, measured = _numbered(lines)
    else:
        delays, measured = _in_order(lines), None
    step = interval or measured or Decimal(1)
    return [(count * step, delay) for count, delay in enumerate(delays)]


def _delay(line: str) -> Decimal | None:
    if not (match := _DELAY.search(line)):
        return None
    # Windows prints "time<1ms" for anything shorter; take the middle.
    return Decimal(match[2].replace(",", ".")) / (2000 if match[1] == "<" else 1000)


def _numbered(lines: list[str]) -> tuple[list[Decimal | None], Decimal | None]:
    """The delay of every probe sent, and the interval between probes if the output tells it."""
    delays: dict[int, Decimal | None] = {}
    stamps: dict[int, Decimal] = {}
    first = latest = summary = None
    for number, line in enumerate(lines, 1):
        if _HEADING.match(line):
            if delays:
                raise _second_run(number)
            # Linux, which counts from 1, gives two sizes as in 56(84), or writes no colon.
            first = 0 if re.search(r": \d+ data bytes|bytes\) ", line) else 1
        summary = _SENT.match(line) or summary
        match, delay = _SEQUENCE.search(line), _delay(line)
        # A line that breaks off says nothing, not even its number.
        if not match or "dup!" in line or (delay is None and not _LOSS.search(line)):
            continue
        probe = int(match[1])
        if latest is not None and probe < _WRAP:
            probe += _WRAP * max(0, round((latest - probe) / _WRAP))
        latest = probe
        if delays.get(probe) is None:
            delays[probe] = delay
        elif delay is not None:
            raise _second_run(number)
        if delay is not None and (stamp := _STAMP.match(line)):
            stamps[probe] = Decimal(stamp[1]) - delay
    if not delays:
        return [], None
    start = min(delays) if first is None else min(first, *delays)
    count, interval = max(delays) + 1 - start, None
    if summary and int(summary[1]) > 1:
        if first is not None:
            count = max(count, int(summary[1]))
        interval = Decimal(summary[2] or 0) / 1000 / (int(summary[1]) - 1)
    if len(stamps) > 1:
        interval = (stamps[max(stamps)] - stamps[min(stamps)]) / (max(stamps) - min(stamps))
    check_count(count)
    measured = round(interval, 6) if interval and interval > 0 else None
    return [delays.get(start + index) for index in range(count)], measured


def _second_run(line: int) -> ValueError:
    return ValueError(f"line {line}: a second run of ping begins; keep one run in each file")


def _in_order(lines: list[str]) -> list[Decimal | None]:
    """Windows numbers nothing, but prints a line for each probe, in the user's language."""
    delays: list[Decimal | None] = []
    begun = ended = False
    for number, line in enumerate(lines, 1):
        delay = _delay(line)
        if delay is not None and ended:
            raise _second_run(number)
        if delay is not None or (begun and not ended and line.endswith(".")) or _is_loss(line):
            delays.append(delay)
        elif delays and _SUMMARY.search(line):
            ended = True
        begun = begun or bool(delays) or ("ping" in line and line.endswith(":"))
    check_count(len(delays))
    return delays


def _is_loss(line: str) -> bool:
    return line.startswith(("request", "reply", "general", "ping:")) and bool(_LOSS.search(line))
