"""How close the plans of frozen ships come. Ships can agree on plans that collide."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.closeness import judge
from analysis.setup import Results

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
