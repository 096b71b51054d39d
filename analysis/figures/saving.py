"""Figure files that come out the same every time."""

import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from analysis.errors import AnalysisError
from analysis.figures.fonts import is_users
from analysis.figures.style import paper_style

_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
    "pgf": {},
}
FORMATS = tuple(_OPTIONS)

_IN_TEX = {sign: f"\\{sign}" for sign in "&#%_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{ZERO WIDTH SPACE}": "",
    **{"ε": r"$\varepsilon$", "τ": r"$\tau$", "β": r"$\beta$", "≤": r"$\leq$", "→": r"$\to$"},
}


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format that the path's suffix names, and close it."""
    whole: Figure = figure.figure
    try:
        suffix = Path(path).suffix.lower().lstrip(".")
        if suffix not in FORMATS:
            raise AnalysisError(f"{path}: a figure's name must end in .png, .pdf, .svg or .pgf")
        with paper_style():
            if suffix == "pgf":
                _save_for_tex(whole, path)
            else:
                whole.savefig(path, format=suffix, **_OPTIONS[suffix])
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close(whole)


def _save_for_tex(figure: Figure, path: str | os.PathLike[str]) -> None:
    """The document's own fonts set the text. LaTeX is run to measure it."""
    ours = {"pgf.texsystem": "pdflatex", "pgf.rcfonts": False}
    settings: Any = {name: value for name, value in ours.items() if not is_users(name)}
    with mpl.rc_context(settings):
        if not shutil.which(program := mpl.rcParams["pgf.texsystem"]):
            raise AnalysisError(f"the format pgf needs {program}; install TeX Live, or choose pdf")
        figure.draw_without_rendering()
        for ax in figure.axes:
            for axis in (ax.xaxis, ax.yaxis):
                labels = [label.get_text() for label in axis.get_ticklabels()]
                if (escaped := list(map(_in_tex, labels))) != labels:
                    low, high = map(float, axis.get_view_interval())
                    axis.set_ticks(axis.get_ticklocs(), escaped)
                    axis.set_view_interval(low, high, ignore=True)
        ticks = {
            id(label) for ax in figure.axes for label in ax.get_xticklabels() + ax.get_yticklabels()
        }
        for text in {id(text): text for text in figure.findobj(Text)}.values():
            if id(text) not in ticks:
                text.set_text(_in_tex(text.get_text()))
            if "serif" in text.get_fontfamily() or "STIXGeneral" in text.get_fontfamily():
                text.set_fontfamily("serif")
        try:
            figure.savefig(path, format="pgf")
        except (ValueError, RuntimeError) as error:
            cause = re.search(r"^! (.*)", str(error), re.MULTILINE)
            raise AnalysisError(
                f"{program} could not set the figure's text "
                f"({cause[1] if cause else 'no reason given'}); "
                "choose pdf, or set pgf.texsystem"
            ) from None


def _in_tex(text: str) -> str:
    """Outside our own mathematics, every sign stands for itself."""
    parts = re.split(r"(?<!\\)\$", text)
    for place in range(0, len(parts), 2):
        pieces = (
            "".join(_IN_TEX.get(sign, sign) for sign in piece)
            for piece in parts[place].split(r"\$")
        )
        parts[place] = r"\$".join(pieces)
    return "$".join(parts)
