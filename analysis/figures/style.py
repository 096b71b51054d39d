"""What all figures share: colours, type, and files that come out the same every time."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from analysis.errors import AnalysisError

INK = "#262626"
GREY = "#8c8c8c"
ALARM = "#b2182b"

# Okabe and Ito's colours without yellow and black, then four of Paul Tol's muted ones.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#332288", "#999933", "#882255", "#44aa99"),
)
_SHADES = (1.0, 0.65, 0.82)
# Tried in turn for the scripts that DejaVu lacks.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "IPAGothic"),
    *("Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic"),
)
_UNDATED: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
FORMATS = tuple(_UNDATED)


def ship_colour(number: int) -> str:
    """Ships count from 1; after ten the hues return, darker. The coordinator, 0, is grey."""
    if number == 0:
        return "#595959"
    turn, hue = divmod(int(number) - 1, len(_COLOURS))
    shade = _SHADES[turn % len(_SHADES)]
    red, green, blue = (shade * part for part in to_rgb(_COLOURS[hue]))
    return to_hex((red, green, blue))


def tint(colour: str, strength: float) -> str:
    """The colour mixed with white; unlike transparency, it hides what lies behind."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def plain(text: str) -> str:
    """Users' text on one line, neither read as mathematics nor left out of a legend."""
    text = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


@cache
def _settings() -> dict[Any, Any]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        **sns.axes_style("ticks"),
        **sns.plotting_context("paper"),
        "font.family": ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)],
        "font.size": 9,
        "axes.labelsize": 9,
        "axes.titlesize": 9,
        "axes.titlelocation": "left",
        "axes.linewidth": 0.7,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "axes.prop_cycle": f"cycler(color={list(_COLOURS)})",
        "xtick.labelsize": 8,
        "ytick.labelsize": 8,
        "xtick.major.width": 0.7,
        "ytick.major.width": 0.7,
        "legend.fontsize": 8,
        "legend.frameon": False,
        "grid.color": "#e6e6e6",
        "image.cmap": "viridis",
        "text.usetex": False,
        "text.parse_math": True,
        "mathtext.fontset": "dejavusans",
        "savefig.dpi": 200,
        "savefig.bbox": None,
        # Publishers refuse Type 3 fonts.
        "pdf.fonttype": 42,
        "svg.hashsalt": "ccas-testbed",
    }


@contextmanager
def paper_style() -> Iterator[None]:
    """Draw inside this, or use it as a decorator. The user's own settings return at the end."""
    # Not rc_context, which would also undo what a notebook's backend sets as it first starts.
    before = {key: mpl.rcParams[key] for key in _settings()}
    try:
        mpl.rcParams.update(_settings())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
            warnings.filterwarnings("ignore", "Matplotlib currently does not support")
            yield
    finally:
        mpl.rcParams.update(before)


def new_axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The caller's axes, or new ones on a pyplot figure of that size in inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    with paper_style():
        return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format that the path's suffix names, and close it."""
    from matplotlib import pyplot

    whole: Figure = figure.figure
    try:
        suffix = Path(path).suffix.lower().lstrip(".")
        if suffix not in FORMATS:
            raise AnalysisError(f"{path}: a figure's name must end in .png, .pdf or .svg")
        with paper_style():
            whole.savefig(path, format=suffix, metadata=_UNDATED[suffix])
    finally:
        pyplot.close(whole)
