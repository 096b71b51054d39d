"""Numbers as people and spreadsheets write them. Raises ValueError with the remedy."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

_NUMBER = re.compile(r"[-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:e[-+]?\d{1,2})?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}


def tidy(cell: str) -> str:
    """A cell in the form in which it is compared: plain signs, lower case, no outer spaces."""
    return unicodedata.normalize("NFKC", cell[:100]).strip().lower().replace("−", "-")


def number(cell: str, mark: str) -> Decimal | None:
    """Read a cell as a number whose decimal mark is `mark`, a point or a comma; or else None."""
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
            point = number(cell, ".")
            comma = number(cell, ",")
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
