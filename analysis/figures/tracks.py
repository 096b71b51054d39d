"""The map: guide lines, tracks, and hulls to scale. East is x and north is y, in metres."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Polygon
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from analysis.errors import AnalysisError
from analysis.figures.labels import MOST_NAMED, heading, key, say_empty, ship_keys
from analysis.figures.layout import drawing, label_later, legend_also, legend_below
from analysis.figures.look import Look
from analysis.figures.selection import Ships, Window, chosen_ships, chosen_window, rows_within
from analysis.figures.style import ALARM, GREY, INK, ship_colour, tint
from analysis.figures.text import BACKING, LabelPlacer, size_in_points
from analysis.measures.separation import last_plans, safety
from analysis.results import Array, Results, ShipSetup

GUIDE: dict[str, Any] = {"color": "#b3b3b3", "linewidth": 0.6, "linestyle": (0, (6, 3))}
LEAST_HULL = 6
"""In points. A ship smaller than this gets a dot as well."""
# Ahead and to starboard, in lengths and beams.
_HULL = np.array([(0.5, 0), (0.25, 0.5), (-0.5, 0.5), (-0.5, -0.5), (0.25, -0.5)])
_DOMAIN = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
_STRETCHES = (100, 50, 20, 10, 5, 3, 2)


def poses_at(track: pd.DataFrame, times: ArrayLike, angle: str = "course") -> Array:
    """East, north and an angle in degrees for each time; NaN while the ship is not there."""
    columns = track["east"], track["north"], np.unwrap(track[angle], period=360)
    at = np.asarray(times, dtype=float)
    return np.column_stack(
        [np.interp(at, track["time"], each, left=np.nan, right=np.nan) for each in columns]
    )


def _placed(outline: Array, pose: Array) -> Array:
    """Turn an outline, in metres ahead and to starboard, into east and north around a pose."""
    east, north, degrees = pose
    cos = np.cos(np.radians(degrees))
    sin = np.sin(np.radians(degrees))
    return (east, north) + outline @ np.array([(sin, cos), (cos, -sin)])


def hull_outline(ship: ShipSetup, pose: Array) -> Array:
    return _placed(_HULL * (ship.length, ship.beam), pose)


def domain_outline(ship: ShipSetup, pose: Array, safe_distance: float | None) -> Array:
    """What no other ship's centre may enter. The pose's angle is that of the ship's path."""
    if safe_distance is None:
        return _placed(_DOMAIN * (ship.length, ship.beam), pose)
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    return pose[:2] + safe_distance * np.column_stack([np.sin(angles), np.cos(angles)])


def reach_of(run: Results, ships: Iterable[int]) -> float:
    """The length by which these ships are near or far: the longest hull, or the safe distance."""
    return max(run.setup.safe_distance or 0, *(run.setup.ships[ship].length for ship in ships))


def require_motion(
    run: Results, span: tuple[float, float], ships: list[int], figure: str = "GIF"
) -> None:
    """Refuse a figure in which no ship would sail."""
    if run.setup.frozen or run.tracks.empty:
        raise AnalysisError(f"no ship sails in this run, so it has no {figure}")
    if rows_within(run.tracks, span, ships).empty:
        raise AnalysisError(f"none of these ships sails in this window; widen it for the {figure}")


def draw_guides(ax: Axes, run: Results, ships: list[int]) -> None:
    """Draw the guide lines. Each hides those beneath it, or their dashes would fill its gaps."""
    routes = {tuple(map(tuple, run.setup.ships[ship].waypoints or ())) for ship in ships}
    paper = ax.get_facecolor()
    for route in sorted(filter(None, routes)):
        north, east = np.array(route).T
        ax.plot(east, north, zorder=1, scalex=False, scaley=False, gapcolor=paper, **GUIDE)


def frame(ax: Axes, centre: Array, extent: Array, stretch: ArrayLike = (1, 1)) -> float:
    """Show at least `extent` about `centre`. Returns points per metre, before any stretch."""
    room = np.array(size_in_points(ax))
    factors = np.asarray(stretch)
    scale = (room / (extent * factors)).min()
    half = room / (scale * factors) / 2
    ax.set(xlim=(centre[0] - half[0], centre[0] + half[0]))
    ax.set(ylim=(centre[1] - half[1], centre[1] + half[1]))
    ax.set_aspect(factors[1] / factors[0])
    for name, axis, factor in zip(("east", "north"), (ax.xaxis, ax.yaxis), factors, strict=True):
        stretched = f", stretched ×{factor}" if factor > 1 else ""
        axis.set_label_text(f"{name} (m){stretched}")
    ax.locator_params(nbins=5)
    return float(scale)


