"""The probes of one run of ping, checked against its summary. Raises ValueError with the remedy."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

from testbed.readers.account import Account
from testbed.readers.ping.lines import Line, PingSummary, lines_of
from testbed.readers.probes import Probe, Reading, check_count
from testbed.readers.times import DAY, past_midnight

_WRAP = 2**16
"""Sequence numbers start over here."""
_HEADING = re.compile(r"h?ping6?[ (].*(?:\d\(\d+\)|\d\W? \d+ \D+$|bytes\) )")
_TCPING_LOSS = re.compile(r"no reply|no response")
_PROMPT = re.compile(r"\^c|\S+-(?:c|break|pause|untbr)$|(?:ps )?[a-z]:\\")


@dataclass
class _Run:
    """The probes of one run, in the order in which they were sent."""

    delays: list[Decimal | None]
    has_heading: bool
    summary: PingSummary | None
    stamps: dict[int, Decimal]
    """By the probe's index in `delays`."""
    used: set[int]
    """The numbers of the lines that it was read from."""
    other_replies: int
    """Duplicates and routers' error messages, which some pings count as received."""


def read_ping(text: str, interval: Decimal | None) -> Reading:
    """Read the probes in ping's output. `interval` is the user's seconds between them, if any."""
    account = Account()
    lines = lines_of(text)
    account.pass_over("as comments", _count_comments(text))
    for line in lines:
        if line.is_damaged:
            account.reject("for zero bytes, as a power cut leaves", example=f"line {line.number}")
    lines = whole = [line for line in lines if not line.is_damaged]
    # The list that ends `fping -C` also has the losses that older releases leave unsaid.
    listed = [probe for line in lines for probe in line.fping_list()]
    hosts = sorted({line.fping_host for line in lines + listed if line.fping_host})
    if len(hosts) > 1:
        raise ValueError(
            f"is the output of fping for {len(hosts)} hosts, such as {hosts[0][:60]} and "
            f"{hosts[1][:60]}; keep the lines of one host in each file"
        )
    if not any(line.sequence is not None for line in lines):
        lines = listed or lines
        listed = []
    is_numbered = any(line.sequence is not None for line in lines)
    run = _numbered(lines, listed) if is_numbered else _in_order(lines)
    if run is None or all(delay is None for delay in run.delays):
        return Reading("ping", [], account)
    run.used |= {line.number for line in listed}
    _account_for(whole, run, is_numbered, account)
    remark = _check(run)
    times = _own_times(run) if not interval and not is_numbered else None
    if not times:
        if not (step := interval or _measured_interval(run)):
            account.assume("probes are 1 s apart, as no interval is given")
        times = [count * (step or Decimal(1)) for count in range(len(run.delays))]
    probes = [Probe(time, delay) for time, delay in zip(times, run.delays, strict=True)]
    return Reading("fping" if hosts else "ping", probes, account, remarks=[remark])


def _count_comments(text: str) -> int:
    return sum(line.lstrip().startswith(("#", "```")) for line in text.split("\n"))


def _account_for(lines: list[Line], run: _Run, is_numbered: bool, account: Account) -> None:
    """Enter each line in the account, as used, passed over or rejected."""
    replies = [line.number for line in lines if line.delay is not None]
    for line in lines:
        example = f"line {line.number}"
        is_among_probes = bool(replies) and replies[0] < line.number < replies[-1]
        if line.number in run.used:
            account.use()
        elif line.sequence is not None and line.delay is not None:
            account.pass_over("as duplicates or damaged replies", example=example)
        elif line.delay is not None or (is_among_probes and not is_numbered):
            # Where probes have no numbers, such a line may tell of a loss that we do not count.
            account.reject("as not understood", example=f"{example}: {line.text[:40]!r}")
        else:
            account.pass_over("as headings, statistics or other text", example=example)


def _check(run: _Run) -> str:
    """Hold the probes against ping's own summary. Return a remark, or raise ValueError."""
    if not run.summary:
        return "no summary to check against"
    sent = run.summary.sent
    received = run.summary.received
    answered = sum(delay is not None for delay in run.delays)
    if sent == len(run.delays) and 0 <= received - answered <= run.other_replies:
        return "agrees with its summary"
    difference = (
        f"its summary counts {sent:,} sent and {received:,} received, but its lines show "
        f"{len(run.delays):,} and {answered:,}"
    )
    # Ctrl-C may catch one probe on its way, and a terminal may have lost the top of its output.
    if sent > len(run.delays) and (
        not run.has_heading or (sent, received) == (len(run.delays) + 1, answered)
    ):
        return f"warning: {difference}"
    raise ValueError(
        f"{difference}; use ping's whole output, or remove the summary to take the lines "
        "as they stand"
    )


