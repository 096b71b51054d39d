"""The timing diagram, in the manner of Figs. 4 and 5 of arXiv:2501.15899."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from analysis.bounds.causes import Cause, Delay, History, Instant
from analysis.errors import AnalysisError
from analysis.figures.arrows import BAR, DrawnMessages, draw_messages
from analysis.figures.cause import (
    ARROW_ROOM,
    CauseChoice,
    chosen_delay,
    draw_delay,
    draw_instant,
    window_of,
    window_up_to,
)
from analysis.figures.labels import MOST_NAMED, heading, key, say_empty, ship_label
from analysis.figures.large_fleet import MOST_LANES, SUMMARY_SIZE, draw_activity
from analysis.figures.layout import (
    drawing,
    label_later,
    legend_below,
    note,
    panels_beneath,
    with_noun,
)
from analysis.figures.look import Look
from analysis.figures.selection import (
    Ships,
    Window,
    activations_within,
    chosen_ships,
    chosen_window,
    nodes_of,
)
from analysis.figures.signals import Names, draw_signals, signal_panels
from analysis.figures.style import GREY, INK, PALE, ship_colour, tint
from analysis.figures.text import BACKING, LabelPlacer, size_in_points, small
from analysis.figures.time_axis import time_axis
from analysis.results import Results

MARK = 0.21
"""How far an activation's mark reaches above its lane's centre."""
Labels = dict[int, str]
"""By row of the activations."""
_FEWEST_LABELLED = 0.6


def _label_activations(
    run: Results,
    table: pd.DataFrame,
    ships: list[int],
    messages: DrawnMessages,
    placer: LabelPlacer,
) -> str:
    """Name each activation, and list the versions that it used of `ships`.

    Returns words for the labels that had no room.
    """
    table = table.assign(next=run.activations.groupby("ship")["time"].shift(-1))
    omitted = [_put_all(placer, table, _instants(run, table), _put_instant, "activation names")]
    if ships:
        put = partial(_put_versions, heads=messages.heads(placer.ax))
        omitted.append(
            _put_all(placer, table, _versions(run, table, ships), put, "lists of versions")
        )
    return f"no room for {' or '.join(filter(None, omitted))}" if any(omitted) else ""


def _put_all(
    placer: LabelPlacer,
    table: pd.DataFrame,
    labels: Labels,
    put: Callable[[LabelPlacer, str, pd.Series], bool],
    kind: str,
) -> str:
    """Put the labels of one kind, or none if many have no room. Returns words for the missing."""
    labelled = len(placer.labels)
    taken = len(placer.taken)
    missed = 0
    for index, text in labels.items():
        if not put(placer, text, table.loc[index]):
            missed += 1
        if missed > (1 - _FEWEST_LABELLED) * len(labels):
            placer.clear(placer.labels[labelled:])
            del placer.taken[taken:]
            return f"the {kind}"
    return f"{missed} of {len(labels)} {kind}" if missed else ""


def _put_instant(placer: LabelPlacer, text: str, row: pd.Series) -> bool:
    time = row["time"]
    ship = row["ship"]
    style: dict[str, Any] = {"ha": "center", "va": "bottom", "bbox": BACKING, "zorder": 4.5}
    return placer.put(
        text,
        (time, ship - MARK),
        xytext=(0, 0),
        fontsize=1.15 * small(),
        gid=f"instant-{ship}-{time}",
        **style,
    )


def _put_versions(placer: LabelPlacer, text: str, row: pd.Series, heads: list[Bbox]) -> bool:
    """Put a list of versions in its bar, else after it, else below; never on an arrowhead."""
    time = row["time"]
    finish = row["finish"]
    ship = row["ship"]
    style: dict[str, Any] = {"color": "black", "zorder": 4.5, "gid": f"versions-{ship}-{time}"}
    on_lane: dict[str, Any] = style | {"xytext": (1.2, -0.4), "va": "center"}
    end = np.fmin(row["next"], placer.ax.get_xlim()[1])
    bar, gap = (
        Bbox(placer.ax.transData.transform([(left, ship + BAR), (right, ship - BAR)]))
        for left, right in ((time, finish), (finish, end))
    )
    is_high = bar.height >= 0.95 * small() * placer.point
    if is_high and placer.put(text, (time, ship), bar, **on_lane):
        return True
    if placer.put(text, (finish, ship), gap, heads, bbox=BACKING, **on_lane):
        return True
    below: dict[str, Any] = style | {"va": "top", "bbox": BACKING, "avoiding": heads}
    return any(placer.put(text, (time, ship + BAR), xytext=(0, -drop), **below) for drop in (1, 5))


def _instants(run: Results, shown: pd.DataFrame) -> Labels:
    """t_i^s for iteration s, and t_i^−s for an activation that waits for it, as in the paper."""
    table = run.activations
    iterations = table["iteration"].groupby(table["ship"])
    awaited = iterations.bfill().fillna(iterations.ffill().fillna(0) + 1)
    labels = {}
    for row in shown[shown["outcome"] != "busy"].itertuples():
        sign = "-" if row.outcome == "skip" else ""
        step = f"{sign}{awaited[row.Index]}"
        labels[row.Index] = f"$t_{{{row.ship}}}^{{{step}}}$"
    return labels


def _versions(run: Results, shown: pd.DataFrame, ships: list[int]) -> Labels:
    """List the version that each update used of each ship, with a dash for one it left out."""
    inputs = run.inputs
    inputs = inputs[inputs["time"].isin(shown["time"]) & inputs["source"].isin(ships)]
    used = inputs.set_index(["ship", "iteration", "source"])["version"].to_dict()
    labels = {}
    for row in shown[shown["outcome"] == "update"].itertuples():
        text = ",".join(str(used.get((row.ship, row.iteration, ship), "–")) for ship in ships)
        labels[row.Index] = text
    return labels


_IDLE = {"skip": ("o", "skipped"), "busy": ("D", "still busy")}
_MOST_PERIODS = 24
_MOST_LABELLED = 150
_MOST_VECTORS = 5000
_OUTSIDE_CAUSE = "#e2e2e2"
_SIGNAL_HEIGHT = 0.9
_MARGINS = 1.0
"""In inches: a panel of signals; and what the title, the time axis and the legend take."""


def timing_size(
    run: Results, ships: Ships | None = None, signals: Names | None = None
) -> tuple[float, float]:
    """The width and height in inches that suit a timing diagram of these ships and signals."""
    numbers = chosen_ships(run, ships)
    lanes = len(nodes_of(run, numbers))
    width, height = 7.0, 1.2 + (0.62 * lanes if lanes <= 10 else min(3 + 0.09 * lanes, 9.0))
    if len(numbers) > MOST_LANES:
        width, height = SUMMARY_SIZE
    return width, height + _SIGNAL_HEIGHT * len(_panels(run, signals))


def _panels(run: Results, signals: Names | None) -> list[list[str]]:
    return [] if signals is None else signal_panels(run, signals)


def plot_timing(
    run: Results,
    *,
    window: Window | None = None,
    ships: Ships | None = None,
    cause: CauseChoice | None = None,
    chain: Ships | None = None,
    signals: Names | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw a `run` as a lane for each ship, with its activations, computations and messages.

    x is in seconds and a lane's y is its ship's number; the coordinator's is 0. `ships` chooses
    the lanes, by number or name. Without a `window` (start, end), a long run shows its first few
    periods. Over 200 ships get no lanes, but the rates of their updates and messages.

    `cause` is a ship and a time. It brings out all that the update nearest that time depends on,
    and spans the age of its data with an arrow. A `chain` that ends at that ship keeps to one way.

    `signals` names those of your plant to draw beneath the lanes, on the same time axis. Their
    panels share the room of `ax`, and come last in the figure's `axes`.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> ax = plot_timing(testbed.simulate("fig5"), cause=(2, 45), chain=[1, 2], noun="car")
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['car 1', 'car 2', 'car 3']
    """
    numbers = chosen_ships(run, ships)
    panels = _panels(run, signals)
    if isinstance(cause, Instant):
        window = window or window_up_to(run, cause.time)
    span = chosen_window(run, window)
    draw: Callable[[Axes, Results, list[int], tuple[float, float]], None]
    if cause is not None and not isinstance(cause, Instant):
        history = History(run)
        delay = chosen_delay(history, cause, chain, numbers)
        span = window_of(history, delay) if window is None else span
        draw = partial(_draw_cause, delay=delay, cause=history.cause_of(delay, since=span[0]))
    elif chain is not None:
        raise AnalysisError("chain: is the way of a cause; give a cause too, or leave it out")
    elif len(numbers) > MOST_LANES:
        draw = draw_activity
    else:
        span = _readable_window(run, numbers) if window is None else span
        draw = partial(_draw_diagram, instant=cause)
    with drawing(ax, timing_size(run, numbers, signals), look) as ax:
        share = _SIGNAL_HEIGHT / (timing_size(run, numbers)[1] - _MARGINS)
        beneath = panels_beneath(ax, [share] * len(panels))
        draw(ax, run, numbers, span)
        for names, panel in zip(panels, beneath, strict=True):
            panel.grid(axis="x")
            legend_below(panel, draw_signals(panel, run, names, span))
    return ax


