"""The signals of the user's plant over time."""

import re
from collections.abc import Sequence
from typing import Any, Unpack

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from analysis.errors import AnalysisError
from analysis.figures.labels import MOST_NAMED, heading, key
from analysis.figures.layout import drawing, legend_below
from analysis.figures.look import Look
from analysis.figures.selection import Window, chosen_window
from analysis.figures.style import ALARM, INK, plain, ship_colour
from analysis.figures.time_axis import time_axis
from analysis.measures.residuals import DIVERGED
from analysis.results import Results

SIGNALS_SIZE = (6.0, 3.0)
_DASHES = ("-", "--", "-.", ":")


def signal_groups(run: Results) -> dict[str, list[str]]:
    """The names that differ only in a last number, such as "gap 1" and "gap 2", by their stem."""
    groups: dict[str, list[str]] = {}
    for name in run.signals["name"].unique():
        groups.setdefault(re.sub(r"[ _-]*\d+$", "", name), []).append(name)
    return groups


def plot_signals(
    run: Results,
    *,
    names: str | Sequence[str] | None = None,
    window: Window | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the signals of a `run` with a plant of your own against time, in seconds.

    `names` chooses among them, where "gap" also stands for "gap 1", "gap 2" and so on. Of more
    than ten, the median and the range are drawn. `window` is a start and an end in seconds.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> class Tank:
    ...     def __init__(self, options, random): self.level = 0.0
    ...     def advance(self, seconds): self.level += seconds
    ...     def measure(self, ship): return self.level
    ...     def apply(self, ship, action): self.level -= action
    ...     def state(self): return {"level": self.level}
    >>> plot_signals(testbed.simulate("fig5", plant=Tank), window=(0, 20)).get_ylabel()
    'level'
    """
    chosen = _chosen(run, names)
    span = chosen_window(run, window)
    rows = run.signals[run.signals["name"].isin(chosen)]
    table = rows.pivot(index="time", columns="name", values="value")[chosen]
    # With the samples on either side, the lines reach the edges of the window.
    first = max(table.index.searchsorted(span[0], side="right") - 1, 0)
    table = table.iloc[first : table.index.searchsorted(span[1]) + 1]
    beyond = table.index[(table.abs() >= DIVERGED).any(axis=1)]
    table = table.where(table.abs() < DIVERGED)
    stems = [stem for stem, group in signal_groups(run).items() if set(group) & set(chosen)]
    with drawing(ax, SIGNALS_SIZE, look) as ax:
        keys = _draw_lines(ax, table) if len(chosen) <= MOST_NAMED else _draw_range(ax, table)
        if len(beyond):
            ax.axvline(beyond[0], color=ALARM, linewidth=0.9, gid="diverged")
            keys.append(key("diverged", color=ALARM))
        ax.set_xlim(span)
        time_axis(ax.xaxis, "time", span[1])
        ax.set_ylabel(plain(stems[0]) if len(stems) == 1 else "value")
        ax.set_title(heading(run, span))
        legend_below(ax, keys)
    return ax


def _chosen(run: Results, names: str | Sequence[str] | None) -> list[str]:
    groups = signal_groups(run)
    every = [name for group in groups.values() for name in group]
    if not every:
        raise AnalysisError("this run has no signals; they come from a plant of your own")
    if names is None:
        return every
    asked = [names] if isinstance(names, str) else list(names)
    if not asked or any(name not in groups and name not in every for name in asked):
        raise AnalysisError(f"names = {names!r:.80}: choose from {', '.join(groups):.200}")
    return list(dict.fromkeys(each for name in asked for each in groups.get(name, [name])))


def _draw_lines(ax: Axes, table: pd.DataFrame) -> list[Line2D]:
    keys = []
    for number, name in enumerate(table, 1):
        style: dict[str, Any] = {
            "color": ship_colour(number) if table.shape[1] > 1 else INK,
            "linestyle": _DASHES[(number - 1) % len(_DASHES)],
            "linewidth": 1.1,
        }
        ax.plot(table.index, table[name], gid=f"signal-{name}", **style)
        keys.append(key(plain(name), **style))
    return keys if len(keys) > 1 else []


def _draw_range(ax: Axes, table: pd.DataFrame) -> list[Line2D]:
    band: dict[str, Any] = {"color": INK, "alpha": 0.2}
    ax.fill_between(table.index, table.min(axis=1), table.max(axis=1), lw=0, gid="range", **band)
    ax.plot(table.index, table.median(axis=1), color=INK, linewidth=1.1, gid="median")
    return [key("median"), key("least to greatest", linewidth=6, **band)]
