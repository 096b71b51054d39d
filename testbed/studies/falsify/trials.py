"""Hypothesis strategies that draw trials.

Every choice here is among fewer than a hundred. Into wider ranges Hypothesis mixes constants from
whatever source files are loaded, and a seed would then not mean the same search everywhere.
"""

import itertools
import math
from functools import cache
from typing import Any, NamedTuple

from hypothesis import strategies as st

from channels.ticks import to_ticks
from testbed.limits import MAX_SECONDS
from testbed.scenario.drawn import as_draw
from testbed.studies.falsify.space import MOST_STEERED, Space
from testbed.studies.falsify.variables import SearchVariable, Trial, Values, VariableKind

_WIDEST = 99
_MOST_IN_TURN = 4
_ENDS_IN_TURN = 5
_MOST_BURSTS = 4
_SEEDS = _WIDEST**2

_Chosen = dict[SearchVariable, Values]


class _Alignment(NamedTuple):
    """Where to put an activation: `shift` ticks after the slowest or the quickest arrival."""

    slowest: bool
    shift: int


_JUST_MISSES = _Alignment(slowest=True, shift=-1)
_CATCHES_QUICKEST = _Alignment(slowest=False, shift=0)
# The two that reach bounds are listed twice, to be drawn twice as often.
_ALIGNMENTS = st.sampled_from(
    [
        _JUST_MISSES,
        _CATCHES_QUICKEST,
        _JUST_MISSES,
        _Alignment(slowest=True, shift=0),
        _CATCHES_QUICKEST,
        _Alignment(slowest=True, shift=1),
    ]
)


@cache
def below(limit: int) -> st.SearchStrategy[int]:
    """A whole number from 0 to `limit` - 1. A large one is drawn digit by digit, in base 99."""
    if limit <= _WIDEST:
        return st.integers(0, limit - 1)

    def joined(digits: tuple[int, int]) -> int:
        leading, last = digits
        return (leading * _WIDEST + last) % limit

    return st.tuples(below(math.ceil(limit / _WIDEST)), below(_WIDEST)).map(joined)


def round_values(low: int, high: int, most: int) -> range:
    """The multiples of the least power of ten that has at most `most` of them in the range."""
    step = 1
    while len(values := range(low + -low % step, high + 1, step)) > most:
        step *= 10
    return values


