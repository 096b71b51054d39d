"""The two answers of a learned model. Each rate is for a period of the slowest timer."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analysis.measures import Outcome, factor, rounded_up
from analysis.switched import (
    AT_ONE,
    Growth,
    RatedCycle,
    Word,
    growth_from,
    mean_square_growth,
    upper_bound,
    worst_cycles,
)
from channels.ticks import to_seconds, to_ticks
from testbed.scenario.model import Scenario
from testbed.studies.model import NoModel
from testbed.studies.model.checks import repeated
from testbed.studies.model.findings import MeanSquare, Model, WorstCase
from testbed.studies.model.learning import LearnedModel
from testbed.studies.model.schedules import choice_in_words, cycle_in_words, replaying

_CYCLES_TRIED = 12
_WORTH_A_SEARCH = 1.01
_WIDE_BEAM = 4096
"""A bound that lies so far above the worst cycle may mean that a wider search finds a worse."""
_REPLAY_PERIODS = (200, 5_000)
_REPLAY_GROWTH = 1e6
"""A replay lasts until the error has changed by this factor, within those limits."""


class Witness(NamedTuple):
    """A schedule under which a run shows a cycle's growth."""

    growth: Growth
    cycle: Word
    word: Word
    """The whole schedule: any choices that excite the growing mode, and then the cycle in turn."""


def _per_iteration(model: LearnedModel, rate: float) -> float:
    choices = model.choices
    return float(rate ** (to_ticks(choices.scenario.longest_period) / choices.period))


def mean_square(model: LearnedModel) -> MeanSquare:
    """Whether the mean square of the error goes to zero, and at which rate."""
    growth = mean_square_growth(model.system)
    if growth is None:
        return MeanSquare(reason="the eigensolver gave no answer; take fewer links with bursts")
    rate = _per_iteration(model, growth.rate)
    return MeanSquare(growth.outcome.value, rate, low=rate, high=rate)


def worst_case(model: LearnedModel, tight: bool = True) -> WorstCase:
    """Whether the error goes to zero under every schedule, with the worst that was found.

    Unless `tight`, `high` is only as low as the verdict needs.
    """
    found = witness(model, model.cycles)
    bound = None
    # After a warm-up, the model knows nothing of schedules that keep a ship from ever hearing.
    if not model.warm_up and (tight or found.growth.outcome is Outcome.CONVERGING):
        bound = upper_bound(model.system, model.cycles[0].rate, enough=0 if tight else 1 - AT_ONE)
        is_open = found.growth.rate < 1 <= bound
        if is_open or (tight and bound > _WORTH_A_SEARCH * found.growth.rate):
            wider = worst_cycles(model.system, model.longest_cycle, beam=_WIDE_BEAM)
            if wider[0].rate > model.cycles[0].rate * (1 + AT_ONE):
                found = witness(model, wider)
    growth, cycle, word = found
    replay = _confirmed(model, word)
    low = _per_iteration(model, growth.rate)
    high = None if bound is None else max(low, _per_iteration(model, bound))
    outcome, reason = growth.outcome, None
    if outcome is Outcome.CONVERGING and (high is None or high >= 1 - AT_ONE):
        outcome = Outcome.UNDECIDED
        reason = f"no schedule was found that passes {factor(low)}, but "
        if high is None:
            reason += "a link may never deliver; bound its losses by a window"
        else:
            reason += f"only {rounded_up(high)} is proved; take a setting further from the edge"
    is_plain = not model.warm_up and word == repeated(cycle, len(word))[: len(word)]
    return WorstCase(
        outcome.value,
        rate=low,
        low=low,
        high=high,
        reason=reason,
        schedule=cycle_in_words(model.choices, cycle) + ("" if is_plain else "; after a lead-in"),
        repeats_every=to_seconds(len(cycle) * model.choices.period),
        scenario=replay,
    )


def _confirmed(model: LearnedModel, word: Word) -> Scenario:
    """The scenario that replays a word, once a plain run of it has gone as the model predicts."""
    whole = model.warm_up + word
    replay = replaying(model.choices, model.probe.values_used(whole), len(whole))
    measured = model.probe.replay(replay, len(whole))[len(model.warm_up) :]
    if model.first_surprise(word, measured) is not None:
        raise NoModel(
            "a plain run of the worst schedule is unlike the model; look for a rare branch"
        )
    return replay


def witness(model: LearnedModel, cycles: Sequence[RatedCycle]) -> Witness:
    """Of these cycles, the one whose growth a run shows most, with a schedule for that run."""
    found: list[tuple[Growth, Word, Word]] = []

    def badness(each: tuple[Growth, Word, Word]) -> tuple[float, bool]:
        return round(each[0].rate, 7), each[0].outcome is Outcome.DIVERGING

    for rate, cycle in cycles[:_CYCLES_TRIED]:
        if found and rate < max(found, key=badness)[0].rate * (1 - AT_ONE):
            break
        for before in _lead_ins(model, cycle):
            growth = growth_from(model.system, model.realisation.state_after(before), cycle)
            found.append((growth, cycle, before))
            if growth.rate >= rate * (1 - 10 * AT_ONE):
                break
    growth, cycle, before = max(found, key=badness)
    needed = math.log(_REPLAY_GROWTH) / max(abs(math.log(max(growth.rate, 1e-9))), 1e-9)
    periods = int(np.clip(needed if growth.rate != 1 else 0, *_REPLAY_PERIODS))
    word = model.predictable(before + repeated(cycle, max(periods, 10 * len(cycle))))
    return Witness(growth, cycle, word)


def _lead_ins(model: LearnedModel, cycle: Word) -> Iterator[Word]:
    """Words that the cycle may follow. The first is itself, which makes the plainest schedule."""
    automaton = model.system.automaton
    yield repeated(cycle, model.lead)
    for prefix in model.realisation.prefixes:
        word = prefix + repeated(cycle, model.longest_cycle + automaton.nodes)
        if automaton.nearest(word) == word:
            yield prefix


def public(model: LearnedModel) -> Model:
    """What users get to see of a model."""
    system = model.system
    matrices = {
        choice_in_words(model.choices, choice): system.matrices[choice]
        for choice in np.flatnonzero(system.automaton.allowed.any(axis=0)).tolist()
    }
    period = to_seconds(model.choices.period)
    return Model(system.order, matrices, period, schedules=model.checked, error=model.error)
