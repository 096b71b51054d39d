"""The critical moment of an unsafe run, and what its two ships went without before it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from analysis.results import Results

_LONG = 3
"""In periods."""


def critical_moment(run: Results) -> tuple[float, list[int]]:
    """The time and the pair of ships, by the measure that judged the run."""
    summary = run.summary
    by_index = run.setup.safe_distance is None and summary["min_safety_index"] <= 0
    name = "worst" if by_index else "closest"
    return summary[f"{name}_time"], summary[f"{name}_pair"]


def what_happened(run: Results) -> list[str]:
    time, pair = critical_moment(run)
    names = " and ".join(run.setup.ships[ship].name for ship in pair)
    touched = ", and hulls touched" if run.summary["hulls_touched"] else ""
    return [
        f"At {time:.1f} s {names} were too close{touched}.",
        *(
            line
            for ship, other in (pair, pair[::-1])
            for line in _hardships(run, ship, other, time)
        ),
    ]


def _hardships(run: Results, ship: int, other: int, time: float) -> Iterator[str]:
    ships, table = run.setup.ships, run.activations
    own, long = table[(table["ship"] == ship) & (table["time"] < time)], _LONG * ships[ship].period
    if ships[ship].silent:
        return
    marks = np.concatenate(([ships[ship].enter], own["time"][own["outcome"] == "update"], [time]))
    start, end = marks[np.diff(marks).argmax() :][:2]
    if end - start > long:
        pause = own[own["time"].between(start, end)]
        awaited = Counter(" ".join(pause["waited_for"].dropna()).split())
        why = "; it was still computing" if (pause["outcome"] == "busy").any() else ""
        if awaited:
            whom = ", ".join(f"{ships[int(n)].name} in {k}" for n, k in awaited.most_common(3))
            why = f"; it waited for {whom} of its {pause['waited_for'].count()} skips"
        yield f"From {start:.1f} to {end:.1f} s {ships[ship].name} made no update{why}."
    inputs = run.inputs
    used = inputs[(inputs["ship"] == ship) & (inputs["source"] == other) & (inputs["time"] < time)]
    if len(used) and used["version"].iloc[-1] == 0:
        yield f"By then {ships[ship].name} had used no message from {ships[other].name}."
    elif len(used) and (age := used["age"].iloc[-1] + time - used["time"].iloc[-1]) > long:
        yield f"What {ships[ship].name} then held from {ships[other].name} was {age:.0f} s old."
