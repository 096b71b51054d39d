"""The verdicts as a few lines for people."""

from typing import Any

from analysis.bounds.assumption import check_assumption
from analysis.bounds.ticks import exact
from analysis.bounds.verdicts import BROKEN, EXCEEDED, HELD, NOT_APPLICABLE
from analysis.setup import Results
from analysis.words import count


def finding_rows(claim: str, found: Any) -> list[tuple[str, str]]:
    """Pairs of a label and plain text, for a Finding or a row of `check_bounds`."""
    worst = f"{exact(found.worst)} s"
    if found.verdict == NOT_APPLICABLE:
        lines = [f"{NOT_APPLICABLE}: {found.reason}"]
        if found.events and claim == found.measure:
            lines.append(f"worst {worst}: {found.event}")
    else:
        limit = f"{found.relation} {exact(found.bound)} s"
        headline = {
            HELD: f"held: worst {worst} {limit}, of {count(found.events, 'event')}",
            BROKEN: f"BROKEN: {worst} is not {limit}",
            EXCEEDED: f"EXCEEDED: {worst} is not {limit}",
        }[found.verdict]
        lines = [headline, f"bound {found.formula}, with {found.terms}", found.event]
        if found.verdict == HELD and claim != found.measure:
            lines = [f"{headline} ({found.formula})"]
        elif found.reason:
            lines.append(f"the paper's claim does not cover this case: {found.reason}")
    return list(zip([claim, "", "", ""], lines, strict=False))


def bounds_rows(run: Results, table: Any) -> list[tuple[str, str]]:
    """All that `ccas check` prints, given the run's `check_bounds`."""
    verdict, reason = check_assumption(run)
    return [
        *(row for found in table.itertuples() for row in finding_rows(found.Index, found)),
        ("Assumption 1", f"{verdict} in this run: {reason}"),
    ]
