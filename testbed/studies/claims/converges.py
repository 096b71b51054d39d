"""The claim that a run's error goes to zero."""

from analysis.measures import (
    NOTHING_TO_JUDGE,
    Assessment,
    Outcome,
    as_factor,
    assess,
    outcome_in_words,
    rate_in_words,
)
from analysis.results import Setup
from testbed.runs.run import Run
from testbed.scenario.model import Scenario
from testbed.studies.claims.claim import ClaimResult, RunClaim, Status
from testbed.studies.claims.metrics import RATE

_STATUSES = {True: Status.HOLDS, False: Status.FAILS, None: Status.UNDECIDED}


class Converges(RunClaim):
    """Holds if the outcome is converged or converging. Its margin is 1 less the rate."""

    name = "converges"
    passing = "converges"
    failing = "fails to converge"
    failing_runs = "fail to converge"
    breach = None
    is_about_the_end = True

    def obstacle(self, scenario: Scenario) -> str | None:
        if scenario.sails:
            return "ships that sail start each negotiation afresh; add --set frozen=true"
        if scenario.agent == "none":
            return 'with agent = "none" nothing is computed; choose an agent'
        return None

    def judge(self, run: Run, stated: Setup | None = None) -> ClaimResult:
        return self.result_of(run, assess(run))

    def result_of(self, run: Run, found: Assessment | None) -> ClaimResult:
        """What the claim makes of a run's assessment."""
        if found is None:
            return ClaimResult(run, Status.NOT_APPLICABLE, NOTHING_TO_JUDGE)
        status = _STATUSES[found.outcome.converges]
        label = outcome_in_words(found)
        rows = [("outcome", label)]
        if found.rate is not None and found.outcome is not Outcome.STAGNANT:
            rows.append(("linear rate", rate_in_words(found)))
        # Where no rate can be measured, the margin must still lie on the verdict's side of 0.
        margin = 1 - as_factor(found.trend.slope)
        if found.outcome is Outcome.CONVERGED and margin <= 0:
            margin = 1.0
        if found.outcome is Outcome.DIVERGING and margin >= 0:
            margin = -1.0
        if found.outcome is Outcome.STAGNANT:
            margin = 0.0
        end = run.setup.duration
        return ClaimResult(
            run,
            status,
            label,
            margin,
            start=end,
            end=end,
            rows=rows,
            provisional=not found.is_final,
            metrics={} if found.rate is None else {RATE: found.rate},
        )

    def story(self, found: ClaimResult) -> list[str]:
        return [f"The outcome is {found.label}."]
