"""The age of every link's data over time: the figure for many ships or a long run."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from analysis.figures.labels import key, say_empty, show_time_span
from analysis.figures.large_fleet import MOST_LANES, draw_age_spread, summary_edges
from analysis.figures.layout import drawing, legend_below, note, with_noun
from analysis.figures.look import Look
from analysis.figures.selection import Ships, Window, chosen_ships, chosen_window, nodes_of
from analysis.figures.style import ALARM, INK
from analysis.figures.text import size_in_points, small
from analysis.figures.time_axis import time_axis
from analysis.measures.ages import AgeSawtooth, sawtooth_by_link
from analysis.results import Array, Results

AGES_SIZE = (7.0, 4.2)
_BINS = 500
_BLUES = LinearSegmentedColormap.from_list("age", ["#eef4fa", "#6baed6", "#08306b"])
_LOSS: dict[str, Any] = {"marker": "x", "color": ALARM, "linestyle": "none"}
_SKIP: dict[str, Any] = {"marker": "o", "color": INK, "mfc": "white", "linestyle": "none"}


def plot_ages(
    run: Results,
    *,
    window: Window | None = None,
    ships: Ships | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the age of every link's newest message over a `run`: a row for each link, by receiver.

    x is in seconds, and the colour is the greatest age in each moment. A link is blank before its
    first delivery, and once nothing is sent on it. `window` is a start and an end in seconds, and
    `ships` are numbers or names. Of over 200 ships, the spread of the links' ages is drawn instead.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> ax = plot_ages(testbed.simulate("fig5"), ships=[1, 2])
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['2→1', '1→2']
    """
    nodes = set(nodes_of(run, chosen_ships(run, ships)))
    span = chosen_window(run, window)
    links = {
        link: sawtooth for link, sawtooth in sawtooth_by_link(run).items() if nodes.issuperset(link)
    }
    rows = {link: row for row, link in enumerate(sorted(links, key=lambda link: link[::-1]))}
    with drawing(ax, AGES_SIZE, look) as ax:
        show_time_span(ax, run, span)
        if not rows:
            say_empty(ax, "no message was sent")
            return ax
        is_large = len(nodes - {0}) > MOST_LANES
        edges = summary_edges(run, span) if is_large else np.linspace(*span, _BINS + 1)
        peaks = np.array([_peaks(links[link], edges) for link in rows])
        if is_large:
            draw_age_spread(ax, peaks, edges)
            return ax
        extent = (*span, len(rows) - 0.5, -0.5)
        top = np.nanmax(peaks, initial=0) or 1
        image = ax.imshow(
            peaks,
            _BLUES,
            aspect="auto",
            interpolation="nearest",
            vmin=0,
            vmax=top,
            extent=extent,
            gid="ages",
        )
        scale = ax.figure.colorbar(image, ax=ax, pad=0.02, aspect=30)
        time_axis(scale.ax.yaxis, "age of the newest message", top)
        _name_rows(ax, rows)
        legend_below(ax, _mark_events(ax, run, rows))
    return ax


def _peaks(sawtooth: AgeSawtooth, edges: Array) -> Array:
    """The link's greatest age between each two neighbouring edges."""
    peaks = np.fmax(sawtooth.age_at(edges[:-1]), sawtooth.age_at(edges[1:]))
    bins = np.searchsorted(edges, sawtooth.arrived[1:]) - 1
    inside = (bins >= 0) & (bins < len(peaks))
    np.fmax.at(peaks, bins[inside], sawtooth.peaks[inside])
    return peaks


def _name_rows(ax: Axes, rows: dict[tuple[int, int], int]) -> None:
    """Name each link if there is room, and else some of the receivers."""
    room = int(size_in_points(ax)[1] / (1.6 * small())) or 1
    if len(rows) <= room:
        ax.set_yticks(range(len(rows)), [f"{source}→{target}" for source, target in rows])
        ax.set_ylabel("link")
    else:
        firsts = {target: row for (_, target), row in reversed(rows.items())}
        named: dict[int, int] = {}
        for target, row in sorted(firsts.items()):
            if row - max(named.values(), default=-len(rows)) >= len(rows) / room:
                named[target] = row
        ax.set_yticks(list(named.values()), list(map(str, named)))
        ax.set_ylabel(with_noun("links, by receiving ship", ax))
    ax.tick_params(axis="y", labelsize=small())


def _mark_events(ax: Axes, run: Results, rows: dict[tuple[int, int], int]) -> list[Line2D]:
    """Mark the losses and the skips on their links' rows, and give the legend's entries."""
    lost = run.messages[~run.messages["fate"].isin(["delivered", "in_flight"])]
    skips = run.activations[run.activations["outcome"] == "skip"]
    awaited = skips["waited_for"].fillna("").astype(str).str.split()
    waits = skips.assign(source=awaited).explode("source").dropna(subset="source")
    if len(skips) and waits.empty:
        note(ax, "this folder does not say whom a skip waited for")
    size = float(np.clip(0.7 * size_in_points(ax)[1] / len(rows), 1.6, 4))
    keys = []
    for words, events, style in (
        ("lost", lost[["sent", "source", "target"]], _LOSS),
        ("skipped, waiting for this link", waits[["time", "source", "ship"]], _SKIP),
    ):
        times, sources, targets = events.to_numpy(float).T.tolist()
        heights = [rows.get(link, np.nan) for link in zip(sources, targets, strict=True)]
        if np.isfinite(heights).any():
            (marks,) = ax.plot(times, heights, scalex=False, scaley=False, **style)
            marks.set(ms=size, mew=size / 5, rasterized=len(times) > 5000, gid=words.split(",")[0])
            keys.append(key(words, markersize=4, **style))
    return keys