def frame_tracks(ax: Axes, run: Results, tracks: pd.DataFrame) -> float:
    """Show all of the tracks. A narrow strip is stretched across, and its axis says so."""
    fleet = [run.setup.ships[ship] for ship in tracks["ship"].unique()]
    length = max(ship.length for ship in fleet)
    beam = max(ship.beam for ship in fleet)
    points = tracks[["east", "north"]].to_numpy()
    low = points.min(axis=0)
    high = points.max(axis=0)
    extent = 1.12 * (high - low) + 2 * max(length, beam)
    scales = np.array(size_in_points(ax)) / extent
    stretch = [1, 1]
    if scales.max() > 4 * scales.min() and length * scales.min() < 2 * LEAST_HULL:
        # No further than leaves a hull that is big enough to see longer than it is wide.
        most = min(0.8 * scales.max(), max(0.9 * length * scales.min(), 5) / beam) / scales.min()
        stretch[int(scales.argmax())] = next((each for each in _STRETCHES if each <= most), 1)
    return frame(ax, (low + high) / 2, extent, stretch)


class Approach(NamedTuple):
    """The closest approach or, if a safety domain was entered, the deepest intrusion."""

    time: float
    pair: tuple[int, int]
    name: str
    metric: str
    """The distance or the safety index, as text."""


class _Label(NamedTuple):
    """Words to put beside a hull."""

    text: str
    ship: int
    pose: Array
    gap: float = 5.0
    """From the pose to the words, in points."""


