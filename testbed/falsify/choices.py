"""Hypothesis strategies that turn the dials.

Every choice here is among fewer than a hundred. Into wider ranges Hypothesis mixes constants from
whatever source files are loaded, and a seed would then not mean the same search everywhere.
"""

from functools import cache
from typing import Any

from hypothesis import strategies as st

from channels.ticks import to_ticks
from testbed.falsify.space import MOST_STEERED, Dial, Space, Trial
from testbed.scenario.drawn import as_draw

_WIDEST = 99
_MOST_IN_TURN = 4
_MOST_BURSTS = 4
_SEEDS = _WIDEST**2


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
def _lost_places(dial: Dial, messages: int) -> st.SearchStrategy[tuple[int, ...]]:
    def places(bursts: list[tuple[int, int]]) -> tuple[int, ...]:
        every = dict.fromkeys(start + n for start, more in bursts for n in range(more + 1))
        kept = [place for place in every if not (dial.isolated and place - 1 in every)]
        return tuple(sorted(kept[: dial.high]))

    burst = st.tuples(below(messages), below(min(dial.high, messages)))
    return st.lists(burst, max_size=_MOST_BURSTS).map(places)


def _near_an_arrival(
    draw: st.DrawFn, space: Space, dial: Dial, values: dict[Dial, tuple[int, ...]]
) -> int | None:
    """A phase within a tick of another ship's slowest message: bounds are reached there."""
    phases = {each.ship: value[0] for each, value in values.items() if each.key == "phase"}
    if not phases or not draw(st.booleans()):
        return None
    sender = list(phases)[draw(below(len(phases)))]
    turned = {each[:3]: max(value, default=0) for each, value in values.items()}
    fixed: tuple[Any, Any] = space.timings[sender].compute, space.links[sender, dial.ship].delay
    keys = ("compute", sender, ()), ("delay", sender, (dial.ship,))
    arrival = phases[sender] + sum(
        turned[key] if key in turned else to_ticks(as_draw(setting).high)
        for key, setting in zip(keys, fixed, strict=True)
    )
    return (arrival + draw(below(3)) - 1) % (dial.high + 1)


def trials(space: Space) -> st.SearchStrategy[Trial]:
    dials_of = cache(space.dials)
    everyone = tuple(range(1, len(space.scenario.ships) + 1))
    messages = space.messages(space.duration)

    @st.composite
    def trial(draw: st.DrawFn) -> Trial:
        ships, steered = everyone, space.talkers
        if len(steered) > MOST_STEERED:
            rest = list(steered)
            steered = tuple(sorted(rest.pop(draw(below(len(rest)))) for _ in range(MOST_STEERED)))
            # Under async the timing of a link owes nothing to the other ships.
            if space.timing_only and space.scenario.protocol == "async":
                ships = steered
        values: dict[Dial, tuple[int, ...]] = {}
        for dial in sorted(dials_of(steered), key=lambda dial: dial.key == "phase"):
            if dial.key == "loss":
                values[dial] = draw(_lost_places(dial, messages))
            elif dial.key == "phase":
                phase = _near_an_arrival(draw, space, dial, values)
                values[dial] = (draw(ticks(dial.low, dial.high)) if phase is None else phase,)
            else:
                values[dial] = draw(_in_turn(dial.low, dial.high))
        seed = space.scenario.seed ^ (draw(below(_SEEDS)) if space.needs_seed else 0)
        return Trial(ships, space.duration, seed, values)

    return trial()
