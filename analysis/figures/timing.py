"""The timing diagram, in the manner of Figs. 4 and 5 of arXiv:2501.15899."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from analysis.figures.activation_labels import MARK, label_activations
from analysis.figures.arrows import BAR, draw_messages
from analysis.figures.lettering import (
    SMALL,
    heading,
    key,
    legend_below,
    say_empty,
    ship_label,
    size_in_points,
)
from analysis.figures.selection import (
    Ships,
    Window,
    activations_within,
    chosen_ships,
    chosen_window,
    nodes_of,
)
from analysis.figures.style import GREY, INK, new_axes, paper_style, ship_colour, tint
from analysis.setup import Results

_IDLE = {"skip": ("o", "skipped"), "busy": ("D", "still busy")}
_MOST_PERIODS = 24
_MOST_LABELLED = 150
_MOST_VECTORS = 5000
_LEAST_LABELLED_LANE = 28
"""In points."""


def timing_size(run: Results, ships: Ships | None = None) -> tuple[float, float]:
    lanes = len(nodes_of(run, chosen_ships(run, ships)))
    return 7.0, 1.2 + (0.62 * lanes if lanes <= 10 else min(3 + 0.09 * lanes, 9.0))


@paper_style()
def plot_timing(
    run: Results,
    *,
    window: Window | None = None,
    ships: Ships | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A lane for each ship with its activations, computations and messages.

    x is in seconds and a lane's y is its ship's number; the coordinator's is 0. Without a
    `window` (start, end), a long run shows its first few periods.
    """
    numbers = chosen_ships(run, ships)
    span = _readable_window(run, numbers) if window is None else chosen_window(run, window)
    nodes = nodes_of(run, numbers)
    ax = new_axes(ax, timing_size(run, numbers))
    _draw_lanes(ax, run, nodes, span)
    activations = activations_within(run, span, numbers)
    keys = _draw_activations(ax, activations)
    message_keys, omission = draw_messages(ax, run, nodes, span)
    keys += message_keys
    lane_height = size_in_points(ax)[1] / len(nodes)
    if activations.empty and not message_keys:
        say_empty(ax, "no ship is activated")
    elif len(activations) <= _MOST_LABELLED and lane_height >= _LEAST_LABELLED_LANE:
        begun = activations[activations["time"].between(*span, inclusive="left")]
        keys += label_activations(ax, run, begun, numbers)
    ax.set_title("\n".join(filter(None, (heading(run, span), omission))))
    legend_below(ax, keys)
    return ax


def _readable_window(run: Results, ships: list[int]) -> tuple[float, float]:
    """A few periods from the first activation, and more if a message takes longer to be used."""
    setup, table = run.setup, run.activations
    table = table[table["ship"].isin(ships)]
    if table.empty:
        return 0.0, setup.duration
    own_periods = [setup.ships[ship].period for ship in ships]
    period = float(np.median(own_periods))
    first = float(table["time"].iloc[0])
    start = first if first >= period else 0.0
    delay = (run.messages["arrived"] - run.messages["sent"]).median()
    lag = np.nansum([delay, (table["finish"] - table["time"]).median()])
    periods = min(max(4 if len(ships) <= 4 else 3, np.ceil(1.5 * lag / period) + 2), _MOST_PERIODS)
    length = min(float(periods) * period, 2 * _MOST_PERIODS * min(own_periods))
    return start, setup.duration if setup.duration - start <= 1.5 * length else start + length


def _draw_lanes(ax: Axes, run: Results, nodes: list[int], span: tuple[float, float]) -> None:
    if nodes[-1] - nodes[0] >= len(nodes):
        _close_gaps(ax, nodes)
    margin = 0.015 * (span[1] - span[0])
    ax.set(xlim=(span[0] - margin, span[1] + margin), xlabel="time (s)")
    ax.set_ylim(nodes[-1] + 0.5, nodes[0] - 0.6)
    ax.hlines(nodes, *span, color="#cccccc", linewidth=0.6, zorder=0)
    named = nodes[:: int(np.ceil(len(nodes) * (SMALL + 0.5) / size_in_points(ax)[1]))]
    ax.set_yticks(named, [ship_label(run, node) for node in named])
    ax.tick_params(axis="y", length=0, labelsize=8 if len(nodes) <= 20 else SMALL)
    ax.spines["left"].set_visible(False)


def _close_gaps(ax: Axes, nodes: list[int]) -> None:
    """Space the lanes evenly, while y stays the ship's number."""
    far = 1e3
    numbers, places = (
        np.r_[lanes[0] - far, np.add.outer(lanes, [-0.49, 0.49]).ravel(), lanes[-1] + far]
        for lanes in (np.array(nodes), np.arange(len(nodes)))
    )
    functions = (lambda y: np.interp(y, numbers, places), lambda y: np.interp(y, places, numbers))
    ax.set_yscale("function", functions=functions)


def _draw_activations(ax: Axes, table: pd.DataFrame) -> list[Artist]:
    keys: list[Artist] = []
    crowded = len(table) > _MOST_VECTORS
    updates = table[table["outcome"] == "update"]
    for ship, own in updates.groupby("ship"):
        x = own[["time", "finish", "finish", "time"]].to_numpy()
        y = np.broadcast_to(ship + BAR * np.array([-1, -1, 1, 1]), x.shape)
        bars = PolyCollection(
            np.stack([x, y], axis=-1),  # type: ignore[arg-type]
            facecolor=tint(ship_colour(ship), 0.6),
            linewidth=0,
            zorder=3,
            rasterized=crowded,
            gid=f"computations-{ship}",
        )
        ax.add_collection(bars, autolim=False)
    if (updates["finish"] > updates["time"]).any():
        keys.append(Patch(facecolor=tint(GREY, 0.6), linewidth=0, label="computation"))
    # Marks closer than a few points would paint the bars black.
    spacing = size_in_points(ax)[0] / max(1, table["ship"].value_counts().to_numpy().max(initial=0))
    if len(updates):
        lanes = updates["ship"]
        ax.vlines(
            updates["time"],
            lanes - MARK,
            lanes + (BAR if spacing > 4 else -BAR),
            color=INK,
            linewidth=min(1.0, spacing / 4),
            zorder=4,
            rasterized=crowded,
            gid="update",
        )
        keys.append(key("activation", marker="|", markersize=8, linestyle="none"))
    for outcome, (marker, words) in _IDLE.items():
        idle = table[table["outcome"] == outcome]
        look: dict[str, Any] = {"marker": marker, "ls": "none", "mfc": "white", "mew": 0.9}
        size = float(np.clip(spacing / 2, 1.5, 4.5))
        if len(idle):
            place = idle["time"], idle["ship"]
            ax.plot(*place, color=INK, ms=size, zorder=5, rasterized=crowded, gid=outcome, **look)
            keys.append(key(words, markersize=4.5, **look))
    return keys
