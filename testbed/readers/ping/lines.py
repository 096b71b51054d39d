"""What one line of ping's output says, going by its numbers and signs and not by its words."""

import re
from dataclasses import dataclass
from decimal import Decimal

from testbed.readers.times import SECONDS_IN, hour_of_day

_LONGEST_LINE = 500
_NUMBER = r"\d{1,9}(?:[.,]\d{1,9})?"
_ADDRESS = re.compile(
    r"(?<![\d.])\d{1,3}(?:\.\d{1,3}){3}|(?<![\da-f:])(?:[\da-f]{0,4}:){2,7}[\da-f]{1,4}"
)
_EPOCH = re.compile(r"\[(\d{1,12}(?:[.,]\d{1,9})?)\]|(\d{10}(?:[.,]\d{1,9})?)(?=[\s:,;|])")
# A time of day with whatever date stands before it, but no part of an IPv6 address.
_CLOCK = re.compile(
    r"[^=:]{0,40}?(?<![\d:])(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d):"
    r"(?P<second>[0-5]\d(?:[.,]\d{1,9})?)(?!\d|:[\da-f:])(?: ?(?P<half>[ap])\.?m\b\.?)?"
    r"(?:z|[-+]\d\d:?\d\d)?(?:(?: [a-z]{3,5}| [-+]\d\d)? \d{4}\b)?"
)
# Where even "icmp_seq" is translated, the number still stands before the TTL and the delay.
_SEQUENCE = re.compile(
    r"(?:icmp_[sr]eq[= ]|\bseq=)(\d{1,9})\b|=(\d{1,9}) (?:ttl|hlim)=\d+ [^=<]+[=<]"
)
_DELAY = re.compile(
    rf"([=<]) ?({_NUMBER})(?![\d.,])( ?)"
    r"(?:([mu]?s(?:ec)?|μs|m(?= ttl|$))\b|[^\0-\x7f][^=<]*?(?:ttl|$))"
)
_HOPS = re.compile(r"(?:ttl|hlim) ?= ?\d+")
_FPING = re.compile(
    rf"(\S+) : (duplicate for )?\[(\d{{1,9}})\], (?:\d+ bytes, ({_NUMBER}) ms|timed out)"
)
_FPING_LIST = re.compile(r"(\S+) :((?: (?:-|\d{1,9}(?:\.\d{1,9})?))+)")
_FPING_SUMMARY = re.compile(r"\S+ : xmt/rcv/%\w+ = (\d{1,9})/(\d{1,9})/")
_WINDOWS_SUMMARY = re.compile(
    r"[^=]+= ?(\d{1,9})[^=\d]+= ?(\d{1,9})[^=\d]+= ?(\d{1,9})(?: ?\(.*)?\W*"
)
_PERCENT = re.compile(rf"({_NUMBER}) ?%|%({_NUMBER})")
_ENGLISH_LOSS = re.compile(
    r"request timed out|unreachable|general failure|ttl expired|no reply|no response(?! received)"
)


@dataclass(frozen=True)
class PingSummary:
    """The counts with which ping ends its output."""

    sent: int
    received: int
    seconds: Decimal | None = None


@dataclass(frozen=True, slots=True)
class Line:
    """One line of the output, and the numbers in it."""

    number: int
    text: str
    """In lower case, and without its time stamp."""
    stamp: Decimal | None
    """Seconds since 1970 or since midnight."""
    sequence: int | None = None
    delay: Decimal | None = None
    fping_host: str | None = None
    is_damaged: bool = False

    @property
    def address(self) -> str | None:
        """The first IP address in the line."""
        found = _ADDRESS.search(self.text)
        return found[0] if found else None

    @property
    def wording(self) -> str:
        """What lines that say the same have in common. Those on a host may differ in a count."""
        return re.sub(r"\d+", "0", self.text) if self.address else self.text

    @property
    def is_sentence(self) -> bool:
        """Whether it is a sentence, as Windows words a loss.

        In an unknown code page, the full stop is an unknown sign.
        """
        ends = self.text.endswith((".", "。", "।")) or "\ufffd" in self.text[-2:]
        return ends or self.is_english_loss

    @property
    def is_english_loss(self) -> bool:
        return bool(_ENGLISH_LOSS.search(self.text))

    def summary(self) -> PingSummary | None:
        """The counts in this line, if it is the one that sums up a run."""
        if found := _FPING_SUMMARY.match(self.text):
            return PingSummary(int(found[1]), int(found[2]))
        if found := _WINDOWS_SUMMARY.fullmatch(self.text):
            sent, received, lost = map(int, found.groups())
            # The line of least, greatest and mean delay has the same shape, but for its units.
            has_units = re.search(r"\d ?ms", self.text)
            return (
                PingSummary(sent, received) if sent == received + lost and not has_units else None
            )
        return None if self.address or "/" in self.text else _unix_summary(self.text)

    def fping_list(self) -> list["Line"]:
        """The probes of the one line that `fping -C` ends with."""
        if not (found := _FPING_LIST.fullmatch(self.text)):
            return []
        delays = [None if word == "-" else Decimal(word) / 1000 for word in found[2].split()]
        return [
            Line(self.number, "", stamp=None, sequence=sequence, delay=delay, fping_host=found[1])
            for sequence, delay in enumerate(delays)
        ]


