"""What chance can decide in one period of a scenario, as a list of choices.

With fixed timers, a delay matters only by the activation that first sees the message, and a
computation time also by the ticks that find the ship busy. So the choices are few.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analysis.switched import FORBIDDEN, Automaton, choices_of_degree
from channels.draws import Cycle, Uniform
from channels.ticks import to_seconds, to_ticks
from testbed.core.streams import Streams
from testbed.core.timers import activation_times
from testbed.scenario.drawn import LossWindow, as_draw
from testbed.scenario.link_settings import links_between
from testbed.scenario.model import Scenario
from testbed.studies.model import MOST_ORDER, NoModel
from testbed.studies.model.chances import DrawnTime, TickSpan, joint_chance
from testbed.studies.model.coverage import require_covered
from testbed.studies.model.losses import loss_chain

MOST_CHOICES = 4096
_MOST_STEPS = 2**20
"""The most nodes times choices of the automaton."""
_MOST_TICKS = 60
"""The most ticks of one timer in the model's period."""
_FEWER = "make some links ideal, narrow the delays, or take fewer ships"


class Key(NamedTuple):
    """A key of the scenario that is drawn: a ship's "compute", or a link's "delay" or "loss"."""

    name: str
    ship: int
    targets: tuple[int, ...] = ()
    """The receivers. A loss has several if they share it."""


Values = dict[tuple[Key, int], int]
"""For each drawn key and each tick of its ship in the period: a time in ticks, or 1 for a loss."""
Pick = Callable[[TickSpan], int]


class _Option(NamedTuple):
    """One way for a factor to turn out."""

    lost: Mapping[Key, bool]
    compute: TickSpan
    arrivals: Mapping[int, TickSpan]
    """For each target that gets the message, when it does; counted from the activation."""
    chance: float
    """That of these times, given the losses."""


@dataclass(frozen=True)
class _Factor:
    """Draws for one tick of one ship that depend on each other, and on no other draw."""

    ship: int
    tick: int
    sets_compute: bool
    delays: Mapping[int, DrawnTime]
    options: Sequence[_Option]
    """The first loses nothing, and is the quickest."""


