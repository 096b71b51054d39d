"""Titles, legends and labels that keep out of each other's way."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, ScaledTranslation
from numpy.typing import ArrayLike

from analysis.figures.style import GREY, INK, plain, ship_colour
from analysis.results import Results

MOST_NAMED = 10
"""Past this many ships the hues repeat, and a legend would not tell them apart."""
SMALL = 7
"""The size of labels inside the axes, in points."""
BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.4}
_SIDES = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))


def _shortened(text: str, most: int) -> str:
    return plain(text if len(text) <= most else f"{text[: most - 1]}…")


def ship_label(run: Results, number: int) -> str:
    """The name, with the number by which the tables know the ship."""
    if number == 0:
        return "coordinator"
    name = run.setup.ships[number].name
    return _shortened(name if name.lower() == f"ship {number}" else f"{number} {name}", 20)


def heading(run: Results, window: tuple[float, float] | None = None) -> str:
    setup = run.setup
    text = f"{_shortened(setup.name, 32)}, {setup.protocol}"
    if window in (None, (0, setup.duration)):
        return text
    assert window is not None
    return f"{text}: {window[0]:.8g} to {window[1]:.8g} s of {setup.duration:.8g} s"


def size_in_points(ax: Axes) -> tuple[float, float]:
    """Before the layout is settled, so only roughly."""
    scale = 72 / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale


def text_width(text: str, size: float = SMALL) -> float:
    """In points, roughly: measuring would cost more than drawing."""
    return size * (0.64 * len(text) - 0.32 * (text.count(" ") + text.count(",")))


def key(label: str, **look: Any) -> Line2D:
    """An entry for a legend."""
    return Line2D([], [], label=label, **{"color": INK, "linewidth": 0.9, **look})


def ship_keys(run: Results, ships: Sequence[int]) -> list[Line2D]:
    if len(ships) > MOST_NAMED:
        return []
    return [key(ship_label(run, ship), color=ship_colour(ship), linewidth=2) for ship in ships]


def note(ax: Axes, words: str) -> None:
    """Say what the plot leaves out. Unlike the title, this stays whatever the user chooses."""
    ax.set_title("\n".join(filter(None, (ax.get_title("left"), words))))


def legend_below(ax: Axes, keys: Sequence[Any] | None = None, title: str | None = None) -> None:
    """Of the `keys`, or else of the artists that have a label."""
    keys = ax.get_legend_handles_labels()[0] if keys is None else keys
    if not keys:
        return
    widths = [text_width(str(each.get_label())) + 4 * SMALL for each in keys]
    for rows in range(1, len(keys) + 1):
        columns = [max(widths[first : first + rows]) for first in range(0, len(keys), rows)]
        if sum(columns) <= 1.15 * size_in_points(ax)[0]:
            break
    ax.legend(
        handles=keys,
        title=title,
        ncols=len(columns),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans),
        fontsize=SMALL,
        columnspacing=1.2,
        handlelength=1.8,
        handletextpad=0.5,
        borderaxespad=0,
    )


def say_empty(ax: Axes, reason: str) -> None:
    text = textwrap.fill(reason, 36)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)


class Labeller:
    """Puts each label on a free side of its point, or leaves it out.

    Make it once the limits are set and the lines, which labels keep off, are drawn.
    """

    def __init__(self, ax: Axes) -> None:
        ax.apply_aspect()
        self.ax = ax
        self.frame = Bbox(ax.bbox.get_points() * 72 / ax.figure.dpi)
        self.taken: list[Bbox] = []
        solid = [line.get_xydata() for line in ax.lines if line.get_linestyle() == "-"]
        self.ink = np.vstack([np.empty((0, 2)), *map(self._in_points, solid)])

    def _in_points(self, data: ArrayLike) -> Any:
        return self.ax.transData.transform(data) * 72 / self.ax.figure.dpi

    def keep_clear(self, point: ArrayLike, radius: float) -> None:
        centre = self._in_points(point)
        self.taken.append(Bbox([centre - radius, centre + radius]))

    def place(
        self, text: str, point: tuple[float, float], gap: float, needed: bool = False, **look: Any
    ) -> None:
        """A label that is `needed` may lie on a line."""
        half = np.array([text_width(text), SMALL]) / 2
        centre, options = self._in_points(point), []
        for side in _SIDES:
            offset = side * (half + gap)
            box = Bbox([centre + offset - half, centre + offset + half]).padded(1.5)
            inside = self.frame.count_contains(box.get_points()) == 2
            if inside and not box.count_overlaps(self.taken):
                options.append((box.count_contains(self.ink), tuple(offset), box))
        if not options:
            return
        crossed, shift, box = min(options, key=lambda option: option[0])
        if needed or not crossed:
            self.taken.append(box)
            look |= {"ha": "center", "va": "center_baseline", "fontsize": SMALL, "zorder": 6}
            self.ax.annotate(
                text, point, shift, textcoords="offset points", in_layout=False, **look
            )
