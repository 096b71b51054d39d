"""Under random loss k is known only afterwards, but the chance that an age is exceeded is known."""

import numpy as np
import pandas as pd

from analysis.bounds.claims import CLAIMS, terms
from analysis.bounds.events import SECOND, is_word
from analysis.bounds.verdicts import Audit
from analysis.errors import AnalysisError
from analysis.results import Results

_MOST_ROWS = 200


def tail_obstacle(audit: Audit) -> str | None:
    setup, table = audit.setup, audit.run.messages
    if setup.protocol != "async":
        return f"it is for protocol async, not {setup.protocol}"
    if setup.loss is None or not 0 < setup.loss.rate < 1:
        return "it needs random or burst loss, the same on every link, and no other cause of loss"
    if fault := audit.obstacle(CLAIMS["age"]):
        return fault
    sent = table[is_word(table["kind"], "update")].groupby(["source", "target"])["version"]
    if setup.neighbour_range is not None or (sent.max() - sent.min() >= sent.count()).any():
        return "some versions were never sent"
    return None


def age_tail(run: Results) -> pd.DataFrame:
    """A row for each k: the age bound for k losses in a row, and how often it is passed.

    `age` is the largest among the links. `probability` is the most that the loss model allows for
    any one use of a message, and `measured` the share of this run's `uses` that passed their bound.
    """
    return tail_of(Audit(run))


def tail_of(audit: Audit) -> pd.DataFrame:
    if fault := tail_obstacle(audit):
        raise AnalysisError(f"the age's tail has no bound here: {fault}")
    assert audit.setup.loss is not None
    (rate, again), claim, events = audit.setup.loss, CLAIMS["age"], audit.events("age")
    symbols = terms(audit.setup, "age", events.source, events.ship, 0 * audit.losses, audit.airtime)
    rows = []
    for k in range(min(int(audit.losses.max()) + 2, _MOST_ROWS)):
        bounds = claim.bound(symbols._replace(losses=np.full_like(symbols.losses, k)))
        measured = float((events.length > bounds).mean())
        rows.append((k, bounds.max() / SECOND, rate * again**k, measured, len(bounds)))
    return pd.DataFrame(rows, columns=["k", "age", "probability", "measured", "uses"])


def tail_rows(run: Results) -> list[tuple[str, str]]:
    """For `ccas check`; none where there is no random loss to speak of."""
    if tail_obstacle(audit := Audit(run)):
        return []
    lines = [
        f"over {row.age:.4g} s with probability at most {row.probability:.3g}; "
        f"this run {row.measured:.3g}"
        for row in tail_of(audit).head(4).itertuples()
    ]
    return list(zip(["age tail", "", "", ""], lines, strict=False))
