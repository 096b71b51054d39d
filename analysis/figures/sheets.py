"""Where every figure is drawn, so that each obeys the keywords of `Look` in the same way."""

from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.errors import AnalysisError
from analysis.figures.look import Look, checked
from analysis.figures.style import paper_style

Size = tuple[float, float]
"""Width and height in inches, where the user chooses neither."""


@contextmanager
def drawing(ax: Axes | None, size: Size, look: Look) -> Iterator[Axes]:
    """Draw one plot inside this: on the caller's axes, or on those of a new pyplot figure."""
    look = checked(look)
    if ax is not None and {"width", "height"} & set(look):
        raise AnalysisError("width and height are those of a new figure; leave them or ax out")
    with paper_style(look):
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=_size(size, look), layout="constrained").add_subplot()
        yield ax
        _finish(ax, look)


@contextmanager
def sheet(size: Size, look: Look, *, one_legend: bool = False) -> Iterator[Figure]:
    """Draw several plots inside this, each with `ax=` and none with the look."""
    look = checked(look)
    with paper_style(look):
        # Not through pyplot, which would start the user's backend and show the figure.
        figure = Figure(_size(size, look), layout="constrained")
        yield figure
        for ax in figure.axes:
            _finish(ax, look)


def _size(size: Size, look: Look) -> Size:
    width = float(look.get("width") or size[0])
    return width, float(look.get("height") or size[1] * min(max(width / size[0], 0.8), 1.2))


def _finish(ax: Axes, look: Look) -> None:
    if look.get("title", True) is not True:
        ax.set_title(str(look["title"] or ""))
    if look.get("legend") is False and (legend := ax.get_legend()):
        legend.remove()
