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
    excitation,
    growth_of,
    mean_square_growth,
    upper_bound,
    with_climbed_cycles,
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
"""A bound that lies so far above the worst cycle may mean that a wider search finds a worse."""
_WIDE_BEAM = 4096
_CLIMBS = 3
_PLAINER = 1e-3
"""A cycle gets no lead-in if by itself it excites this share of what the best lead-in does."""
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
    if growth.outcome is not Outcome.CONVERGING and not model.system.automaton.allowed.all():
        # The model also knows forbidden schedules, and a mode might need one of those to show.
        reached = witness(model, model.cycles).growth
        if reached.outcome is Outcome.CONVERGING:
            return MeanSquare(
                reason="a mode does not decay, but no allowed schedule was found to show it"
            )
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
    most = math.inf if bound is None else bound
    # A worse cycle may change the outcome, or else the rate that is printed.
    is_open = found.growth.outcome is not Outcome.DIVERGING and most >= 1
    if is_open or (tight and most > _WORTH_A_SEARCH * found.growth.rate):
        known = model.cycles
        if bound is not None:
            known = worst_cycles(model.system, model.longest_cycle, beam=_WIDE_BEAM)
        wider = with_climbed_cycles(model.system, known, model.longest_cycle, _CLIMBS)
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
            reason += (
                f"only {rounded_up(high)} is proved; "
                "try a setting further from the edge, or fewer links left to chance"
            )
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
    worst = None
    for rate, cycle in cycles[:_CYCLES_TRIED]:
        if worst and rate < worst.growth.rate * (1 - AT_ONE):
            break
        growth = growth_of(model.system, cycle)
        # Of cycles with the rate 1, one may grow as a power.
        if not worst or (growth.outcome is Outcome.DIVERGING is not worst.growth.outcome):
            worst = _shown_in_a_run(model, cycle, growth) or worst
    # If no output ever shows a mode, the error is 0 after a few periods.
    plain = cycles[0].word
    return worst or Witness(Growth.at(0.0), plain, repeated(plain, _REPLAY_PERIODS[0]))


def _shown_in_a_run(model: LearnedModel, cycle: Word, growth: Growth) -> Witness | None:
    """A schedule in which the cycle's fastest mode is excited, and has the time to show."""
    sizes = {
        before: excitation(model.system, model.realisation.state_after(before), cycle)
        for before in _lead_ins(model, cycle)
    }
    if not any(sizes.values()):
        return None
    before = next(word for word, size in sizes.items() if size >= _PLAINER * max(sizes.values()))
    needed = 0.0
    if growth.rate != 1:
        change = _REPLAY_GROWTH / min(sizes[before], 1) if growth.rate > 1 else _REPLAY_GROWTH
        needed = math.log(change) / abs(math.log(growth.rate))
    periods = max(int(np.clip(needed, *_REPLAY_PERIODS)), 10 * len(cycle))
    return Witness(growth, cycle, model.predictable(before + repeated(cycle, periods)))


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
