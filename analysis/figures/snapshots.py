"""The encounter at a few moments, as in the crossing figures of arXiv:2501.15899."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis.errors import AnalysisError
from analysis.figures.labels import heading, key, ship_keys
from analysis.figures.layout import Size, drawing, label_later, legend_below
from analysis.figures.look import Look, checked
from analysis.figures.selection import Ships, Window, chosen_ships, chosen_window, rows_within
from analysis.figures.style import ship_colour
from analysis.figures.text import LabelPlacer, size_in_points, small
from analysis.figures.tracks import (
    GUIDE,
    closest_approach,
    draw_guides,
    draw_hull,
    draw_track,
    number_hulls,
    pair_poses,
    poses_at,
    reach_of,
    require_motion,
)
from analysis.measures.separation import safety
from analysis.results import Array, Results

_MOST_TIMES = 24
_PLAN: dict[str, Any] = {"linestyle": ":", "linewidth": 0.8, "marker": ".", "markersize": 3}
# In hull lengths: the radius of a meeting, the gap within which two ships take part in it,
# and how far a ship sails from its middle to either end at most.
_RADIUS = 5
_GAP = 3
_LONGEST = 12


def plot_snapshots(
    run: Results,
    *,
    times: Sequence[float] | None = None,
    window: Window | None = None,
    ships: Ships | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw a `run` at a few `times`, in seconds: hulls to scale, their wakes and their plans.

    By default four times span the meeting in which ships came closest. `window` is a start and
    an end in seconds within which to look for it, and `ships` are numbers or names.

    It draws on `ax`, or on a new figure, and returns the axes, whose `child_axes` are the panels.
    `look` is any of the keywords width, height, font, font_size, title, legend, xlabel, ylabel,
    labels, noun and math (docs/figures.md).

    >>> run = testbed.simulate(testbed.load("head-on", {"agent": "none", "duration": 20}))
    >>> [panel.get_title() for panel in plot_snapshots(run, times=[5, 15]).child_axes]
    ['5 s', '15 s']
    """
    numbers = chosen_ships(run, ships)
    span = chosen_window(run, window)
    require_motion(run, span, numbers, "snapshots")
    moments = _meeting_times(run, span, numbers) if times is None else _checked_times(times, span)
    view = _view(run, moments, numbers)
    with drawing(ax, snapshots_size(moments, look), look) as ax:
        panels, scale = _panels(ax, len(moments), np.ptp(view, axis=0))
        for panel, time in zip(panels, moments, strict=True):
            poses = _draw_moment(panel, run, time, numbers, scale)
            panel.dataLim.set_points(view.copy())
            panel.set_aspect(1, adjustable="datalim")
            label_later(ax, partial(_number_panel, panel, run, poses))
        ax.set_title(heading(run))
        keys = [key("wake"), *([] if run.plans.empty else [key("plan", **_PLAN)])]
        legend_below(ax, [*ship_keys(run, numbers, ax), *keys, key("guide line", **GUIDE)])
    return ax


def snapshots_size(times: Sequence[float] | Array | None, look: Look) -> Size:
    """Give a size that suits square panels: four are two by two, or a row across a page."""
    count = 4 if times is None else max(1, len(times))
    width = checked(look).get("width")
    is_page = width is not None and float(width) > 6
    columns = min(max(count, 2), math.ceil(math.sqrt(count)) * (2 if is_page else 1))
    inches = float(width or 6.4)
    return inches, math.ceil(count / columns) * (inches - 0.4) / columns + 1.1


