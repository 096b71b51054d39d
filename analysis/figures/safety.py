"""The safety index, or the distance, over time."""

import itertools
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes

from analysis.errors import AnalysisError
from analysis.figures.labels import MOST_NAMED, heading, key, say_empty, ship_label
from analysis.figures.layout import drawing, legend_below, with_noun
from analysis.figures.look import Look
from analysis.figures.selection import Ships, Window, chosen_ships, chosen_window, rows_within
from analysis.figures.style import ALARM, INK, ship_colour
from analysis.measures.separation import safety
from analysis.results import Results

SAFETY_SIZE = (6.0, 3.4)
_DASHES = ("-", *((0, dashes) for dashes in ((3, 2), (6, 1.5), (1.5, 1.5), (4, 1, 1, 1), (8, 3))))


def has_safety(run: Results) -> bool:
    return run.summary["min_distance"] is not None


def plot_safety(
    run: Results,
    *,
    window: Window | None = None,
    ships: Ships | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw how close the ships of a `run` came, over time.

    That is each ship's safety index or, where a safe distance is set, its distance to the nearest.
    `ships` are numbers or names. Without a `window` (start, end), the axes keep to the part near
    the threshold; the curves are drawn whole.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> run = testbed.simulate(testbed.load("head-on", {"agent": "none", "duration": 20}))
    >>> plot_safety(run, window=(0, 10)).get_ylabel()
    'safety index ε (m)'
    """
    numbers = chosen_ships(run, ships)
    span = chosen_window(run, window)
    if not has_safety(run):
        raise AnalysisError("no two ships sail together in this run, so it has no safety to draw")
    limit = run.setup.safe_distance
    measure, threshold = ("safety_index", 0.0) if limit is None else ("distance", limit)
    table = rows_within(safety(run, between_steps=True), span, numbers)
    with drawing(ax, SAFETY_SIZE, look) as ax:
        steps = np.union1d(run.tracks["time"], table["time"])
        few = len(numbers) <= MOST_NAMED
        # Two ships often share a curve, which their unlike dashes show.
        styles: dict[int, dict[str, Any]] = {
            ship: {
                "color": ship_colour(ship),
                "linewidth": 1.4 if few else 0.7,
                "linestyle": dashes,
            }
            for ship, dashes in zip(numbers, itertools.cycle(_DASHES if few else ["-"]))
        }
        for ship, own in table.groupby("ship"):
            # The line breaks where the ship is alone on the water.
            spell = np.searchsorted(steps, own["time"]) - np.arange(len(own))
            for _, part in own.groupby(spell):
                ax.plot(part["time"], part[measure], gid=f"ship-{ship}", **styles[ship])
        words = "safety index ε (m)" if limit is None else "distance to the nearest ship (m)"
        ax.set(xlim=span, xlabel="time (s)", ylabel=with_noun(words, ax))
        ax.set_title(heading(run, span))
        if table.empty:
            say_empty(ax, "no two ships are on the water together")
            return ax
        time, least = table.loc[table[measure].idxmin(), ["time", measure]]
        reach = limit or max(run.setup.ships[ship].length for ship in numbers)
        top = threshold + max(3 * abs(least - threshold), 3 * reach)
        top = min(top, max(table[measure].max(), threshold) + 0.3 * reach)
        bottom = min(least, threshold) - 0.1 * (top - threshold) if limit is None else 0
        ax.set_ylim(bottom, top)
        if window is None:
            in_view = table["time"][table[measure] <= top]
            margin = 0.1 * (in_view.max() - in_view.min()) + 0.02 * span[1]
            span = (
                max(0, np.floor(in_view.min() - margin)),
                min(span[1], np.ceil(in_view.max() + margin)),
            )
            ax.set_xlim(span)
            ax.set_title(heading(run, span))
        ax.axhspan(bottom, threshold, color=ALARM, alpha=0.08, linewidth=0)
        ax.axhline(threshold, color=ALARM, linewidth=0.8, linestyle="--", gid="threshold")
        ax.plot(time, least, "o", color=INK, markersize=4, clip_on=False, zorder=5, gid="least")
        unsafe = "unsafe at 0 and below" if limit is None else f"unsafe below {limit:g} m"
        lowest = f"least: {least:.2f} m at {time:.6g} s".replace("-", "−")
        keys = [
            key(unsafe, color=ALARM, linestyle="--"),
            key(lowest, marker="o", markersize=4, linestyle="none"),
        ]
        named = [key(ship_label(run, ship, ax), **styles[ship]) for ship in numbers if few]
        legend_below(ax, named + keys)
    return ax
