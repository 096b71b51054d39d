"""The water that the map and the animation share: east is x, north is y, both in metres."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from analysis.figures.lettering import size_in_points
from analysis.setup import Array, Results, ShipSetup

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
    cos, sin = np.cos(np.radians(pose[2])), np.sin(np.radians(pose[2]))
    return pose[:2] + outline @ np.array([(sin, cos), (cos, -sin)])


def hull_outline(ship: ShipSetup, pose: Array) -> Array:
    return _placed(_HULL * (ship.length, ship.beam), pose)


def domain_outline(ship: ShipSetup, pose: Array, safe_distance: float | None) -> Array:
    """What no other ship's centre may enter. The pose's angle is that of the ship's path."""
    if safe_distance is None:
        return _placed(_DOMAIN * (ship.length, ship.beam), pose)
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    return pose[:2] + safe_distance * np.column_stack([np.sin(angles), np.cos(angles)])


def draw_guides(ax: Axes, run: Results, ships: list[int]) -> None:
    """A line that several ships share is drawn once, or its dashes would fill in."""
    routes = {tuple(map(tuple, run.setup.ships[ship].waypoints or ())) for ship in ships}
    for route in sorted({min(route, route[::-1]) for route in routes if route}):
        north, east = np.array(route).T
        ax.plot(east, north, zorder=1, scalex=False, scaley=False, **GUIDE)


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
        axis.set_label_text(f"{name} (m)" + f", stretched ×{factor}" * bool(factor > 1))
    ax.locator_params(nbins=5)
    return float(scale)


def frame_tracks(ax: Axes, run: Results, tracks: pd.DataFrame) -> float:
    """Show all of the tracks. A narrow strip is stretched across, and its axis says so."""
    fleet = [run.setup.ships[ship] for ship in tracks["ship"].unique()]
    length, beam = max(ship.length for ship in fleet), max(ship.beam for ship in fleet)
    points = tracks[["east", "north"]].to_numpy()
    low, high = points.min(axis=0), points.max(axis=0)
    extent = 1.12 * (high - low) + 2 * max(length, beam)
    scales = np.array(size_in_points(ax)) / extent
    stretch = [1, 1]
    if scales.max() > 4 * scales.min() and length * scales.min() < 2 * LEAST_HULL:
        # No further than leaves a hull that is big enough to see longer than it is wide.
        most = min(0.8 * scales.max(), max(0.9 * length * scales.min(), 5) / beam) / scales.min()
        stretch[int(scales.argmax())] = next((each for each in _STRETCHES if each <= most), 1)
    return frame(ax, (low + high) / 2, extent, stretch)
