"""A claim's verdict as figures, which is how a sweep's worker hands it back."""

from testbed.studies.claims.claim import ClaimResult

# The names of the figures in a sweep's journal.
HOLDS = "claim.holds"
MARGIN = "claim.margin"
RATE = "claim.linear_rate"
DURATION = "claim.duration"


def claim_figures(found: ClaimResult) -> dict[str, bool | float]:
    """The figures of a settled case. Without a verdict, HOLDS is missing."""
    figures: dict[str, bool | float] = {DURATION: found.duration}
    if found.holds or found.broken:
        figures[HOLDS] = found.holds
        figures[MARGIN] = found.margin
    if found.rate is not None:
        figures[RATE] = found.rate
    return figures
