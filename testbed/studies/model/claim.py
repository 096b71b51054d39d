"""The claim `converges` in a sense that a model decides, as the workers of a limit judge it."""

from typing import Any

from analysis.measures import Outcome
from testbed.scenario.model import Scenario
from testbed.studies.cases.runner import OwnCode
from testbed.studies.claims.claim import ScenarioClaim
from testbed.studies.claims.converges import Converges
from testbed.studies.claims.metrics import HOLDS, MARGIN, RATE
from testbed.studies.model.verdicts import finding_in_words, judge_by_model

PREFIX = "claim."
"""In a sweep's journal, what the further metrics of such a verdict begin with."""


class ConvergesInModel(Converges, ScenarioClaim):
    """Holds if the scenario's model converges in this sense. No single run has a say."""

    keeps_signals = False

    def __init__(self, sense: str, budget: int) -> None:
        self.sense = sense
        self.budget = budget

    def metrics_of(self, scenario: Scenario, code: OwnCode) -> dict[str, Any]:
        verdicts = judge_by_model(scenario, code, [self.sense], self.budget, tight=False)
        found = verdicts.mean_square or verdicts.worst_case
        assert found is not None
        model = verdicts.model
        own = {
            "outcome": found.outcome,
            "low": found.low,
            "high": found.high,
            "words": finding_in_words(found),
            "scope": "\n".join(verdicts.scope),
            "schedules": model and model.schedules,
            "mismatch": model and model.error,
        }
        metrics = {PREFIX + name: value for name, value in own.items()}
        metrics[HOLDS] = Outcome(found.outcome).converges
        if metrics[HOLDS] is not None and found.rate is not None:
            metrics |= {RATE: found.rate, MARGIN: 1 - found.rate}
        return {name: value for name, value in metrics.items() if value is not None}
