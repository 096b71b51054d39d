"""The straight lines that CCAS puts in the place of plans that it lacks."""

import numpy as np
import pandas as pd

from analysis.setup import Results

_STATE = ["north", "east", "course", "speed", "leg"]


def sightings(run: Results, inputs: pd.DataFrame, senses_directly: bool) -> pd.DataFrame:
    """For each input: the `time` at which its negotiation began, and when its source was `seen`.

    By radio that is when the message then in use was sent; a source not yet heard has no row.
    """
    table = run.activations[run.activations["outcome"] == "update"]
    rounds = (table["iteration"].astype("int64") - 1) // run.setup.iterations
    starts = table["time"].groupby([table["ship"], rounds]).transform("min")
    found = inputs[["ship", "source"]].assign(time=starts[inputs["update"]].to_numpy())
    found["seen"] = found["time"]
    if not senses_directly:
        ages = found.merge(run.inputs, how="left", on=["ship", "source", "time"])["age"]
        found["seen"] -= ages.to_numpy()
    if run.setup.frozen:
        found[["time", "seen"]] *= 0
    return found.dropna()


def states(run: Results, ship: int, times: pd.Series) -> pd.DataFrame:
    """Between the steps of the ship's track; NaN while it is not on the water."""
    track = run.tracks[run.tracks["ship"] == ship]
    if track.empty:
        return pd.DataFrame(np.nan, times.index, _STATE)
    track = track.assign(course=np.unwrap(np.radians(track["course"])))
    beyond = None if run.setup.frozen else np.nan
    columns = {
        name: np.interp(times, track["time"], track[name], beyond, beyond) for name in _STATE
    }
    # The speed changes in jumps.
    step = np.searchsorted(track["time"], times, side="right") - 1
    columns["speed"] = track["speed"].to_numpy().take(step, mode="clip")
    return pd.DataFrame(columns, times.index)


def guesses(run: Results, ship: int, sighted: pd.DataFrame, horizon: float) -> pd.DataFrame:
    """Two points each: on at nominal speed, parallel to the route, as far as the leg's end."""
    settings = run.setup.ships[ship]
    first = sighted.join(states(run, ship, sighted["seen"])).dropna()
    reckoned = first["speed"] * (first["time"] - first["seen"])
    first["north"] += reckoned * np.cos(first["course"])
    first["east"] += reckoned * np.sin(first["course"])
    leg, place = first["leg"].to_numpy(dtype=int) - 1, first[["north", "east"]].to_numpy()
    waypoints, speed = np.array(settings.waypoints), np.array(settings.speeds)[leg]
    along = waypoints[leg + 1] - waypoints[leg]
    along = along / np.hypot(*along.T)[:, None]
    to_turn = ((waypoints[leg + 1] - place) * along).sum(axis=1) / speed
    seconds = np.where(leg + 2 < len(waypoints), np.clip(to_turn, 0, horizon), horizon)
    north, east = (place + along * (speed * seconds)[:, None]).T
    return pd.concat([first, first.assign(time=first["time"] + seconds, north=north, east=east)])
