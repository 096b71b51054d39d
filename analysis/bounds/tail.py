"""Under random loss k is known only afterwards, but the chance that an age is exceeded is known."""

import numpy as np
import pandas as pd

from analysis.bounds.claims import CLAIMS, terms, wrong_protocol
from analysis.bounds.events import SECOND, is_word
from analysis.bounds.verdicts import Audit
from analysis.errors import AnalysisError
from analysis.results import Results

_MOST_ROWS = 200


def tail_obstacle(audit: Audit) -> str | None:
    """Say why the age's tail has no bound in this run, or None if it has one."""
    setup = audit.setup
    table = audit.run.messages
    if fault := wrong_protocol(setup, "async"):
        return fault
    if setup.loss is None or not 0 < setup.loss.rate < 1:
        return "it needs random or burst loss, the same on every link, and no other cause of loss"
    if fault := audit.obstacle(CLAIMS["age"]):
        return fault
    sent = table[is_word(table["kind"], "update")].groupby(["source", "target"])["version"]
    if setup.neighbour_range is not None or (sent.max() - sent.min() >= sent.count()).any():
        return "some versions were never sent"
    return None


def age_tail(run: Results) -> pd.DataFrame:
    """Tabulate how likely the age is to pass each bound, for a `run` under random loss.

    There is a row for each `k`. `age` is the bound for k losses in a row, the largest among the
    links. `probability` is the most that the loss model allows for any one use of a message to
    pass its bound, and `measured` the share of this run's `uses` that did.

    >>> run = testbed.simulate(testbed.load("fig5", {"channel.loss": 0.2}))
    >>> age_tail(run)[["k", "age", "probability"]].head(2)
       k   age  probability
    0  0  20.0         0.20
    1  1  40.0         0.04
    """
    return tail_of(Audit(run))


def tail_of(audit: Audit) -> pd.DataFrame:
    """Make the table of `age_tail` from an audit, whose events may be measured already."""
    if fault := tail_obstacle(audit):
        raise AnalysisError(f"the age's tail has no bound here: {fault}")
    loss = audit.setup.loss
    assert loss is not None
    claim = CLAIMS["age"]
    events = audit.events("age")
    symbols = terms(audit.setup, "age", events.source, events.ship, audit.losses, audit.airtime)
    rows = []
    for k in range(min(int(audit.losses.max()) + 2, _MOST_ROWS)):
        bounds = claim.bound(symbols._replace(losses=np.full_like(symbols.losses, k)))
        measured = float((events.length > bounds).mean())
        rows.append((k, bounds.max() / SECOND, loss.rate * loss.again**k, measured, len(bounds)))
    return pd.DataFrame(rows, columns=["k", "age", "probability", "measured", "uses"])


def tail_rows(run: Results) -> list[tuple[str, str]]:
    """Put the first rows of `age_tail` into words for `ccas check`; none if it has no bound."""
    if tail_obstacle(audit := Audit(run)):
        return []
    lines = [
        f"over {row.age:.4g} s with probability at most {row.probability:.3g}; "
        f"this run {row.measured:.3g}"
        for row in tail_of(audit).head(4).itertuples()
    ]
    return list(zip(["age tail", "", "", ""], lines, strict=False))
