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
_INCHES = (1.5, 40)
_POINTS = (4, 40)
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
    """Without the keywords that are None, and with the lengths in inches."""
    if unknown := sorted(set(look) - set(Look.__annotations__)):
        raise TypeError(
            f"unexpected keyword {unknown[0]!r}; "
            f"besides its own, a figure takes {', '.join(Look.__annotations__)}"
        )
    given: Any = {name: value for name, value in look.items() if value is not None}
    for name, value in given.items():
        if name not in _KINDS:
            given[name] = _inches(name, value)
        elif not isinstance(value, _KINDS[name][0]):
            raise AnalysisError(f"{name} {value!r:.60}: must be {_KINDS[name][1]}")
    if not given.get("noun", "ship").strip():
        raise AnalysisError("noun: is empty; give a word such as car, or leave it out")
    if not _POINTS[0] <= given.get("font_size", _POINTS[0]) <= _POINTS[1]:
        raise AnalysisError(
            f"font size {given['font_size']:g}: must be from {_POINTS[0]} to {_POINTS[1]} points"
        )
    return given


def _inches(name: str, length: object) -> float:
    text = str(length).strip().lower()
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(in|cm|mm|pt|)", text)
    inches = float(found[1]) / _AN_INCH[found[2]] if found else math.nan
    if name == "width":
        inches = _WIDTHS.get(text, inches)
    if not _INCHES[0] <= inches <= _INCHES[1]:
        raise AnalysisError(
            f"{name} {length!r:.60}: must be {'column, page, or ' * (name == 'width')}a length "
            f"from {_INCHES[0]} to {_INCHES[1]} inches, such as 3.5in, 8.9cm, 89mm or 252pt"
        )
    return inches
