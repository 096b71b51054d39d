"""Times and dates as loggers and spreadsheets write them, and what reading them assumes."""

import itertools
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

from analysis import bounds
from testbed.readers.numerals import number, tidy

SECONDS_IN = {name: seconds for name, seconds in bounds.SECONDS_IN.items() if name != "h"}
"""No probe is timed in hours, so in a log an h is no unit."""
DAY = 86_400

# Hours ahead of UTC. Names that stand for several zones, such as CST, IST and BST, are not here.
ZONES = {
    name: hours
    for hours, names in {
        -8: ("pst",),
        -7: ("pdt", "mst"),
        -6: ("mdt",),
        -5: ("cdt", "est"),
        -4: ("edt",),
        0: ("z", "utc", "gmt", "wet"),
        1: ("cet", "mez", "west"),
        2: ("cest", "mesz", "eet"),
        3: ("eest", "msk"),
        8: ("sgt", "hkt", "awst"),
        9: ("jst", "kst"),
        10: ("aest",),
        11: ("aedt",),
        12: ("nzst",),
        13: ("nzdt",),
    }.items()
    for name in names
}

_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<date>.*?)[t ,_]+)??(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    # Only a last minute can have a leap second.
    r"(?::(?P<second>(?:[0-5]\d|(?<=59:)60)(?:[.,]\d{1,12})?))? ?(?P<half>[ap]m)?"
    rf" ?(?P<zone>{'|'.join(ZONES)})?"
    # Go writes the zone's name after its offset, and then perhaps a second clock.
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>[01]\d|\d(?!\d)):?(?P<zone_minute>[0-5]\d)?"
    r"(?: [a-z]{1,5}| [-+]\d{2,4})?(?: m=\S+)?)?"
    # The `date` command puts the year last.
    r"(?P<year> \d{4})?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[t_ -]?(\d\d)(\d\d)(\d\d(?:\.\d+)?(?:z| ?[-+][\d:]+)?)")
