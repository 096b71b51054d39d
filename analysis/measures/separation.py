"""How close the ships came at every plant step, and how close frozen ships' plans come."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.results import Array, Results, Setup

_COLUMNS = ("time", "ship", "safety_index", "intruder", "distance", "nearest", "touching")
_FIGURES = (
    *("safe", "min_safety_index", "min_distance", "closest_pair", "closest_time"),
    *("hulls_touched", "worst_pair", "worst_time"),
)


def safety(run: Results) -> pd.DataFrame:
    """A row for each plant step and ship, unless it is alone.

    `safety_index` is the paper's ε: how far the `intruder` is outside a box that reaches one own
    length ahead and astern and one own beam to each side, in the own path frame. `distance` is
    between centres, to the `nearest` ship. `touching` is whether any two hulls overlap.
    """
    return _safety(run.tracks, run.setup)


def _safety(tracks: pd.DataFrame, setup: Setup) -> pd.DataFrame:
    ships = setup.ships
    times, step = np.unique(tracks["time"].to_numpy(), return_inverse=True)
    grid = np.full((4, len(times), len(ships)), np.nan)
    poses = tracks[["north", "east", "course", "path_course"]].to_numpy().T
    grid[:, step, tracks["ship"].to_numpy() - 1] = poses
    north, east = grid[:2]
    course, path_course = np.radians(grid[2:])
    hulls = np.array([(ship.length, ship.beam) for ship in ships.values()])
    company = np.isfinite(north).sum(axis=1) > 1
    parts = []
    for own, (length, beam) in enumerate(hulls):
        rows = np.flatnonzero(np.isfinite(north[:, own]) & company)
        ahead, aside = (axis[rows] - axis[rows, own, None] for axis in (north, east))
        ahead[:, own] = np.nan
        along, across = _turned(ahead, aside, path_course[rows, own, None])
        index = np.maximum(np.abs(along) - length, np.abs(across) - beam)
        distance = np.hypot(ahead, aside)
        index[np.isnan(index)] = distance[np.isnan(distance)] = np.inf
        reach = np.hypot(*hulls.T) / 2
        at, other = np.nonzero(distance < reach + reach[own])
        overlap = _overlap(
            (ahead[at, other], aside[at, other]),
            (course[rows[at], own], length, beam),
            (course[rows[at], other], *hulls[other].T),
        )
        touching = np.zeros(len(rows), dtype=bool)
        touching[at[overlap]] = True
        parts.append(
            (
                times[rows],
                np.full(len(rows), own + 1),
                *(index.min(axis=1), index.argmin(axis=1) + 1),
                *(distance.min(axis=1), distance.argmin(axis=1) + 1),
                touching,
            )
        )
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return pd.DataFrame({name: c[order] for name, c in zip(_COLUMNS, columns, strict=True)})


def _turned(north: Array, east: Array, course: Array) -> tuple[Array, Array]:
    cos, sin = np.cos(course), np.sin(course)
    return cos * north + sin * east, cos * east - sin * north


def _overlap(gap: tuple[Array, Array], first: Any, second: Any) -> NDArray[np.bool_]:
    """Two rectangles, each a course, length and beam, overlap unless a side separates them."""
    overlap = np.ones(len(gap[0]), dtype=bool)
    for (course, length, beam), (its_course, its_length, its_beam) in (
        (first, second),
        (second, first),
    ):
        along, across = _turned(*gap, course)
        cos, sin = np.abs(np.cos(its_course - course)), np.abs(np.sin(its_course - course))
        overlap &= 2 * np.abs(along) < length + its_length * cos + its_beam * sin
        overlap &= 2 * np.abs(across) < beam + its_length * sin + its_beam * cos
    return overlap


def verdict(run: Results) -> dict[str, Any]:
    """The summary's figures on safety. `safe` is None where no ship sails."""
    if run.setup.frozen or run.tracks.empty:
        return dict.fromkeys(_FIGURES)
    return judge(run.tracks, run.setup)


def judge(tracks: pd.DataFrame, setup: Setup) -> dict[str, Any]:
    table = _safety(tracks, setup)
    if table.empty:
        return dict.fromkeys(_FIGURES) | {"safe": True, "hulls_touched": False}
    closest = table.iloc[table["distance"].to_numpy().argmin()]
    worst = table.iloc[table["safety_index"].to_numpy().argmin()]
    limit = setup.safe_distance
    clear = worst["safety_index"] > 0 if limit is None else closest["distance"] >= limit
    # The safety domain lies along the guide line, so a hull at an angle can reach out of it.
    touched = bool(table["touching"].any())
    return {
        "safe": bool(clear) and not touched,
        "min_safety_index": float(worst["safety_index"]),
        "min_distance": float(closest["distance"]),
        "closest_pair": sorted((int(closest["ship"]), int(closest["nearest"]))),
        "closest_time": float(closest["time"]),
        "hulls_touched": touched,
        "worst_pair": [int(worst["ship"]), int(worst["intruder"])],
        "worst_time": float(worst["time"]),
    }


_MOMENTS = 2001


def last_plans(run: Results) -> pd.DataFrame:
    plans = run.plans[np.isfinite(run.plans[["time", "north", "east"]]).all(axis="columns")]
    return plans[plans["version"] == plans.groupby("ship")["version"].transform("max")]


def planned_verdict(run: Results) -> dict[str, Any]:
    """The verdict on safety if each ship sailed its last plan, straight from point to point."""
    names = {
        "planned_safe": "safe",
        "planned_distance": "min_distance",
        "planned_pair": "closest_pair",
    }
    if not run.setup.frozen or run.plans.empty or run.tracks.empty:
        return dict.fromkeys(names)
    plans = last_plans(run).sort_values("time", kind="stable")
    if plans["ship"].nunique() < 2:
        return dict.fromkeys(names)
    moments = np.linspace(plans["time"].min(), plans["time"].max(), _MOMENTS)
    tracks = []
    for ship, plan in plans.groupby("ship"):
        time, north, east = plan[["time", "north", "east"]].to_numpy().T
        within = moments[(moments >= time[0]) & (moments <= time[-1])]
        courses = np.degrees(np.arctan2(np.diff(east), np.diff(north))) if len(time) > 1 else [0.0]
        course = np.take(courses, np.searchsorted(time, within) - 1, mode="clip")
        places = {"north": np.interp(within, time, north), "east": np.interp(within, time, east)}
        columns = {"time": within, "ship": ship, "course": course, "path_course": course}
        tracks.append(pd.DataFrame(columns | places))
    found = judge(pd.concat(tracks), run.setup)
    return {name: found[key] for name, key in names.items()}
