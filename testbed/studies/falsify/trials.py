"""Hypothesis strategies that turn the dials.

Every choice here is among fewer than a hundred. Into wider ranges Hypothesis mixes constants from
whatever source files are loaded, and a seed would then not mean the same search everywhere.
"""

import itertools
from functools import cache
from typing import Any

from hypothesis import strategies as st

from channels.ticks import to_ticks
from testbed.limits import MAX_SECONDS
from testbed.scenario.drawn import as_draw
from testbed.studies.falsify.space import MOST_STEERED, Dial, Space, Trial

_WIDEST = 99
_MOST_IN_TURN = 4
_ENDS_IN_TURN = 5
_MOST_BURSTS = 4
_SEEDS = _WIDEST**2
_NEAR = st.sampled_from([(max, -1), (min, 0), (max, -1), (max, 0), (min, 0), (max, 1)])

_Values = dict[Dial, tuple[int, ...]]


@cache
def below(limit: int) -> st.SearchStrategy[int]:
    if limit <= _WIDEST:
        return st.integers(0, limit - 1)
    digits = st.tuples(below(-(-limit // _WIDEST)), below(_WIDEST))
    return digits.map(lambda pair: (pair[0] * _WIDEST + pair[1]) % limit)


def round_values(low: int, high: int, most: int) -> range:
    """The multiples of the least power of ten that has at most `most` of them in the range."""
    step = 1
    while len(values := range(low + -low % step, high + 1, step)) > most:
        step *= 10
    return values


@cache
def ticks(low: int, high: int) -> st.SearchStrategy[int]:
    """Mostly the ends and round values, which make ties; else a tick inside, or anywhere."""
    few = [low, high, min(low + 1, high), max(high - 1, low)]
    rounded = [*few[:2], *round_values(low, high, 20)]
    steps = _WIDEST**2
    anywhere = below(steps).map(lambda step: low + (high - low) * step // steps)
    return st.one_of(st.sampled_from(few[:2] * 2 + few), st.sampled_from(rounded), anywhere)


@cache
def _in_turn(low: int, high: int) -> st.SearchStrategy[tuple[int, ...]]:
    return st.lists(ticks(low, high), min_size=1, max_size=_MOST_IN_TURN).map(tuple)


@cache
def _at_the_ends(low: int, high: int) -> st.SearchStrategy[tuple[int, ...]]:
    """Long patterns, so that each period of a run brings another combination of extremes."""
    patterns = itertools.product((low, high), repeat=_ENDS_IN_TURN)
    return st.sampled_from([(low,), (high,), *patterns])


@cache
def _lost_places(dial: Dial, messages: int) -> st.SearchStrategy[tuple[int, ...]]:
    def places(bursts: list[tuple[int, int]]) -> tuple[int, ...]:
        every = dict.fromkeys(start + n for start, more in bursts for n in range(more + 1))
        kept = list(every if dial.rule is None else dial.rule.allowed(every))
        return tuple(sorted(kept[: dial.high]))

    burst = st.tuples(below(messages), below(min(dial.high, messages)))
    return st.lists(burst, max_size=_MOST_BURSTS).map(places)


def _near_an_arrival(draw: st.DrawFn, space: Space, dial: Dial, values: _Values) -> int | None:
    """A phase that just catches another ship's message, or just misses it when it is slowest.

    Bounds are reached there.
    """
    pick_delay, shift = draw(_NEAR)
    turned = {
        each[:3]: (pick_delay if each.key == "delay" else max)(own, default=0)
        for each, own in values.items()
    }
    senders = [
        ship
        for ship in space.talkers
        if (ship, dial.ship) in space.links
        and (("phase", ship, ()) in turned or space.fixed_phase(ship) is not None)
    ]
    if not senders:
        return None
    sender = senders[draw(below(len(senders)))]
    stated: dict[tuple[str, int, tuple[int, ...]], Any] = {
        ("phase", sender, ()): space.fixed_phase(sender),
        ("compute", sender, ()): space.timings[sender].compute,
        ("jitter", sender, ()): space.timings[sender].jitter,
        ("delay", sender, (dial.ship,)): space.links[sender, dial.ship].delay,
    }
    arrival = sum(
        [turned[key] if key in turned else _longest(setting) for key, setting in stated.items()]
    )
    # The receiver is activated at its earliest.
    arrival -= to_ticks(as_draw(space.timings[dial.ship].jitter).low)
    return (arrival + shift) % (dial.high + 1)


def _longest(setting: Any) -> int:
    return to_ticks(min(as_draw(setting).high, MAX_SECONDS))


def _turned(draw: st.DrawFn, space: Space, dials: list[Dial]) -> _Values:
    """Half the trials hold every time at the ends of its range, and line up every phase.

    A worst case needs several extremes at once, which independent draws would seldom give.
    """
    extreme, values = draw(st.booleans()), _Values()
    for dial in dials:
        if dial.key == "loss":
            values[dial] = draw(_lost_places(dial, space.messages(space.duration)))
        elif dial.key == "clock_offset":
            ends = st.sampled_from([dial.low, dial.high])
            values[dial] = (draw(ends if extreme else ticks(dial.low, dial.high)),)
        elif dial.key != "phase":
            values[dial] = draw((_at_the_ends if extreme else _in_turn)(dial.low, dial.high))
    for dial in draw(st.permutations([dial for dial in dials if dial.key == "phase"])):
        lined_up = extreme or draw(st.booleans())
        phase = _near_an_arrival(draw, space, dial, values) if lined_up else None
        values[dial] = (draw(ticks(dial.low, dial.high)) if phase is None else phase,)
    # A time repeated is the same trial as that time alone.
    return {dial: values[dial][: 1 if len(set(values[dial])) == 1 else None] for dial in dials}


def trials(space: Space) -> st.SearchStrategy[Trial]:
    dials_of = cache(space.dials)
    everyone = tuple(range(1, len(space.scenario.ships) + 1))

    @st.composite
    def trial(draw: st.DrawFn) -> Trial:
        ships, steered = everyone, space.talkers
        if len(steered) > MOST_STEERED and space.chain:
            steered = tuple(ship for ship in steered if ship in space.chain)
        elif len(steered) > MOST_STEERED:
            rest = list(steered)
            steered = tuple(sorted(rest.pop(draw(below(len(rest)))) for _ in range(MOST_STEERED)))
            # Under async the timing of a link owes nothing to the other ships.
            if space.timing_only and space.scenario.protocol == "async":
                ships = steered
        seed = space.scenario.seed ^ (draw(below(_SEEDS)) if space.needs_seed else 0)
        return Trial(ships, space.duration, seed, _turned(draw, space, dials_of(steered)))

    return trial()