def _unix_summary(text: str) -> PingSummary | None:
    """Sent, received, the share lost that follows from them, and perhaps the milliseconds."""
    share = _PERCENT.search(text)
    counts = re.findall(r"\d{1,12}", text[: share.start()] if share else text)
    if len(counts) < 2 or not (sent := int(counts[0])):
        return None
    lost = 100 * (1 - int(counts[1]) / sent)
    adds_up = share and abs(float(_decimal(share[1] or share[2])) - lost) <= 1
    if not adds_up and "packets transmitted" not in text:
        return None
    time = re.search(r"(\d{1,12})\D*$", text[share.end() :] if share else text.partition("time")[2])
    return PingSummary(sent, int(counts[1]), Decimal(time[1]) / 1000 if time else None)


def lines_of(text: str) -> list[Line]:
    """Read each line of the text that is neither blank nor a comment."""
    lines = []
    for number, raw in enumerate(text.split("\n"), 1):
        # A power cut leaves zero bytes, and the line before them is not whole.
        if "\0" in raw:
            lines.append(Line(number, "", None, is_damaged=True))
            raw = raw.rpartition("\0")[2]
        # Only the list of `fping -C` is long.
        whole = " : " in raw[:_LONGEST_LINE] and raw[-1] in "-0123456789"
        plain = " ".join((raw if whole else raw[:_LONGEST_LINE]).lower().split())
        if plain and not plain.startswith(("#", "```")):
            lines.append(_line(number, re.sub(r"\x1b\[[\d;]*m", "", plain).strip('"')))
    return lines


def _line(number: int, text: str) -> Line:
    stamp, text = _unstamped(text)
    if found := _FPING.match(text):
        host, duplicate, count, milliseconds = found.groups()
        if duplicate:
            text += " dup!"  # As ping marks one.
        delay = _decimal(milliseconds) / 1000 if milliseconds else None
        return Line(number, text, stamp, sequence=int(count), delay=delay, fping_host=host)
    found = _SEQUENCE.search(text, 0, _LONGEST_LINE)
    sequence = int(found[1] or found[2]) if found else None
    return Line(number, text, stamp, sequence, _delay(text[:_LONGEST_LINE], sequence is not None))


def _unstamped(text: str) -> tuple[Decimal | None, str]:
    """Split a line into the time stamp that it begins with, if any, and the rest."""
    if found := _EPOCH.match(text):
        stamp = _decimal(found[1] or found[2])
    elif found := _CLOCK.match(text):
        stamp = 3600 * hour_of_day(found) + 60 * int(found["minute"]) + _decimal(found["second"])
    else:
        return None, text
    return stamp, re.sub(r"^(?:[ \])|,;>-]|:(?!:))+", "", text[found.end() :])


def _delay(text: str, is_numbered: bool) -> Decimal | None:
    """The last value that has a unit, in a line that is a reply."""
    # Some tools give the time that they waited in vain.
    if _ENGLISH_LOSS.search(text) or not (fields := list(_DELAY.finditer(text))):
        return None
    sign, value, space, unit = fields[-1].groups()
    before = text[: fields[-1].start()]
    has_hops = bool(_HOPS.search(text))
    # A word after a space is the next field's name, unless the line is seen to be whole.
    if (unit == "m" and sign == "=") or (unit is None and space and not has_hops):
        return None
    if re.search(r"(?:ttl|hlim|seq) ?$", before):
        return None
    is_from = (sender := _ADDRESS.search(before)) and ":" in before[sender.end() :]
    if not (is_numbered or has_hops or is_from or re.search(r"\btime$", before)):
        return None
    seconds = _decimal(value) * SECONDS_IN.get(unit, SECONDS_IN["ms"])
    # Windows prints "time<1ms" for anything shorter; take the middle.
    return seconds / 2 if sign == "<" else seconds


def _decimal(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


def is_ping(text: str) -> bool:
    """Whether the text is the output of ping or a similar tool."""
    return any(
        line.delay is not None
        or line.sequence is not None
        or line.text.startswith("request timed out")
        or (line.number < 10 and line.address and line.fping_list())
        or ("packets transmitted" in line.text or "xmt/rcv" in line.text)
        for line in lines_of(text[:100_000])
    ) or bool(re.match(r"\s*[a-z][\w.-]* :(?: (?:-|\d+\.\d+)){2}", text))
