"""A claim's verdict as figures, which is how a sweep's worker hands it back."""

from collections.abc import Callable

from testbed.errors import InputError
from testbed.runs.run import Run
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.studies.claims.claim import RunClaim, Status

# The names of the figures in a sweep's journal.
HOLDS = "claim.holds"
MARGIN = "claim.margin"
RATE = "claim.linear_rate"
DURATION = "claim.duration"
_LONGER = (4, 16)
"""An undecided run is made so many times as long, in turn."""


def claim_figures(
    claim: RunClaim, run: Run, simulate: Callable[[Scenario], Run]
) -> dict[str, bool | float]:
    """Judge the run, or a longer one if it is in doubt. Without a verdict, HOLDS is missing."""
    found = claim.judge(run)
    for times in _LONGER:
        # A fall that is hidden in its own oscillation or noise looks like a standstill at first.
        is_doubtful = found.broken and found.provisional and times == _LONGER[0]
        if found.status is not Status.UNDECIDED and not is_doubtful:
            break
        try:
            longer = load(run.scenario, {"duration": times * run.scenario.duration})
        except InputError:
            # It would be too large.
            break
        found = claim.judge(simulate(longer))
    figures: dict[str, bool | float] = {DURATION: found.run.scenario.duration}
    if found.holds or found.broken:
        figures[HOLDS] = found.holds
        figures[MARGIN] = found.margin
    if claim.is_about_the_end and (rate := found.run.summary["linear_rate"]) is not None:
        figures[RATE] = rate
    return figures