def _draw_diagram(
    ax: Axes, run: Results, ships: list[int], span: tuple[float, float], instant: Instant | None
) -> None:
    """Draw the timing diagram in full colour, and mark the instant if there is one."""
    nodes = nodes_of(run, ships)
    _draw_lanes(ax, run, nodes, span)
    activations = activations_within(run, span, ships)
    keys = _draw_activations(ax, activations)
    messages = draw_messages(ax, run, nodes, span)
    keys += messages.keys
    begun = activations[activations["time"].between(*span, inclusive="left")]
    if activations.empty and not messages.keys:
        say_empty(ax, "no ship is activated")
    elif len(begun) > _MOST_LABELLED or len(nodes) > MOST_NAMED + 1:
        note(ax, "too many activations to label")
    elif len(begun) and label_later(ax, partial(_label_activations, run, begun, ships, messages)):
        listed = ", ".join(map(str, ships))
        noun = with_noun("ships" if len(ships) > 1 else "ship", ax)
        keys.append(key(f"digits: versions used of {noun} {listed}", linestyle="none"))
    if instant is not None and span[0] <= instant.time <= span[1]:
        draw_instant(ax, instant)
    ax.set_title(heading(run, span))
    note(ax, messages.omission)
    legend_below(ax, keys)


def _draw_cause(
    ax: Axes, run: Results, ships: list[int], span: tuple[float, float], delay: Delay, cause: Cause
) -> None:
    """Draw the timing diagram with one delay's cause in colour, and all else in grey."""
    nodes = nodes_of(run, ships)
    _draw_lanes(ax, run, nodes, span, below=ARROW_ROOM)
    activations = activations_within(run, span, ships)
    keys = _draw_activations(ax, activations, cause)
    messages = draw_messages(ax, run, nodes, span, cause)
    keys += messages.keys
    keys.append(Patch(facecolor=_OUTSIDE_CAUSE, linewidth=0, label="not a cause"))
    if delay.end < span[0] or delay.start > span[1]:
        note(ax, "the cause lies outside this window")
    else:
        draw_delay(ax, delay, nodes[-1])
    named = activations[activations.index.isin(cause.updates)]
    named = named[named["time"] >= span[0]]
    if 0 < len(named) <= _MOST_LABELLED and len(nodes) <= MOST_NAMED + 1:
        label_later(ax, partial(_label_activations, run, named, [], messages))
    ax.set_title(heading(run, span))
    note(ax, messages.omission)
    legend_below(ax, keys)


