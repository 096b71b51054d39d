"""Learns a scenario's model from ever more runs, until it passes its checks."""

from collections.abc import Iterable, Sequence
from functools import partial
from random import Random
from typing import NamedTuple

from analysis.switched import (
    NoPlainRank,
    RatedCycle,
    Realisation,
    SwitchedSystem,
    Word,
    mismatch,
    predict,
    worst_cycles,
)
from ships.arrays import Array
from testbed.scenario.loading import with_ships_drawn
from testbed.scenario.model import Scenario
from testbed.studies.model import MOST_ORDER, NoModel
from testbed.studies.model.checks import anywhere_in, every_choice, extremes
from testbed.studies.model.choices import Choices, Pick
from testbed.studies.model.probe import ModelProbe, Start


class _Effort(NamedTuple):
    """How many words a Hankel matrix is made of, and how long they may be."""

    prefixes: int
    suffixes: int
    length: int
    bursts: int = 0
    """So many further prefixes end in ever longer bursts, which empty a buffer."""


_SMALL, _MEDIUM, _LARGE = _Effort(12, 4, 3), _Effort(30, 6, 6), _Effort(MOST_ORDER + 6, 8, 10)
_DEEP = _Effort(12, 3, 24, bursts=24)
_FEW_CHOICES = 16
"""So few are all learned, and none interpolated."""
_CYCLE_LENGTH = 32
_LONGEST_BURSTS = 100
"""Cycles are sought up to the first length, and longer by two bursts, up to the second."""
_NOT_LINEAR = (
    "the code is not linear, or has too many modes to tell apart: {}; "
    "take out any clip, counter or falling step, or take fewer ships or components"
)
_TIMES_MATTER = (
    "the errors depend on the exact delays or computation times, as when an agent reads ages or "
    "acts on a plant at its finish; make those times constant, or act at the next tick"
)


class _Mispredicted(Exception):
    """A model has failed on a word, first in this period."""

    def __init__(self, word: Word, measured: Array, period: int) -> None:
        self.word = word
        self.beginning = word[: period + 1]
        self.measured = measured[: period + 1]


def learn(scenario: Scenario, start: Start, budget: int) -> "LearnedModel":
    """The checked model of a scenario. Raises NoModel if there can be none within the budget."""
    choices = Choices(with_ships_drawn(scenario))
    probe = ModelProbe(choices, start, budget)
    # Most agents act otherwise until they have heard their neighbours. That may make the order too
    # large, so a second model leaves the start out: by a warm-up, if losses can prolong it.
    settled = choices.lead + choices.lag + min(len(choices.ships), 4)
    burst = choices.longest_burst
    second = (choices.lead + choices.lag, settled) if burst is None else (settled + burst, 0)
    starts = ((choices.lead, 0), second)
    tries = [(each, effort) for each in starts for effort in (_SMALL, _MEDIUM)]
    failed = set()
    reasons = []
    counterexamples: list[Word] = []
    for (lead, warm_up), effort in tries:
        try:
            model = LearnedModel(probe, lead, warm_up, effort)
            order = model.realisation.order
            # A warm-up may bring the error to 0, and leave nothing to learn from.
            if (lead, warm_up, order) in failed or order > MOST_ORDER or (warm_up and not order):
                continue
            failed.add((lead, warm_up, order))
            model.complete(counterexamples)
            return model
        except NoPlainRank as failure:
            further = _LARGE if failure.is_full else None
        except _Mispredicted as failure:
            further = _LARGE if 3 * order > effort.prefixes else _DEEP
            reasons.append(f"a model of order {order} fails in period {len(failure.beginning):,}")
        if further and effort is _MEDIUM:
            tries.append(((lead, warm_up), further))
    reason = _NOT_LINEAR.format(reasons[0] if reasons else "no model fits its runs")
    if not choices.drawn:
        reason += ". There is only one schedule, so the typical run answers for every sense"
    raise NoModel(reason)


