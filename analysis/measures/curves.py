"""Convergence curves: thinned for keeping, and their spread over seeds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analysis.measures.residuals import DIVERGED, convergence
from analysis.results import Array, Results

AXES = ("time", "iteration", "bytes")
ERRORS = ("optimum_error", "primal_residual", "dual_residual", "disagreement")
METRIC = "metrics."
_POINTS = 48
_BAND = (0.1, 0.5, 0.9)


def curve(run: Results) -> pd.DataFrame:
    """`convergence` by time, with the mean over the ships of each of the agent's own metrics."""
    table = convergence(run)
    if run.metrics.empty or table.empty:
        return table
    updates = run.activations[["time", "ship", "finish"]]
    known = run.metrics.merge(updates, on=["time", "ship"])
    for name, rows in known.groupby("name"):
        latest = rows.pivot_table("value", "finish", "ship", "last", dropna=False).ffill()
        table[METRIC + name] = latest.mean(axis=1).reindex(table["time"], method="ffill").to_numpy()
    return table


def thinned_curve(run: Results) -> dict[str, list[float | None]]:
    """At most 2 × 48 points: evenly spaced, and as many crowded towards the start.

    Sailing ships start afresh in each negotiation, so they keep only the agent's metrics.
    """
    if run.setup.agent == "none" or (run.setup.sails and run.metrics.empty):
        return {}
    table = curve(run)
    names = [name for name in table if name.startswith(METRIC)]
    names += [] if run.setup.sails else [name for name in ERRORS if table[name].notna().any()]
    if not names:
        return {}
    spaced = (spacing(1, len(table), _POINTS) for spacing in (np.linspace, np.geomspace))
    rows = np.unique(np.concatenate([*spaced]).round().astype(int)) - 1
    return {name: _short(table[name].to_numpy(float)[rows]) for name in (*AXES, *names)}


def _short(values: Array) -> list[float | None]:
    """JSON has no word for a value that has diverged, so it becomes a huge one."""
    kept = values.clip(-DIVERGED, DIVERGED).tolist()
    return [None if v != v else float(f"{v:.6g}") for v in kept]


def band(curves: Sequence[pd.DataFrame], by: str, measure: str, points: int = 200) -> pd.DataFrame:
    """The median over the runs, and their 10th and 90th percentiles, as `low` and `high`.

    A run that has ended keeps its last value; the table ends where half of them have.
    """
    usable = [each[[by, measure]].dropna().drop_duplicates(by, keep="last") for each in curves]
    series = [each.to_numpy(float).T for each in usable if len(each)]
    if not series:
        return pd.DataFrame(columns=[by, "low", "median", "high"], dtype=float)
    end = np.median([x[-1] for x, _ in series])
    places = np.linspace(min(max(x[0] for x, _ in series), end), end, points)
    # An error falls by factors, so between kept points its logarithm is interpolated.
    positive = all((y >= 0).all() for _, y in series) and measure in ERRORS
    values = [
        np.interp(places, x, np.log(y.clip(1e-300, DIVERGED)) if positive else y) for x, y in series
    ]
    quantiles = np.quantile(values, _BAND, axis=0)
    low, median, high = np.exp(quantiles) if positive else quantiles
    return pd.DataFrame({by: places, "low": low, "median": median, "high": high})
