"""A run's figures, worked out from its tables."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.closeness import verdict
from analysis.conduct import manoeuvres, priorities
from analysis.planned import planned_verdict
from analysis.residuals import effort
from analysis.setup import Array, Results

_SKIPS_DESPITE_RESEND = 10


def summarise(run: Results, unsteered: Mapping[int, Array]) -> dict[str, Any]:
    outcomes, fates, statuses = (
        dict(sorted(Counter(np.asarray(column.array).tolist()).items()))
        for column in (run.activations["outcome"], run.messages["fate"], run.profile["status"])
    )
    delays = run.messages["arrived"].to_numpy() - run.messages["sent"].to_numpy()
    lost = sum(count for fate, count in fates.items() if fate not in ("delivered", "in_flight"))
    return {
        **verdict(run),
        "solver_failures": statuses.get("failed", 0),
        "solver_handovers": statuses.get("handed_over", 0),
        "updates": outcomes.get("update", 0),
        "skips": outcomes.get("skip", 0),
        "busy": outcomes.get("busy", 0),
        "stalled": bool(outcomes.get("skip")) and _stalled(run),
        "messages": len(run.messages),
        "lost": lost,
        "fates": fates,
        "longest_delay": round(float(np.nanmax(delays)), 9) if "delivered" in fates else None,
        **effort(run),
        **planned_verdict(run),
        "priorities": priorities(run),
        "manoeuvres": manoeuvres(run, unsteered),
    }


def _stalled(run: Results) -> bool:
    """Whether the run ends with every ship waiting for a version that is not on its way.

    With resend on that could still change, so it takes a long wait to count as a stall.
    """
    setup, table = run.setup, run.activations
    times, ships = table["time"].to_numpy(), table["ship"].to_numpy()
    skipped = np.asarray(table["outcome"].array) == "skip"
    skips = _SKIPS_DESPITE_RESEND if setup.resend else 1
    looked, departed = np.full(len(setup.ships) + 1, np.inf), 0.0
    for number, ship in setup.ships.items():
        if ship.silent or ship.enter >= setup.duration:
            continue
        if ship.leave is not None and ship.leave < setup.duration:
            departed = max(departed, ship.leave)
            continue
        last = np.flatnonzero(ships == number)[-skips:]
        if len(last) == 0 or not skipped[last].all():
            return False
        looked[number] = times[last[-1]]
    # A ship may have been waiting for one that has left since.
    return bool(departed <= looked.min() < np.inf) and not _news_is_coming(run, looked)


def _news_is_coming(run: Results, looked: Array) -> bool:
    """Whether a ship will find a version that it did not have when it last looked."""
    messages = run.messages
    target, arrived = messages["target"].to_numpy(), messages["arrived"].to_numpy()
    in_flight = np.asarray(messages["fate"].array) == "in_flight"
    coming = (in_flight & np.isfinite(looked[target])) | (arrived > looked[target])
    link = messages["source"].to_numpy() * len(looked) + target
    names = messages["version"].to_numpy() * len(looked) ** 2 + link
    return not np.isin(names[coming], names[arrived <= looked[target]]).all()
