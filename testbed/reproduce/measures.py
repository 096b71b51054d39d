"""The figures of one run that the claims need and a summary lacks. Workers compute them."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from testbed.runs.run import Run

Figures = Iterator[tuple[str, float]]


def claim_figures(run: Run) -> dict[str, float]:
    parts = _solve_times, _conduct, _passings, _conflicts, _longest_round
    return {name: value for part in parts for name, value in part(run)}


def _solve_times(run: Run) -> Figures:
    seconds = run.profile["seconds"]
    parts = {"": seconds} | {f"_{ship}": own for ship, own in seconds.groupby(run.profile["ship"])}
    for suffix, part in parts.items():
        if len(part):
            yield f"solve_mean{suffix}", float(part.mean())
            yield f"solve_max{suffix}", float(part.max())


def _conduct(run: Run) -> Figures:
    for done in run.summary["manoeuvres"]:
        yield f"sidestep_{done['ship']}", done["sidestep"]
        yield f"time_lost_{done['ship']}", done["time_lost"]
    for ruling in run.summary["priorities"]:
        yield "gives_way_{}_{}".format(*ruling["ships"]), ruling["give_way"] or 0


def _passings(run: Run) -> Figures:
    """Each pair's least distance and, if their courses cross, the ship that passes astern."""
    if run.tracks.empty:
        return
    grid = run.tracks.pivot(index="time", columns="ship", values=["north", "east", "path_course"])
    place, heading = grid["north"] + 1j * grid["east"], _heading(grid["path_course"])
    for one, other in combinations(place.columns, 2):
        # As the other sees it: the real part is ahead, the imaginary to starboard.
        seen = ((place[one] - place[other]) / heading[other]).to_numpy()
        yield f"distance_{one}_{other}", float(np.nanmin(np.abs(seen)))
        turn = heading[one].iloc[0] / heading[other].iloc[0]
        crossings = np.flatnonzero(np.diff(seen.imag > 0))
        if abs(turn.imag) > abs(turn.real) and len(crossings):
            yield f"astern_{one}_{other}", int(other if seen[crossings[0]].real > 0 else one)


def _conflicts(run: Run) -> Figures:
    """Whether a pair that sailed on would come within the safe distance, or their two lengths."""
    for one, other in combinations(run.tracks.groupby("ship").first().itertuples(), 2):
        gap = complex(one.north - other.north, one.east - other.east)
        drift = one.speed * _heading(one.path_course) - other.speed * _heading(other.path_course)
        until_closest = max(0, -(gap / drift).real) if drift else 0
        lengths = sum(run.setup.ships[ship.Index].length for ship in (one, other))
        near = abs(gap + drift * until_closest) < (run.setup.safe_distance or lengths)
        yield f"conflict_{one.Index}_{other.Index}", int(near)


def _heading(degrees: Any) -> Any:
    return np.exp(1j * np.radians(degrees))


def _longest_round(run: Run) -> Figures:
    """In periods."""
    updates = run.activations[run.activations["outcome"] == "update"]
    longest = updates.groupby("ship")["time"].diff().max()
    if pd.notna(longest):
        yield "longest_round", round(float(longest) / run.scenario.timing.period, 6)
