"""Finds when a sentence of an NMEA log was received. Gives that time as text, or "" for none."""

import re
from functools import lru_cache

from pyais.exceptions import AISBaseException
from pyais.messages import GatehouseSentence

from testbed.readers.times import ZONES

_LONGEST_MARGIN = 400
_TAGGED = re.compile(r"[\\,]c:(\d{9,19}(?:\.\d+)?)(?=[,*\\])")
_SINCE_1970 = re.compile(r"(?<![\w.])\d{10}(?:\d{3}){0,3}(?:\.\d+)?(?![\w.])")
_COMPACT = re.compile(
    r"(?<![\d.])(?:19|20)\d{6}[T_ -]?\d{6}(?:\.\d+)?(?:Z| ?[-+]\d\d:?\d\d)?(?!\d)"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?<![\d.])(?:\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d.])|(?:19|20)\d\d[01]\d[0-3]\d(?!\d)"
    rf"|(?:\d\d)?\d\d?[-/. ]+{_MONTH}[-/., ]+\d{{2,4}}|\b{_MONTH} +\d\d?(?:,? +\d{{4}})?(?!\d))",
    re.IGNORECASE,
)
# A name that only looks like a zone's is taken too, so that the time is refused and not misread.
_ZONE = rf"(?:{'|'.join(ZONES).upper()}|[A-Z]{{1,3}}[SD]T)(?![A-Za-z])"
_CLOCK = re.compile(
    r"(?:(?<![\d:+])|(?<=\d{4}:))\d\d?:\d\d(?::\d\d(?:\.\d+|,\d{3}(?!\d))?)?(?![\d:]\d)"
    rf"(?: ?[AaPp][Mm]\b)?(?: ?{_ZONE})?"
    # After a space, a bare "-75" is more likely the strength of the signal.
    r"(?:(?: ?[-+]\d\d:?\d\d| ?(?:\+\d|-0)\d|(?<=[CT])[-+]\d\d?)(?![\d.]))?"
    r"(?P<year> (?:19|20)\d\d(?![-/.]?\w))?"
)
_YEAR = re.compile(r"(?<![\w.:])(?:19|20)\d\d(?!\d)")
_GPS_CLOCK = re.compile(r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)")


def stamp_beside(before: str, after: str) -> str:
    """The time stamp in the text on either side of a sentence."""
    return _stamp(before[-_LONGEST_MARGIN:], after[:_LONGEST_MARGIN])


def stamp_alone(line: str) -> str:
    """The time on a line that holds nothing else, such as a tag block or a date and a time."""
    has_words = re.search(r"[^\W\d]{2}", _CLOCK.sub("", _DATE.sub("", line[:_LONGEST_MARGIN])))
    return stamp_beside(line, "") if line.startswith("\\") or not has_words else ""


def stamp_within(body: str) -> str | None:
    """The time in a Gatehouse line or a GPS sentence; None for a sentence of another kind."""
    fields = body.split(",")
    if fields[:2] == ["PGHP", "1"]:
        try:
            return f"{GatehouseSentence(f'${body}*00'.encode()).timestamp.isoformat()}Z"
        except AISBaseException:
            return ""
    if fields[0][2:] == "RMC" and len(fields) > 9 and not body.startswith("P"):
        date = f"{fields[9][:2]}.{fields[9][2:4]}.{fields[9][4:]}"
    elif fields[0][2:] == "ZDA" and len(fields) > 4:
        date = ".".join(fields[2:5])
    else:
        return None
    clock = _GPS_CLOCK.fullmatch(fields[1])
    return f"{date} {':'.join(clock.groups())}Z" if clock else ""


@lru_cache(maxsize=256)
def _stamp(before: str, after: str) -> str:
    """Look for a tag block's time, a date with a clock, a count, and at last a clock alone."""
    if tagged := _TAGGED.search(before) or _TAGGED.search(after):
        return tagged[1]
    clock_alone = ""
    for margin in (before, after):
        if clock := _CLOCK.search(margin):
            rest = f"{margin[: clock.start()]} | {margin[clock.end() :]}"
            if date := _DATE.search(rest):
                # Only a date that lacks its year takes the one after the clock.
                year = clock["year"] if clock["year"] and _YEAR.search(date[0]) else ""
                return f"{date[0]} {clock[0].removesuffix(year)}"
            # A date in an unknown form stays, so that the time is refused and not misread.
            has_date = _YEAR.search(margin[: clock.start()])
            clock_alone = clock_alone or (margin[: clock.end()].strip() if has_date else clock[0])
    for pattern in (_COMPACT, _SINCE_1970):
        if found := pattern.search(before) or pattern.search(after):
            return found[0]
    return clock_alone
