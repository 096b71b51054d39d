"""What a study over seeds asks of its verdicts: the options that `stability` and `limit` share."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from testbed.errors import InputError
from testbed.scenario.keys import suggest
from testbed.studies.stability import ALL_SENSES, BUDGET, SEEDS, SENSES
from testbed.studies.stability.assessor import Effort
from testbed.studies.sweeps import CONFIDENCE
from testbed.studies.sweeps.grid import MAX_RUNS, require_count

_FEWEST_SEEDS = 4
"""With fewer, Student's interval is too wide to be of use."""


@dataclass(frozen=True)
class Method:
    """The options of a study. `testbed.stability` describes them."""

    seeds: int | None = None
    confidence: float = CONFIDENCE
    sense: str | None = None
    budget: int = BUDGET

    def __post_init__(self) -> None:
        require_share("confidence", self.confidence, least=0.5)
        require_count("budget", self.budget, 10**15)
        senses = (*SENSES, ALL_SENSES)
        if self.sense is not None and self.sense not in senses:
            raise InputError(f"sense = {self.sense!r:.40}: {suggest(str(self.sense), senses)}")

    def effort(self, looks: int, seeds_if_averaging: int = SEEDS) -> Effort:
        """The effort for each verdict, if the confidence must hold over so many looks."""
        if self.seeds is not None:
            require_count("seeds", self.seeds, MAX_RUNS)
            if self.seeds < _FEWEST_SEEDS:
                raise InputError(f"seeds = {self.seeds}: a verdict needs {_FEWEST_SEEDS} or more")
        return Effort(
            (1 - self.confidence) / 2 / looks, self.budget, self.seeds, seeds_if_averaging
        )


def require_share(name: str, value: Any, least: float) -> None:
    """Raise InputError unless the value is a number from `least` up to, but not, 1."""
    if not (isinstance(value, Real) and max(least, 1e-9) <= float(value) < 1):
        raise InputError(f"{name} = {value!r:.40}: must lie between {least} and 1")
