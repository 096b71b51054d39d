"""A run's figures, worked out from its tables."""

from typing import Any

import numpy as np

from analysis.closeness import verdict
from analysis.conduct import manoeuvres, priorities
from analysis.residuals import effort
from analysis.setup import Results


def summarise(run: Results) -> dict[str, Any]:
    outcomes, fates, statuses = (
        {str(word): int(count) for word, count in sorted(column.value_counts().items())}
        for column in (run.activations["outcome"], run.messages["fate"], run.profile["status"])
    )
    delays = (run.messages["arrived"] - run.messages["sent"]).to_numpy()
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
        "priorities": priorities(run),
        "manoeuvres": manoeuvres(run),
    }


def _stalled(run: Results) -> bool:
    """Whether the run ends with every ship waiting for a version that is not on its way.

    With resend on that could still change, so it takes a long wait to count as a stall.
    """
    setup, table, messages = run.setup, run.activations, run.messages
    staying = [n for n, ship in setup.ships.items() if (ship.leave or np.inf) >= setup.duration]
    table = table[table["ship"].isin(staying)]
    last = table.groupby("ship").tail(10 if setup.resend else 1)
    if last.empty or (last["outcome"] != "skip").any():
        return False
    fresh = messages[messages["kind"] == "update"]
    waiting_since = last["time"].groupby(last["ship"]).max()
    unread = fresh["arrived"] > fresh["target"].map(waiting_since)
    return not ((fresh["fate"] == "in_flight") | unread).any()
