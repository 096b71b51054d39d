"""How far the fleet is from agreement, as the iteration goes on."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import AnalysisError
from analysis.results import Results

_LARGEST = ("primal_residual", "dual_residual", "disagreement")
_SUMMED = ("objective", "lagrangian")


def convergence(run: Results, by: str = "time") -> pd.DataFrame:
    """The fleet's residuals and disagreement (the largest) and objective and Lagrangian (sums).

    By "time" there is a row for each finish, from each present ship's latest update. By
    "iteration" there is a row for each iteration that every ship has finished, at the time when
    the last one did. `messages` counts those sent before that time, one for each receiver.
    """
    if by not in ("time", "iteration"):
        raise AnalysisError(f'by = {by!r}: must be "time" or "iteration"')
    table, setup = run.activations, run.setup
    finish = table["finish"].to_numpy()
    # A computation that its ship's leaving or the end of the run cuts short has no effect.
    ends = np.array([min(s.leave or np.inf, setup.duration) for s in setup.ships.values()])
    done = finish < ends[table["ship"].to_numpy() - 1]
    finish, ship = finish[done], table["ship"].to_numpy()[done]
    iteration = table["iteration"].to_numpy(dtype=float, na_value=np.nan)[done]
    values = table[[*_LARGEST, *_SUMMED]].to_numpy()[done]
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
    columns = {
        "iteration": count.astype(np.int64),
        "time": time,
        "messages": np.searchsorted(run.messages["sent"].to_numpy(), time),
        **dict(zip((*_LARGEST, *_SUMMED), (*largest.T, *sums.T), strict=True)),
    }
    return pd.DataFrame({name: column[complete] for name, column in columns.items()})


def effort(run: Results) -> dict[str, Any]:
    """What it took to get within the tolerances and stay there to the end of the run.

    `converged` is None where the question has no meaning: without residuals, or where ships
    sail and each negotiation starts afresh.
    """
    names = {f"{unit}_to_tolerance": unit for unit in ("iterations", "seconds", "messages")}
    setup = run.setup
    if setup.sails or setup.agent == "none" or _reports_no_residual(run.activations):
        return dict.fromkeys(("converged", *names))
    table = convergence(run)
    outside = ~(table["primal_residual"] <= setup.primal_tolerance)
    outside |= table["dual_residual"] > setup.dual_tolerance
    outside |= table["disagreement"] > setup.primal_tolerance
    outside |= table["time"] < _end_of_ignorance(run)
    first = np.flatnonzero(outside).max(initial=-1) + 1
    if first == len(table):
        return {"converged": False} | dict.fromkeys(names)
    reached = (table[column].iloc[first].item() for column in ("iteration", "time", "messages"))
    return {"converged": True} | dict(zip(names, reached, strict=True))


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
