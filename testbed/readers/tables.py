"""Tables as spreadsheets and loggers write them, and the numbers and times in their cells.

Each function raises ValueError with the remedy.
"""

import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

from testbed.limits import MAX_TITLE_ROWS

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
    # Only a last minute can have a leap second.
    r"(?::(?P<second>(?:[0-5]\d|(?<=59:)60)(?:[.,]\d{1,12})?))? ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?"
    # Go writes the zone's name after its offset, and then perhaps a second clock.
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>[01]\d):?(?P<zone_minute>[0-5]\d)?"
    r"(?: [a-z]{1,5}| [-+]\d{2,4})?(?: m=\S+)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[t_ -]?(\d\d)(\d\d)(\d\d(?:\.\d+)?z?)")
_PLAIN_DATES = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
# Spreadsheets count days from the end of 1899.
SERIAL_1970, _SERIAL_2100 = 25_569, 73_051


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
    if not are_clock_times(cells):
        counts = [number(cell, mark) for cell in cells]
        if (scale := seconds_per_count(counts, unit)) == DAY:
            return [[None if c is None else round((c - SERIAL_1970) * DAY, 3) for c in counts]]
        return [[None if count is None else count * scale for count in counts]]
    day_first, month_first = ([_moment(cell, first) for cell in cells] for first in (True, False))
    unread = [sum(time is None for time in times) for times in (day_first, month_first)]
    if unread[0] == unread[1] and day_first != month_first:
        return [day_first, month_first]
    return [day_first if unread[0] <= unread[1] else month_first]


def are_clock_times(cells: Sequence[str]) -> bool:
    """Whether these are dates or times of day, as against counts of seconds or days."""
    return any(":" in cell or _COMPACT.fullmatch(tidy(cell)) for cell in cells[:100])


def seconds_per_count(counts: Iterable[Decimal | None], unit: str) -> Decimal:
    """DAY for a spreadsheet's day numbers, which reach 1970 at SERIAL_1970."""
    known = sorted({count for count in counts if count is not None})
    if unit in SECONDS_IN or not known:
        return SECONDS_IN.get(unit, Decimal(1))
    step = min((later - earlier for earlier, later in itertools.pairwise(known)), default=1)
    if known[0] > SERIAL_1970 and known[-1] < _SERIAL_2100 and step < Decimal("0.001"):
        return Decimal(DAY)
    # A present-day count since 1970 shows its unit by its size.
    middle = known[len(known) // 2]
    return Decimal(1000) ** -sum(middle > 10**power for power in (11, 14, 17))


def past_midnight(earlier: Decimal, clock: Decimal) -> Decimal:
    """A time of day, moved to the day on which it is nearest to an earlier time."""
    return clock + DAY * round((earlier - clock) / DAY)


def _moment(cell: str, day_first: bool) -> Decimal | None:
    text = tidy(cell)
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}".format(*compact.groups())
    match = _MOMENT.fullmatch(text)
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


_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]|(.*?)[\s_/]+(?:in )?(s|sec|[mμun]s)")
_LONGEST_NAME = 200
# A comment or a code fence, but not a spreadsheet's #N/A or #DIV/0!.
_REMARK = re.compile(r"```|#(?!N/A|[A-Z/0]+[!?])")

Row = tuple[int, list[str]]
"""A line number and the cells of that line, at least one for each column."""


@dataclass(frozen=True)
class Heading:
    label: str
    name: str
    """Lower-case letters and digits only, without the unit."""
    unit: str

    @classmethod
    def of(cls, label: str) -> "Heading":
        text = unicodedata.normalize("NFKC", label[:_LONGEST_NAME]).strip().lower()
        if match := _UNIT.fullmatch(text):
            text, unit = (part for part in match.groups() if part is not None)
        else:
            unit = ""
        return cls(label.strip(), re.sub(r"[\W_]", "", text), unit.strip())


@dataclass(frozen=True)
class Table:
    columns: list[Heading]
    separator: str
    rows: Iterator[Row]
    header_line: int = 0


def find_column(columns: list[Heading], names: Iterable[str]) -> int | None:
    """The place of the first of these names that the header has."""
    present = [column.name for column in columns]
    return next((present.index(name) for name in names if name in present), None)


def read_table(lines: Iterable[str], is_header: Callable[[list[Heading]], bool]) -> Table | None:
    """None if no row near the top is the header. The rows raise ValueError for a broken line."""
    lines = iter(lines)
    top = list(itertools.islice(lines, MAX_TITLE_ROWS + 1))
    header: tuple[int, str, list[Heading]] | None = None
    # A title may hold a column's name too; the header is the nearest to the data.
    for number, line in enumerate(top, 1):
        if header and _is_data(line, header[1], len(header[2])):
            break
        for separator in _SEPARATORS:
            columns = [Heading.of(cell) for cell in _header_cells(line, separator)]
            if columns and is_header(columns):
                header = number, separator, columns
                break
    if not header:
        return None
    number, separator, columns = header
    body = itertools.chain(top[number:], lines)
    return Table(columns, separator, rows_of(body, number, separator, len(columns)), number)


def _is_data(line: str, separator: str, width: int) -> bool:
    cells = line.split() if separator == _SPACES else line.split(separator)
    leading = cells[:1] if separator == _SPACES else cells
    return len(cells) >= width and any(re.match(r"\W{0,9}\d", cell) for cell in leading)


def _header_cells(line: str, separator: str) -> list[str]:
    line = line[:20_000].lstrip("#\ufeff").rstrip()
    if separator == _SPACES:
        names = re.findall(r'"([^"]*)"|([^\s(\[]+(?: ?[(\[][^)\]]{0,20}[)\]])?)', line)
        return [quoted or bare for quoted, bare in names]
    if separator not in line:
        return []
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def rows_of(lines: Iterable[str], above: int, separator: str, width: int) -> Iterator[Row]:
    """The rows in a part of a table's body, which has `above` lines above it."""
    if separator == _SPACES:
        rows: Iterable[Row] = _spaced(lines, above, width)
    else:
        rows = _delimited(lines, above, separator, width)
    for number, cells in rows:
        if any(map(str.strip, cells)) and not _REMARK.match(cells[0]):
            yield number, cells + [""] * (width - len(cells))


def _spaced(lines: Iterable[str], above: int, width: int) -> Iterator[Row]:
    widest = 0
    for number, line in enumerate(lines, above + 1):
        cells = _split(line.replace('"', ""), width)
        widest = max(widest, len(cells))
        yield number, cells
    if 0 < widest < width:
        raise ValueError(
            f"line {above}: has {width} column names, but no row has more than {widest} values; "
            "remove the spaces inside names, or separate the columns with commas"
        )


def _split(line: str, width: int) -> list[str]:
    if width == 1:
        return [line.strip().strip(";,")]
    # Two spaces in a row that is short of a word stand for an empty cell.
    words, cells = line.split(), line.strip().split(" ")
    return cells if len(words) < len(cells) == width else words


def _delimited(lines: Iterable[str], above: int, separator: str, width: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = above + 1
    try:
        for cells in reader:
            if len(cells) > width and any(map(str.strip, cells[width:])):
                raise ValueError(
                    f"line {number}: has {len(cells)} cells under {width} column names; "
                    f"put quotes around any value that holds a {separator!r}, as a decimal may"
                )
            if above + reader.line_num > number + 1:
                raise ValueError(f"line {number}: a quote is opened and not closed; close it")
            yield number, cells
            number = above + reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {number}: a cell is too long or its quote never closes") from None
