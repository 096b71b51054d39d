"""Convergence curves: thinned for keeping, and their spread over seeds."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from analysis.measures.envelope import Envelope, envelope
from analysis.measures.residuals import DIVERGED, ERRORS, convergence
from analysis.measures.spans import Spans
from analysis.results import Array, Results

AXES = ("time", "iteration", "bytes")
METRIC = "metrics."
"""Before its name, the column of one of the agent's own metrics."""
LEAST = "least."
MOST = "most."
"""Before a measure's name, the columns of its envelope where a thinned curve ripples."""
_POINTS = 48
_ZERO = 1e-299
"""What an error of exactly 0 is less than, once it has been through a logarithm."""
_BAND = (0.1, 0.5, 0.9)


def curve(run: Results) -> pd.DataFrame:
    """`convergence` by time, with the mean over the ships of each of the agent's own metrics."""
    table = convergence(run)
    if run.metrics.empty or table.empty:
        return table
    updates = run.activations[["ship", "iteration", "finish"]].dropna().astype({"iteration": int})
    known = run.metrics.merge(updates, on=["ship", "iteration"])
    for name, rows in known.groupby("name"):
        table[METRIC + name] = _mean_of_latest(
            rows.dropna(subset="value"), table["time"].to_numpy()
        )
    return table


def _mean_of_latest(reports: pd.DataFrame, times: Array) -> Array:
    """At each time, the mean over the ships that have reported of the last value of each."""
    starts = pd.Series(np.searchsorted(times, reports["finish"]))
    stops = starts.groupby(reports["ship"].to_numpy()).shift(-1, fill_value=len(times))
    spans = Spans(starts.to_numpy(), stops.to_numpy(), len(times))
    ships = spans.combine(np.add, np.ones(len(reports)), 0.0)
    return spans.combine(np.add, reports["value"].to_numpy(), 0.0) / np.where(ships, ships, np.nan)


def thinned_curve(run: Results) -> dict[str, list[float | None]]:
    """Keep enough of a run's convergence to draw it in a sweep, as columns fit for JSON.

    There are at most 2 × 48 points: evenly spaced, and as many crowded towards the start. Where a
    measure ripples between the points, they hold its middle, and its envelope is kept too.
    Sailing ships start afresh in each negotiation, so they keep only the agent's metrics.
    """
    if run.setup.agent == "none" or (run.setup.sails and run.metrics.empty):
        return {}
    table = curve(run)
    names = [name for name in table if name.startswith(METRIC)]
    if not run.setup.sails:
        names += [name for name in ERRORS if table[name].notna().any()]
    if not names:
        return {}
    spaced = (spacing(1, len(table), _POINTS) for spacing in (np.linspace, np.geomspace))
    rows = np.unique(np.concatenate([*spaced]).round().astype(int)) - 1
    kept = {name: _short(table[name].to_numpy(float)[rows]) for name in AXES}
    for name in names:
        values = table[name].to_numpy(float).clip(-DIVERGED, DIVERGED)
        found = _envelope(np.arange(len(table), dtype=float), values, rows.astype(float), name)
        kept[name] = _short(found.middle)
        if (found.most > found.least).any():
            kept[LEAST + name] = _short(found.least)
            kept[MOST + name] = _short(found.most)
    return kept


def _envelope(x: Array, y: Array, places: Array, measure: str) -> Envelope:
    """Take a measure's envelope; an error's by its logarithm, since it falls by factors."""
    return envelope(x, y, places, geometric=measure in ERRORS and not (y < 0).any())


def _short(values: Array) -> list[float | None]:
    """Round to six digits for JSON, in which NaN becomes None and infinity a huge number."""

    def rounded(value: float) -> float | None:
        if math.isnan(value):
            return None
        return float(f"{value:.6g}") if abs(value) > _ZERO else 0.0

    return [rounded(value) for value in values.clip(-DIVERGED, DIVERGED).tolist()]


def band(curves: Sequence[pd.DataFrame], by: str, measure: str, points: int = 200) -> pd.DataFrame:
    """The median over the runs, and their 10th and 90th percentiles, as `low` and `high`.

    Where the runs ripple, `low` and `high` are those percentiles of their envelopes.
    A run that has ended keeps its last value; the table ends where half of them have.
    """
    usable = [each.dropna(subset=[by, measure]).drop_duplicates(by, keep="last") for each in curves]
    usable = [each for each in usable if len(each)]
    if not usable:
        return pd.DataFrame(columns=[by, "low", "median", "high"], dtype=float)
    end = np.median([each[by].iloc[-1] for each in usable])
    places = np.linspace(min(max(each[by].iloc[0] for each in usable), end), end, points)

    def percentile(prefix: str, part: str, share: float) -> Array:
        values = []
        for each in usable:
            own = each.get(prefix + measure, each[measure]).fillna(each[measure])
            y = own.to_numpy(float).clip(-DIVERGED, DIVERGED)
            values.append(getattr(_envelope(each[by].to_numpy(float), y, places, measure), part))
        if measure in ERRORS and np.min(values) > 0:
            return np.exp(np.quantile(np.log(values), share, axis=0))
        return np.quantile(values, share, axis=0)

    low, middle, high = _BAND
    columns = {
        by: places,
        "low": percentile(LEAST, "least", low),
        "median": percentile("", "middle", middle),
        "high": percentile(MOST, "most", high),
    }
    return pd.DataFrame(columns)
