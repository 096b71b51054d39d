"""Figure files that come out the same every time."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import Formatter

from analysis.errors import AnalysisError
from analysis.figures.fonts import is_users
from analysis.figures.style import paper_style
from analysis.figures.tex import in_tex, latex_complaint

_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
    "pgf": {},
}
FORMATS = tuple(_OPTIONS)


def save(figure: Figure | Axes, path: str | os.PathLike[str]) -> None:
    """Write a figure as `ccas plot` does, with fonts that journals accept, and close it.

    `figure` may also be one of its Axes. The suffix of `path` is .png, .pdf, .svg or .pgf.
    A closed figure can still be saved again.

    >>> save(plot_timing(testbed.simulate("fig5"), width="column"), "timing.pdf")
    """
    whole: Any = figure.figure.figure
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
    """Save as PGF, whose text the document's own fonts set. LaTeX is run to measure it."""
    from matplotlib.backends.backend_pgf import LatexError

    ours = {"pgf.texsystem": "pdflatex", "pgf.rcfonts": False}
    settings: Any = {name: value for name, value in ours.items() if not is_users(name)}
    with mpl.rc_context(settings):
        if not shutil.which(program := mpl.rcParams["pgf.texsystem"]):
            raise AnalysisError(f"the format pgf needs {program}; install TeX Live, or choose pdf")
        try:
            with _texts_in_tex(figure):
                figure.savefig(path, format="pgf")
        except (ValueError, RuntimeError, LatexError) as error:
            raise AnalysisError(
                f"{program} could not set the figure's text ({latex_complaint(error)}); "
                "choose pdf, or set pgf.texsystem"
            ) from None


@contextmanager
def _texts_in_tex(figure: Figure) -> Iterator[None]:
    """Escape the figure's texts for a while. Those under `text.usetex` are TeX already."""
    figure.draw_without_rendering()
    with ExitStack() as undo:
        # Ticks get their texts afresh at each drawing.
        for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
            if not axis.label.get_usetex():
                undo.callback(axis.set_major_formatter, axis.get_major_formatter())
                axis.set_major_formatter(_EscapedTicks(axis.get_major_formatter()))
        for text in set(figure.findobj(Text)):
            undo.callback(text.set, text=text.get_text(), fontfamily=text.get_fontfamily())
            if not text.get_usetex():
                text.set_text(in_tex(text.get_text()))
            if {"serif", "STIXGeneral"} & set(text.get_fontfamily()):
                text.set_fontfamily("serif")
        yield


class _EscapedTicks(Formatter):
    """Another formatter's ticks, as LaTeX is to get them."""

    def __init__(self, formatter: Formatter) -> None:
        self.formatter = formatter

    def format_ticks(self, values: Any) -> list[str]:
        return [self._escaped(text) for text in self.formatter.format_ticks(values)]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._escaped(self.formatter(x, pos))

    def get_offset(self) -> str:
        return self._escaped(self.formatter.get_offset())

    @staticmethod
    def _escaped(text: str) -> str:
        # A logarithmic axis writes this command of Matplotlib's, which a paper does not define.
        return in_tex(text).replace(r"\mathdefault", "")
