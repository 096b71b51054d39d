"""The schedules that a model must predict before it is used.

Code may be linear but for a clip, a counter or a rare branch. Ordinary schedules would not show
that, so these include the extremes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

from analysis.switched import (
    RatedCycle,
    SwitchedSystem,
    Word,
    choices_of_degree,
    peak_words,
)
from channels.ticks import to_seconds
from testbed.studies.claims.claim import LONGER
from testbed.studies.model.chances import TickSpan
from testbed.studies.model.choices import Choices

_SHORT = 25
_RANDOM_WORDS = 60
_BURST = 100
_MOST_BURSTS = 24
_CYCLES = 5
_LONG = (1_000, 20_000)
"""Within these limits, the long schedules last as long as the runs of other studies may."""


def every_choice(choices: Choices, lead: int, random: Random) -> Iterator[Word]:
    """Short words in which, past the first `lead` steps, each choice that is allowed comes up."""
    automaton = choices.automaton
    left = np.array(automaton.allowed.any(axis=0))
    stuck = 0
    while left.any() and stuck < _SHORT:
        word = list(automaton.draw(lead, random))
        node = automaton.node_after(tuple(word))
        stuck += 1
        for _ in range(_SHORT):
            allowed = automaton.allowed[node]
            if len(new := np.flatnonzero(allowed & left)):
                stuck = 0
            word.append(int(random.choice(new) if len(new) else allowed.argmax()))
            left[word[-1]] = False
            node = automaton.following[node, word[-1]]
        # What the last choices did must have time to show.
        yield automaton.nearest((*word, *(0,) * (choices.lag + 1)))


def extremes(
    system: SwitchedSystem,
    choices: Choices,
    cycles: Sequence[RatedCycle],
    histories: Sequence[Word],
    random: Random,
) -> Iterator[Word]:
    """Long bursts, the worst patterns, and errors as large and as small as they can be made.

    `histories` has the word that leads to each of the system's starts.
    """
    automaton = system.automaton
    lead = min(map(len, histories))
    heard = (0,) * (lead + choices.lag)
    calm = heard + (0,) * 5
    singles = choices_of_degree(choices.digits, 1)
    worst = automaton.choices - 1
    periods = math.ceil(choices.scenario.duration / to_seconds(choices.period))
    long = lead + max(periods, int(np.clip(LONGER[-1] * periods, *_LONG)))
    for choice in dict.fromkeys([worst, *random.sample(singles, min(len(singles), _MOST_BURSTS))]):
        is_endless = choice == worst and choices.longest_burst is None
        yield automaton.nearest((choice,) * _BURST + calm)
        yield automaton.nearest(heard + (choice,) * (long if is_endless else _BURST) + calm)
    for start, word in itertools.islice(peak_words(system, 2 * _SHORT), _MOST_BURSTS):
        yield automaton.nearest(histories[start] + word + calm)
    for cycle in cycles[:_CYCLES]:
        yield repeated(cycle.word, lead + _BURST)
    for _ in range(_RANDOM_WORDS if automaton.choices > 1 else 0):
        yield automaton.draw(lead + _SHORT, random, evenly=random.random() < 0.7)
    yield repeated(cycles[0].word, long)
    if automaton.choices > 1:
        yield automaton.draw(long, random, evenly=False)


def repeated(cycle: Word, steps: int) -> Word:
    """The cycle as often as it takes to last so many steps."""
    return cycle * -(-steps // len(cycle))


def anywhere_in(random: Random, span: TickSpan) -> int:
    """A time from a span, and often one of its ends, at which a mistaken span would show."""
    return random.choice((span.low, span.high, random.randint(*span)))
