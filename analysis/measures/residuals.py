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
_LEAST_FITTED = 5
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
    return pd.DataFrame(_convergence(run, by))


def _convergence(run: Results, by: str) -> dict[str, NDArray[Any]]:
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
        # A residual that has diverged to NaN must not hide behind another ship's.
        own_values = values[rows, : len(_LARGEST)]
        reports = ~np.isnan(values[own, : len(_LARGEST)]).all(axis=0)
        diverged = np.isnan(own_values) & reports & (np.array(_LARGEST) != "disagreement")
        largest[counts] = np.fmax(largest[counts], np.where(diverged, np.inf, own_values))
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


def bytes_sent(run: Results) -> NDArray[np.int64]:
    """Before each row of the messages, and after the last. No sender makes a duplicate."""
    own = np.asarray(run.messages["kind"].array) != "duplicate"
    return np.append(0, np.cumsum(run.messages["bytes"].to_numpy() * own))


def progress(run: Results) -> dict[str, Any]:
    """Whether the fleet got within the tolerances and stayed there, and what that took.

    `agreed` is None where the question has no meaning: without residuals, or where ships sail and
    each negotiation starts afresh.
    """
    names = {f"{unit}_to_tolerance": unit for unit in ("iterations", "seconds", "messages")}
    setup = run.setup
    found = dict.fromkeys(("converged", *names, "agreed", "optimum_error", "linear_rate"))
    if setup.agent == "none":
        return found
    ships, errors = (run.activations[name].to_numpy()[::-1] for name in ("ship", "optimum_error"))
    known = ~np.isnan(errors)
    last = errors[known][np.unique(ships[known], return_index=True)[1]].tolist()
    if last and np.isfinite(furthest := max(last)):
        found["optimum_error"] = furthest
    if setup.sails or _reports_no_residual(run.activations):
        return found
    table = _convergence(run, "time")
    outside = ~(table["primal_residual"] <= setup.primal_tolerance)
    outside |= table["dual_residual"] > setup.dual_tolerance
    outside |= table["disagreement"] > setup.primal_tolerance
    outside |= table["time"] < _end_of_ignorance(run)
    found["agreed"] = bool(len(outside) and not outside[-1])
    if setup.optimum_tolerance is not None:
        outside |= ~(table["optimum_error"] <= setup.optimum_tolerance)
    first = np.flatnonzero(outside).max(initial=-1) + 1
    found["converged"] = bool(first < len(outside))
    if found["converged"]:
        reached = (table[column][first].item() for column in ("iteration", "time", "messages"))
        found |= zip(names, reached, strict=True)
    error = table["optimum_error" if last else "primal_residual"]
    return found | {"linear_rate": linear_rate(table["iteration"], error)}


def linear_rate(iterations: Array, errors: Array) -> float | None:
    """The factor by which the error falls in an iteration, by least squares on its logarithm.

    The fit ends where the error first comes within ten times its least, since rounding or the
    solver's tolerance take over there. None if it has not fallen by that much, or not linearly.
    """
    usable = np.isfinite(errors) & (errors > 0)
    iterations, errors = iterations[usable], errors[usable]
    end = np.argmax(errors <= 10 * errors.min()) + 1 if len(errors) else 0
    if len(np.unique(iterations[:end])) < _LEAST_FITTED:
        return None
    # A sublinear fall shows only later, so that test goes on until near the last errors.
    fall = max(end, np.argmax(errors <= 2 * np.median(errors[len(errors) * 9 // 10 :])) + 1)
    logs = np.log(errors)
    counts = iterations[:fall]
    geometric, power = np.abs(np.corrcoef([logs[:fall], counts, np.log(counts)])[0, 1:])
    if power > geometric:
        return None
    return float(f"{np.exp(np.polyfit(iterations[:end], logs[:end], 1)[0]):.6g}")


def diverged(run: Results) -> bool:
    last = [column[-1:] for name, column in _convergence(run, "time").items() if name in _LARGEST]
    return bool((np.concatenate(last) >= DIVERGED).any())


def _end_of_ignorance(run: Results) -> float:
    """From when every ship's latest update has heard from all its neighbours.

    Ships that know nothing of each other have small residuals, but have not agreed.
    """
    time, ship, source, version = (
        run.inputs[name].to_numpy() for name in ("time", "ship", "source", "version")
    )
    unheard = (version == 0) & (source != ship)
    started, ships, finish = (run.activations[n].to_numpy() for n in ("time", "ship", "finish"))
    end = 0.0
    for number in np.unique(ship[unheard]).tolist():
        later = (ships == number) & (started > time[unheard & (ship == number)].max())
        end = max(end, np.nanmin(finish[later], initial=run.setup.ships[number].leave or np.inf))
    return end


def _reports_no_residual(activations: pd.DataFrame) -> bool:
    """An agent that was never activated has not converged, whatever it would report."""
    return len(activations) > 0 and bool(activations["primal_residual"].isna().all())
