"""Makes a counterexample plain: few ships, an early failure, few values and round numbers.

Hypothesis's own shrinker looks at its draws, not at the scenario, and has no budget, which a run
with CCAS is too slow to go without.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple

from channels.ticks import TICKS_PER_SECOND, to_ticks
from testbed.display import Progress
from testbed.errors import InputError
from testbed.studies.claims.claim import ClaimResult
from testbed.studies.falsify.goals import Attempt, Goal
from testbed.studies.falsify.trials import round_values
from testbed.studies.falsify.variables import SearchVariable, Trial, Values, VariableKind

_SHORTEST_TRIED = 6
"""Of a long list of possible steps, so many of the most promising are tried one by one."""


class _Visibility(IntEnum):
    """How well a counterexample shows its breach. The least is the best."""

    PLAIN = 0
    TOO_SMALL_FOR_A_FIGURE = 1
    ONLY_A_TIE = 2


class _Weight(NamedTuple):
    """How hard a variable's values are to read. An earlier field counts before a later one."""

    length: int
    decimals: int
    size: int


class _Cost(NamedTuple):
    """How hard a counterexample is to read. An earlier field counts before a later one."""

    visibility: _Visibility
    ships: int
    duration: int
    periods_until_broken: int
    weight: _Weight
    losses_repeat: bool


def shrink(
    goal: Goal, trial: Trial, found: ClaimResult, budget: int, progress: Progress = lambda _: None
) -> Attempt:
    """Take any step that is simpler and still breaks the claim, for at most `budget` runs."""
    shrinker = _Shrinker(goal, trial, found, budget, progress)
    before = None
    while before != shrinker.trial:
        before = shrinker.trial
        shrinker.try_every_step()
    # A step may have been cut short without a run, or may fail only while the run is short.
    for step in reversed(shrinker.steps):
        settled = goal.settle(step)
        if settled.found.broken:
            return settled
    return Attempt(trial, found)


