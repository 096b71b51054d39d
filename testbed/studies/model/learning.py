"""Learns a scenario's model from ever more runs, until it passes its checks."""

from collections.abc import Iterable
from functools import partial
from random import Random

from analysis.switched import (
    NoPlainRank,
    RatedCycle,
    Realisation,
    SwitchedSystem,
    Word,
    choices_of_degree,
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

_EFFORTS = ((12, 4, 3), (30, 6, 6), (MOST_ORDER + 6, 8, 10))
"""For each try: the number of prefixes, that of suffixes, and how long both may be."""
_QUICK_CHECKS = 3
_QUICK_LENGTH = 15
_CYCLE_LENGTH = 32
_NOT_LINEAR = (
    f"the code is not linear, or its state has over {MOST_ORDER} numbers: {{}}; "
    "take out any clip, counter or falling step, or ask about its linearisation"
)
_TIMES_MATTER = (
    "the errors depend on the exact delays or computation times, as when an agent reads ages or "
    "acts on a plant at its finish; make those times constant, or act at the next tick"
)


class _Mispredicted(Exception):
    """A model has failed a check. More runs may give a better one."""


def learn(scenario: Scenario, start: Start, budget: int) -> "LearnedModel":
    """The checked model of a scenario. Raises NoModel if there can be none within the budget."""
    choices = Choices(with_ships_drawn(scenario))
    probe = ModelProbe(choices, start, budget)
    # Most agents act otherwise until they have heard their neighbours. That may make the order too
    # large, so a second model leaves the start out: by a warm-up, if losses can prolong it.
    settled = choices.lead + min(len(choices.ships), 4)
    burst = choices.longest_burst
    second = (choices.lead, settled) if burst is None else (settled + burst, 0)
    reasons = []
    for lead, warm_up in ((choices.lead, 0), second):
        last_order = None
        for effort in _EFFORTS:
            try:
                model = LearnedModel(probe, lead, warm_up, effort)
                order = model.realisation.order
                if order == last_order or order > MOST_ORDER or (warm_up and not order):
                    break
                last_order = order
                model.complete()
                return model
            except NoPlainRank:
                continue
            except _Mispredicted as failure:
                reasons.append(str(failure))
    raise NoModel(_NOT_LINEAR.format(reasons[0] if reasons else "no model fits its runs"))


class LearnedModel:
    """A switched linear system, with the runs that tie it to a scenario. `learn` makes it.

    It predicts from the end of the first `lead` periods on, whatever their choices. Before those
    come `warm_up` periods in which every message arrives at its soonest.
    """

    system: SwitchedSystem
    cycles: list[RatedCycle]
    """The worst that were found."""

    def __init__(
        self, probe: ModelProbe, lead: int, warm_up: int, effort: tuple[int, int, int]
    ) -> None:
        self.probe = probe
        self.choices = probe.choices
        self.lead = lead
        self.warm_up = (0,) * warm_up
        self.checked = 0
        self.error = 0.0
        """How many schedules it has predicted, and the largest error in doing so."""
        self.longest_cycle = _CYCLE_LENGTH + 2 * (self.choices.longest_burst or 0)
        self._random = Random(0)
        self.realisation = Realisation(self.measure, *self._prefixes_and_suffixes(*effort))

    def _prefixes_and_suffixes(
        self, prefixes: int, suffixes: int, length: int
    ) -> tuple[list[Word], list[Word]]:
        automaton = self.choices.automaton
        if automaton.choices == 1:
            length = prefixes + self.choices.lead
            return [(0,) * (self.lead + more) for more in range(length)], [(0,) * length]
        length += self.choices.lead - 1
        random = self._random
        steady = [(0,) * self.lead, automaton.nearest((automaton.choices - 1,) * self.lead)]
        before = dict.fromkeys(steady)
        for _ in range(20 * prefixes):
            if len(before) < prefixes:
                before[automaton.draw(self.lead + random.randint(0, length), random)] = None
        # A suffix must follow any prefix, so it need not be allowed. Losing everything shows what
        # the ships hold, which a delivery would overwrite.
        after = [(automaton.choices - 1,) * length, (0,) * length]
        while len(after) < suffixes:
            after.append(tuple(random.choices(range(automaton.choices), k=length)))
        return list(before), after

    def measure(self, word: Word, pick: Pick | None = None) -> Array:
        """The errors of a run under a word, after any warm-up."""
        return self.probe.measure(self.warm_up + word, pick)[len(self.warm_up) :]

    def complete(self) -> None:
        """Learn as few of the choices as it takes to predict them all, and then check the model."""
        automaton, digits = self.choices.automaton, self.choices.digits
        for degree in range(len(digits) + 1):
            learned = choices_of_degree(digits, degree)
            new = len(learned) - len(choices_of_degree(digits, degree - 1))
            self.probe.require_affordable(new * self.realisation.steps_a_choice)
            self.system = self.realisation.system(automaton, digits, degree)
            self.checked, self.error = 0, 0.0
            self._check(self._word_of(learned) for _ in range(_QUICK_CHECKS))
            try:
                for _ in range(2):
                    self._check(every_choice(automaton, self.lead, self._random))
                break
            except _Mispredicted:
                if len(learned) == automaton.choices:
                    raise
        self.cycles = worst_cycles(self.system, self.longest_cycle)
        histories = [
            each for each in self.realisation.prefixes for _ in range(self.realisation.copies)
        ]
        self._check(extremes(self.system, self.choices, self.cycles, histories, self._random))

    def _word_of(self, choices: list[int]) -> Word:
        """A word that has only these choices, after any lead."""
        automaton = self.choices.automaton
        wanted = self._random.choices(choices, k=_QUICK_LENGTH)
        return automaton.nearest((*automaton.draw(self.lead, self._random), *wanted))

    def _check(self, words: Iterable[Word]) -> None:
        """Run each word, with times from anywhere in its choices. Raise unless it is predicted."""
        for word in words:
            word = self.predictable(word)
            measured = self.measure(word, partial(anywhere_in, self._random))
            if (period := self.first_surprise(word, measured)) is None:
                continue
            if self.first_surprise(word, self.measure(word)) is None:
                raise NoModel(_TIMES_MATTER)
            raise _Mispredicted(
                f"a model of order {self.system.order} fails on another schedule, "
                f"in period {period + 1:,}"
            )

    def _states(self, word: Word) -> Array:
        start = self.realisation.state_after(word[: self.lead])
        return predict(self.system, start, word[self.lead :])

    def predictable(self, word: Word) -> Word:
        """The word, cut off before its errors would grow too large for a run."""
        return word[: self.lead + len(self._states(word))]

    def first_surprise(self, word: Word, measured: Array) -> int | None:
        """The first period in which errors measured under the word are not the predicted ones."""
        after = self.realisation.as_outputs(measured)[self.lead :]
        found = mismatch(self.system, self._states(word), word[self.lead :], after, self.probe.size)
        if found.step is not None:
            return self.lead + found.step
        self.checked += 1
        self.error = max(self.error, found.error)
        return None
