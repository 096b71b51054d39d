"""The words of titles and legends."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from analysis.figures.style import GREY, INK, plain, ship_colour
from analysis.results import Results

MOST_NAMED = 10
"""Past this many ships the hues repeat, and a legend would not tell them apart."""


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
    places = max(0, 2 - math.floor(math.log10(window[1] - window[0])))
    start, end = (f"{round(side, places):.12g}" for side in window)
    return f"{text}: {start} to {end} s of {setup.duration:.8g} s"


def key(label: str, **look: Any) -> Line2D:
    """An entry for a legend."""
    return Line2D([], [], label=label, **{"color": INK, "linewidth": 0.9, **look})


def ship_keys(run: Results, ships: Sequence[int]) -> list[Line2D]:
    if len(ships) > MOST_NAMED:
        return []
    return [key(ship_label(run, ship), color=ship_colour(ship), linewidth=2) for ship in ships]


def say_empty(ax: Axes, reason: str) -> None:
    text = textwrap.fill(reason, 36)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
