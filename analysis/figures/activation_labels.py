"""What the timing diagram writes at an activation: its name, and the versions that it used."""

from functools import partial

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from analysis.figures.lettering import BACKING, SMALL, key, size_in_points, text_width
from analysis.setup import Results

MARK = 0.22
"""How far an activation's mark reaches above its lane's centre."""
Labels = dict[int, tuple[str, float]]
"""For a row of the activations: the text, and its width in points."""


def label_activations(
    ax: Axes, run: Results, table: pd.DataFrame, ships: list[int]
) -> list[Artist]:
    """Returns the legend's entry, if one is needed."""
    write = partial(ax.annotate, textcoords="offset points", in_layout=False)
    for text, time, ship, width in _fitting(ax, table, _instants(run, table)):
        name = f"instant-{ship}-{time}"
        place = (time, ship - MARK), (-width / 2, 0.5)
        write(text, *place, va="bottom", fontsize=8.5, bbox=BACKING, zorder=4.5, gid=name)
    versions = _fitting(ax, table, _versions(run, table, ships))
    for text, time, ship, _ in versions:
        inside = partial(write, text, (time, ship), (2, 0), va="center_baseline", fontsize=SMALL)
        # Where the text outruns its bar, this hides the lines behind it but not the bar.
        inside(color="none", bbox=BACKING | {"alpha": 1}, zorder=2.5)
        inside(color="black", zorder=4.5, gid=f"versions-{ship}-{time}")
    words = f"digits: versions used of ship{'s' * (len(ships) > 1)} {', '.join(map(str, ships))}"
    return [key(words, linestyle="none")] if versions else []


def _instants(run: Results, shown: pd.DataFrame) -> Labels:
    """t_i^s for iteration s, and t_i^−s for an activation that waits for it, as in the paper."""
    table = run.activations
    iterations = table["iteration"].groupby(table["ship"])
    awaited = iterations.bfill().fillna(iterations.ffill().fillna(0) + 1)
    labels = {}
    for row in shown[shown["outcome"] != "busy"].itertuples():
        step = f"{'-' * (row.outcome == 'skip')}{awaited[row.Index]}"
        width = 4 + text_width(max(step, str(row.ship), key=len), 6)
        labels[row.Index] = f"$t_{{{row.ship}}}^{{{step}}}$", width
    return labels


def _versions(run: Results, shown: pd.DataFrame, ships: list[int]) -> Labels:
    """A dash stands for a ship that the update did not take into account."""
    inputs = run.inputs
    inputs = inputs[inputs["time"].isin(shown["time"]) & inputs["source"].isin(ships)]
    used = inputs.set_index(["ship", "iteration", "source"])["version"].to_dict()
    labels = {}
    for row in shown[shown["outcome"] == "update"].itertuples():
        text = ",".join(str(used.get((row.ship, row.iteration, ship), "–")) for ship in ships)
        labels[row.Index] = text, text_width(text)
    return labels


def _fitting(ax: Axes, table: pd.DataFrame, labels: Labels) -> list[tuple[str, float, int, float]]:
    """Text, time, ship and width of the labels that have room; none if many have not."""
    left, right = ax.get_xlim()
    scale = size_in_points(ax)[0] / (right - left)
    following: dict[int, float] = {}
    fitting = []
    # From the right, so that no label runs into the next update, or off the figure.
    for index, (text, width) in reversed(labels.items()):
        time, ship = table.at[index, "time"], table.at[index, "ship"]
        if width <= (following.get(ship, right + 6 / scale) - time) * scale:
            fitting.append((text, time, ship, width))
        following[ship] = time
    return fitting[::-1] if len(fitting) >= 0.6 * len(labels) else []
