"""What a user may choose of any figure: its size, font, title, legend and labels."""

import math
import re
from collections.abc import Mapping
from typing import Any, TypedDict

from analysis.errors import AnalysisError


class Look(TypedDict, total=False):
    """The keywords that every `plot_…` function takes. None is as if left out."""

    width: str | float | None
    """"column", "page", inches, or a length such as "88mm"."""
    height: str | float | None
    font: str | None
    """"serif", "sans-serif", "monospace", or the name of an installed font."""
    font_size: float | None
    """In points."""
    title: str | bool | None
    legend: bool | None
    xlabel: str | None
    ylabel: str | None
    labels: Mapping[str, str] | bool | None
    """New words for old, in legends and on axes. False leaves out the labels inside the axes."""
    noun: str | None
    """The word for a ship in lanes, legends and titles, such as "car"."""
    math: bool | None
    """Whether $…$ is mathematics in the title, labels and noun that are given here."""


# Those of IEEE's two-column pages.
_WIDTHS = {"column": 3.5, "page": 7.16}
# A point is TeX's, so that what \the\columnwidth prints can be pasted.
_AN_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
_LEAST_INCHES = 1.5
_MOST_INCHES = 40
_LEAST_POINTS = 4
_MOST_POINTS = 40
_KINDS: dict[str, tuple[Any, str]] = {
    "font": (str, "a font's name"),
    "font_size": (int | float, "a number of points"),
    "title": (str | bool, "text, or False"),
    "legend": (bool, "True or False"),
    "xlabel": (str, "text"),
    "ylabel": (str, "text"),
    "labels": (Mapping | bool, "a mapping from old words to new, or False"),
    "noun": (str, "a word"),
    "math": (bool, "True or False"),
}


def checked(look: Look) -> Look:
    """Refuse a wrong look. Give the rest without the keywords that are None, and in inches."""
    if unknown := sorted(set(look) - set(Look.__annotations__)):
        raise TypeError(
            f"unexpected keyword {unknown[0]!r}; "
            f"besides its own, a figure takes {', '.join(Look.__annotations__)}"
        )
    given: Any = {name: value for name, value in look.items() if value is not None}
    for name, value in given.items():
        if name not in _KINDS:
            given[name] = _inches(name, value)
            continue
        kind, in_words = _KINDS[name]
        if not isinstance(value, kind):
            raise AnalysisError(f"{name} {value!r:.60}: must be {in_words}")
    if not given.get("noun", "ship").strip():
        raise AnalysisError("noun: is empty; give a word such as car, or leave it out")
    size = given.get("font_size")
    if size is not None and not _LEAST_POINTS <= size <= _MOST_POINTS:
        raise AnalysisError(
            f"font size {size:g}: must be from {_LEAST_POINTS} to {_MOST_POINTS} points"
        )
    return given


def _inches(name: str, length: object) -> float:
    text = str(length).strip().lower()
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(in|cm|mm|pt|)", text)
    inches = float(found[1]) / _AN_INCH[found[2]] if found else math.nan
    if name == "width":
        inches = _WIDTHS.get(text, inches)
    if not _LEAST_INCHES <= inches <= _MOST_INCHES:
        choices = "column, page, or a length" if name == "width" else "a length"
        raise AnalysisError(
            f"{name} {length!r:.60}: must be {choices} "
            f"from {_LEAST_INCHES} to {_MOST_INCHES} inches, such as 3.5in, 8.9cm, 89mm or 252pt"
        )
    return inches