def _second_run(line: Line) -> ValueError:
    return ValueError(f"line {line.number}: a second run of ping begins; keep one run in each file")


def _numbered(lines: list[Line], listed: list[Line]) -> _Run | None:
    """Read the run of Linux, macOS, BusyBox or fping, which number their probes.

    `listed` are the probes of the list that ends `fping -C`, if there is one. Without any probe
    there is no run.
    """
    probes: dict[int, Line] = {}
    heading = summary = latest = None
    duplicates = 0
    repeated = None
    used = set()
    for line in lines:
        if line.sequence is None:
            if _HEADING.match(line.text):
                if probes:
                    raise _second_run(line)
                heading = line
            elif probes and (found := line.summary()):
                summary = found
                used.add(line.number)
            continue
        # A reply that breaks off says nothing, not even its number.
        if "checksum" in line.text or (line.delay is None and re.match(r"\d+ |.*ttl=", line.text)):
            continue
        probe = line.sequence
        if latest is not None and probe < _WRAP:
            probe += _WRAP * max(0, round((latest - probe) / _WRAP))
        latest = probe
        earlier = probes.get(probe)
        if earlier is None or earlier.delay is None:
            probes[probe] = line
            repeated = None
        elif line.delay is not None:
            duplicates += 1
            if "dup!" not in line.text and line.address == earlier.address:
                # A copy comes later than the first reply, and not in a row of others.
                if line.delay < earlier.delay or repeated == probe - 1:
                    raise _second_run(line)
                repeated = probe
    if not probes:
        return None
    replies = {probe: line for probe, line in probes.items() if line.delay is not None}
    if listed:
        summary = PingSummary(len(listed), sum(line.delay is not None for line in listed))
    start = min(probes)
    end = max(probes) + 1
    is_whole = summary and 0 <= summary.received - len(replies) <= duplicates
    if heading or is_whole:
        first = _first_number(heading, probes[start], summary)
        start = min(start, 1 if summary and end == summary.sent + 1 else first)
        end = max(end, start + summary.sent) if summary else end
    check_count(end - start)
    return _Run(
        delays=[replies[probe].delay if probe in replies else None for probe in range(start, end)],
        has_heading=heading is not None,
        summary=summary,
        stamps={
            probe - start: line.stamp for probe, line in replies.items() if line.stamp is not None
        },
        used=used | {line.number for line in probes.values()},
        other_replies=duplicates,
    )


def _first_number(heading: Line | None, probe: Line, summary: PingSummary | None) -> int:
    """The sequence number of a run's first probe: 1 on Linux, and 0 elsewhere."""
    if probe.fping_host or re.search(r"\bseq=|hlim=|timeout for", probe.text):
        return 0
    if not heading:
        return 1 if summary and summary.seconds is not None else 0
    # Linux gives two sizes, as in 56(84); for IPv6 it puts no colon right after the bracket.
    is_bsd = re.search(r"\): \d|bytes\) |from [\d.]+: \d+ ", heading.text)
    return 0 if is_bsd and not re.search(r"\d\(\d+\)", heading.text) else 1


