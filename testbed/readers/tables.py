"""Tables as spreadsheets and loggers write them: their header, and the cells of their rows.

Each function raises ValueError with the remedy.
"""

import csv
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from testbed.limits import MAX_TITLE_ROWS
from testbed.readers.numerals import tidy

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
_UNIT = re.compile(
    r"(.*?)\s*[(\[](.*)[)\]]"
    r"|(.*?)[\s_/]+(?:in[ _])?"
    r"([mμun]?s|[mu]?sec|(?:milli|micro|nano)?seconds|[cd]?m|met(?:er|re)s|ft|feet"
    r"|kn|kts?|knots|km/?h|mph|mps|m/s|deg|degrees|rad)"
)
_LONGEST_NAME = 200
# A comment, a code fence or a long rule, but not a spreadsheet's #N/A or #DIV/0!.
_REMARK = re.compile(r"```|[-=]{8}|#(?!N/A|[A-Z/0]+[!?])")
_RULE = re.compile(r"[-=_*~+|:\s]*(?:---|===|___|\*\*\*|~~~)[-=_*~+|:\s]*")

NO_ROW = "as titles, headers, rules or comments"
"""Why a line of a table is left out that is no row of values."""


class Row(NamedTuple):
    """One line of a table's body."""

    line: int
    cells: list[str]
    """At least one for each column."""


@dataclass(frozen=True)
class Heading:
    """The name of a column, as written and as it is looked up."""

    label: str
    name: str
    """Lower-case letters and digits only, without the unit."""
    unit: str

    @classmethod
    def of(cls, label: str) -> "Heading":
        """Take a label such as "Delay (ms)" apart into its name and its unit."""
        text = unicodedata.normalize("NFKC", label[:_LONGEST_NAME]).strip().lower()
        if match := _UNIT.fullmatch(text):
            text, unit = (part for part in match.groups() if part is not None)
        else:
            unit = ""
        return cls(label.strip(), re.sub(r"[\W_]", "", text), unit.strip())


@dataclass(frozen=True)
class Table:
    """What a table's header says of its rows."""

    columns: list[Heading]
    separator: str
    header_line: int = 0

    def rows(self, lines: Iterable[str], above: int) -> Iterator[Row]:
        """The rows in a part of the table's body, which has `above` lines above it."""
        width = len(self.columns)
        if self.separator == _SPACES:
            rows = _spaced(lines, above, width)
        else:
            rows = _delimited(lines, above, self.separator, width)
        for number, cells in rows:
            text = "".join(cells).strip()
            if text and not _REMARK.match(cells[0]) and not _RULE.fullmatch(text[:_LONGEST_NAME]):
                yield Row(number, cells + [""] * (width - len(cells)))


def find_column(columns: list[Heading], names: Iterable[str]) -> int | None:
    """The index of the first of these names that the header has."""
    present = [column.name for column in columns]
    return next((present.index(name) for name in names if name in present), None)


def with_units_below(
    columns: list[Heading], cells: list[str], known: Container[str]
) -> list[Heading] | None:
    """The columns with the units in the row below their names; None if it is no row of units."""
    units = [tidy(cell).strip("()[]") for cell in cells]
    if not any(unit in known for unit in units) or any(re.match(r"-?\d", unit) for unit in units):
        return None
    pairs = zip(columns, units, strict=False)
    return [replace(column, unit=column.unit or unit) for column, unit in pairs]


def count_filled(lines: Iterable[str]) -> int:
    """How many of these lines are not blank."""
    return sum(bool(line.strip()) for line in lines)


def find_table(lines: list[str], is_header: Callable[[list[Heading]], bool]) -> Table | None:
    """Find the header, which `is_header` knows, and the separator. None if no top row is one."""
    top = lines[: MAX_TITLE_ROWS + 1]
    table: Table | None = None
    # A title may hold a column's name too; the header is the nearest to the data.
    for number, line in enumerate(top, 1):
        if table and _is_data(line, table.separator, len(table.columns)):
            break
        for separator in _SEPARATORS:
            if separator == _SPACES and _is_delimited(line, top[number:]):
                continue
            columns = [Heading.of(cell) for cell in _header_cells(line, separator)]
            if columns and is_header(columns):
                table = Table(columns, separator, number)
                break
    return table


def _is_delimited(line: str, below: list[str]) -> bool:
    """Whether a line has the same marks between its cells as the first row of numbers below."""
    row = next((row for row in below if re.search(r"\d", row)), "")
    marks = [mark for mark in _SEPARATORS if mark != _SPACES]
    return any(0 < line.count(mark) <= row.count(mark) for mark in marks)


def _is_data(line: str, separator: str, width: int) -> bool:
    """Whether a line is as wide as the table, and has a number where a row would."""
    cells = line.split() if separator == _SPACES else line.split(separator)
    leading = cells[:1] if separator == _SPACES else cells
    return len(cells) >= width and any(re.match(r"\W{0,9}\d", cell) for cell in leading)


def _header_cells(line: str, separator: str) -> list[str]:
    """The names in a line, if it were a header with this separator."""
    line = line[:20_000].lstrip("#\ufeff").rstrip()
    if separator == _SPACES:
        names = re.findall(r'"([^"]*)"|([^\s(\[]+(?: ?[(\[][^)\]]{0,20}[)\]])?)', line)
        return [quoted or bare for quoted, bare in names]
    if separator not in line:
        return []
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _spaced(lines: Iterable[str], above: int, width: int) -> Iterator[Row]:
    """The rows of a table whose cells have spaces between them."""
    widest = 0
    for number, line in enumerate(lines, above + 1):
        cells = _split(line.replace('"', ""), width)
        widest = max(widest, len(cells))
        yield Row(number, cells)
    if 0 < widest < width:
        raise ValueError(
            f"line {above}: has {width} column names, but no row has more than {widest} values; "
            "remove the spaces inside names, or separate the columns with commas"
        )


def _split(line: str, width: int) -> list[str]:
    if width == 1:
        return [line.strip().strip(";,")]
    # Two spaces in a row that is short of a word stand for an empty cell.
    words = line.split()
    cells = line.strip().split(" ")
    return cells if len(words) < len(cells) == width else words


def _delimited(lines: Iterable[str], above: int, separator: str, width: int) -> Iterator[Row]:
    """The rows of a table whose cells have a mark between them, and may be in quotes."""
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
            yield Row(number, cells)
            number = above + reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {number}: a cell is too long or its quote never closes") from None
