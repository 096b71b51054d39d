"""What each update took the other ships to be about to do, from the plans and guesses reported."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.results import Results

_POINT = ["path", "time", "north", "east"]
_INPUT = ["ship", "iteration", "source"]
NO_PATH = -1
"""In place of the number of a path, where there is none."""


class Beliefs(NamedTuple):
    """The plans and guesses that some updates worked with."""

    inputs: pd.DataFrame
    """The updates' inputs and the other ships that they guessed at, with a `basis` and a `path`.

    `update` is the label of the update's row. `basis` is "plan", or why there is none: "unheard",
    "planless", or the reason that the agent gave for its guess.
    """
    own: pd.Series
    """For each update, the path that its ship follows from the finish on."""
    paths: pd.DataFrame
    """The points of those plans and guesses, in order of `path` and time."""


def beliefs(run: Results, updates: pd.DataFrame) -> Beliefs:
    """Find the plans and guesses that these updates, rows of the activations, worked with."""
    updates = updates[["time", "ship", "iteration"]].astype({"iteration": "int64"})
    plans = run.plans.dropna()
    plans = plans.assign(path=plans.groupby(["ship", "version"]).ngroup())
    made = plans[["ship", "version", "path"]].drop_duplicates()
    guesses = run.guesses.dropna().rename(columns={"other": "source"})
    guesses = guesses.assign(path=len(made) + guesses.groupby(_INPUT).ngroup())

    guessed = guesses[[*_INPUT, "reason", "path"]].drop_duplicates()
    inputs = run.inputs.drop(columns="time").merge(guessed, how="outer", on=_INPUT)
    inputs = inputs.merge(updates.reset_index(names="update"), on=["ship", "iteration"])
    inputs["version"] = inputs["version"].fillna(0).astype("int64")
    planned = newest(made, inputs["source"], inputs["version"])
    basis = np.select([inputs["version"] == 0, planned == NO_PATH], ["unheard", "planless"], "plan")
    inputs["basis"] = inputs["reason"].fillna(pd.Series(basis, inputs.index))
    inputs["path"] = inputs["path"].fillna(planned).astype("int64")

    own = newest(made, updates["ship"], updates["iteration"])
    paths = pd.concat([plans[_POINT], guesses[_POINT]])
    paths = paths[paths["path"].isin(inputs["path"]) | paths["path"].isin(own)]
    return Beliefs(
        inputs.sort_values(["update", "source"]), own, paths.sort_values(["path", "time"])
    )


def newest(made: pd.DataFrame, ships: pd.Series, versions: pd.Series) -> pd.Series:
    """Find the path that each ship's version carried: after a failed solve, the last good one.

    `made` has the `ship`, the `version` and the `path` of each that was made.
    """
    asked = pd.DataFrame({"ship": ships, "version": versions}).sort_values("version")
    found = pd.merge_asof(asked, made.sort_values("version"), on="version", by="ship")
    return found["path"].fillna(NO_PATH).astype("int64").set_axis(asked.index).loc[ships.index]
