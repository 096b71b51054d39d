"""Hypothesis climbs towards a trial that breaks the claim; shrinking then makes it plain.

Plain is few ships, few periods, few values and round numbers. Hypothesis's own shrinker looks at
its draws, not at the scenario, and has no budget, which a run with CCAS is too slow to go without.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity, configuration
from hypothesis.errors import Unsatisfiable

from channels.ticks import TICKS_PER_SECOND, to_ticks
from testbed.errors import InputError
from testbed.studies.falsify.goals import Goal, Outcome
from testbed.studies.falsify.space import Dial, Trial
from testbed.studies.falsify.trials import round_values, trials


@dataclass
class Search:
    tries: int = 0
    """Different trials that were simulated, and to which the claim applied."""
    closest: tuple[Trial, Outcome] | None = None
    """The trial that broke the claim, or else the one that came closest."""
    obstacle: str = ""
    """Why the claim did not apply to a trial, if that happened."""

    def take(self, trial: Trial, outcome: Outcome) -> bool:
        """Whether it is the closest now."""
        if closer := outcome.broken or not self.closest or outcome.excess > self.closest[1].excess:
            self.closest = trial, outcome
        return closer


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
        result.take(trial, outcome)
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


Values = tuple[int, ...]
_SHORTEST_TRIED = 6


def shrink(
    goal: Goal,
    trial: Trial,
    outcome: Outcome,
    budget: int,
    progress: Callable[[float], object] = lambda _: None,
) -> tuple[Trial, Outcome]:
    """Take any step that is simpler and still breaks the claim, for at most `budget` runs."""
    shrinker = _Shrinker(goal, trial, outcome, budget, progress)
    before = None
    while before != shrinker.trial:
        before = shrinker.trial
        shrinker.sweep()
    # The run in hand may be longer than the trial, which was cut short without running it again.
    final = goal.attempt(shrinker.trial)
    if isinstance(final, Outcome) and final.broken:
        return shrinker.trial, final
    return trial, outcome


class _Shrinker:
    def __init__(
        self,
        goal: Goal,
        trial: Trial,
        outcome: Outcome,
        budget: int,
        progress: Callable[[float], object],
    ) -> None:
        self.goal, self.space = goal, goal.space
        self.budget, self.progress = budget, progress
        self.trial, self.outcome = self._cut(trial, outcome), outcome
        self.tried: set[str] = set()

    def sweep(self) -> None:
        """The steps that gain most come first, in case the budget runs out."""
        if self.space.timing_only:
            for steps in (self._fewer_ships, self._fewer_periods, self._earlier):
                self._take(steps)
        for simpler in (_plainest, _shorter, _rounder):
            for dial in self.trial.values:
                self._take(partial(self._turned, dial, simpler))

    def _take(self, steps: Callable[[], Iterator[Trial]]) -> None:
        while any(self._accept(trial) for trial in steps()):
            pass

    def _accept(self, trial: Trial) -> bool:
        if trial == self.trial or repr(trial) in self.tried or len(self.tried) >= self.budget:
            return False
        self.tried.add(repr(trial))
        self.progress(len(self.tried) / self.budget)
        try:
            outcome = self.goal.attempt(trial)
        except InputError:
            # A user's claim may count on ships or periods that this trial has lost.
            return False
        if isinstance(outcome, str) or not outcome.broken:
            return False
        trial = self._cut(trial, outcome)
        if _cost(trial, outcome) >= _cost(self.trial, self.outcome):
            return False
        self.trial, self.outcome = trial, outcome
        return True

    def _cut(self, trial: Trial, outcome: Outcome) -> Trial:
        """Nothing after the offending event can have caused it. An encounter is kept whole."""
        if not self.space.timing_only:
            return trial
        period = self.space.period
        duration = min(trial.duration, (to_ticks(outcome.end) // period + 1) * period)
        messages = self.space.messages(duration)
        values = {
            dial: tuple(place for place in own if place < messages)
            if dial.key == "loss"
            else own[:messages]
            for dial, own in trial.values.items()
        }
        return trial._replace(duration=duration, values=values)

    def _fewer_ships(self) -> Iterator[Trial]:
        ships = self.trial.ships
        involved = sorted({ships[number - 1] for number in self.outcome.ships if number})
        others = [[ship for ship in ships if ship != out] for out in reversed(ships)]
        for kept in (involved, *others):
            if 2 <= len(kept) < len(ships):
                values = {
                    dial: own
                    for dial, own in self.trial.values.items()
                    if dial.ship in kept
                    and not (dial.targets and set(kept).isdisjoint(dial.targets))
                }
                yield self.trial._replace(ships=tuple(kept), values=values)

    def _fewer_periods(self) -> Iterator[Trial]:
        period = self.space.period
        shorter = range(period, self.trial.duration, period)
        halving = (shorter[-1 - (len(shorter) >> n)] for n in range(1, len(shorter).bit_length()))
        for duration in (*shorter[:_SHORTEST_TRIED], *halving, *shorter[-1:]):
            yield self.trial._replace(duration=duration)

    def _earlier(self) -> Iterator[Trial]:
        """The same events on a clock that starts later: at some ship's activation."""
        values, period = self.trial.values, self.space.period
        phases = {dial.ship: own[0] for dial, own in values.items() if dial.key == "phase"}
        periods = range(self.trial.duration // period)[-_SHORTEST_TRIED:]
        for whole in reversed(periods):
            for part in sorted({0, *phases.values()}):
                moved: dict[Dial, Values] = {}
                for dial, own in values.items():
                    turns = whole + (phases.get(dial.ship, part) < part)
                    if dial.key == "phase":
                        moved[dial] = ((own[0] - part) % period,)
                    elif dial.key == "loss":
                        moved[dial] = tuple(place - turns for place in own if place >= turns)
                    else:
                        moved[dial] = own[turns % len(own) :] + own[: turns % len(own)]
                yield self.trial._replace(values=moved)

    def _turned(
        self, dial: Dial, simpler: Callable[[Dial, Values], Iterator[Values]]
    ) -> Iterator[Trial]:
        now = self.trial.values[dial]
        for own in simpler(dial, now):
            # While the claim fails by a hair, any value is worth a run that might show it plainly.
            if _weight(dial, own) < _weight(dial, now) or self.outcome.faintness:
                yield self.trial._replace(values={**self.trial.values, dial: own})


def _plainest(dial: Dial, values: Values) -> Iterator[Values]:
    if dial.key == "loss":
        yield ()
    else:
        yield (min(_candidates(dial, dial.low), key=lambda value: _weight(dial, (value,))),)


def _shorter(dial: Dial, values: Values) -> Iterator[Values]:
    if len(values) > 1:
        yield from ((value,) for value in values)
        for place in range(len(values)):
            yield values[:place] + values[place + 1 :]


def _rounder(dial: Dial, values: Values) -> Iterator[Values]:
    if dial.key == "loss":
        if values and values[0]:
            yield tuple(place - 1 for place in values)
        return
    for place, value in enumerate(values):
        others = [
            (*values[:place], other, *values[place + 1 :]) for other in _candidates(dial, value)
        ]
        yield from sorted(others, key=partial(_weight, dial))


def _candidates(dial: Dial, value: int) -> list[int]:
    rounded = (value // 10**n * 10**n + up * 10**n for n in range(1, 13) for up in (0, 1))
    every = {dial.low, dial.high, *round_values(dial.low, dial.high, 20), *rounded}
    return sorted(other for other in every if dial.low <= other <= dial.high)


def _decimals(value: int) -> int:
    return len(f"{value % TICKS_PER_SECOND:09}".rstrip("0"))


def _weight(dial: Dial, values: Values) -> tuple[int, int, int]:
    """How many values, how many decimals, how large.

    The plainest delay is the longest, for then τ is the same in the counterexample as it was.
    """
    if dial.key == "loss":
        return len(values), 0, sum(values)
    if dial.key == "delay":
        odd = [value for value in values if value != dial.high]
        return len(values), sum(1 + _decimals(v) for v in odd), sum(dial.high - v for v in odd)
    return len(values), sum(map(_decimals, values)), sum(values)


def _cost(trial: Trial, outcome: Outcome) -> tuple[int, ...]:
    weights = [_weight(dial, values) for dial, values in trial.values.items()]
    totals = map(sum, zip(*weights, strict=True))
    return outcome.faintness, len(trial.ships), trial.duration, *totals
