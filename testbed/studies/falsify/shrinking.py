"""Makes a counterexample plain: few ships, an early failure, few values and round numbers.

Hypothesis's own shrinker looks at its draws, not at the scenario, and has no budget, which a run
with CCAS is too slow to go without.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

from channels.ticks import TICKS_PER_SECOND, to_ticks
from testbed.errors import InputError
from testbed.studies.claims.claim import ClaimResult
from testbed.studies.falsify.goals import Goal
from testbed.studies.falsify.space import Dial, Trial
from testbed.studies.falsify.trials import round_values

Values = tuple[int, ...]
_SHORTEST_TRIED = 6


def shrink(
    goal: Goal,
    trial: Trial,
    found: ClaimResult,
    budget: int,
    progress: Callable[[float], object] = lambda _: None,
) -> tuple[Trial, ClaimResult]:
    """Take any step that is simpler and still breaks the claim, for at most `budget` runs."""
    shrinker = _Shrinker(goal, trial, found, budget, progress)
    before = None
    while before != shrinker.trial:
        before = shrinker.trial
        shrinker.sweep()
    # A step may have been cut short without a run, or may fail only while the run is short.
    for step in reversed(shrinker.steps):
        step, final = goal.settled(step, goal.attempt(step))
        if final.broken:
            return step, final
    return trial, found


class _Shrinker:
    """Holds the simplest counterexample so far, and tries steps from it."""

    def __init__(
        self,
        goal: Goal,
        trial: Trial,
        found: ClaimResult,
        budget: int,
        progress: Callable[[float], object],
    ) -> None:
        self.goal = goal
        self.space = goal.space
        self.budget = budget
        self.progress = progress
        self.trial = self._cut(trial, found)
        self.found = found
        self.steps = [self.trial]
        """Each counterexample so far, the simplest last."""
        self.tried: set[str] = set()
        # An encounter happens when it does, and the long run has no moment.
        self.can_fail_earlier = self.space.timing_only or not (
            self.space.scenario.sails or goal.claim.is_about_the_end
        )

    def sweep(self) -> None:
        """The steps that gain most come first, in case the budget runs out."""
        if self.space.timing_only:
            for steps in (self._fewer_ships, self._fewer_periods):
                self._take(steps)
        if self.can_fail_earlier:
            self._take(self._earlier)
        self._take(self._all_alike)
        self._take(self._losses_once)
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
            found = self.goal.attempt(trial)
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

    def _cost(self, trial: Trial, found: ClaimResult) -> tuple[int, ...]:
        weights = [_weight(dial, values) for dial, values in trial.values.items()]
        totals = map(sum, zip(*weights, strict=True))
        lateness = to_ticks(found.end) // self.space.period if self.can_fail_earlier else 0
        repeats = int(trial.cycle > 0)
        return _faintness(found), len(trial.ships), trial.duration, lateness, *totals, repeats

    def _cut(self, trial: Trial, found: ClaimResult) -> Trial:
        """Nothing after the offending event can have caused it. An encounter is kept whole."""
        if not self.space.timing_only:
            return trial
        period = self.space.period
        duration = min(trial.duration, (to_ticks(found.end) // period + 1) * period)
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
        involved = sorted({ships[number - 1] for number in self.found.ships if number})
        others = [[ship for ship in ships if ship != out] for out in reversed(ships)]
        numbered = list(ships[: max(self.space.chain, default=0)])
        for kept in (involved, numbered, *others):
            if 2 <= len(kept) < len(ships) and kept[: len(numbered)] == numbered:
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
        """The same events on a clock that starts later: at a whole period, or at an activation."""
        space = self.space
        periods = {space.period_of(ship) for ship in self.trial.ships}
        phases = {0, *(own[0] for dial, own in self.trial.values.items() if dial.key == "phase")}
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
        values = self.trial.values
        phases = {dial.ship: own[0] for dial, own in values.items() if dial.key == "phase"}
        moved: dict[Dial, Values] = {}
        for dial, own in values.items():
            period = self.space.period_of(dial.ship)
            if dial.ship in phases:
                activations = -((phases[dial.ship] - start) // period)
            else:
                activations = start // period
            if dial.key == "phase":
                moved[dial] = ((own[0] - start) % period,)
            elif dial.key == "loss" and self.trial.cycle:
                cycle = self.trial.cycle
                moved[dial] = tuple(sorted((place - activations) % cycle for place in own))
            elif dial.key == "loss":
                moved[dial] = tuple(place - activations for place in own if place >= activations)
            else:
                turn = activations % len(own)
                moved[dial] = own[turn:] + own[:turn]
        return self.trial._replace(values=moved)

    def _all_alike(self) -> Iterator[Trial]:
        """One setting for all dials of a kind: the plainest, or one that some of them have."""
        values = self.trial.values
        for key in dict.fromkeys(dial.key for dial in values):
            dials = [dial for dial in values if dial.key == key]
            changes = [{dial: next(_plainest(dial, values[dial])) for dial in dials}]
            if key != "loss" and len({(dial.low, dial.high) for dial in dials}) == 1:
                known = sorted({values[dial] for dial in dials}, key=partial(_weight, dials[0]))
                changes += [dict.fromkeys(dials, own) for own in known[:_SHORTEST_TRIED]]
            for change in changes:
                trial = self.trial._replace(values={**values, **change})
                if self._cost(trial, self.found) < self._cost(self.trial, self.found):
                    yield trial

    def _losses_once(self) -> Iterator[Trial]:
        yield self.trial._replace(cycle=0)

    def _turned(
        self, dial: Dial, simpler: Callable[[Dial, Values], Iterator[Values]]
    ) -> Iterator[Trial]:
        now = self.trial.values[dial]
        for own in simpler(dial, now):
            # While the claim fails by a hair, any value is worth a run that might show it plainly.
            if _weight(dial, own) < _weight(dial, now) or _faintness(self.found):
                yield self.trial._replace(values={**self.trial.values, dial: own})


def _plainest(dial: Dial, values: Values) -> Iterator[Values]:
    if dial.key == "loss":
        yield ()
    else:
        yield (min(_candidates(dial, dial.low), key=lambda value: _weight(dial, (value,))),)


def _shorter(dial: Dial, values: Values) -> Iterator[Values]:
    if len(values) > 1:
        yield from ((value,) for value in values[:_SHORTEST_TRIED])
        yield values[: len(values) // 2]
        yield values[len(values) // 2 :]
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
    return len(values), sum(map(_decimals, values)), sum(map(abs, values))


def _faintness(found: ClaimResult) -> int:
    """0 if a figure shows the breach, 1 if it is too small for that, 2 if there is just a tie."""
    if not found.resolution or found.margin <= -found.resolution:
        return 0
    return 1 if found.margin < 0 else 2
