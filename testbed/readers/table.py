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
# A comment or a code fence, but not a spreadsheet's #N/A or #DIV/0!.
_REMARK = re.compile(r"```|#(?!N/A|[A-Z/0]+[!?])")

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
    header: tuple[int, str, list[Column]] | None = None
    # A title may hold a column's name too; the header is the nearest to the data.
    for number, line in enumerate(top, 1):
        if header and _is_data(line, header[1], len(header[2])):
            break
        for separator in _SEPARATORS:
            columns = [Column.of(cell) for cell in _header_cells(line, separator)]
            if columns and is_header(columns):
                header = number, separator, columns
                break
    if not header:
        return None
    number, separator, columns = header
    body = itertools.chain(top[number:], lines)
    return Table(columns, separator, _rows(body, number, separator, len(columns)))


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


def _rows(lines: Iterable[str], above: int, separator: str, width: int) -> Iterator[Row]:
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
