"""The user's own claim: a function from a run to a margin."""

import math
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any

from analysis.results import Setup
from testbed.core.user_errors import wrap_user_errors
from testbed.runs.run import Run
from testbed.studies.claims.claim import ClaimResult, RunClaim, Status

_LARGEST = 1e300
"""An infinite margin is cut to this, since a search and JSON need a finite number."""


class OwnClaim(RunClaim):
    """A claim from the user's function, which returns a margin, or that and when it was least."""

    def __init__(self, function: Callable[[Run], Any]) -> None:
        self.function = function
        self.name = getattr(function, "__name__", "your claim")
        self.passing = f"keeps the claim {self.name}"
        self.failing = f"breaks the claim {self.name}"

    def judge(self, run: Run, stated: Setup | None = None) -> ClaimResult:
        # Loaded here, so that a worker with no such claim does not pay for it.
        from hypothesis.errors import HypothesisDeprecationWarning, UnsatisfiedAssumption

        duration = run.setup.duration
        with wrap_user_errors(f"the claim {self.name} failed"), warnings.catch_warnings():
            # Hypothesis frowns on `assume` outside its own tests, but it works.
            warnings.filterwarnings(
                "ignore", "Using `(assume|reject)`", HypothesisDeprecationWarning
            )
            try:
                found = self.function(run)
            except UnsatisfiedAssumption:
                return ClaimResult(run, Status.NOT_APPLICABLE, "it discarded the run with assume")
            margin, time = found if isinstance(found, tuple) else (found, duration)
            if margin is not None and (isinstance(margin, bool) or not isinstance(margin, Real)):
                raise TypeError(
                    f"it must return a number, below 0 if it is broken, not {margin!r:.40}"
                )
            if margin is None or math.isnan(margin):
                reason = "it returned no number, but None or NaN; it must return a margin"
                return ClaimResult(run, Status.NOT_APPLICABLE, reason)
            margin = float(margin)
            time = min(max(float(time), 0), duration)
        words = f"{margin:.4g} at {time:.6g} s" if isinstance(found, tuple) else f"{margin:.4g}"
        return ClaimResult(
            run,
            Status.FAILS if margin < 0 else Status.HOLDS,
            label=f"{self.name} = {words}",
            margin=max(-_LARGEST, min(margin, _LARGEST)),
            start=time,
            end=time,
            rows=[("margin", words)],
        )
