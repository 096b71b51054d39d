"""Tables as spreadsheets and loggers write them: any separator, titles above, blank rows within."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from testbed.readers.limits import MAX_TITLE_ROWS

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]|(.*?)[\s_/]+(?:in )?(s|sec|[mμun]s)")
_LONGEST_NAME = 200

Row = tuple[int, list[str]]
"""A line number and the cells of that line, at least one for each column."""


@dataclass(frozen=True)
class Column:
    label: str
    name: str
    """Lower-case letters and digits only, without the unit."""
    unit: str

    @classmethod
    def of(cls, label: str) -> "Column":
        text = unicodedata.normalize("NFKC", label[:_LONGEST_NAME]).strip().lower()
        if match := _UNIT.fullmatch(text):
            text, unit = (part for part in match.groups() if part is not None)
        else:
            unit = ""
        return cls(label.strip(), re.sub(r"[\W_]", "", text), unit.strip())


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    separator: str
    rows: Iterator[Row]


def find_column(columns: list[Column], names: Iterable[str]) -> int | None:
    """The place of the first of these names that the header has."""
    present = [column.name for column in columns]
    return next((present.index(name) for name in names if name in present), None)


def read_table(lines: Iterable[str], is_header: Callable[[list[Column]], bool]) -> Table | None:
    """None if no row near the top is the header. The rows raise ValueError for a broken line."""
    lines = iter(lines)
    top = list(itertools.islice(lines, MAX_TITLE_ROWS + 1))
    headers = []
    for number, line in enumerate(top, 1):
        for separator in _SEPARATORS:
            columns = [Column.of(cell) for cell in _header_cells(line, separator)]
            if columns and is_header(columns):
                headers.append((number, separator, columns))
                break
        if headers and any(re.match(r"\W*\d", below) for below in top[number : number + 1]):
            break
    if not headers:
        return None
    # A title may hold a column's name too; the header is the nearest to the data.
    number, separator, columns = headers[-1]
    body = itertools.chain(top[number:], lines)
    return Table(columns, separator, _rows(body, number, separator, len(columns)))


def _header_cells(line: str, separator: str) -> list[str]:
    line = line[:20_000].lstrip("#\ufeff").rstrip()
    if separator == _SPACES:
        return re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]{0,20}[)\]])?", line)
    if separator not in line:
        return []
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _rows(lines: Iterable[str], above: int, separator: str, width: int) -> Iterator[Row]:
    if separator == _SPACES:
        rows: Iterable[Row] = enumerate((_split(line, width) for line in lines), above + 1)
    else:
        rows = _delimited(lines, above, separator, width)
    for number, cells in rows:
        if any(map(str.strip, cells)) and not cells[0].startswith(("#", "```")):
            yield number, cells + [""] * (width - len(cells))


def _split(line: str, width: int) -> list[str]:
    if width == 1:
        return [line.strip().strip('";,')]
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