def _readable_window(run: Results, ships: list[int]) -> tuple[float, float]:
    """A few periods from the first activation, and more if a message takes longer to be used."""
    setup = run.setup
    table = run.activations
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


def _draw_lanes(
    ax: Axes, run: Results, nodes: list[int], span: tuple[float, float], below: float = 0
) -> None:
    """Set up the axes with a named line for each node. `below` is more room under the last."""
    if nodes[-1] - nodes[0] >= len(nodes):
        _close_gaps(ax, nodes)
    margin = 0.015 * (span[1] - span[0])
    ax.set_xlim(span[0] - margin, span[1] + margin)
    time_axis(ax.xaxis, "time", span[1])
    ax.set_ylim(nodes[-1] + 0.5 + below, nodes[0] - 0.7)
    ax.hlines(nodes, *span, color=PALE, linewidth=0.6, zorder=0)
    named = nodes[:: int(np.ceil(len(nodes) * 1.25 * small() / size_in_points(ax)[1]))]
    ax.set_yticks(named, [ship_label(run, node, ax) for node in named])
    ax.tick_params(axis="y", length=0, labelsize=small())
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


def _draw_activations(ax: Axes, table: pd.DataFrame, cause: Cause | None = None) -> list[Artist]:
    """Draw the computations as bars and the activations as marks; give their legend's entries.

    With a `cause`, the updates outside it are grey.
    """
    keys: list[Artist] = []
    crowded = len(table) > _MOST_VECTORS
    updates = table[table["outcome"] == "update"]
    greyed = pd.Series(False, updates.index)
    if cause is not None:
        greyed[:] = ~updates.index.isin(cause.updates)
    for ship, own in updates.groupby("ship"):
        colour = tint(ship_colour(ship), 0.6 if cause is None else 0.85)
        x = own[["time", "finish", "finish", "time"]].to_numpy()
        y = np.broadcast_to(ship + BAR * np.array([-1, -1, 1, 1]), x.shape)
        bars = PolyCollection(
            np.stack([x, y], axis=-1),  # type: ignore[arg-type]
            facecolor=np.where(greyed[own.index], _OUTSIDE_CAUSE, colour),
            linewidth=0,
            zorder=3,
            rasterized=crowded,
            gid=f"computations-{ship}",
        )
        ax.add_collection(bars, autolim=False)
    if (updates["finish"] > updates["time"]).any():
        # Beside a cause, grey has another meaning.
        sample = (
            tint(GREY, 0.6) if cause is None else tint(ship_colour(updates["ship"].min()), 0.85)
        )
        keys.append(Patch(facecolor=sample, linewidth=0, label="computation"))
    # Marks closer than a few points would paint the bars black.
    spacing = size_in_points(ax)[0] / max(1, table["ship"].value_counts().to_numpy().max(initial=0))
    if len(updates):
        lanes = updates["ship"]
        ax.vlines(
            updates["time"],
            lanes - MARK,
            lanes + (BAR if spacing > 4 else -BAR),
            color=np.where(greyed, PALE, INK),
            linewidth=min(1.0, spacing / 4),
            zorder=4,
            rasterized=crowded,
            gid="update",
        )
        keys.append(key("activation", marker="|", markersize=8, linestyle="none"))
    for outcome, (marker, words) in _IDLE.items():
        idle = table[table["outcome"] == outcome]
        style: dict[str, Any] = {"marker": marker, "ls": "none", "mfc": "white", "mew": 0.9}
        size = float(np.clip(spacing / 2, 1.5, 4.5))
        if len(idle):
            place = idle["time"], idle["ship"]
            ax.plot(
                *place,
                color=INK if cause is None else GREY,
                ms=size,
                zorder=5,
                rasterized=crowded,
                gid=outcome,
                **style,
            )
            keys.append(key(words, markersize=4.5, **style))
    return keys
