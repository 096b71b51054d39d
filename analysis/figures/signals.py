"""The signals of the user's plant over time."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from analysis.errors import AnalysisError
from analysis.figures.labels import MOST_NAMED, key, show_time_span
from analysis.figures.layout import drawing, legend_below
from analysis.figures.look import Look
from analysis.figures.selection import Window, chosen_window
from analysis.figures.style import ALARM, INK, line_style, plain
from analysis.measures.residuals import DIVERGED
from analysis.results import Results

SIGNALS_SIZE = (6.0, 3.0)
Names = str | Sequence[str]
"""Of signals, where "gap" also stands for "gap 1", "gap 2" and so on."""
_MOST_PANELS = 6


def plot_signals(
    run: Results,
    *,
    names: Names | None = None,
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
    chosen = _chosen(run, names, "names")
    span = chosen_window(run, window)
    with drawing(ax, SIGNALS_SIZE, look) as ax:
        legend_below(ax, draw_signals(ax, run, chosen, span))
        show_time_span(ax, run, span)
    return ax


def signal_panels(run: Results, signals: Names | None) -> list[list[str]]:
    """Group the chosen signals. Each kind has units of its own, and so a panel if they are few."""
    chosen = _chosen(run, signals, "signals")
    panels = list(_by_stem(chosen).values())
    return panels if len(panels) <= _MOST_PANELS else [chosen]


def draw_signals(
    ax: Axes, run: Results, names: list[str], span: tuple[float, float]
) -> list[Line2D]:
    """Draw these signals and name the vertical axis. Returns the legend's entries."""
    rows = run.signals[run.signals["name"].isin(names)]
    table = rows.pivot(index="time", columns="name", values="value")[names]
    # With the samples on either side, the lines reach the edges of the window.
    first = max(table.index.searchsorted(span[0], side="right") - 1, 0)
    table = table.iloc[first : table.index.searchsorted(span[1]) + 1]
    beyond = table.index[(table.abs() >= DIVERGED).any(axis=1)]
    table = table.where(table.abs() < DIVERGED)
    keys = _draw_lines(ax, table) if len(names) <= MOST_NAMED else _draw_range(ax, table)
    if len(beyond):
        ax.axvline(beyond[0], color=ALARM, linewidth=0.9, gid="diverged")
        keys.append(key("diverged", color=ALARM))
    kinds = names if len(names) == 1 else list(_by_stem(names))
    ax.set_ylabel(plain(kinds[0]) if len(kinds) == 1 else "value")
    return keys


def _by_stem(names: Iterable[str]) -> dict[str, list[str]]:
    """The names that differ only in a last number, such as "gap 1" and "gap 2", by their stem."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(re.sub(r"[ _-]*\d+$", "", name), []).append(name)
    return groups


def _chosen(run: Results, names: Names | None, keyword: str) -> list[str]:
    """Check the choice of signals, which an error calls by its `keyword`; by default, all."""
    groups = _by_stem(run.signals["name"].unique())
    every = [name for group in groups.values() for name in group]
    if not every:
        raise AnalysisError("this run has no signals; they come from a plant of your own")
    if names is None:
        return every
    asked = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not asked or any(name not in [*groups, *every] for name in asked):
        raise AnalysisError(f"{keyword} = {names!r:.80}: choose from {', '.join(groups):.200}")
    return list(dict.fromkeys(each for name in asked for each in groups.get(name, [name])))


def _draw_lines(ax: Axes, table: pd.DataFrame) -> list[Line2D]:
    keys = []
    for number, name in enumerate(table, 1):
        style = line_style(number)
        if table.shape[1] == 1:
            style["color"] = INK
        ax.plot(table.index, table[name], gid=f"signal-{name}", **style)
        keys.append(key(plain(name), **style))
    return keys if len(keys) > 1 else []


def _draw_range(ax: Axes, table: pd.DataFrame) -> list[Line2D]:
    band: dict[str, Any] = {"color": INK, "alpha": 0.2}
    ax.fill_between(table.index, table.min(axis=1), table.max(axis=1), lw=0, gid="range", **band)
    ax.plot(table.index, table.median(axis=1), color=INK, linewidth=1.1, gid="median")
    return [key("median"), key("least to greatest", linewidth=6, **band)]
