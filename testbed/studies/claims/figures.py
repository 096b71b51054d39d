"""A claim's verdict as figures, which is how a sweep's worker hands it back."""

from typing import Any

from testbed.studies.claims.claim import ClaimResult

# The names of the figures in a sweep's journal.
HOLDS = "claim.holds"
MARGIN = "claim.margin"
RATE = "claim.linear_rate"
DURATION = "claim.duration"


def claim_figures(found: ClaimResult) -> dict[str, Any]:
    """The figures of a settled case. Without a verdict, HOLDS is missing."""
    figures = {**found.figures, DURATION: found.duration}
    if found.holds or found.broken:
        figures[HOLDS] = found.holds
        figures[MARGIN] = found.margin
    return figures
