"""The trials that a search begins with: extremes held for the whole run, and short patterns.

Random draws seldom give these, as they average out over a run and differ from link to link.
"""

import itertools
from collections.abc import Iterator, Mapping

from channels.ticks import to_ticks
from testbed.studies.falsify.space import MOST_STEERED, Space
from testbed.studies.falsify.variables import SearchVariable, Trial, VariableKind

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
"""Delays inside the range are tried too, since more delay is not always worse."""
_LONGEST_PATTERN = 10
_LOSS_CYCLES = (2, 3, 4, 5, 10)
_RELAY_LAGS = (0, 1, 2, -1)
"""In messages, for the periods that a sample spends on a link."""
_LINKS_SINGLED_OUT = 6


def regular_trials(space: Space, every_pattern: bool = False) -> Iterator[Trial]:
    """The regular trials, every kind in turn so that even a few tries see each. Some come twice.

    With `every_pattern`, one kind is all the short patterns, since any may make an iteration grow.
    """
    maker = _TrialMaker(space)
    in_turn = _short_patterns(maker) if every_pattern else _in_turn(maker)
    kinds = (_held(maker), in_turn, _losses(maker), _relayed(maker), _one_link(maker))
    for trials in itertools.zip_longest(*kinds):
        yield from filter(None, trials)


class _TrialMaker:
    """Makes trials in which all ships and links are treated alike."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.variables = space.variables(space.talkers)

    def of(self, kind: VariableKind) -> list[SearchVariable]:
        return [variable for variable in self.variables if variable.kind is kind]

    def trial(
        self,
        shares: Mapping[VariableKind, Shares],
        *,
        staggered: bool = False,
        special: Mapping[SearchVariable, tuple[int, ...]] | None = None,
        cycle: int = 0,
    ) -> Trial:
        """Unless `shares` or `special` say otherwise, all is at its slowest and nothing is lost."""
        values: dict[SearchVariable, tuple[int, ...]] = {}
        ships = self.space.all_ships
        for variable in self.variables:
            if variable.kind is VariableKind.LOSS:
                values[variable] = ()
            elif variable.kind is VariableKind.PHASE:
                share = (variable.ship - 1) / len(ships) if staggered else 0
                values[variable] = (round(share * (variable.high + 1)),)
            elif variable.kind is VariableKind.CLOCK_OFFSET:
                # Clocks that are wrong alike would agree with each other.
                is_ahead = (variable.ship % 2 == 1) != staggered
                values[variable] = (variable.high if is_ahead else variable.low,)
            else:
                width = variable.high - variable.low
                in_turn = shares.get(variable.kind, _MOST)
                values[variable] = tuple(round(variable.low + share * width) for share in in_turn)
        values.update(special or {})
        return Trial(ships, self.space.duration, self.space.scenario.seed, values, cycle)

    def switching(self, pattern: Shares) -> Iterator[Trial]:
        """For each kind of time that is drawn anew, a trial in which it follows this pattern."""
        for kind in (VariableKind.DELAY, VariableKind.COMPUTE, VariableKind.JITTER):
            if self.of(kind):
                yield self.trial({kind: pattern})


def _held(maker: _TrialMaker) -> Iterator[Trial]:
    """Delay and computation each held at one value for the whole run."""
    for delay, compute in ((_MOST, _MOST), (_LEAST, _LEAST), (_MOST, _LEAST), (_LEAST, _MOST)):
        for staggered in (False, True):
            yield maker.trial(
                {VariableKind.DELAY: delay, VariableKind.COMPUTE: compute}, staggered=staggered
            )
    for delay in _BETWEEN:
        yield maker.trial({VariableKind.DELAY: delay})


def _in_turn(maker: _TrialMaker) -> Iterator[Trial]:
    """One kind of time switches between the ends of its range."""
    for pattern in _IN_TURN:
        yield from maker.switching(pattern)


def _short_patterns(maker: _TrialMaker) -> Iterator[Trial]:
    """Each pattern of loss, and of a time's two ends, on all links alike; the shortest first."""
    messages = maker.space.messages(maker.space.duration)
    for length in range(2, _LONGEST_PATTERN + 1):
        for pattern in itertools.product((1, 0), repeat=length):
            # Of those that are the same but for where they begin, one is enough.
            if any(pattern[n:] + pattern[:n] >= pattern for n in range(1, length)):
                continue
            yield from maker.switching(pattern)
            lost = [nth for nth in range(messages) if pattern[nth % length]]
            if able := [each for each in maker.of(VariableKind.LOSS) if each.allows(lost)]:
                in_cycle = tuple(nth for nth in range(length) if pattern[nth])
                yield maker.trial({}, special=dict.fromkeys(able, in_cycle), cycle=length)


def _one_link(maker: _TrialMaker) -> Iterator[Trial]:
    """One link is at its slowest, and all others at their quickest."""
    for variable in maker.of(VariableKind.DELAY)[:_LINKS_SINGLED_OUT]:
        yield maker.trial({VariableKind.DELAY: _LEAST}, special={variable: (variable.high,)})


def _losses(maker: _TrialMaker) -> Iterator[Trial]:
    """As much loss as is allowed: in one burst from the start, or in a burst of every cycle."""
    space = maker.space
    variables = maker.of(VariableKind.LOSS)
    if not variables:
        return
    messages = space.messages(to_ticks(space.scenario.duration))
    yield maker.trial(
        {}, special={variable: variable.allowed(range(messages)) for variable in variables}
    )
    windows = sorted({variable.rule.in_any for variable in variables if variable.rule})
    for cycle in (*windows, *_LOSS_CYCLES):
        bursts = {variable: _longest_burst(variable, cycle, messages) for variable in variables}
        if any(bursts.values()):
            yield maker.trial({}, special=bursts, cycle=cycle)
            yield maker.trial({}, special={variables[0]: bursts[variables[0]]}, cycle=cycle)


def _relayed(maker: _TrialMaker) -> Iterator[Trial]:
    """Bursts of loss along a chain, each beginning about where that of the link before ends.

    That is when a chain is slowest. A claim that names no chain may still be about one: that of
    all ships, under weakly hard loss.
    """
    space = maker.space
    has_rule = any(variable.rule for variable in maker.of(VariableKind.LOSS))
    chain = space.chain or (space.talkers[:MOST_STEERED] if has_rule else ())
    variables = [
        variable
        for source, target in dict.fromkeys(itertools.pairwise(chain))
        for variable in maker.of(VariableKind.LOSS)
        if variable.ship == source and target in variable.targets
    ]
    if len(variables) < 2:
        return
    messages = space.messages(space.duration)
    cycle = max(
        variable.rule.in_any if variable.rule else _LOSS_CYCLES[-1] for variable in variables
    )
    bursts = [_longest_burst(variable, cycle, messages) for variable in variables]
    for lags in itertools.product(_RELAY_LAGS, repeat=len(variables) - 1):
        start = 1
        shifted = {}
        for variable, burst, lag in zip(variables, bursts, (*lags, 0), strict=True):
            shifted[variable] = tuple(sorted((start + index) % cycle for index in burst))
            start += len(burst) + lag
        yield maker.trial({}, special=shifted, cycle=cycle)


def _longest_burst(variable: SearchVariable, cycle: int, messages: int) -> tuple[int, ...]:
    """The most losses at the start of each cycle that the variable allows."""
    for length in range(min(cycle - 1, messages), 0, -1):
        if variable.allows([index for index in range(messages) if index % cycle < length]):
            return tuple(range(length))
    return ()
