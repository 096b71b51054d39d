"""Hypothesis draws the trials, and climbs towards those that come closest to breaking the claim."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity, configuration
from hypothesis.errors import Unsatisfiable

from testbed.falsify.choices import trials
from testbed.falsify.goals import Goal, Outcome
from testbed.falsify.space import Trial


@dataclass
class Search:
    tries: int = 0
    """Different trials that were simulated, and to which the claim applied."""
    closest: tuple[Trial, Outcome] | None = None
    """The trial that broke the claim, or else the one that came closest."""
    obstacle: str = ""
    """Why the claim did not apply to a trial, if that happened."""


class _Enough(BaseException):
    """Ends the search at once, where an Exception would be replayed and reported."""


def search(goal: Goal, tries: int, progress: Callable[[float], object] = lambda _: None) -> Search:
    """Seeded by the scenario. It ends early if it breaks the claim or runs out of new trials."""
    result, promises, misfits = Search(), dict[int, float | None](), 0

    def attempt(trial: Trial) -> float | None:
        nonlocal misfits
        outcome = goal.attempt(trial)
        if isinstance(outcome, str):
            result.obstacle, misfits = outcome, misfits + 1
            if misfits >= tries:
                raise _Enough
            return None
        result.tries += 1
        progress(result.tries / tries)
        if outcome.broken or not result.closest or outcome.excess > result.closest[1].excess:
            result.closest = trial, outcome
        if outcome.broken or result.tries >= tries:
            raise _Enough
        return outcome.promise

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
        key = hash((trial.ships, trial.seed, *trial.values.items()))
        if key not in promises:
            promises[key] = attempt(trial)
        if (promise := promises[key]) is None:
            hypothesis.reject()
        hypothesis.target(promise)

    with _no_litter(), suppress(_Enough, Unsatisfiable):
        explore()
    return result


@contextmanager
def _no_litter() -> Iterator[None]:
    """Even with no database, Hypothesis would keep a cache in the working folder."""
    home = configuration.storage_directory(intent_to_write=False)
    with tempfile.TemporaryDirectory() as scratch:
        configuration.set_hypothesis_home_dir(scratch)
        try:
            yield
        finally:
            # Older versions of Hypothesis give the path itself.
            configuration.set_hypothesis_home_dir(getattr(home, "path", home))  # type: ignore[arg-type]
