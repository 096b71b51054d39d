"""A claim's verdict as metrics, which is how a sweep's worker hands it back."""

from typing import Any

from testbed.studies.claims.claim import ClaimResult

# The names of the metrics in a sweep's journal.
HOLDS = "claim.holds"
MARGIN = "claim.margin"
RATE = "claim.linear_rate"
DURATION = "claim.duration"


def claim_metrics(found: ClaimResult) -> dict[str, Any]:
    """The metrics of a settled case. Without a verdict, HOLDS is missing."""
    metrics = {**found.metrics, DURATION: found.duration}
    if found.holds or found.broken:
        metrics[HOLDS] = found.holds
        metrics[MARGIN] = found.margin
    return metrics
