"""What each update took the other ships to be about to do."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.report.guesses import guesses, sightings, states
from analysis.setup import Results

_POINT = ["path", "time", "north", "east"]
NO_PATH = -1


class Held(NamedTuple):
    inputs: pd.DataFrame
    """The updates' inputs and their silent neighbours, each with a `basis` and a `path`.

    `update` is the label of the update's row. `basis` is "plan", or why there is none: "unheard",
    "expired", "silent" or "planless".
    """
    own: pd.Series
    """For each update, the path that its ship follows from the finish on."""
    paths: pd.DataFrame
    """The points of those plans and of the straight-line guesses, in order of `path` and time."""


def held_plans(run: Results, updates: pd.DataFrame, senses_directly: bool) -> Held:
    """`updates` are rows of the activations. Only CCAS is known to guess and to drop old plans."""
    setup, is_ccas = run.setup, run.setup.agent == "ccas"
    updates = updates[["time", "ship", "iteration"]].astype({"iteration": "int64"})
    named = updates.reset_index(names="update")
    inputs = run.inputs.drop(columns="time").merge(named, on=["ship", "iteration"])
    if is_ccas and senses_directly:
        inputs = pd.concat([inputs, *_silent_neighbours(run, named)], ignore_index=True)
    plans = run.plans.dropna()
    plans = plans.assign(path=plans.groupby(["ship", "version"]).ngroup())
    made = _made(run, plans)

    found = _newest(made, inputs["source"], inputs["version"])
    lifetime = setup.plan_lifetime if is_ccas and not setup.frozen else np.inf
    expired = inputs["time"] - found["made"] > lifetime
    silent = inputs["source"].isin([n for n, ship in setup.ships.items() if ship.silent])
    inputs["basis"] = np.select(
        [silent, inputs["version"] == 0, found["made"].isna(), expired],
        ["silent", "unheard", "planless", "expired"],
        "plan",
    )
    inputs["path"] = found["path"].where(inputs["basis"] == "plan", NO_PATH)
    own = _newest(made, updates["ship"], updates["iteration"])["path"]
    parts = [plans.loc[plans["path"].isin(inputs["path"]) | plans["path"].isin(own), _POINT]]

    lacking = inputs[(inputs["basis"] != "plan") & (inputs["source"] != inputs["ship"])]
    if is_ccas and len(plans):
        sighted = sightings(run, lacking, senses_directly)
        sighted["path"] = len(made) + sighted.groupby(["source", "time", "seen"]).ngroup()
        inputs.loc[sighted.index, "path"] = sighted["path"]
        horizon = np.ptp(plans.loc[plans["path"] == 0, "time"].to_numpy())
        for ship, own_sightings in sighted.drop_duplicates("path").groupby("source"):
            parts.append(guesses(run, ship, own_sightings, horizon)[_POINT])
    return Held(
        inputs.sort_values(["update", "source"]),
        own,
        pd.concat(parts).sort_values(["path", "time"]),
    )


def _made(run: Results, plans: pd.DataFrame) -> pd.DataFrame:
    """A row for each plan, with the time at which the update that made it began."""
    table = run.activations[["ship", "iteration", "time"]].dropna().astype({"iteration": "int64"})
    table = table.rename(columns={"iteration": "version", "time": "made"})
    return plans[["ship", "version", "path"]].drop_duplicates().merge(table, how="left")


def _newest(made: pd.DataFrame, ships: pd.Series, versions: pd.Series) -> pd.DataFrame:
    """The plan that each version carried: after a failed solve, the last good one."""
    asked = pd.DataFrame({"ship": ships, "version": versions}).sort_values("version")
    found = pd.merge_asof(asked, made.sort_values("version"), on="version", by="ship")
    found["path"] = found["path"].fillna(NO_PATH).astype("int64")
    return found.set_axis(asked.index).loc[ships.index]


def _silent_neighbours(run: Results, updates: pd.DataFrame) -> list[pd.DataFrame]:
    """A silent ship is no source, so the inputs lack it."""
    setup, parts = run.setup, []
    for number, ship in setup.ships.items():
        if not ship.silent:
            continue
        there = updates[updates["time"].between(ship.enter, ship.leave or np.inf, inclusive="left")]
        for own, rows in there.groupby("ship"):
            if setup.neighbour_range is not None:
                gap = states(run, number, rows["time"]) - states(run, own, rows["time"])
                rows = rows[np.hypot(gap["north"], gap["east"]) <= setup.neighbour_range]
            parts.append(rows.assign(source=number, version=0))
    return parts