def _checked_times(times: Sequence[float], span: tuple[float, float]) -> Array:
    """Check the user's times, and put them in order."""
    try:
        moments = np.unique(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise AnalysisError(f"times {times!r:.60}: must be a list of seconds") from None
    if not 1 <= len(moments) <= _MOST_TIMES:
        raise AnalysisError(f"times: {len(moments)} are given; give from 1 to {_MOST_TIMES}")
    for time in moments:
        if not span[0] <= time <= span[1]:
            raise AnalysisError(f"times: {time:g} s is not from {span[0]:g} to {span[1]:g} s")
    return moments


def _meeting_times(run: Results, span: tuple[float, float], ships: list[int]) -> Array:
    """Spread four times over the spell in which ships are close, near the closest approach."""
    tracks = rows_within(run.tracks, span, ships)
    moments = np.linspace(tracks["time"].min(), tracks["time"].max(), 4)
    if approach := closest_approach(run, span, ships):
        poses = pair_poses(run, approach)[:, :2]
        reach = reach_of(run, approach.pair)
        gap = math.dist(*poses)
        rows = tracks.merge(safety(run))
        away = np.linalg.norm(rows[["east", "north"]] - poses.mean(axis=0), axis=1)
        speed = max(max(run.setup.ships[ship].speeds) for ship in approach.pair)
        close = rows["time"][
            (away <= gap + _RADIUS * reach)
            & (rows["distance"] <= gap + _GAP * reach)
            & ((rows["time"] - approach.time).abs() * speed <= _LONGEST * reach)
        ]
        if close.nunique() > 1:
            moments = np.linspace(close.min(), close.max(), 4)
        # An inner panel shows the approach itself, so that no collision falls between two.
        moments[1 + np.abs(moments[1:3] - approach.time).argmin()] = approach.time
    decimals = 1 - math.floor(math.log10(np.ptp(moments) or 1))
    return np.unique(moments.round(max(0, decimals)).clip(*span))


def _view(run: Results, moments: Array, ships: list[int]) -> Array:
    """Find the corners of a view that always holds the two ships nearest the closest approach."""
    tracks = run.tracks[run.tracks["ship"].isin(ships)]
    places = np.array([poses_at(track, moments)[:, :2] for _, track in tracks.groupby("ship")])
    if np.isnan(places).all():
        raise AnalysisError("times: none of these ships is on the water then; choose others")
    if approach := closest_approach(run, (moments[0], moments[-1]), ships):
        away = np.linalg.norm(places - pair_poses(run, approach)[:, :2].mean(axis=0), axis=2)
        places = np.take_along_axis(places, away.argsort(axis=0)[:2, :, None], axis=0)
    margin = 1.5 * reach_of(run, approach.pair if approach else ships)
    return np.array([np.nanmin(places, (0, 1)) - margin, np.nanmax(places, (0, 1)) + margin])


def _panels(ax: Axes, count: int, extent: Array) -> tuple[list[Axes], float]:
    """Fill the axes with the grid that shows `extent` largest. Also returns points per metre."""
    room = np.array(size_in_points(ax))
    gaps = small() * np.array([1.2, 2])
    grids = [np.array([math.ceil(count / rows), rows]) for rows in range(1, count + 1)]
    scales = [((room / grid - gaps) / extent).min() for grid in grids]
    columns, rows = grid = grids[np.argmax(scales)]
    size = np.maximum(1 / grid - gaps / room, 0.5 / grid)
    panels = []
    for index in range(count):
        row, column = divmod(index, columns)
        panel = ax.inset_axes((column / columns, 1 - (row + 1) / rows, *size))
        panel.spines[:].set_visible(True)
        panel.margins(0)
        panel.locator_params(nbins="auto", steps=[1, 2, 5, 10])
        panel.tick_params(labelleft=column == 0, labelbottom=index + columns >= count)
        panels.append(panel)
    # The outer axes keep only the words, which lie beyond the panels' ticks.
    ax.set(frame_on=False, xticks=[], yticks=[])
    ax.set_xlabel("east (m)", labelpad=2.4 * small())
    ax.set_ylabel("north (m)", labelpad=4.6 * small())
    return panels, max(scales)


def _draw_moment(
    panel: Axes, run: Results, time: float, ships: list[int], scale: float
) -> dict[int, Array]:
    """Draw the ships that are on the water at this time, and give their poses."""
    panel.set_title(f"{time:.8g} s", loc="center", fontsize=1.1 * small(), pad=3)
    draw_guides(panel, run, ships)
    poses = {}
    for ship, track in run.tracks[run.tracks["ship"].isin(ships)].groupby("ship"):
        (pose,) = poses_at(track, [time])
        if np.isfinite(pose).all():
            poses[ship] = pose
            here = pd.DataFrame([pose[:2]], columns=["east", "north"])
            draw_track(panel, ship, pd.concat([track[track["time"] < time], here]))
            draw_hull(panel, run, ship, pose, scale, f"hull-{ship}", solid=True)
            ahead = _plan_ahead(run, ship, time)
            style = _PLAN | {"color": ship_colour(ship), "markevery": slice(1, None)}
            panel.plot(*ahead.T, gid=f"plan-{ship}", **style)
    return poses


def _plan_ahead(run: Results, ship: int, time: float) -> Array:
    """Give east and north, from this time on, of the newest plan that the ship had computed."""
    updates = run.activations
    done = updates["iteration"][(updates["ship"] == ship) & (updates["finish"] <= time)]
    plans = run.plans[(run.plans["ship"] == ship) & run.plans["version"].isin(done)].dropna()
    plan = plans[plans["version"] == plans["version"].max()].sort_values("time")
    later = plan["time"][plan["time"] > time]
    if later.empty:
        return np.empty((0, 2))
    return poses_at(plan.assign(course=0), [time, *later])[:, :2]


def _number_panel(panel: Axes, run: Results, poses: dict[int, Array], outer: LabelPlacer) -> str:
    panel.get_tightbbox()  # Moves the panel to its place in the layout.
    placer = LabelPlacer(panel)
    placer.labels = outer.labels  # So that a new layout clears them.
    return number_hulls(run, poses, placer)
