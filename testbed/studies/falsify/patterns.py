"""The trials that a search begins with: extremes held for the whole run, and short patterns.

Random draws seldom give these, as they average out over a run and differ from link to link.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence

from channels.ticks import to_ticks
from testbed.studies.falsify.space import MOST_STEERED, Dial, Space, Trial

Shares = tuple[float, ...]
"""Values in turn, each as a share of the way from the least of a range to the most."""

_LEAST: Shares = (0,)
_MOST: Shares = (1,)
_IN_TURN: tuple[Shares, ...] = (
    (0, 1),
    (1, 0),
    (0, 0, 1),
    (0, 1, 1),
    (0, 0, 1, 1),
    (0, 0, 0, 1),
    (0, 1, 1, 1),
)
_BETWEEN: tuple[Shares, ...] = ((0.5,), (0.25,), (0.75,))
"""More delay is not always worse."""
_LOSS_CYCLES = (2, 3, 4, 5, 10)
_RELAY_LAGS = (0, 1, 2, -1)
"""In messages, for the periods that a sample spends on a link."""
_LINKS_SINGLED_OUT = 6


def regular_trials(space: Space) -> Iterator[Trial]:
    """Every kind in turn, so that even a few tries see each. The same trial may come twice."""
    maker = _TrialMaker(space)
    kinds = (_held(maker), _in_turn(maker), _losses(maker), _relayed(maker), _one_link(maker))
    for trials in itertools.zip_longest(*kinds):
        yield from filter(None, trials)


class _TrialMaker:
    """Makes trials in which all ships and links are treated alike."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.dials = space.dials(space.talkers)

    def of(self, key: str) -> list[Dial]:
        return [dial for dial in self.dials if dial.key == key]

    def trial(
        self,
        shares: Mapping[str, Shares],
        *,
        staggered: bool = False,
        special: Mapping[Dial, tuple[int, ...]] | None = None,
        cycle: int = 0,
    ) -> Trial:
        """Unless `shares` or `special` say otherwise, all is at its slowest and nothing is lost."""
        values: dict[Dial, tuple[int, ...]] = {}
        ships = tuple(range(1, len(self.space.scenario.ships) + 1))
        for dial in self.dials:
            if dial.key == "loss":
                values[dial] = ()
            elif dial.key == "phase":
                place = (dial.ship - 1) / len(ships) if staggered else 0
                values[dial] = (round(place * (dial.high + 1)),)
            elif dial.key == "clock_offset":
                # Clocks that are wrong alike would agree with each other.
                is_ahead = (dial.ship % 2 == 1) != staggered
                values[dial] = (dial.high if is_ahead else dial.low,)
            else:
                own = shares.get(dial.key, _MOST)
                values[dial] = tuple(round(dial.low + s * (dial.high - dial.low)) for s in own)
        values.update(special or {})
        return Trial(ships, self.space.duration, self.space.scenario.seed, values, cycle)


def _held(maker: _TrialMaker) -> Iterator[Trial]:
    for delay, compute in ((_MOST, _MOST), (_LEAST, _LEAST), (_MOST, _LEAST), (_LEAST, _MOST)):
        for staggered in (False, True):
            yield maker.trial({"delay": delay, "compute": compute}, staggered=staggered)
    for delay in _BETWEEN:
        yield maker.trial({"delay": delay})


def _in_turn(maker: _TrialMaker) -> Iterator[Trial]:
    for pattern in _IN_TURN:
        for key in ("delay", "compute", "jitter"):
            if maker.of(key):
                yield maker.trial({key: pattern})


def _one_link(maker: _TrialMaker) -> Iterator[Trial]:
    for dial in maker.of("delay")[:_LINKS_SINGLED_OUT]:
        yield maker.trial({"delay": _LEAST}, special={dial: (dial.high,)})


def _losses(maker: _TrialMaker) -> Iterator[Trial]:
    """As much loss as is allowed: in one burst from the start, or in a burst of every cycle."""
    space, dials = maker.space, maker.of("loss")
    if not dials:
        return
    messages = space.messages(to_ticks(space.scenario.duration))
    yield maker.trial({}, special={dial: dial.allowed(range(messages)) for dial in dials})
    windows = sorted({dial.rule.in_any for dial in dials if dial.rule})
    for cycle in (*windows, *_LOSS_CYCLES):
        bursts = {dial: _longest_burst(dial, cycle, messages) for dial in dials}
        if any(bursts.values()):
            yield maker.trial({}, special=bursts, cycle=cycle)
            yield maker.trial({}, special={dials[0]: bursts[dials[0]]}, cycle=cycle)


def _relayed(maker: _TrialMaker) -> Iterator[Trial]:
    """A chain is slowest if each link's burst begins about where that of the link before ends.

    A claim that names no chain may still be about one: that of all ships, under weakly hard loss.
    """
    space = maker.space
    has_rule = any(dial.rule for dial in maker.of("loss"))
    chain = space.chain or (space.talkers[:MOST_STEERED] if has_rule else ())
    dials = [
        dial
        for source, target in dict.fromkeys(itertools.pairwise(chain))
        for dial in maker.of("loss")
        if dial.ship == source and target in dial.targets
    ]
    if len(dials) < 2:
        return
    messages = space.messages(space.duration)
    cycle = max(dial.rule.in_any if dial.rule else _LOSS_CYCLES[-1] for dial in dials)
    bursts = [_longest_burst(dial, cycle, messages) for dial in dials]
    for lags in itertools.product(_RELAY_LAGS, repeat=len(dials) - 1):
        start = 1
        shifted = {}
        for dial, burst, lag in zip(dials, bursts, (*lags, 0), strict=True):
            shifted[dial] = tuple(sorted((start + place) % cycle for place in burst))
            start += len(burst) + lag
        yield maker.trial({}, special=shifted, cycle=cycle)


def _longest_burst(dial: Dial, cycle: int, messages: int) -> tuple[int, ...]:
    """The most losses at the start of each cycle that the dial allows."""
    for length in range(min(cycle - 1, messages), 0, -1):
        places: Sequence[int] = [place for place in range(messages) if place % cycle < length]
        if len(dial.allowed(places)) == len(places):
            return tuple(range(length))
    return ()
