"""A few figures for each signal of the user's plant."""

import numpy as np

from analysis.results import Results, SignalFigures

SIGNAL = "signals."
"""In a sweep's table, this, a signal's name and one of its figures name a column."""


def signal_figures(run: Results) -> dict[str, SignalFigures]:
    """Sum up each signal, by name, in the order in which the plant states them."""
    found: dict[str, SignalFigures] = {}
    if run.signals.empty:
        return found
    for name, rows in run.signals.groupby("name", sort=False):
        time = rows["time"].to_numpy()
        values = rows["value"].to_numpy()
        with np.errstate(over="ignore", invalid="ignore"):
            squares = values**2
            if len(values) > 1:
                squares = np.average((squares[1:] + squares[:-1]) / 2, weights=np.diff(time))
        found[name] = {
            "last": _finite(values[-1]),
            "peak": _finite(np.abs(values).max()),
            "rms": _finite(np.sqrt(squares.item())),
        }
    return found


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