def plot_tracks(
    run: Results,
    *,
    window: Window | None = None,
    ships: Ships | None = None,
    close_up: bool = False,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the map of a `run`: its tracks, with hulls at several moments.

    x is east and y is north, in metres. A frozen run shows each ship's last plan. `window` is a
    start and an end in seconds, and `ships` are numbers or names. `close_up` shows only the
    closest approach, with the safety domains.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> run = testbed.simulate(testbed.load("head-on", {"agent": "none", "duration": 20}))
    >>> plot_tracks(run, ships=[1]).get_xlabel()
    'east (m)'
    """
    numbers = chosen_ships(run, ships)
    span = chosen_window(run, window)
    if run.tracks.empty:
        raise AnalysisError("no ship sails in this run, so it has no tracks; give ships waypoints")
    approach = closest_approach(run, span, numbers)
    if approach:
        # A ship is judged from its entry, but drawn only from the next plant step.
        rows = run.tracks[run.tracks["ship"].isin(approach.pair)].groupby("ship")["time"]
        drawn = np.clip(approach.time, rows.min().max(), rows.max().min())
        approach = approach._replace(time=float(drawn))
    if close_up and approach is None:
        raise AnalysisError("close_up: no two ships sail together here; draw the whole map")
    with drawing(ax, (4.8, 5.2), look) as ax:
        if close_up and approach:
            _draw_close_up(ax, run, approach)
        else:
            _draw_whole(ax, run, span, numbers, approach)
    return ax


def closest_approach(run: Results, span: tuple[float, float], ships: list[int]) -> Approach | None:
    """Find the closest that any of these ships came to any ship at all within the span."""
    if run.setup.frozen:
        return None
    found: Any = run.summary
    is_part = span != (0, run.setup.duration) or len(ships) < len(run.setup.ships)
    if is_part:
        table = rows_within(safety(run, between_steps=True), span, ships)
        if table.empty:
            return None
        closest, worst = (table.loc[table[name].idxmin()] for name in ("distance", "safety_index"))
        found = {
            "min_distance": closest["distance"],
            "closest_time": closest["time"],
            "closest_pair": (closest["ship"], closest["nearest"]),
            "min_safety_index": worst["safety_index"],
            "worst_time": worst["time"],
            "worst_pair": (worst["ship"], worst["intruder"]),
        }
    if found["min_distance"] is None:
        return None
    if run.setup.safe_distance is None and found["min_safety_index"] <= 0:
        index = f"ε = {found['min_safety_index']:.1f} m".replace("-", "−")
        name = "deepest of what is shown" if is_part else "deepest intrusion"
        return Approach(found["worst_time"], found["worst_pair"], name, index)
    distance = f"{found['min_distance']:.1f} m"
    name = "closest of what is shown" if is_part else "closest approach"
    return Approach(found["closest_time"], found["closest_pair"], name, distance)


def _planned_tracks(run: Results, ships: list[int]) -> pd.DataFrame:
    """Give the last plans in the form of tracks. A ship without a plan stays where it is."""
    parts = [run.tracks[:0]]
    plans = last_plans(run)
    for ship in ships:
        plan = plans[plans["ship"] == ship]
        if len(plan) > 1:
            course = np.degrees(np.arctan2(np.gradient(plan["east"]), np.gradient(plan["north"])))
            parts.append(plan.assign(course=course))
        else:
            parts.append(run.tracks[run.tracks["ship"] == ship][:1])
    return pd.concat(parts)


def _draw_whole(
    ax: Axes, run: Results, span: tuple[float, float], ships: list[int], approach: Approach | None
) -> None:
    frozen = run.setup.frozen
    tracks = _planned_tracks(run, ships) if frozen else rows_within(run.tracks, span, ships)
    planned = frozen and not run.plans.empty
    ax.set_title(f"{heading(run)}: last plans" if planned else heading(run, span))
    if tracks.empty:
        say_empty(ax, "no ship is on the water")
        return
    scale = frame_tracks(ax, run, tracks)
    draw_guides(ax, run, ships)
    for ship, track in tracks.groupby("ship"):
        draw_track(ax, ship, track, marker="." if planned else "")
    keys = [*ship_keys(run, ships, ax), key("guide line", **GUIDE)]
    if approach:
        poses = pair_poses(run, approach)
        for ship, pose in zip(approach.pair, poses, strict=True):
            draw_hull(ax, run, ship, pose, scale, f"closest-{ship}", solid=True)
        centre = poses[:, :2].mean(axis=0)
        ring: dict[str, Any] = {"marker": "o", "ls": "none", "color": ALARM, "mfc": "none"}
        ax.plot(*centre, markersize=18, mew=0.8, zorder=5, gid="closest", **ring)
        label_later(ax, lambda placer: placer.keep_clear(centre, 8))
        keys.append(key(approach.name, markersize=7, mew=0.8, **ring))
    legend_below(ax, keys)
    _draw_moments(ax, run, tracks, scale)


def _draw_moments(ax: Axes, run: Results, tracks: pd.DataFrame, scale: float) -> None:
    """A solid hull where each ship starts and, unless they are many, pale ones at round times."""
    fleet = dict(list(tracks.groupby("ship")))
    few = len(fleet) <= MOST_NAMED
    first = tracks["time"].min()
    last = tracks["time"].max()
    moments = np.empty(0)
    names = []
    stamps = []
    # Where more ships meet, their times would bury the tracks.
    is_stamped = len(fleet) <= 3
    if few and last > first:
        moments = np.asarray(MaxNLocator(6 if is_stamped else 4).tick_values(first, last))
        if not is_stamped:
            legend_also(ax, _pale_key(f"every {moments[1] - moments[0]:.6g} s on the map"))
    for ship, track in fleet.items():
        start = track["time"].iloc[0]
        (pose,) = poses_at(track, [start])
        draw_hull(ax, run, ship, pose, scale, f"hull-{ship}-{start:g}", solid=True)
        words = f"{ship}: {start:.6g} s" if is_stamped or (few and start > first) else str(ship)
        names.append(_Label(words, ship, pose))
    for ship, track in fleet.items():
        times = moments[(moments > track["time"].iloc[0]) & (moments <= track["time"].iloc[-1])]
        for time, pose in zip(times, poses_at(track, times), strict=True):
            draw_hull(ax, run, ship, pose, scale, f"hull-{ship}-{time:g}", solid=False)
            stamps.append(_Label(f"{time:.6g} s", ship, pose))
    label_later(ax, partial(_put_labels, names, stamps if is_stamped else []))


def _put_labels(names: list[_Label], stamps: list[_Label], placer: LabelPlacer) -> str:
    """Put the ships' names, and then the times where they lie on no line."""

    def put(label: _Label, needed: bool, weight: str) -> bool:
        place = tuple(label.pose[:2])
        colour = ship_colour(label.ship)
        style = {"color": colour, "weight": weight, "bbox": BACKING}
        return placer.put_beside(label.text, place, label.gap, needed, **style)

    placed = [put(name, needed=True, weight="bold") for name in names]
    placed += [put(stamp, needed=False, weight="normal") for stamp in stamps]
    return "" if all(placed) else f"no room for {placed.count(False)} of {len(placed)} labels"


def number_hulls(run: Results, poses: dict[int, Array], placer: LabelPlacer) -> str:
    """Put its number beside each hull that is in view, and on none of them."""
    view = placer.ax.viewLim
    scale = size_in_points(placer.ax)[0] / view.width
    numbers = []
    for ship, pose in poses.items():
        hull = run.setup.ships[ship]
        half_beam = max(2, hull.beam * scale / 2)
        keel = _placed(np.linspace((-0.5, 0), (0.5, 0), 9) * hull.length, pose)
        seen = np.array([point for point in keel if view.contains(*point)])
        for point in seen:
            placer.keep_clear(point, half_beam)
        if len(seen) > 1:
            numbers.append(_Label(str(ship), ship, seen.mean(axis=0), gap=2 * half_beam + 0.5))
    return _put_labels(numbers, [], placer)


def pair_poses(run: Results, approach: Approach) -> Array:
    tracks = (run.tracks[run.tracks["ship"] == ship] for ship in approach.pair)
    return np.concatenate([poses_at(track, [approach.time]) for track in tracks])


def _draw_close_up(ax: Axes, run: Results, approach: Approach) -> None:
    """Draw the ships around an approach, then and a little earlier, with the pair's domains."""
    setup = run.setup
    poses = pair_poses(run, approach)
    reach = reach_of(run, approach.pair)
    fleet = dict(list(run.tracks.groupby("ship")))
    near = {ship: poses_at(track, [approach.time])[0] for ship, track in fleet.items()}
    middle = poses[:, :2].mean(axis=0)
    radius = np.ptp(poses[:, :2], axis=0).max() + 5 * reach
    gaps = {ship: np.abs(pose[:2] - middle).max() for ship, pose in near.items()}
    # The frame holds the ships that are involved; those further off may still show at its edge.
    points = np.array([near[ship][:2] for ship in near if gaps[ship] < radius])
    near = {ship: pose for ship, pose in near.items() if gaps[ship] < 3 * radius}
    extent = np.maximum(np.ptp(points, axis=0) + 3 * reach, 7 * reach)
    scale = frame(ax, (points.min(axis=0) + points.max(axis=0)) / 2, extent)
    draw_guides(ax, run, list(near))
    # Long enough for the faster of the two to leave its safety domain well behind.
    speed = max(max(setup.ships[ship].speeds) for ship in approach.pair)
    step = float(f"{2.4 * reach / speed:.1g}") if speed else setup.duration
    for ship, now in near.items():
        track = fleet[ship]
        (earlier,) = poses_at(track, [approach.time - step])
        draw_track(ax, ship, track)
        draw_hull(ax, run, ship, now, scale, f"closest-{ship}", solid=True)
        if np.isfinite(earlier).all():
            draw_hull(ax, run, ship, earlier, scale, f"earlier-{ship}", solid=False)
        if ship in approach.pair:
            (on_path,) = poses_at(track, [approach.time], "path_course")
            outline = domain_outline(setup.ships[ship], on_path, setup.safe_distance)
            colour = ship_colour(ship)
            style: dict[str, Any] = {"edgecolor": colour, "facecolor": to_rgba(colour, 0.1)}
            ax.add_artist(Polygon(outline, ls=":", lw=0.9, gid=f"domain-{ship}", **style))
    ax.plot(*poses[:, :2].T, color=INK, linewidth=0.7, marker=".", markersize=3, zorder=5)

    def put_numbers(placer: LabelPlacer) -> str:
        for pose in np.linspace(poses[0], poses[1], 10):
            placer.keep_clear(pose[:2], 4)
        return number_hulls(run, near, placer)

    label_later(ax, put_numbers)
    ax.set_title(f"{approach.name}: {approach.metric} at {approach.time:.6g} s")
    legend_below(ax, [key("safety domain", linestyle=":"), _pale_key(f"{step:g} s earlier")])


def _pale_key(label: str) -> Patch:
    return Patch(fc=tint(GREY, 0.35), ec=GREY, lw=0.6, label=label)


def draw_track(ax: Axes, ship: int, track: pd.DataFrame, **style: Any) -> None:
    style |= {"color": ship_colour(ship), "linewidth": 0.9, "markersize": 3}
    ax.plot(track["east"], track["north"], gid=f"track-{ship}", **style)


def draw_hull(
    ax: Axes, run: Results, ship: int, pose: Array, scale: float, name: str, solid: bool
) -> None:
    colour = ship_colour(ship)
    settings = run.setup.ships[ship]
    fill = colour if solid else tint(colour, 0.35)
    outline = hull_outline(settings, pose)
    edge, layer = (INK, 4) if solid else (colour, 3)
    ax.add_artist(Polygon(outline, fc=fill, ec=edge, lw=0.35, zorder=layer, gid=name))
    if settings.length * scale < LEAST_HULL:
        ax.plot(*pose[:2], "o", color=colour, mfc=fill, mew=0.6, markersize=3.5, zorder=layer)