def _in_order(lines: list[Line]) -> _Run | None:
    """Read the run of Windows, which numbers nothing but prints a reply or a sentence for each."""
    replies = [index for index, line in enumerate(lines) if line.delay is not None]
    if not replies:
        return None
    titles = [index for index, line in enumerate(lines) if _is_title(line)]
    heading = max((index for index in titles if index < replies[0]), default=None)
    seen = Counter(line.wording for line in lines if line.delay is None)
    begin = _first_probe(lines, replies[0], seen) if heading is None else heading + 1
    # tcping words every loss so, and its other sentences are remarks.
    is_tcping = any(_TCPING_LOSS.search(line.text) and line.address for line in lines)
    probes: list[Line] = []
    summary = None
    has_ended = False
    used = set()
    for line in lines[begin:]:
        if line.delay is not None:
            # Ctrl-Break prints a summary too, but then the run goes on without a heading.
            if has_ended and not summary:
                raise _second_run(line)
            probes.append(line)
            summary = None
            has_ended = False
        elif _is_title(line):
            if summary and re.search(r"\s\d+\s?[^\d.:]+[:：]$", line.text):
                raise _second_run(line)
            has_ended = True
        elif found := None if summary else line.summary():
            summary = found
            has_ended = True
            used.add(line.number)
        elif has_ended or not line.text or _PROMPT.match(line.text):
            continue
        elif line is lines[-1] and lines[replies[0]].text.startswith(line.text[:60]):
            break
        elif is_tcping and not line.is_english_loss:
            continue
        elif line.is_sentence or (seen[line.wording] > 1 and re.search(r"[^\W\d]", line.text)):
            probes.append(line)
    check_count(len(probes))
    return _Run(
        delays=[line.delay for line in probes],
        has_heading=heading is not None,
        summary=summary,
        stamps={index: line.stamp for index, line in enumerate(probes) if line.stamp is not None},
        used=used | {line.number for line in probes},
        other_replies=sum(line.delay is None and line.address is not None for line in probes),
    )


def _is_title(line: Line) -> bool:
    """The heading or the summary's first line: both name the host, and most end in a colon."""
    if "ping statistics" in line.text:
        return True
    return line.text.endswith((":", "：")) and bool(line.address or "ping" in line.text)


def _first_probe(lines: list[Line], reply: int, seen: Counter[str]) -> int:
    """Where the probes begin without a heading: at the losses above the first reply.

    They must be told from a user's title. `seen` counts the lines of each wording.
    """
    index = reply
    while index:
        line = lines[index - 1]
        below = lines[index]
        fits = line.number + 1 == below.number and (line.stamp is None) == (below.stamp is None)
        if not (line.is_english_loss or seen[line.wording] > 1 or (fits and line.is_sentence)):
            break
        index -= 1
    return index


def _stamped(run: _Run) -> list[Decimal]:
    """The run's time stamps in the order of its probes, running on past midnight."""
    stamps = [run.stamps[index] for index in sorted(run.stamps)]
    if max(stamps) < DAY:
        stamps = list(itertools.accumulate(stamps, past_midnight))
    # Replies to numbered probes may overtake each other, by as much as their delay.
    delays = [run.delays[index] or 0 for index in sorted(run.stamps)]
    steps = zip(itertools.pairwise(stamps), delays, strict=False)
    if any(later < earlier - delay - 1 for (earlier, later), delay in steps):
        raise ValueError(
            "its time stamps go backwards, as when a clock is set; give the time between probes, "
            'as in trace = { file = "…", interval = "1 s" }'
        )
    return stamps


def _own_times(run: _Run) -> list[Decimal] | None:
    """The stamps as the probes' times, if each has one of its own.

    Windows keeps no steady beat, as it waits for each reply.
    """
    if len(run.stamps) < len(run.delays):
        return None
    times = _stamped(run)
    # Stamps in whole seconds may fall together, and would hide a probe.
    return times if all(a < b for a, b in itertools.pairwise(times)) else None


def _measured_interval(run: _Run) -> Decimal | None:
    """The seconds between probes, as the stamps or else the summary show them."""
    interval = None
    if run.summary and run.summary.seconds and run.summary.sent > 1:
        interval = run.summary.seconds / (run.summary.sent - 1)
    if len(run.stamps) > 1:
        indices = sorted(run.stamps)
        stamps = _stamped(run)
        sent = [stamp - (run.delays[k] or 0) for k, stamp in zip(indices, stamps, strict=True)]
        # A stamp is that of the reply or of the probe; probes are sent at steadier intervals.
        steadier = min(sent, stamps, key=lambda times: _jitter(indices, times))
        interval = _mean_interval(indices, steadier)
    return round(interval, 6) if interval and interval > 0 else None


def _mean_interval(indices: list[int], times: list[Decimal]) -> Decimal:
    return (times[-1] - times[0]) / (indices[-1] - indices[0])


def _jitter(indices: list[int], times: list[Decimal]) -> Decimal:
    """The furthest that a time lies from where the mean interval would put it."""
    step = _mean_interval(indices, times)
    pairs = zip(indices, times, strict=True)
    return round(max(abs(t - times[0] - step * (k - indices[0])) for k, t in pairs), 9)
