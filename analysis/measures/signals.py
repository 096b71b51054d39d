"""A few metrics for each signal of the user's plant."""

import numpy as np

from analysis.results import Array, Results, SignalMetrics

SIGNAL = "signals."
"""In a sweep's table, this, a signal's name and one of its metrics name a column."""


def signal_metrics(run: Results) -> dict[str, SignalMetrics]:
    """Sum up each signal, by name, in the order in which the plant states them."""
    found: dict[str, SignalMetrics] = {}
    if run.signals.empty:
        return found
    for name, rows in run.signals.groupby("name", sort=False):
        time = rows["time"].to_numpy()
        values = rows["value"].to_numpy()
        with np.errstate(over="ignore", invalid="ignore"):
            mean_square = _mean_square(time, values, run.setup.record_every is None)
        found[name] = {
            "last": _finite(values[-1]),
            "peak": _finite(np.abs(values).max()),
            "rms": _finite(np.sqrt(mean_square)),
        }
    return found


def _mean_square(time: Array, values: Array, is_polyline: bool) -> float:
    """Exact where straight lines join the samples; at a fixed interval, by the trapezoidal rule."""
    if len(values) == 1:
        return values[0] ** 2
    left, right = values[:-1], values[1:]
    squares = left**2 + right**2
    means = (squares + left * right) / 3 if is_polyline else squares / 2
    return np.average(means, weights=np.diff(time))


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
