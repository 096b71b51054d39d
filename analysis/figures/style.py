"""What all figures share: colours and type."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
from matplotlib.colors import to_hex, to_rgb

from analysis.figures.fonts import font_settings, is_users
from analysis.figures.look import Look
from analysis.figures.tex import latex_errors_explained

INK = "#262626"
GREY = "#8c8c8c"
PALE = "#cccccc"
ALARM = "#b2182b"

# Okabe and Ito's colours without yellow and black, then four of Paul Tol's muted ones.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#332288", "#999933", "#882255", "#44aa99"),
)
_SHADES = (1.0, 0.65, 0.82)
_DASHES = ("-", "--", "-.", ":")


def ship_colour(number: int) -> str:
    """The colour of a ship in all figures.

    Ships count from 1; after ten the hues return, darker. The coordinator, 0, is grey.
    """
    if number == 0:
        return "#595959"
    turn, hue = divmod(int(number) - 1, len(_COLOURS))
    shade = _SHADES[turn % len(_SHADES)]
    red, green, blue = (shade * part for part in to_rgb(_COLOURS[hue]))
    return to_hex((red, green, blue))


def line_style(number: int) -> dict[str, Any]:
    """The style of one of several curves, counted from 1. Their dashes tell them apart in grey."""
    dashes = _DASHES[(number - 1) % len(_DASHES)]
    return {"color": ship_colour(number), "linestyle": dashes, "linewidth": 1.1}


def tint(colour: str, strength: float) -> str:
    """The colour mixed with white; unlike transparency, it hides what lies behind."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def plain(text: str) -> str:
    """Make users' text one line that is neither read as mathematics nor left out of a legend."""
    text = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


# Each holds only where the user has left Matplotlib's default.
_SETTINGS: dict[str, Any] = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), INK),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.7),
    **dict.fromkeys(("xtick.major.pad", "ytick.major.pad"), 2.5),
    **dict.fromkeys(("axes.spines.top", "axes.spines.right"), False),
    "axes.axisbelow": True,
    "axes.labelpad": 3,
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={list(_COLOURS)})",
    "figure.titlesize": "medium",
    "legend.fontsize": "small",
    "legend.title_fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
    "lines.solid_capstyle": "round",
    "grid.color": "#e6e6e6",
    "savefig.dpi": 200,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "ccas-testbed",
}
_ON_SCREEN = 9
_ON_PAPER = 8
"""The size of the font in points, without and with a chosen width."""
_STYLED = ContextVar("styled", default=False)
"""Whether our settings are in force, which would otherwise pass for the user's own."""


def _settings(look: Look) -> dict[Any, Any]:
    settings = {name: value for name, value in _SETTINGS.items() if not is_users(name)}
    size: float = _ON_PAPER if "width" in look else _ON_SCREEN
    size = look.get("font_size") or (mpl.rcParams["font.size"] if is_users("font.size") else size)
    ticks = [name for name in ("xtick.labelsize", "ytick.labelsize") if not is_users(name)]
    sizes = {"font.size": size, **dict.fromkeys(ticks, 0.9 * size)}
    return settings | sizes | font_settings(look.get("font"))


@contextmanager
def paper_style(look: Look | None = None) -> Iterator[None]:
    """Our settings wherever the user has none, until the end. The outermost use decides."""
    settings = {} if _STYLED.get() else _settings(look or {})
    # Not rc_context, which would also undo what a notebook's backend sets as it first starts.
    before = {name: mpl.rcParams[name] for name in settings}
    token = _STYLED.set(True)
    try:
        mpl.rcParams.update(settings)
        with warnings.catch_warnings(), latex_errors_explained():
            warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
            warnings.filterwarnings("ignore", "Matplotlib currently does not support")
            yield
    finally:
        _STYLED.reset(token)
        mpl.rcParams.update(before)
