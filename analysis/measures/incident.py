"""Which ships of an unsafe run were too close and when, and what they went without before it."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from analysis.measures.separation import UnsafePair, unsafe_pairs
from analysis.results import Results

_LONG_PERIODS = 3
"""An age or a pause of more periods than this is worth telling of."""
_MOST_DETAILED = 3
"""Every unsafe pair is named, but only so many get their history."""


class Incident(NamedTuple):
    """One unsafe pair of ships, at its own gravest moment."""

    time: float
    """When the hulls first touched, or else when the measure that judges the run was least."""
    ships: list[int]
    touched: bool
    least: float
    """The pair's least distance if the scenario has a safe distance, else its least index."""


def incidents(run: Results) -> list[Incident]:
    """List the unsafe pairs: those that touched in order of time, then the others, worst first."""
    if run.summary["safe"] is not False:
        return []
    found = [_incident(run, pair) for pair in unsafe_pairs(run)]
    touched = sorted(each for each in found if each.touched)
    return touched + sorted((each for each in found if not each.touched), key=lambda e: e.least)


def _incident(run: Results, pair: UnsafePair) -> Incident:
    if run.setup.safe_distance is None:
        time = pair.worst_time
        least = pair.min_safety_index
    else:
        time = pair.closest_time
        least = pair.min_distance
    if pair.contact_time is not None:
        # Upwards, so that the hulls have met by the time that is printed.
        time = min(math.ceil(10 * pair.contact_time) / 10, run.setup.duration)
    return Incident(time, list(pair.ships), pair.contact_time is not None, least)


def critical_moment(run: Results) -> tuple[float, list[int]]:
    """Give the time and the ships of the gravest incident, or else of the closest approach.

    It is for a run in which two ships sailed together.
    """
    for gravest in incidents(run):
        return gravest.time, gravest.ships
    return cast(float, run.summary["closest_time"]), cast(list[int], run.summary["closest_pair"])


def incident_text(run: Results, incident: Incident) -> str:
    """Say who, what and when, as in "ship 2 and ship 3 touched at 262.4 s"."""
    names = " and ".join(run.setup.ships[ship].name for ship in incident.ships)
    if incident.touched:
        return f"{names} touched at {incident.time:.1f} s"
    measure = "safety index" if run.setup.safe_distance is None else "distance"
    return f"{names} were too close at {incident.time:.1f} s ({measure} {incident.least:.1f} m)"


def what_happened(run: Results) -> list[str]:
    """Tell of every unsafe pair in one sentence, then of what the ships went without before."""
    found = incidents(run)
    if not found:
        return []
    history = (
        line
        for incident in found[:_MOST_DETAILED]
        for ship, other in (incident.ships, incident.ships[::-1])
        for line in _handicaps(run, ship, other, incident.time)
    )
    pairs = "; ".join(incident_text(run, incident) for incident in found)
    return [f"The run is unsafe: {pairs}.", *dict.fromkeys(history)]


def _handicaps(run: Results, ship: int, other: int, time: float) -> Iterator[str]:
    """Tell what kept a ship from acting on fresh news of the other before that time."""
    own = run.setup.ships[ship]
    if own.silent:
        return
    if own.crash is not None and own.crash < time:
        yield f"The computer of {own.name} had crashed at {own.crash:.1f} s."
        return
    yield from _longest_pause(run, ship, time)
    if run.setup.ships[other].silent:
        return
    name = run.setup.ships[other].name
    inputs = run.inputs
    used = inputs[(inputs["ship"] == ship) & (inputs["source"] == other) & (inputs["time"] < time)]
    used = used[used["version"] > 0]
    if used.empty:
        yield f"By {time:.1f} s {own.name} had used no message from {name}."
        return
    age = used["age"].iloc[-1] + time - used["time"].iloc[-1]
    if age > _LONG_PERIODS * own.period:
        yield (
            f"At {time:.1f} s the last message that {own.name} had used from {name} "
            f"was {age:.0f} s old."
        )


def _longest_pause(run: Results, ship: int, time: float) -> Iterator[str]:
    """The longest stretch before `time` in which the ship began no update, if that is long."""
    ships = run.setup.ships
    own = run.activations[(run.activations["ship"] == ship) & (run.activations["time"] < time)]
    marks = np.concatenate(([ships[ship].enter], own["time"][own["outcome"] == "update"], [time]))
    longest = np.diff(marks).argmax()
    start = marks[longest]
    end = marks[longest + 1]
    if end - start <= _LONG_PERIODS * ships[ship].period:
        return
    pause = own[own["time"].between(start, end)]
    awaited = Counter(" ".join(pause["waited_for"].dropna()).split())
    why = ""
    if awaited:
        whom = ", ".join(
            f"{ships[int(number)].name} in {skips}" for number, skips in awaited.most_common(3)
        )
        why = f"; it waited for {whom} of its {(pause['outcome'] == 'skip').sum()} skips"
    elif 2 * (pause["outcome"] == "busy").sum() > len(pause):
        why = "; it was still computing"
    yield f"From {start:.1f} to {end:.1f} s {ships[ship].name} made no update{why}."
