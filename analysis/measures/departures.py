"""Whether ships kept to the claims that they had committed, which the guard's proof rests on."""

import math
from collections.abc import Iterator

import numpy as np

from analysis.results import Array, Departure, Results

_TOLERANCE = 0.01
"""A ship within so many metres of its claim has kept to it."""


def left_claims(run: Results) -> list[Departure]:
    """For each ship that left its committed claim: when it first did, and by how far at most."""
    if run.claims.empty or run.tracks.empty or run.setup.frozen:
        return []
    found: list[Departure] = []
    for ship in run.setup.ships:
        times, metres = np.hstack([np.empty((2, 0)), *_errors(run, ship)])
        if (is_off := metres > _TOLERANCE).any():
            time = float(times[is_off].min())
            found.append({"ship": ship, "time": time, "distance": round(float(metres.max()), 3)})
    return found


def _errors(run: Results, ship: int) -> Iterator[Array]:
    """For each claim: a row of times at which it held, and one of how far off the ship was."""
    track = run.tracks[run.tracks["ship"] == ship]
    claims = run.claims[
        (run.claims["ship"] == ship) & (run.claims["state"] == "committed")
    ].dropna()
    if track.empty or claims.empty:
        return
    steps = track["time"].to_numpy()
    sailed = track["north"].to_numpy() + 1j * track["east"].to_numpy()
    all_times = claims["time"].to_numpy()
    all_places = claims["north"].to_numpy() + 1j * claims["east"].to_numpy()
    versions = claims["version"].to_numpy()

    updates = run.activations[(run.activations["ship"] == ship) & run.activations["finish"].notna()]
    finishes = dict(zip(updates["iteration"].tolist(), updates["finish"].tolist(), strict=True))
    # A computation that a crash cuts short commits nothing.
    crash = run.setup.ships[ship].crash or math.inf
    held = [version for version in np.unique(versions).tolist() if finishes[version] < crash]
    ends = [*(finishes[version] for version in held[1:]), steps[-1]]
    for version, end in zip(held, ends, strict=False):
        times = all_times[versions == version]
        places = all_places[versions == version]
        if len(places) > 1 and places[-1] == places[-2]:
            # It ends at rest, and holds that place for ever.
            later = steps[steps > times[-1]]
            times = np.concatenate((times, later))
            places = np.concatenate((places, np.full(len(later), places[-1])))
        in_force = (max(finishes[version], steps[0]) <= times) & (times <= min(end, steps[-1]))
        times = times[in_force]
        places = places[in_force]
        yield np.array([times, np.abs(np.interp(times, steps, sailed) - places)])