class Choices:
    """The choices of a scenario, by number. Raises NoModel if they are not few."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.ships = [number for number, ship in enumerate(scenario.ships, 1) if not ship.silent]
        if len(self.ships) > MOST_ORDER:
            raise NoModel(f"a model holds at most {MOST_ORDER} ships; take fewer")
        self.links = links_between(scenario, self.ships)
        require_covered(scenario, self.links)
        self.periods = {ship: to_ticks(scenario.period_of(ship)) for ship in self.ships}
        streams = Streams(scenario.seed)
        timers = {ship: iter(activation_times(scenario, ship, streams)) for ship in self.ships}
        self.starts = {ship: next(timer, None) for ship, timer in timers.items()}
        """Each timer's first tick; None for a ship that only messages activate."""
        self.period = self._common_period()
        """In ticks. It is the time after which all timers and lists of values start over."""
        self.chains: dict[Key, Automaton] = {}
        """That of each drawn loss."""
        self.drawn: set[Key] = set()
        self._factors: list[_Factor] = []
        for ship in self.ships:
            self._note_keys(ship)
            for tick in range(self.period // self.periods[ship]):
                self._factors += self._factors_of(ship, tick)
                _require_few(self.count)
        self._varied = [factor for factor in self._factors if len(factor.options) > 1]

    def _common_period(self) -> int:
        settings: list[tuple[int, Any]] = [
            (ship, self.scenario.timing_of(ship).compute) for ship in self.ships
        ]
        for (source, _), link in self.links.items():
            settings += [(source, link.delay), (source, link.loss)]
        period = math.lcm(
            *(
                self.periods[ship] * (len(setting) if isinstance(setting, tuple) else 1)
                for ship, setting in settings
            )
        )
        if period > _MOST_TICKS * min(self.periods.values()):
            raise NoModel(
                f"the timers and lists of values start over only every {to_seconds(period):.4g} s, "
                "which is too long for a model; give the periods a small common multiple, no drift"
            )
        return period

    def _note_keys(self, ship: int) -> None:
        """Note which of a ship's keys are drawn."""
        times = {Key("compute", ship): self.scenario.timing_of(ship).compute}
        links = {target: link for (source, target), link in self.links.items() if source == ship}
        sharing = tuple(target for target, link in links.items() if link.loss_scope == "sender")
        for target, link in links.items():
            times[Key("delay", ship, (target,))] = link.delay
            if chain := loss_chain(link.loss):
                self.chains[Key("loss", ship, sharing if target in sharing else (target,))] = chain
        self.drawn |= {
            key for key, time in times.items() if _is_drawn(self._time_at(time, ship, 0))
        }
        self.drawn |= self.chains.keys()

    def _time_at(self, setting: Any, ship: int, tick: int) -> DrawnTime:
        """A key's time as that tick of the ship meets it. A list has one value then."""
        draw = as_draw(setting)
        if not isinstance(draw, Cycle):
            return draw
        updates = tick - (self.starts[ship] or 0) // self.periods[ship]
        value = draw.values[updates % len(draw.values)]
        return Uniform(value, value)

    def _factors_of(self, ship: int, tick: int) -> Iterator[_Factor]:
        compute = self._time_at(self.scenario.timing_of(ship).compute, ship, tick)
        delays = {
            target: self._time_at(link.delay, ship, tick)
            for (source, target), link in self.links.items()
            if source == ship
        }
        own = TickSpan.of(compute)
        arrivals = {
            target: self._arrivals(ship, tick, target, own, TickSpan.of(delay))
            for target, delay in delays.items()
        }
        period = self.periods[ship]
        _require_few((own.high - own.low) // period)
        computes = own.cut_after(range(max(period, own.low // period * period), own.high, period))
        losses = [key for key in self.chains if key.ship == ship]
        if _is_drawn(compute) and any(len(spans) > 1 for spans in arrivals.values()):
            groups = [tuple(delays)]
        else:
            shared = [key.targets for key in losses]
            alone = [(target,) for target in delays if not any(target in each for each in shared)]
            groups = [(), *shared, *alone]
        for index, targets in enumerate(groups):
            options = _options(
                [key for key in losses if key.targets[0] in targets],
                compute,
                [own] if index else computes,
                {target: (delays[target], arrivals[target]) for target in targets},
            )
            listed = list(itertools.islice(options, MOST_CHOICES + 1))
            yield _Factor(ship, tick, not index, {each: delays[each] for each in targets}, listed)

    def _arrivals(
        self, ship: int, tick: int, target: int, compute: TickSpan, delay: TickSpan
    ) -> list[TickSpan]:
        """The spans in which a message can arrive, one for each activation that first sees it."""
        span = TickSpan(compute.low + delay.low, compute.high + delay.high)
        start, other = self.starts[ship], self.starts[target]
        if start is None or other is None:
            return [span]
        period = self.periods[target]
        _require_few((span.high - span.low) // period)
        activated = start % self.periods[ship] + tick * self.periods[ship]
        # At one instant ships are activated by their numbers, so a lower one's tick has passed.
        earliest = max(span.low, int(target < ship))
        first = earliest + (other - activated - earliest) % period
        return span.cut_after(range(first, span.high, period))

    @property
    def count(self) -> int:
        return math.prod(len(factor.options) for factor in self._factors)

    @property
    def digits(self) -> list[int]:
        """A choice's number has a digit for each factor that can vary. These are their ranges."""
        return [len(factor.options) for factor in self._varied] or [1]

    @cached_property
    def varied(self) -> set[Key]:
        """The drawn keys whose values differ from one choice to another."""
        singles = (self.values(choice, roundest) for choice in choices_of_degree(self.digits, 1))
        first = self.values(0, roundest)
        return {at[0] for values in singles for at, value in values.items() if value != first[at]}

    @property
    def lead(self) -> int:
        """The periods after which every timer has begun."""
        return 1 + max(start or 0 for start in self.starts.values()) // self.period

    @property
    def lag(self) -> int:
        """The most periods from an activation until its message is seen."""
        longest = to_ticks(self.scenario.longest_compute + self.scenario.longest_delay)
        return 1 + longest // self.period

    @cached_property
    def longest_burst(self) -> int | None:
        """The most messages that a link can lose in a row by chance; None if there is no most."""
        losses = [self.links[key.ship, key.targets[0]].loss for key in self.chains]
        bursts = [each.rule.in_a_row if isinstance(each, LossWindow) else None for each in losses]
        return None if None in bursts else max(filter(None, bursts), default=0)

    @cached_property
    def automaton(self) -> Automaton:
        """Which choices may follow which, and how likely they are."""
        digits = np.indices(self.digits).reshape(-1, self.count)
        varied = list(zip(self._varied, digits, strict=False))
        chances = np.ones(self.count)
        for factor, own in varied:
            chances *= np.array([option.chance for option in factor.options])[own]
        automaton = Automaton.independent(chances)
        for key, chain in self.chains.items():
            if automaton.nodes * chain.nodes * self.count > _MOST_STEPS:
                raise NoModel(f"the losses have too many states together for a model; {_FEWER}")
            nodes = np.repeat(np.arange(chain.nodes)[:, None], self.count, axis=1)
            probabilities = np.ones(nodes.shape)
            for factor, own in varied:
                if key in factor.options[0].lost:
                    lost = np.array([int(option.lost[key]) for option in factor.options])[own]
                    probabilities *= chain.probabilities[nodes, lost]
                    nodes = np.where(nodes == FORBIDDEN, FORBIDDEN, chain.following[nodes, lost])
            automaton = automaton.joined(Automaton(nodes, probabilities))
        return automaton

    def values(self, choice: int, pick: Pick) -> Values:
        """Values for all that is drawn, which make this choice. `pick` takes one from a span."""
        digits = map(int, np.unravel_index(choice, self.digits))
        found: Values = {}
        for factor in self._factors:
            option = factor.options[next(digits) if len(factor.options) > 1 else 0]
            found |= {(key, factor.tick): int(lost) for key, lost in option.lost.items()}
            if factor.sets_compute:
                compute = found[Key("compute", factor.ship), factor.tick] = pick(option.compute)
            for target, delay in factor.delays.items():
                span = TickSpan.of(delay)
                if arrival := option.arrivals.get(target):
                    span = span.within(arrival.low - compute, arrival.high - compute)
                found[Key("delay", factor.ship, (target,)), factor.tick] = pick(span)
        return {(key, tick): value for (key, tick), value in found.items() if key in self.drawn}


def _require_few(choices: int) -> None:
    if choices > MOST_CHOICES:
        raise NoModel(f"a period has over {MOST_CHOICES:,} choices, too many for a model; {_FEWER}")


def _is_drawn(time: DrawnTime) -> bool:
    low, high = TickSpan.of(time)
    return low < high


def _options(
    losses: Sequence[Key],
    compute: DrawnTime,
    computes: Sequence[TickSpan],
    links: Mapping[int, tuple[DrawnTime, list[TickSpan]]],
) -> Iterator[_Option]:
    """All that can become of one computation and its messages, over links with delays and spans."""
    for pattern in itertools.product((False, True), repeat=len(losses)):
        lost = dict(zip(losses, pattern, strict=True))
        heard = [
            each for each in links if not any(lost[key] for key in lost if each in key.targets)
        ]
        ways: list[tuple[TickSpan, dict[int, TickSpan]]] = [(span, {}) for span in computes]
        for target in heard:
            delay = TickSpan.of(links[target][0])
            narrowed = (
                (span.within(each.low - delay.high, each.high - delay.low), chosen | {target: each})
                for span, chosen in ways
                for each in links[target][1]
            )
            possible = (way for way in narrowed if way[0].low <= way[0].high)
            ways = list(itertools.islice(possible, MOST_CHOICES + 1))
        _require_few(len(ways))
        for span, arrivals in ways:
            varied = [(links[each][0], arrivals[each]) for each in heard if len(links[each][1]) > 1]
            yield _Option(lost, span, arrivals, joint_chance(compute, span, varied))


def roundest(span: TickSpan) -> int:
    """The value in a span with the fewest digits. The high end is avoided, as it makes a tie."""
    high = max(span.low, span.high - 1)
    step = 10 ** len(str(high))
    while high // step * step < span.low:
        step //= 10
    return high // step * step
