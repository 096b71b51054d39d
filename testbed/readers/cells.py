"""Numbers and times in the cells of a table. Each function raises ValueError with the remedy."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

SECONDS_IN = {
    name: Decimal(10) ** -power
    for power, names in {
        0: ("s", "sec", "seconds"),
        3: ("ms", "msec", "milliseconds"),
        6: ("us", "μs", "usec", "microseconds"),
        9: ("ns", "nanoseconds"),
    }.items()
    for name in names
} | {"min": Decimal(60)}
DAY = 86_400

_NUMBER = re.compile(r"[-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:e[-+]?\d{1,2})?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_MOMENT = re.compile(
    r"(?:(?P<date>.*?)[t ,_]+)??(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d{1,12})?))? ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>[01]\d):?(?P<zone_minute>[0-5]\d)?)?"
)
_PLAIN_DATES = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
# Spreadsheets count days from the end of 1899; these are 1970 and 2100.
_SERIAL_DAYS = (25_569, 73_051)


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell[:100]).strip().lower().replace("−", "-")


def number(cell: str, mark: str) -> Decimal | None:
    """None unless the cell is a number whose decimal mark is `mark`, a point or a comma."""
    text = tidy(cell)
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-\d{mark}]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return Decimal(text) if _NUMBER.fullmatch(text) else None


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The mark that a column uses, from its first cell that can be read in one way only."""
    doubtful = ""
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            if point is not None and "," in cell:
                doubtful = cell.strip()
    if doubtful and separator != ";":
        raise ValueError(
            f"the comma in {doubtful!r} may mark decimals or thousands; "
            "save the file with decimal points and no thousands marks"
        )
    return "," if doubtful else "."


def readings_of_times(cells: Sequence[str], unit: str, mark: str) -> list[list[Decimal | None]]:
    """Seconds, since 1970 in UTC if the cells have dates; None for a cell that is no time.

    There are two readings, day first and month first, if the dates allow both.
    """
    if not any(":" in cell for cell in cells[:100]):
        return [_counted([number(cell, mark) for cell in cells], unit)]
    day_first, month_first = ([_moment(cell, first) for cell in cells] for first in (True, False))
    unread = [sum(time is None for time in times) for times in (day_first, month_first)]
    if unread[0] == unread[1] and day_first != month_first:
        return [day_first, month_first]
    return [day_first if unread[0] <= unread[1] else month_first]


def _counted(counts: list[Decimal | None], unit: str) -> list[Decimal | None]:
    known = sorted({count for count in counts if count is not None})
    if not known:
        return counts
    step = min((later - earlier for earlier, later in itertools.pairwise(known)), default=1)
    if unit in SECONDS_IN:
        scale = SECONDS_IN[unit]
    elif _SERIAL_DAYS[0] < known[0] and known[-1] < _SERIAL_DAYS[1] and step < Decimal("0.001"):
        return [None if c is None else round((c - _SERIAL_DAYS[0]) * DAY, 3) for c in counts]
    else:
        # A present-day count since 1970 shows its unit by its size.
        middle = known[len(known) // 2]
        scale = Decimal(1000) ** -sum(middle > 10**power for power in (11, 14, 17))
    return [None if count is None else count * scale for count in counts]


def _moment(cell: str, day_first: bool) -> Decimal | None:
    match = _MOMENT.fullmatch(tidy(cell))
    if not match or (day := _midnight(match["date"], day_first) if match["date"] else 0) is None:
        return None
    hour = int(match["hour"])
    if hour > (12 if match["half"] else 23):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    zone = 60 * int(match["zone_hour"] or 0) + int(match["zone_minute"] or 0)
    minutes = 60 * hour + int(match["minute"]) + (zone if match["sign"] == "-" else -zone)
    return day + 60 * minutes + Decimal((match["second"] or "0").replace(",", "."))


@lru_cache(maxsize=4096)
def _midnight(date: str, day_first: bool) -> int | None:
    # Nobody who writes a date with points puts the month first.
    order = "%d %m" if day_first or "." in date else "%m %d"
    words = " ".join(re.split(r"[-/., ]+", date))
    for spelling in (*_PLAIN_DATES, f"{order} %Y", f"{order} %y"):
        try:
            return int(datetime.strptime(words, spelling).replace(tzinfo=UTC).timestamp())
        except ValueError:
            continue
    return None
