"""The words of titles and legends."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from analysis.bounds.units import unit_for
from analysis.figures.layout import with_noun
from analysis.figures.style import GREY, INK, plain, ship_colour
from analysis.figures.time_axis import time_axis
from analysis.results import Results

MOST_NAMED = 10
"""Past this many ships the hues repeat, and a legend would not tell them apart."""


def _shortened(text: str, most: int) -> str:
    return plain(text if len(text) <= most else f"{text[: most - 1]}…")


def ship_label(run: Results, number: int, ax: Axes) -> str:
    """The name, with the number by which the tables know the ship."""
    if number == 0:
        return "coordinator"
    name = run.setup.ships[number].name
    if name.lower() == f"ship {number}":
        return ship_name(run, number, ax)
    return _shortened(f"{number} {name}", 20)


def ship_name(run: Results, number: int, ax: Axes) -> str:
    """The user's name for the ship, or else this figure's noun and the number."""
    name = run.setup.ships[number].name
    return with_noun(name, ax) if name == f"ship {number}" else _shortened(name, 30)


def heading(run: Results, window: tuple[float, float] | None = None) -> str:
    """A plot's title: the scenario, protocol and agent, and the window if not the whole run."""
    setup = run.setup
    text = f"{_shortened(setup.name, 32)}, {setup.protocol}"
    if setup.sails or setup.agent != "none":
        text += f", agent {setup.agent}"
    if window in (None, (0, setup.duration)):
        return text
    assert window is not None
    unit = unit_for(window[1])
    places = max(0, 2 - math.floor(math.log10((window[1] - window[0]) * unit.per_second)))
    start, end = (f"{round(side * unit.per_second, places):.12g}" for side in window)
    whole = unit_for(setup.duration).text(setup.duration, digits=8)
    return f"{text}: {start} to {end} {unit.symbol} of {whole}"


def show_time_span(ax: Axes, run: Results, span: tuple[float, float]) -> None:
    """Make the x axis this span of the run's time, and say so in the title."""
    ax.set_xlim(span)
    time_axis(ax.xaxis, "time", span[1])
    ax.set_title(heading(run, span))


def key(label: str, **style: Any) -> Line2D:
    """An entry for a legend."""
    return Line2D([], [], label=label, **{"color": INK, "linewidth": 0.9, **style})


def ship_keys(run: Results, ships: Sequence[int], ax: Axes) -> list[Line2D]:
    """The legend's entries for these ships; none if their colours would repeat."""
    if len(ships) > MOST_NAMED:
        return []
    return [key(ship_label(run, ship, ax), color=ship_colour(ship), linewidth=2) for ship in ships]


def say_empty(ax: Axes, reason: str) -> None:
    """Write in the middle of the axes why there is nothing to draw."""
    text = textwrap.fill(with_noun(reason, ax), 36)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
