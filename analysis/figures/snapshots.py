"""The encounter at a few moments, as in the crossing figures of arXiv:2501.15899."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from analysis.errors import AnalysisError
from analysis.figures.labels import heading, key, ship_keys
from analysis.figures.layout import Size, drawing, label_later, lay_out, legend_below
from analysis.figures.look import Look, checked
from analysis.figures.selection import Ships, Window, chosen_ships, chosen_window, rows_within
from analysis.figures.style import ship_colour
from analysis.figures.text import LabelPlacer, size_in_points, small, text_width
from analysis.figures.tracks import (
    GUIDE,
    Approach,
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
_ROUND = (1, 2, 5, 10)
_PLAN: dict[str, Any] = {"ls": ":", "linewidth": 0.7, "marker": "o", "markersize": 1.9, "mew": 0}
_NEAR = 5
"""In hull lengths, beyond the distance of the closest approach."""
_LONGEST = 12
"""The hull lengths that a ship sails, at most, between that approach and an end of the meeting."""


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
    view = _view(run, span, moments, numbers)
    with drawing(ax, snapshots_size(moments, look), look) as ax:
        ax.set_title(heading(run))
        panels, scale = _panels(ax, len(moments), view)
        for panel, time in zip(panels, moments, strict=True):
            poses = _draw_moment(panel, run, time, numbers, scale)
            panel.dataLim.set_points(view.copy())
            panel.set_aspect(1, adjustable="datalim")
            label_later(ax, partial(_number_panel, panel, run, poses))
        keys = [key("wake", alpha=0.6), *([] if run.plans.empty else [key("plan", **_PLAN)])]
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


def _meeting(run: Results, approach: Approach, tracks: pd.DataFrame) -> pd.DataFrame:
    """Pick the rows in which a ship is near both another ship and the place of the approach."""
    poses = pair_poses(run, approach)[:, :2]
    reach = reach_of(run, approach.pair)
    speed = max(max(run.setup.ships[ship].speeds) for ship in approach.pair)
    rows = tracks.merge(safety(run))
    away = np.linalg.norm(rows[["east", "north"]] - poses.mean(axis=0), axis=1)
    is_near = np.maximum(away, rows["distance"]) <= math.dist(*poses) + _NEAR * reach
    return rows[is_near & ((rows["time"] - approach.time).abs() * speed <= _LONGEST * reach)]


def _meeting_times(run: Results, span: tuple[float, float], ships: list[int]) -> Array:
    """Choose four times in equal steps over the meeting, of which one is its closest approach."""
    tracks = rows_within(run.tracks, span, ships)
    first, last = start, end = tracks["time"].agg(["min", "max"])
    approach = closest_approach(run, span, ships)
    if approach and (spell := _meeting(run, approach, tracks)["time"]).nunique() > 1:
        start, end = spell.agg(["min", "max"])
    anchor = approach.time if approach else (start + end) / 2
    step = min(max(anchor - start, end - anchor) / 2, (last - first) / 4) or 1
    decimals = max(0, 1 - math.floor(math.log10(step)))
    anchor, step = np.round([anchor, step], decimals)
    # The approach is an inner panel, unless the run begins or ends there.
    before = np.clip(math.ceil((anchor - start) / step), 1, 2)
    before = np.clip(before, 3 - (last - anchor) // step, (anchor - first) // step)
    return np.unique((anchor + step * (np.arange(4) - before)).clip(first, last))


def _view(run: Results, span: tuple[float, float], moments: Array, ships: list[int]) -> Array:
    """Find the corners of a view of the meeting: all who come to it, and the last two to leave."""
    tracks = run.tracks[run.tracks["ship"].isin(ships)]
    places = np.array([poses_at(track, moments)[:, :2] for _, track in tracks.groupby("ship")])
    if np.isnan(places).all():
        raise AnalysisError("times: none of these ships is on the water then; choose others")
    approach = closest_approach(run, (moments[0], moments[-1]), ships)
    approach = approach or closest_approach(run, span, ships)
    reach = reach_of(run, approach.pair if approach else ships)
    if approach:
        away = np.linalg.norm(places - pair_poses(run, approach)[:, :2].mean(axis=0), axis=2)
        meets = np.isin(np.unique(tracks["ship"]), _meeting(run, approach, tracks)["ship"])
        comes = (np.diff(away, append=np.nan) < 0) | (moments == moments[0])
        comes &= away < 2 * _NEAR * reach
        is_nearest = away.argsort(axis=0).argsort(axis=0) < 2
        places[~(is_nearest | (meets[:, None] & comes))] = np.nan
    return np.array([np.nanmin(places, (0, 1)) - reach, np.nanmax(places, (0, 1)) + reach])


class _InnerTicks(MaxNLocator):
    """Leaves out a tick at the far end, whose label would run into the next panel's."""

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        end = vmax - (vmax - vmin) / 10
        return [tick for tick in super().tick_values(vmin, end) if tick <= end]


def _panels(ax: Axes, count: int, view: Array) -> tuple[list[Axes], float]:
    """Fill the axes with the grid that shows the view largest. Also returns points per metre."""
    # The outer axes keep only the words, which lie beyond the panels' ticks.
    ax.set(frame_on=False, xticks=[], yticks=[])
    ax.set_xlabel("east (m)", labelpad=1.9 * small())
    widest = f"−{1.5 * np.abs(view[:, 1]).max():.0f}"
    ax.set_ylabel("north (m)", labelpad=text_width(widest, 1.1 * small()) + small())
    lay_out(ax.figure.figure)
    room = np.array(size_in_points(ax))
    gaps = small() * np.array([1, 2])
    grids = [np.array([math.ceil(count / rows), rows]) for rows in range(1, count + 1)]
    scales = [((room / grid - gaps) / np.ptp(view, axis=0)).min() for grid in grids]
    columns, rows = grid = grids[np.argmax(scales)]
    size = np.maximum(1 / grid - gaps / room, 0.5 / grid)
    east_bins, north_bins = 1 + size * room // (4 * small())
    panels = []
    for index in range(count):
        row, column = divmod(index, columns)
        panel = ax.inset_axes((column / columns, 1 - (row + 1) / rows, *size))
        panel.spines[:].set_visible(True)
        panel.margins(0)
        panel.xaxis.set_major_locator(_InnerTicks(east_bins, steps=_ROUND))
        panel.yaxis.set_major_locator(MaxNLocator(north_bins, steps=_ROUND))
        panel.tick_params(labelleft=column == 0, labelbottom=index + columns >= count)
        panel.tick_params(direction="in", length=2.5)
        panels.append(panel)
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
            draw_track(panel, ship, pd.concat([track[track["time"] < time], here]), alpha=0.6)
            # A dot would hide the heading, so only a still smaller hull gets one than on the map.
            draw_hull(panel, run, ship, pose, 1.5 * scale, f"hull-{ship}", solid=True)
            ahead = _plan_ahead(run, ship, time)
            colour = ship_colour(ship)
            panel.plot(*ahead.T, color=colour, markevery=np.s_[1:], gid=f"plan-{ship}", **_PLAN)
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
