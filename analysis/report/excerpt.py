"""The part of a run that the player is given: as much as a browser opens with ease.

A window must change no fact. So what depends on rows outside it is worked out here, from the whole
run, and the rows that tell how things stood at its start are kept.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.figures.selection import Window, chosen_window
from analysis.measures.incident import critical_moment
from analysis.measures.words import count
from analysis.results import Results

MOST_ROWS = 600_000
"""The player is given at most so many rows, of all tables together."""
_VERSION = ["source", "version"]
_COPY = ["source", "target", "version"]


@dataclass(frozen=True)
class Excerpt:
    """A span of a run, with tables that reach back to what each ship held when it began."""

    start: float
    end: float
    activations: pd.DataFrame
    """With the count of `skips` since the ship's last update, and the version that one `needs`."""
    messages: pd.DataFrame
    """With the first update that used each: `used_by`, `used_in`, `used_at` and `used_age`."""
    omission: str
    """What was left out, in words."""


def excerpt(run: Results, window: Window | None = None, breach: float | None = None) -> Excerpt:
    """Cut out the window, or as much of it as is affordable. `breach` is when a claim broke."""
    asked = chosen_window(run, window)
    start, end = _affordable(run, *asked, breach)
    activations = _activations(run, start, end)
    messages = _with_first_use(_messages(run, activations, start, end), run.inputs)
    omission = ""
    if (start, end) != (0, run.setup.duration):
        reason = "" if (start, end) == asked else ", since more would be slow to open"
        omission = (
            f"The player covers {start:.10g} to {end:.10g} s of {run.setup.duration:.10g} s"
            f"{reason}. It leaves out {len(run.messages) - len(messages):,} of "
            f"{count(len(run.messages), 'message')} and "
            f"{len(run.activations) - len(activations):,} of "
            f"{count(len(run.activations), 'activation')}."
        )
    return Excerpt(start, end, activations, messages, omission)


def _activations(run: Results, start: float, end: float) -> pd.DataFrame:
    """Pick the activations in the span, and each ship's last few before it."""
    table = run.activations
    updated = table["outcome"] == "update"
    skipped = table["outcome"] == "skip"
    updates_so_far = updated.groupby(table["ship"]).cumsum()
    own_version = table["iteration"].astype(float).groupby(table["ship"]).ffill()
    lag = run.setup.max_lag if run.setup.protocol == "bounded" else 0
    table = table.assign(
        skips=skipped.groupby([table["ship"], updates_so_far]).cumsum(),
        needs=(own_version - lag).where(skipped),
    )
    earlier = table["time"] < start
    # The last update may still be computing, and then the ship steers by the one before.
    last_updates = table[earlier & updated].groupby("ship").tail(2).index
    last_skips = table[earlier & skipped].groupby("ship").tail(1).index
    return table[
        table["time"].between(start, end) | table.index.isin(last_updates.union(last_skips))
    ]


def _messages(run: Results, activations: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """Pick the messages on their way in the span, and one of each earlier version it refers to."""
    table = run.messages[run.messages["sent"] <= end]
    during = (table["sent"] >= start) | (table["arrived"] >= start) | (table["fate"] == "in_flight")
    earlier = table[~during]
    if earlier.empty:
        return table
    updates = activations.loc[activations["outcome"] == "update", ["ship", "iteration"]]
    updates = updates.astype("int64")
    needs = activations[["ship", "needs"]].dropna().astype("int64")
    wanted = earlier[
        _among(earlier[_VERSION], updates)
        | _among(earlier[_VERSION], run.inputs.merge(updates)[_VERSION])
        | _among(earlier[["target", "version"]], needs)
    ]
    # Of a version that was sent again and again, the first copy to arrive tells all, or else any.
    telling = wanted.sort_values("arrived", kind="stable").drop_duplicates(_COPY).index
    return table[during | table.index.isin(telling)]


def _among(rows: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Tell for each row whether the other table has one with the same values."""
    return pd.MultiIndex.from_frame(rows).isin(pd.MultiIndex.from_frame(others))


def _with_first_use(messages: pd.DataFrame, inputs: pd.DataFrame) -> pd.DataFrame:
    """Add to each message the first update that used its version."""
    names = {"ship": "used_by", "iteration": "used_in", "time": "used_at", "age": "used_age"}
    uses = inputs[inputs["ship"] != inputs["source"]].rename(columns=names)
    by_target = uses.assign(target=uses["used_by"]).drop_duplicates(_COPY)
    # What reaches the coordinator's server may be used by any other ship.
    by_any = uses.drop_duplicates(_VERSION).assign(target=0)
    first = pd.concat([by_target, by_any])[[*_COPY, *names.values()]]
    return messages.merge(first, how="left", on=_COPY)


def _affordable(
    run: Results, start: float, end: float, breach: float | None
) -> tuple[float, float]:
    """The span about the gravest moment, or else from the start, that has MOST_ROWS rows."""
    updates = run.activations["time"][run.activations["outcome"] == "update"]
    plan_rows = np.repeat(updates.to_numpy(), len(run.plans) // max(1, len(updates)))
    columns = (
        run.activations["time"],
        run.inputs["time"],
        run.messages["sent"],
        run.tracks["time"],
        run.claims["time"],
    )
    times = np.concatenate([*columns, plan_rows])
    times = times[(times >= start) & (times <= end)]
    if len(times) <= MOST_ROWS:
        return start, end
    critical = None if run.summary["closest_time"] is None else critical_moment(run)[0]
    moments = (critical, breach) if run.summary["safe"] is False else (breach, critical)
    focus = next((time for time in moments if time is not None and start <= time <= end), start)
    reach = max(float(np.partition(np.abs(times - focus), MOST_ROWS)[MOST_ROWS]), 1e-6)
    digits = 2 - math.floor(math.log10(reach))
    return max(start, round(focus - reach, digits)), min(end, round(focus + reach, digits))