_PLAIN_DATES = (
    *("%Y %m %d", "%Y%m%d", "%Y %b %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
# A system log gives no year. This one has a 29 February, and nobody takes it for the true one.
_NO_YEAR = re.compile(r"[a-z]{3} +\d\d?")
_ANY_YEAR = 1972
# Spreadsheets count days from the end of 1899.
_SERIAL_1970 = 25_569
_SERIAL_2100 = 73_051
_COUNTS = {
    Decimal(DAY): "a spreadsheet's days, in UTC",
    Decimal(60): "minutes",
    Decimal(1): "seconds",
    Decimal("1e-3"): "milliseconds",
    Decimal("1e-6"): "microseconds",
    Decimal("1e-9"): "nanoseconds",
}


def readings_of_times(cells: Sequence[str], unit: str, mark: str) -> list[list[Decimal | None]]:
    """Seconds, since 1970 in UTC if the cells have dates; None for a cell that is no time.

    There are two readings, day first and month first, if the dates allow both.
    """
    if not are_clock_times(cells):
        counts = [number(cell, mark) for cell in cells]
        if (scale := _seconds_per_count(counts, unit)) == DAY:
            return [[None if c is None else round((c - _SERIAL_1970) * DAY, 3) for c in counts]]
        return [[None if count is None else count * scale for count in counts]]
    day_first = [_moment(cell, day_first=True) for cell in cells]
    month_first = [_moment(cell, day_first=False) for cell in cells]
    unread_day_first = sum(time is None for time in day_first)
    unread_month_first = sum(time is None for time in month_first)
    if unread_day_first == unread_month_first and day_first != month_first:
        return [day_first, month_first]
    return [day_first if unread_day_first <= unread_month_first else month_first]


def assumed_of_times(cells: Sequence[str], unit: str, mark: str) -> list[str]:
    """The unit, zone and date that `readings_of_times` takes for these cells, in words."""
    if not are_clock_times(cells):
        counts = [count for cell in cells if (count := number(cell, mark)) is not None]
        scale = _seconds_per_count(counts, unit)
        if scale != DAY and counts and counts[0] * scale > 10**9:
            return [f"times are in {_COUNTS[scale]} since 1970 in UTC"]
        return [f"times are in {_COUNTS[scale]}"]
    assumed = []
    for parts in filter(None, map(_parts, cells)):
        if parts["sign"]:
            offset = f"{parts['sign']}{parts['zone_hour']:0>2}:{parts['zone_minute'] or '00'}"
            assumed.append(f"times are in UTC{offset}, as written")
        elif parts["zone"] and ZONES[parts["zone"]]:
            assumed.append(f"{parts['zone'].upper()} is UTC{ZONES[parts['zone']]:+}")
        elif parts["zone"]:
            assumed.append("times are in UTC, as written")
        else:
            assumed.append("times without a zone are in UTC")
        if not parts["date"]:
            assumed.append("times without a date run on past midnight")
        elif _NO_YEAR.fullmatch(parts["date"]) and not parts["year"]:
            assumed.append(f"dates without a year are in {_ANY_YEAR}")
    return list(dict.fromkeys(assumed))


def are_clock_times(cells: Sequence[str]) -> bool:
    """Whether these are dates or times of day, as against counts of seconds or days."""
    return any(map(is_clock_time, cells[:100]))


def is_clock_time(cell: str) -> bool:
    return ":" in cell or bool(_COMPACT.fullmatch(tidy(cell)))


def is_zone(text: str) -> bool:
    """Whether this names a time zone or an offset, as CET and UTC+2 do."""
    parts = _parts(f"0:00 {text}")
    return bool(parts and (parts["zone"] or parts["sign"]))


def scale_since_1970(count: Decimal) -> Decimal:
    """Seconds per count. A present-day count since 1970 shows its unit by its size."""
    for least, unit in ((10**17, "ns"), (10**14, "us"), (10**11, "ms")):
        if count > least:
            return SECONDS_IN[unit]
    return SECONDS_IN["s"]


def past_midnight(earlier: Decimal, clock: Decimal) -> Decimal:
    """A time of day, moved to the day on which it is nearest to an earlier time."""
    return clock + DAY * round((earlier - clock) / DAY)


def hour_of_day(clock: re.Match[str]) -> int:
    """The hour out of 24, from a match with the groups `hour` and `half`, which is am or pm."""
    hour = int(clock["hour"])
    if not clock["half"]:
        return hour
    return hour % 12 + (12 if clock["half"].startswith("p") else 0)


def _seconds_per_count(counts: Iterable[Decimal | None], unit: str) -> Decimal:
    """The unit of these counts in seconds, as named or as their size shows.

    It is DAY for a spreadsheet's day numbers.
    """
    known = sorted({count for count in counts if count is not None})
    if unit in SECONDS_IN or not known:
        return SECONDS_IN.get(unit, Decimal(1))
    step = min((later - earlier for earlier, later in itertools.pairwise(known)), default=1)
    if known[0] > _SERIAL_1970 and known[-1] < _SERIAL_2100 and step < Decimal("0.001"):
        return Decimal(DAY)
    return scale_since_1970(known[len(known) // 2])


def _parts(cell: str) -> re.Match[str] | None:
    """A cell taken apart into the groups of `_MOMENT`, if it is a time."""
    text = tidy(cell)
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}".format(*compact.groups())
    return _MOMENT.fullmatch(text)


def _moment(cell: str, day_first: bool) -> Decimal | None:
    """Seconds since 1970 in UTC, or since midnight without a date; None for no time."""
    if not (parts := _parts(cell)):
        return None
    date = (parts["date"] or "") + (parts["year"] or "")
    day = _midnight(date, day_first) if date else 0
    if day is None or int(parts["hour"]) > (12 if parts["half"] else 23):
        return None
    minutes = 60 * hour_of_day(parts) + int(parts["minute"]) - _minutes_ahead_of_utc(parts)
    return day + 60 * minutes + Decimal((parts["second"] or "0").replace(",", "."))


def _minutes_ahead_of_utc(parts: re.Match[str]) -> int:
    if not parts["sign"]:
        return 60 * ZONES[parts["zone"] or "utc"]
    minutes = 60 * int(parts["zone_hour"]) + int(parts["zone_minute"] or 0)
    return -minutes if parts["sign"] == "-" else minutes


@lru_cache(maxsize=4096)
def _midnight(date: str, day_first: bool) -> int | None:
    """The start of a date in seconds since 1970, or None if it cannot be read."""
    if _NO_YEAR.fullmatch(date):
        date = f"{date} {_ANY_YEAR}"
    # Nobody who writes a date with points puts the month first.
    order = "%d %m" if day_first or "." in date else "%m %d"
    words = " ".join(re.split(r"[-/., ]+", date))
    for spelling in (*_PLAIN_DATES, f"{order} %Y", f"{order} %y"):
        try:
            return int(datetime.strptime(words, spelling).replace(tzinfo=UTC).timestamp())
        except ValueError:
            continue
    return None
