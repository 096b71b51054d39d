"""How far the fleet is from agreement, as the iteration goes on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.measures.spans import Spans
from analysis.results import Array, Results, Setup

ERRORS = ("optimum_error", "primal_residual", "dual_residual", "disagreement")
COSTS = ("objective", "lagrangian")
# Later columns go at the end.
_ORDER = (
    "iteration",
    "time",
    "messages",
    "primal_residual",
    "dual_residual",
    "disagreement",
    "objective",
    "lagrangian",
    "bytes",
    "optimum_error",
)
DIVERGED = 1e100
"""Past this, squares and an axis's own arithmetic come near to overflowing."""


def convergence(run: Results, by: str = "time") -> pd.DataFrame:
    """Tabulate how far the fleet is from agreement, as the `run` goes on.

    `primal_residual`, `dual_residual`, `disagreement` and `optimum_error` are the fleet's largest;
    a residual that has diverged is infinite. `objective` and `lagrangian` are its sums.
    `iteration` and `time` are the highest iteration and the latest finish among a row's updates.
    `messages` and `bytes` count what was sent before that time, for each receiver.

    With `by="time"` there is a row for each finish, from each present ship's latest update. With
    `by="iteration"` there is a row for each iteration that every ship has finished, at the time
    when the last one did.

    >>> run = testbed.simulate(testbed.load("quadratic"))
    >>> residuals = convergence(run, by="iteration")["primal_residual"]
    >>> bool(residuals.iloc[-1] < residuals.iloc[0] / 100)
    True
    """
    if by not in ("time", "iteration"):
        raise AnalysisError(f'by = {by!r}: must be "time" or "iteration"')
    columns = fleet_columns(run, by, (*ERRORS, *COSTS))
    columns["messages"] = messages_before(run, columns["time"])
    columns["bytes"] = bytes_sent(run)[columns["messages"]]
    return pd.DataFrame({name: columns[name] for name in _ORDER})


def fleet_columns(run: Results, by: str, measures: Sequence[str]) -> dict[str, NDArray[Any]]:
    """The iteration, the time and these measures of `convergence`, without the cost of a table."""
    rows = _finished_by_ship(run)
    ship, finish, iteration = (
        run.column("activations", name)[rows] for name in ("ship", "finish", "iteration")
    )
    spans, complete = _spans_as_latest(run.setup, ship, finish if by == "time" else iteration, by)
    columns = {
        "iteration": spans.combine(np.maximum, iteration.astype(float), 0.0).astype(np.int64),
        "time": spans.combine(np.maximum, finish, 0.0),
    }
    for name in measures:
        values = run.column("activations", name)[rows]
        if name in COSTS:
            columns[name] = spans.combine(np.add, values, 0.0)
        elif np.isnan(values).all():
            columns[name] = np.full(len(complete), np.nan)
        else:
            values = _latest_errors(name, values, ship, gaps_are_nan=run.format in (1, 2))
            columns[name] = spans.combine(np.fmax, values, np.nan)
    return {name: values[complete] for name, values in columns.items()}


def messages_before(run: Results, times: Any) -> Any:
    """How many messages were sent before each of these times, counted for each receiver."""
    return np.searchsorted(run.column("messages", "sent"), times)


def _finished_by_ship(run: Results) -> NDArray[np.intp]:
    """The rows of the updates that took effect, ship after ship."""
    setup = run.setup
    ship = run.column("activations", "ship")
    # A computation that its ship's leaving or the end of the run cuts short has no effect.
    ends = np.array(
        [min(s.leave or np.inf, s.crash or np.inf, setup.duration) for s in setup.ships.values()]
    )
    rows = np.flatnonzero(run.column("activations", "finish") < ends[ship - 1])
    return rows[np.argsort(ship[rows], kind="stable")]


def _spans_as_latest(
    setup: Setup, ship: NDArray[np.int64], steps: Array, by: str
) -> tuple[Spans, NDArray[np.bool_]]:
    """Find the rows of the table in which each update is its ship's latest.

    `steps` has each update's finish or its iteration, and the table a row for each distinct one.
    Also gives the rows that are complete: every ship that counts in them has an update.
    """
    marks, starts = np.unique(steps, return_inverse=True)
    stops = np.roll(starts, -1)
    complete = np.ones(len(marks), dtype=bool)
    for number, settings in setup.ships.items():
        if settings.silent or settings.enter >= setup.duration:
            continue
        first, end = np.searchsorted(ship, [number, number + 1])
        has_updates = first < end
        leave = settings.leave or np.inf
        if by == "time":
            counts_from, counts_until = np.searchsorted(marks, [settings.enter, leave])
        else:
            counts_from = 0
            counts_until = starts[end - 1] + 1 if has_updates else 0
            if leave >= setup.duration:
                complete[counts_until:] = False
        if has_updates:
            complete[counts_from : starts[first]] = False
            stops[end - 1] = counts_until
        else:
            complete[counts_from:counts_until] = False
    return Spans(starts, stops, len(marks)), complete


def _latest_errors(name: str, errors: Array, ship: NDArray[np.int64], gaps_are_nan: bool) -> Array:
    """An error at each update, ship after ship, with the ship's last report in every gap.

    Before its first report an error is infinite, so that it cannot hide behind another ship's.
    Formats 1 and 2 left a gap for a value of NaN, which is infinite too.
    """
    # A residual is a size, whatever sign the agent gave it.
    errors = np.abs(errors)
    missing = np.isnan(errors)
    if not missing.any():
        return errors
    if not gaps_are_nan:
        is_first = np.diff(ship, prepend=0) > 0
        sources = np.where(is_first | ~missing, np.arange(len(errors)), 0)
        errors = errors[np.maximum.accumulate(sources)]
    if name == "disagreement":
        return errors
    reports = np.bincount(ship, ~missing)[ship] > 0
    return np.where(np.isnan(errors) & reports, np.inf, errors)


def bytes_sent(run: Results) -> NDArray[np.int64]:
    """Sum the bytes sent before each row of the messages, and after the last.

    A duplicate is the radio's doing, so it does not count.
    """
    own = np.asarray(run.messages["kind"].array) != "duplicate"
    return np.append(0, np.cumsum(run.messages["bytes"].to_numpy() * own))
