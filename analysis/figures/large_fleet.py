"""What stands in for a lane for each ship, or a row for each link, where there are too many."""

import math
import statistics
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from analysis.figures.labels import key, say_empty, show_time_span
from analysis.figures.layout import legend_below, note, with_noun
from analysis.figures.selection import nodes_of
from analysis.figures.style import ALARM, GREY, INK
from analysis.figures.time_axis import time_axis
from analysis.results import Array, Results

MOST_LANES = 200
"""Past this many ships a lane is thinner than a line."""
SUMMARY_SIZE = (7.0, 3.4)
_BINS = 100
_FEWEST_PERIODS = 10
_STYLES: dict[str, dict[str, Any]] = {
    "messages sent": {"color": "#0072b2", "linestyle": "-"},
    "messages lost": {"color": ALARM, "linestyle": "--"},
    "updates": {"color": INK, "linestyle": "-"},
    "skips": {"color": "#ee7733", "linestyle": "-."},
    "still busy": {"color": GREY, "linestyle": ":"},
}


def summary_edges(run: Results, span: tuple[float, float]) -> Array:
    """The times between which a summary counts: whole periods, so that the timers do not beat."""
    start, end = span
    period = statistics.median(ship.period for ship in run.setup.ships.values())
    periods = (end - start) / period
    if periods < _FEWEST_PERIODS:
        return np.linspace(start, end, _BINS + 1)
    each = math.ceil(periods / _BINS)
    # The last step takes what is left over.
    return np.append(start + period * each * np.arange(periods // each), end)


def draw_activity(ax: Axes, run: Results, ships: list[int], span: tuple[float, float]) -> None:
    """How many updates, skips and messages these ships have in a second."""
    activations = run.activations[run.activations["ship"].isin(ships)]
    messages = run.messages[run.messages["source"].isin(nodes_of(run, ships))]
    times: dict[str, pd.Series] = {
        "messages sent": messages["sent"],
        "messages lost": messages["sent"][~messages["fate"].isin(["delivered", "in_flight"])],
        "updates": activations["time"][activations["outcome"] == "update"],
        "skips": activations["time"][activations["outcome"] == "skip"],
        "still busy": activations["time"][activations["outcome"] == "busy"],
    }
    edges = summary_edges(run, span)
    keys = []
    for words, moments in times.items():
        counts = np.histogram(moments, edges)[0]
        if counts.any():
            keys.append(_steps(ax, edges, counts / np.diff(edges), words, **_STYLES[words]))
    if not keys:
        say_empty(ax, "no ship is activated")
    show_time_span(ax, run, span)
    ax.set(ylabel="a second, in the whole fleet", ylim=(0, None))
    note(ax, with_noun(f"{len(ships):,} ships together; choose fewer for their lanes", ax))
    legend_below(ax, keys)


def draw_age_spread(ax: Axes, peaks: Array, edges: Array) -> None:
    """Draw the median, the 90th percentile and the oldest of the links' ages.

    `peaks` has a row for each link: its greatest age between each two `edges`, or NaN.
    """
    table = pd.DataFrame(peaks)
    keys = [
        _steps(ax, edges, table.max(), "oldest link", color=ALARM, linestyle=":"),
        _steps(ax, edges, table.quantile(0.9), "90th percentile", color=GREY, linestyle="--"),
        _steps(ax, edges, table.median(), "median", color=INK),
    ]
    time_axis(ax.yaxis, "age of the newest message", np.nanmax(peaks, initial=0) or 1)
    ax.set_ylim(bottom=0)
    note(ax, with_noun(f"{len(table):,} links together; choose fewer ships for their rows", ax))
    legend_below(ax, keys)


def _steps(ax: Axes, edges: Array, values: Any, words: str, **style: Any) -> Line2D:
    ax.stairs(np.asarray(values), edges, baseline=None, linewidth=1.1, gid=words, **style)
    return key(words, linewidth=1.1, **style)