@cache
def ticks(low: int, high: int) -> st.SearchStrategy[int]:
    """A time in the range: mostly an end or a round value, since those make ties."""
    ends = [low, high]
    just_inside = [min(low + 1, high), max(high - 1, low)]
    steps = _WIDEST**2
    return st.one_of(
        st.sampled_from(ends * 3 + just_inside),
        st.sampled_from([*ends, *round_values(low, high, 20)]),
        below(steps).map(lambda step: low + (high - low) * step // steps),
    )


@cache
def _in_turn(low: int, high: int) -> st.SearchStrategy[tuple[int, ...]]:
    """A few times from the range, to be taken in turn."""
    return st.lists(ticks(low, high), min_size=1, max_size=_MOST_IN_TURN).map(tuple)


@cache
def _at_the_ends(low: int, high: int) -> st.SearchStrategy[tuple[int, ...]]:
    """Long patterns, so that each period of a run brings another combination of extremes."""
    patterns = itertools.product((low, high), repeat=_ENDS_IN_TURN)
    return st.sampled_from([(low,), (high,), *patterns])


@cache
def _lost_indices(variable: SearchVariable, messages: int) -> st.SearchStrategy[tuple[int, ...]]:
    """A few bursts of loss among so many messages, as far as the variable allows them."""

    def indices(bursts: list[tuple[int, int]]) -> tuple[int, ...]:
        every = dict.fromkeys(start + n for start, more in bursts for n in range(more + 1))
        kept = list(every if variable.rule is None else variable.rule.allowed(every))
        return tuple(sorted(kept[: variable.high]))

    burst = st.tuples(below(messages), below(min(variable.high, messages)))
    return st.lists(burst, max_size=_MOST_BURSTS).map(indices)


def _near_an_arrival(
    draw: st.DrawFn, space: Space, variable: SearchVariable, chosen: _Chosen
) -> int | None:
    """A phase that just catches another ship's message, or just misses it when it is slowest.

    Bounds are reached there. None if no ship that sends to this one has a phase yet.
    """
    alignment = draw(_ALIGNMENTS)
    receiver = variable.ship
    values_of = {(each.kind, each.ship, each.targets): values for each, values in chosen.items()}
    senders = [
        ship
        for ship in space.talkers
        if (ship, receiver) in space.links
        and ((VariableKind.PHASE, ship, ()) in values_of or space.fixed_phase(ship) is not None)
    ]
    if not senders:
        return None
    sender = senders[draw(below(len(senders)))]

    def time_of(kind: VariableKind, stated: Any, targets: tuple[int, ...] = ()) -> int:
        """The sender's time in this trial, or else the longest that the scenario allows."""
        values = values_of.get((kind, sender, targets))
        if values is None:
            return to_ticks(min(as_draw(stated).high, MAX_SECONDS))
        if kind is VariableKind.DELAY and not alignment.slowest:
            return min(values)
        return max(values)

    arrival = (
        time_of(VariableKind.PHASE, space.fixed_phase(sender))
        + time_of(VariableKind.JITTER, space.timings[sender].jitter)
        + time_of(VariableKind.COMPUTE, space.timings[sender].compute)
        + time_of(VariableKind.DELAY, space.links[sender, receiver].delay, targets=(receiver,))
    )
    # The receiver is activated at its earliest.
    arrival -= to_ticks(as_draw(space.timings[receiver].jitter).low)
    return (arrival + alignment.shift) % space.period_of(receiver)


def _draw_values(draw: st.DrawFn, space: Space, variables: list[SearchVariable]) -> _Chosen:
    """Draw the values of every variable.

    Half the trials hold every time at the ends of its range, and line up every phase: a worst
    case needs several extremes at once, which independent draws would seldom give.
    """
    extreme = draw(st.booleans())
    chosen: _Chosen = {}
    for variable in variables:
        if variable.kind is VariableKind.LOSS:
            chosen[variable] = draw(_lost_indices(variable, space.messages(space.duration)))
        elif variable.kind is VariableKind.CLOCK_OFFSET:
            ends = st.sampled_from([variable.low, variable.high])
            chosen[variable] = (draw(ends if extreme else ticks(variable.low, variable.high)),)
        elif variable.kind is not VariableKind.PHASE:
            times = _at_the_ends if extreme else _in_turn
            values = draw(times(variable.low, variable.high))
            # A time repeated is the same trial as that time alone.
            chosen[variable] = values[:1] if len(set(values)) == 1 else values
    # The phases come last, since they are lined up with the times above.
    phases = [variable for variable in variables if variable.kind is VariableKind.PHASE]
    for variable in draw(st.permutations(phases)):
        phase = None
        if extreme or draw(st.booleans()):
            phase = _near_an_arrival(draw, space, variable, chosen)
        if phase is None:
            phase = draw(ticks(variable.low, variable.high))
        chosen[variable] = (phase,)
    return {variable: chosen[variable] for variable in variables}


def trials(space: Space) -> st.SearchStrategy[Trial]:
    """Any trial of the space. Of a large fleet, each steers only a few ships."""
    variables_of = cache(space.variables)

    @st.composite
    def trial(draw: st.DrawFn) -> Trial:
        ships = space.all_ships
        steered = space.talkers
        if len(steered) > MOST_STEERED and space.chain:
            steered = tuple(ship for ship in steered if ship in space.chain)
        elif len(steered) > MOST_STEERED:
            rest = list(steered)
            steered = tuple(sorted(rest.pop(draw(below(len(rest)))) for _ in range(MOST_STEERED)))
            # Under async the timing of a link owes nothing to the other ships.
            if space.timing_only and space.scenario.protocol == "async":
                ships = steered
        seed = space.scenario.seed
        if space.needs_seed:
            seed ^= draw(below(_SEEDS))
        return Trial(ships, space.duration, seed, _draw_values(draw, space, variables_of(steered)))

    return trial()