class LearnedModel:
    """A switched linear system, with the runs that tie it to a scenario. `learn` makes it.

    It predicts from the end of the first `lead` periods on, whatever their choices. Before those
    come `warm_up` periods in which every message arrives at its soonest.
    """

    system: SwitchedSystem
    cycles: list[RatedCycle]
    """The worst that were found."""

    def __init__(self, probe: ModelProbe, lead: int, warm_up: int, effort: _Effort) -> None:
        self.probe = probe
        self.choices = probe.choices
        self.lead = lead
        self.warm_up = (0,) * warm_up
        self.checked = 0
        self.error = 0.0
        """How many schedules it has predicted, and the largest error in doing so."""
        self.longest_cycle = _CYCLE_LENGTH + min(
            2 * (self.choices.longest_burst or 0), _LONGEST_BURSTS
        )
        self._random = Random(0)
        self.realisation = Realisation(self.measure, *self._prefixes_and_suffixes(*effort))

    def _prefixes_and_suffixes(
        self, prefixes: int, suffixes: int, length: int, bursts: int
    ) -> tuple[list[Word], list[Word]]:
        automaton = self.choices.automaton
        if automaton.choices == 1:
            length = prefixes + self.choices.lag
            return [(0,) * (self.lead + more) for more in range(length)], [(0,) * length]
        length += self.choices.lag
        random = self._random
        ends = (0, automaton.choices - 1)
        before = dict.fromkeys(automaton.nearest((choice,) * self.lead) for choice in ends)
        for _ in range(20 * prefixes):
            if len(before) < prefixes:
                before[automaton.draw(self.lead + random.randint(0, length), random)] = None
        heard = (0,) * (self.lead + self.choices.lag)
        for burst in range(1, bursts + 1):
            before[automaton.nearest(heard + (automaton.choices - 1,) * burst)] = None
        # A suffix must follow any prefix, so it need not be allowed. Losing everything shows what
        # the ships hold, which a delivery would overwrite.
        after = [(automaton.choices - 1,) * length, (0,) * length]
        while len(after) < suffixes:
            after.append(tuple(random.choices(range(automaton.choices), k=length)))
        return list(before), after

    def measure(self, word: Word, pick: Pick | None = None) -> Array:
        """The errors of a run under a word, after any warm-up."""
        return self.probe.measure(self.warm_up + word, pick)[len(self.warm_up) :]

    def complete(self, counterexamples: list[Word]) -> None:
        """Learn as few of the choices as it takes to predict them all, and then check the model.

        It must also predict the words on which earlier models failed, to which it adds its own.
        """
        automaton, digits = self.choices.automaton, self.choices.digits
        degree = 0
        while True:
            self.probe.require_affordable(self.realisation.steps_to_learn(digits, degree))
            self.system = self.realisation.system(automaton, digits, degree)
            try:
                return self._check_thoroughly(counterexamples)
            except _Mispredicted as failure:
                counterexamples.append(failure.word)
                # If learning that word's own choices does not help, then no others would.
                self.system = self.realisation.system(automaton, digits, degree, failure.beginning)
                is_predicted = self.first_surprise(failure.beginning, failure.measured) is None
                if degree == len(digits) or not is_predicted:
                    raise
            degree = len(digits) if automaton.choices <= _FEW_CHOICES else degree + 1

    def _check_thoroughly(self, counterexamples: Sequence[Word]) -> None:
        self.checked, self.error = 0, 0.0
        # A model with a longer lead needs them longer.
        padding = (0,) * self.lead
        self._check(self.choices.automaton.nearest(word + padding) for word in counterexamples)
        for _ in range(2):
            self._check(every_choice(self.choices, self.lead, self._random))
        self.cycles = worst_cycles(self.system, self.longest_cycle)
        realisation = self.realisation
        histories = [each for each in realisation.prefixes for _ in range(realisation.copies)]
        self._check(extremes(self.system, self.choices, self.cycles, histories, self._random))

    def _check(self, words: Iterable[Word]) -> None:
        """Run each word, with times from anywhere in its choices. Raise unless it is predicted."""
        for word in words:
            word = self.predictable(word)
            measured = self.measure(word, partial(anywhere_in, self._random))
            if self.first_surprise(word, measured) is None:
                continue
            measured = self.measure(word)
            if (period := self.first_surprise(word, measured)) is None:
                raise NoModel(_TIMES_MATTER)
            raise _Mispredicted(word, measured, period)

    def _states(self, word: Word) -> Array:
        start = self.realisation.state_after(word[: self.lead])
        return predict(self.system, start, word[self.lead :])

    def predictable(self, word: Word) -> Word:
        """The word, cut off before its errors would grow too large for a run."""
        return word[: self.lead + len(self._states(word))]

    def first_surprise(self, word: Word, measured: Array) -> int | None:
        """The first period in which errors measured under the word are not the predicted ones."""
        states = self._states(word)
        steps = slice(self.lead, self.lead + len(states))
        after = self.realisation.as_outputs(measured)[steps]
        found = mismatch(self.system, states, word[steps], after, self.probe.size)
        if found.step is not None:
            return self.lead + found.step
        self.checked += 1
        self.error = max(self.error, found.error)
        return None
