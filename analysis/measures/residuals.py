"""How far the fleet is from agreement, as the iteration goes on."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.results import Array, Results

_LARGEST = ("primal_residual", "dual_residual", "disagreement", "optimum_error")
_SUMMED = ("objective", "lagrangian")
# Later columns go at the end.
_ORDER = ("iteration", "time", "messages", *_LARGEST[:3], *_SUMMED, "bytes", "optimum_error")
DIVERGED = 1e100
"""Past this, squares and an axis's own arithmetic come near to overflowing."""


def convergence(run: Results, by: str = "time") -> pd.DataFrame:
    """The fleet's residuals and disagreement (the largest) and objective and Lagrangian (sums).

    By "time" there is a row for each finish, from each present ship's latest update. By
    "iteration" there is a row for each iteration that every ship has finished, at the time when
    the last one did. `messages` and `bytes` count what was sent before then, for each receiver.
    """
    if by not in ("time", "iteration"):
        raise AnalysisError(f'by = {by!r}: must be "time" or "iteration"')
    return pd.DataFrame(convergence_columns(run, by))


def convergence_columns(run: Results, by: str) -> dict[str, NDArray[Any]]:
    """The table of `convergence`, without the cost of a DataFrame."""
    table, setup = run.activations, run.setup
    finish = table["finish"].to_numpy()
    # A computation that its ship's leaving or the end of the run cuts short has no effect.
    ends = np.array(
        [min(s.leave or np.inf, s.crash or np.inf, setup.duration) for s in setup.ships.values()]
    )
    done = finish < ends[table["ship"].to_numpy() - 1]
    finish, ship = finish[done], table["ship"].to_numpy()[done]
    iteration = table["iteration"].to_numpy(dtype=float, na_value=np.nan)[done]
    values = np.array([table[name].to_numpy()[done] for name in (*_LARGEST, *_SUMMED)]).T
    gaps_are_nan = run.summary.get("format") in (1, 2)
    steps = finish if by == "time" else iteration
    marks = np.unique(steps)
    largest = np.full((len(marks), len(_LARGEST)), np.nan)
    sums = np.zeros((len(marks), len(_SUMMED)))
    time, count = np.zeros(len(marks)), np.zeros(len(marks))
    complete = np.ones(len(marks), dtype=bool)
    for number, settings in setup.ships.items():
        own = np.flatnonzero(ship == number)
        leave = settings.leave or np.inf
        if settings.silent or settings.enter >= setup.duration:
            continue
        if by == "time":
            counts = (marks >= settings.enter) & (marks < leave)
        else:
            counts = marks <= (np.inf if leave >= setup.duration else steps[own].max(initial=0))
            complete &= ~counts | (marks <= steps[own].max(initial=0))
        latest = np.searchsorted(steps[own], marks, side="right") - 1
        complete &= ~counts | (latest >= 0)
        counts &= latest >= 0
        rows = own[latest[counts]]
        errors = _latest_errors(values[own, : len(_LARGEST)], gaps_are_nan)
        largest[counts] = np.fmax(largest[counts], errors[latest[counts]])
        sums[counts] += values[rows, len(_LARGEST) :]
        time[counts] = np.maximum(time[counts], finish[rows])
        count[counts] = np.maximum(count[counts], iteration[rows])
    sent = np.searchsorted(run.messages["sent"].to_numpy(), time)
    columns = {
        "iteration": count.astype(np.int64),
        "time": time,
        "messages": sent,
        "bytes": bytes_sent(run)[sent],
        **dict(zip((*_LARGEST, *_SUMMED), (*largest.T, *sums.T), strict=True)),
    }
    return {name: columns[name][complete] for name in _ORDER}


def _latest_errors(errors: Array, gaps_are_nan: bool) -> Array:
    """One ship's errors at each of its updates, with the last one reported in every gap.

    Before its first report an error is infinite, so that it cannot hide behind another ship's.
    Formats 1 and 2 left a gap for a value of NaN, which is infinite too.
    """
    missing = np.isnan(errors)
    if not (missing.any(axis=0) & ~missing.all(axis=0)).any():
        return errors
    if not gaps_are_nan:
        reported = np.where(missing, 0, np.arange(len(errors))[:, None])
        errors = np.take_along_axis(errors, np.maximum.accumulate(reported), axis=0)
    unknown = np.isnan(errors) & ~missing.all(axis=0) & (np.array(_LARGEST) != "disagreement")
    return np.where(unknown, np.inf, errors)


def bytes_sent(run: Results) -> NDArray[np.int64]:
    """Before each row of the messages, and after the last. No sender makes a duplicate."""
    own = np.asarray(run.messages["kind"].array) != "duplicate"
    return np.append(0, np.cumsum(run.messages["bytes"].to_numpy() * own))
