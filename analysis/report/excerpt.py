"""The part of a run that a page plays: all of it, or as much as a browser opens with ease."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.figures.selection import Window, chosen_window
from analysis.setup import Results
from analysis.words import count

MOST_ROWS = 600_000
"""Of all tables together."""


@dataclass(frozen=True)
class Excerpt:
    """The tables reach back to what each ship held when the span began."""

    start: float
    end: float
    activations: pd.DataFrame
    messages: pd.DataFrame
    omission: str
    """What was left out, in words."""


def excerpt(run: Results, window: Window | None = None) -> Excerpt:
    asked = chosen_window(run, window)
    start, end = _affordable(run, *asked)
    activations, messages = run.activations, run.messages

    earlier = activations[(activations["time"] < start) & (activations["outcome"] == "update")]
    # The last one may still be computing, and then the ship steers by the one before.
    lead_in = earlier.groupby("ship").tail(2).index
    during = activations["time"].between(start, end)
    activations = activations[during | activations.index.isin(lead_in)]

    lead_in = messages[messages["sent"] < start].groupby(["source", "target"]).tail(2).index
    during = messages["sent"].between(start, end) | messages["arrived"].between(start, end)
    messages = messages[during | messages.index.isin(lead_in)]

    omission = ""
    if (start, end) != (0, run.setup.duration):
        omission = (
            f"The player covers {start:.10g} to {end:.10g} s of {run.setup.duration:.10g} s"
            + ", since more would be slow to open" * ((start, end) != asked)
            + f". It leaves out {len(run.messages) - len(messages):,} of "
            f"{count(len(run.messages), 'message')} and "
            f"{len(run.activations) - len(activations):,} of "
            f"{count(len(run.activations), 'activation')}."
        )
    return Excerpt(start, end, activations, messages, omission)


def _affordable(run: Results, start: float, end: float) -> tuple[float, float]:
    """The span about the closest approach, or else from the start, that has MOST_ROWS rows."""
    updates = run.activations["time"][run.activations["outcome"] == "update"]
    plan_rows = np.repeat(updates.to_numpy(), len(run.plans) // max(1, len(updates)))
    columns = run.activations["time"], run.inputs["time"], run.messages["sent"], run.tracks["time"]
    times = np.concatenate([*columns, plan_rows])
    times = times[(times >= start) & (times <= end)]
    if len(times) <= MOST_ROWS:
        return start, end
    closest = run.summary["closest_time"]
    focus = closest if closest is not None and start <= closest <= end else start
    reach = max(float(np.partition(np.abs(times - focus), MOST_ROWS)[MOST_ROWS]), 1e-6)
    digits = 2 - math.floor(math.log10(reach))
    return max(start, round(focus - reach, digits)), min(end, round(focus + reach, digits))