@dataclass
class _Shrinker:
    """Holds the simplest counterexample so far, and tries steps from it."""

    goal: Goal
    trial: Trial
    found: ClaimResult
    budget: int
    progress: Progress

    def __post_init__(self) -> None:
        self.space = self.goal.space
        self.trial = self._cut(self.trial, self.found)
        self.steps = [self.trial]
        """Each counterexample so far, the simplest last."""
        self.tried: set[str] = set()
        # An encounter happens when it does, and the long run has no moment.
        self.can_fail_earlier = self.space.timing_only or not (
            self.space.scenario.sails or self.goal.claim.is_about_the_end
        )

    def try_every_step(self) -> None:
        """Try each kind of step. Those that gain most come first, in case the budget runs out."""
        if self.space.timing_only:
            for steps in (self._fewer_ships, self._fewer_periods):
                self._take(steps)
        if self.can_fail_earlier:
            self._take(self._earlier)
        self._take(self._all_alike)
        self._take(self._losses_once)
        for simpler in (_plainest, _shorter, _rounder):
            for variable in self.trial.values:
                self._take(partial(self._one_variable, variable, simpler))

    def _take(self, steps: Callable[[], Iterator[Trial]]) -> None:
        """Take steps of this kind for as long as one of them is accepted."""
        while any(self._accept(trial) for trial in steps()):
            pass

    def _accept(self, trial: Trial) -> bool:
        """Keep the trial if it still breaks the claim and is simpler, and say whether it is."""
        if trial == self.trial or repr(trial) in self.tried or len(self.tried) >= self.budget:
            return False
        self.tried.add(repr(trial))
        self.progress(len(self.tried) / self.budget)
        try:
            _, found = self.goal.attempt(trial)
        except InputError:
            # A user's claim may count on ships or periods that this trial has lost.
            return False
        if not found.broken:
            return False
        trial = self._cut(trial, found)
        if self._cost(trial, found) >= self._cost(self.trial, self.found):
            return False
        self.trial = trial
        self.found = found
        self.steps.append(trial)
        return True

    def _cost(self, trial: Trial, found: ClaimResult) -> _Cost:
        weights = [_weight(variable, values) for variable, values in trial.values.items()]
        periods = to_ticks(found.end) // self.space.period if self.can_fail_earlier else 0
        return _Cost(
            visibility=_visibility(found),
            ships=len(trial.ships),
            duration=trial.duration,
            periods_until_broken=periods,
            weight=_Weight(
                length=sum(weight.length for weight in weights),
                decimals=sum(weight.decimals for weight in weights),
                size=sum(weight.size for weight in weights),
            ),
            losses_repeat=trial.cycle > 0,
        )

    def _cut(self, trial: Trial, found: ClaimResult) -> Trial:
        """End the trial with the period in which the claim breaks. An encounter is kept whole."""
        if not self.space.timing_only:
            return trial
        period = self.space.period
        duration = min(trial.duration, (to_ticks(found.end) // period + 1) * period)
        messages = self.space.messages(duration)
        kept = {}
        for variable, values in trial.values.items():
            if variable.kind is VariableKind.LOSS:
                kept[variable] = tuple(index for index in values if index < messages)
            else:
                kept[variable] = values[:messages]
        return trial._replace(duration=duration, values=kept)

    def _fewer_ships(self) -> Iterator[Trial]:
        """Only the ships that the breach concerns, only those of the chain, or one ship less."""
        ships = self.trial.ships
        involved = sorted({ships[number - 1] for number in self.found.ships if number})
        others = [[ship for ship in ships if ship != out] for out in reversed(ships)]
        # The ships of a chain keep their numbers only if all before them stay too.
        numbered = list(ships[: max(self.space.chain, default=0)])
        for kept in (involved, numbered, *others):
            if 2 <= len(kept) < len(ships) and kept[: len(numbered)] == numbered:
                values = {
                    variable: own
                    for variable, own in self.trial.values.items()
                    if variable.ship in kept
                    and not (variable.targets and set(kept).isdisjoint(variable.targets))
                }
                yield self.trial._replace(ships=tuple(kept), values=values)

    def _fewer_periods(self) -> Iterator[Trial]:
        """The shortest durations, then a half, three quarters and so on, then one period less."""
        period = self.space.period
        shorter = range(period, self.trial.duration, period)
        halving = (shorter[-1 - (len(shorter) >> n)] for n in range(1, len(shorter).bit_length()))
        for duration in (*shorter[:_SHORTEST_TRIED], *halving, *shorter[-1:]):
            yield self.trial._replace(duration=duration)

    def _earlier(self) -> Iterator[Trial]:
        """The same events on a clock that starts later: at a whole period, or at an activation."""
        space = self.space
        periods = {space.period_of(ship) for ship in self.trial.ships}
        phases = {0, *self.trial.phases.values()}
        # Fixed phases stay in step only over a common multiple of the periods.
        starts: set[int] = set()
        for step in {*periods, math.lcm(*periods)}:
            wholes = range(0, to_ticks(self.found.start) + 1, step)
            halving = (wholes[len(wholes) >> n] for n in range(1, len(wholes).bit_length() + 1))
            for whole in (*wholes[-_SHORTEST_TRIED:], *halving):
                starts.update(whole + phase for phase in phases)
        for start in sorted(starts - {0}, reverse=True):
            yield self._started_at(start)

    def _started_at(self, start: int) -> Trial:
        """The trial without its first `start` ticks."""
        phases = self.trial.phases
        cycle = self.trial.cycle
        moved: dict[SearchVariable, Values] = {}
        for variable, values in self.trial.values.items():
            period = self.space.period_of(variable.ship)
            if variable.ship in phases:
                skipped = len(range(phases[variable.ship], start, period))
            else:
                skipped = start // period
            if variable.kind is VariableKind.PHASE:
                moved[variable] = ((phases[variable.ship] - start) % period,)
            elif variable.kind is VariableKind.LOSS and cycle:
                moved[variable] = tuple(sorted((index - skipped) % cycle for index in values))
            elif variable.kind is VariableKind.LOSS:
                moved[variable] = tuple(index - skipped for index in values if index >= skipped)
            else:
                turn = skipped % len(values)
                moved[variable] = values[turn:] + values[:turn]
        return self.trial._replace(values=moved)

    def _all_alike(self) -> Iterator[Trial]:
        """One setting for all variables of a kind: the plainest, or one that some of them have."""
        values = self.trial.values
        for kind in dict.fromkeys(variable.kind for variable in values):
            variables = [variable for variable in values if variable.kind is kind]
            changes = [
                {variable: next(_plainest(variable, values[variable])) for variable in variables}
            ]
            ranges = {(variable.low, variable.high) for variable in variables}
            if kind is not VariableKind.LOSS and len(ranges) == 1:
                known = sorted(
                    {values[variable] for variable in variables}, key=partial(_weight, variables[0])
                )
                changes += [dict.fromkeys(variables, own) for own in known[:_SHORTEST_TRIED]]
            for change in changes:
                trial = self.trial._replace(values={**values, **change})
                if self._cost(trial, self.found) < self._cost(self.trial, self.found):
                    yield trial

    def _losses_once(self) -> Iterator[Trial]:
        yield self.trial._replace(cycle=0)

    def _one_variable(
        self,
        variable: SearchVariable,
        simpler: Callable[[SearchVariable, Values], Iterator[Values]],
    ) -> Iterator[Trial]:
        """The trial with each of the `simpler` values for this variable."""
        now = self.trial.values[variable]
        for own in simpler(variable, now):
            # While the claim fails by a hair, any value is worth a run that might show it plainly.
            is_faint = _visibility(self.found) is not _Visibility.PLAIN
            if is_faint or _weight(variable, own) < _weight(variable, now):
                yield self.trial._replace(values={**self.trial.values, variable: own})


def _plainest(variable: SearchVariable, values: Values) -> Iterator[Values]:
    """No loss, or the one time in the range that is easiest to read."""
    if variable.kind is VariableKind.LOSS:
        yield ()
    else:
        singles = [(value,) for value in _candidates(variable, variable.low)]
        yield min(singles, key=partial(_weight, variable))


def _shorter(variable: SearchVariable, values: Values) -> Iterator[Values]:
    """Fewer values: a single one, either half, or all but one."""
    if len(values) > 1:
        yield from ((value,) for value in values[:_SHORTEST_TRIED])
        yield values[: len(values) // 2]
        yield values[len(values) // 2 :]
        for index in range(len(values)):
            yield values[:index] + values[index + 1 :]


def _rounder(variable: SearchVariable, values: Values) -> Iterator[Values]:
    """One time made rounder, or every loss one message earlier."""
    if variable.kind is VariableKind.LOSS:
        if values and values[0]:
            yield tuple(index - 1 for index in values)
        return
    for index, value in enumerate(values):
        others = [
            (*values[:index], other, *values[index + 1 :]) for other in _candidates(variable, value)
        ]
        yield from sorted(others, key=partial(_weight, variable))


def _candidates(variable: SearchVariable, value: int) -> list[int]:
    """The ends and round values of the range, and `value` rounded down and up to powers of ten."""
    every = {variable.low, variable.high, *round_values(variable.low, variable.high, 20)}
    for power in range(1, 13):
        unit = 10**power
        rounded_down = value // unit * unit
        every.update((rounded_down, rounded_down + unit))
    return sorted(other for other in every if variable.low <= other <= variable.high)


def _decimals(value: int) -> int:
    """How many decimals it takes to write these ticks in seconds."""
    return len(f"{value % TICKS_PER_SECOND:09}".rstrip("0"))


def _weight(variable: SearchVariable, values: Values) -> _Weight:
    """Weigh a variable's values.

    The plainest delay is the longest, for then τ is the same in the counterexample as it was.
    """
    if variable.kind is VariableKind.LOSS:
        return _Weight(len(values), decimals=0, size=sum(values))
    if variable.kind is VariableKind.DELAY:
        shorter = [value for value in values if value != variable.high]
        return _Weight(
            len(values),
            decimals=sum(1 + _decimals(value) for value in shorter),
            size=sum(variable.high - value for value in shorter),
        )
    return _Weight(len(values), decimals=sum(map(_decimals, values)), size=sum(map(abs, values)))


def _visibility(found: ClaimResult) -> _Visibility:
    if not found.resolution or found.margin <= -found.resolution:
        return _Visibility.PLAIN
    if found.margin < 0:
        return _Visibility.TOO_SMALL_FOR_A_FIGURE
    return _Visibility.ONLY_A_TIE
