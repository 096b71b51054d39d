"""Looks for a trial that breaks the claim: a model's, regular ones, then Hypothesis climbs."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity, configuration
from hypothesis.errors import Unsatisfiable

from testbed.display import Progress
from testbed.errors import EndlessExchange
from testbed.studies.claims.claim import ClaimResult, Status
from testbed.studies.claims.converges import Converges
from testbed.studies.falsify.by_model import worst_trial
from testbed.studies.falsify.goals import Attempt, Goal, ImpossibleLoss
from testbed.studies.falsify.patterns import regular_trials
from testbed.studies.falsify.trials import trials
from testbed.studies.falsify.variables import Trial


@dataclass
class Search:
    """What a search has seen so far."""

    tries: int = 0
    """Different trials that were simulated, and to which the claim applied."""
    undecided: int = 0
    """Of those, the ones that neither kept nor broke it."""
    endless: int = 0
    """Further trials that gave no run, since the agents woke each other without end."""
    longest: float = 0.0
    """The seconds of the longest run that a verdict needed."""
    closest: Attempt | None = None
    """The trial that broke the claim, or else the one that came closest."""
    obstacle: str = ""
    """Why the claim did not apply to a trial, if that happened."""
    has_model: bool = False
    """Whether the first try was the worst schedule of a learned model."""

    @property
    def decided(self) -> int:
        """How many tries had a verdict."""
        return self.tries - self.undecided

    def take(self, trial: Trial, found: ClaimResult) -> bool:
        """Keep the trial if it is the closest now, and say whether it is."""
        self.longest = max(self.longest, found.duration)
        is_closer = found.broken or not self.closest or found.margin < self.closest.found.margin
        if is_closer:
            self.closest = Attempt(trial, found)
        return is_closer


class _Enough(BaseException):
    """Ends the search at once, where an Exception would be replayed and reported."""


def search(goal: Goal, tries: int, progress: Progress = lambda _: None) -> Search:
    """Try so many different trials, seeded by the scenario.

    For `converges`, the first is the worst schedule of a learned model, if there is one. Up to half
    are regular trials. Hypothesis draws the rest, and climbs towards the least margin. The search
    ends early if it breaks the claim or runs out of new trials.
    """
    result = Search()
    objectives: dict[int, float | None] = {}
    discarded = 0

    def discard(obstacle: str) -> None:
        """Note a trial that does not count as a try. Too many of them end the search."""
        nonlocal discarded
        result.obstacle = obstacle
        discarded += 1
        if discarded >= tries:
            raise _Enough

    def attempt(trial: Trial) -> float | None:
        """Run and count the trial, and give the objective: the higher, the nearer to breaking."""
        try:
            trial, found = goal.settle(trial)
        except EndlessExchange:
            result.endless += 1
            discard("the agents wake each other without end")
            return None
        except ImpossibleLoss as error:
            discard(str(error))
            return None
        if found.status is Status.NOT_APPLICABLE:
            discard(found.label)
            return None
        result.tries += 1
        if found.status is Status.UNDECIDED:
            result.undecided += 1
        progress(result.tries / tries)
        result.take(trial, found)
        if found.broken or result.tries >= tries:
            raise _Enough
        return -found.margin if found.objective is None else found.objective

    def objective_of(trial: Trial) -> float | None:
        """The trial's objective; None where the claim does not apply. No trial is run twice."""
        key = hash((trial.ships, trial.seed, trial.cycle, *trial.values.items()))
        if key not in objectives:
            objectives[key] = attempt(trial)
        return objectives[key]

    @hypothesis.seed(goal.space.scenario.seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        # Different draws can give the same trial, which is not a new try.
        max_examples=tries + tries // 2 + 10,
        phases=(Phase.generate, Phase.target),
        database=None,
        deadline=None,
        derandomize=False,
        verbosity=Verbosity.quiet,
        suppress_health_check=list(HealthCheck),
    )
    @hypothesis.given(trials(goal.space))
    def explore(trial: Trial) -> None:
        if (objective := objective_of(trial)) is None:
            hypothesis.reject()
        hypothesis.target(objective)

    with _temporary_cache(), suppress(_Enough, Unsatisfiable):
        converges = isinstance(goal.claim, Converges)
        if converges and (worst := worst_trial(goal)):
            result.has_model = True
            objective_of(worst)
        for trial in regular_trials(goal.space, every_pattern=converges):
            # Half of the tries are left for random draws.
            if 2 * len(objectives) >= tries:
                break
            objective_of(trial)
        explore()
    return result


@contextmanager
def _temporary_cache() -> Iterator[None]:
    """Keep Hypothesis's cache, which it has even with no database, out of the working folder."""
    home = configuration.storage_directory(intent_to_write=False)
    with tempfile.TemporaryDirectory() as scratch:
        configuration.set_hypothesis_home_dir(scratch)
        try:
            yield
        finally:
            # Older versions of Hypothesis give the path itself.
            configuration.set_hypothesis_home_dir(getattr(home, "path", home))  # type: ignore[arg-type]
