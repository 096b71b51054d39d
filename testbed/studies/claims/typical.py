"""The claim `converges` for a verdict over seeds, and what each run hands back for that."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from analysis.measures import SeedRun, assess, error_curve
from analysis.results import Setup
from testbed.runs.run import Run
from testbed.studies.claims.claim import ClaimResult
from testbed.studies.claims.converges import Converges

EXPONENT = "claim.exponent"
_PREFIX = "claim.run."
"""In a sweep's journal, what the fields of a `SeedRun` begin with."""


class ConvergesTypically(Converges):
    """Judges a run as `Converges` does, and sums it up for comparing with other seeds' runs."""

    pools_seeds = True
    keeps_signals = False

    def judge(self, run: Run, stated: Setup | None = None) -> ClaimResult:
        own = assess(run)
        found = self.result_of(run, own)
        if own is None:
            return found
        summed_up = SeedRun.of(run.scenario.seed, error_curve(run), own)._asdict()
        metrics = {_PREFIX + name: value for name, value in summed_up.items() if name != "seed"}
        if own.trend.exponent is not None:
            metrics[EXPONENT] = own.trend.exponent
        return replace(found, metrics={**found.metrics, **metrics})


def seed_run(seed: int, metrics: Mapping[str, Any]) -> SeedRun | None:
    """Read a run's summing-up from its metrics; None if it had no error to judge."""
    names = [_PREFIX + name for name in SeedRun._fields[1:]]
    return SeedRun(seed, *(metrics[name] for name in names)) if names[0] in metrics else None
