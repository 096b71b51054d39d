"""What a scenario leaves to chance, as the variables of a search."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any

from analysis.bounds import Chain, talkers
from channels.draws import Distribution
from channels.ticks import to_seconds, to_ticks
from channels.weakly_hard import LossRule
from testbed.core.protocols import SERVER
from testbed.errors import InputError
from testbed.limits import MAX_SECONDS
from testbed.runs.run import setup_of
from testbed.scenario.drawn import (
    Burst,
    DistributedTime,
    LossWindow,
    OffsetRange,
    UniformTime,
    as_draw,
    time_range,
)
from testbed.scenario.link_settings import SettingsByLink, links_between
from testbed.scenario.model import Scenario, Timing
from testbed.studies.falsify.variables import SearchVariable, Trial, VariableKind

MOST_STEERED = 8
"""Of a larger fleet, each try steers this many ships and leaves the rest to the seed."""
_TAIL = 0.999
"""A distribution with no high end is searched up to this quantile."""


class Receivers(Enum):
    """Whom one of a sender's messages goes to. That decides which links share its loss."""

    ALL = auto()
    ONE = auto()
    VARYING = auto()


@dataclass(frozen=True)
class Space:
    """The timing that a scenario allows: a search's variables, and how long a try must last."""

    scenario: Scenario
    timing_only: bool = False
    """No agent runs, ships may be left out, and a try lasts no longer than timing needs."""
    free_phases: bool = False
    """Even the phases that the scenario fixes are variables."""
    whole: bool = False
    """Every try lasts the whole duration, even for timing only."""
    pace: float = 1.0
    """How many times as many messages a link is expected to carry as the timers alone give."""
    chain: Chain = ()
    """The ships that the claim follows. They keep their numbers."""
    reach: float = 0.0
    """The seconds that an event must be able to last, whatever the timing needs."""
    audiences: Mapping[int, Receivers] = field(default_factory=dict)
    """Whom each sender's messages go to, where a run has shown that it is not to all."""

    @property
    def is_quick(self) -> bool:
        """Whether a try is only a few periods of timing alone."""
        return self.timing_only and not self.whole

    @cached_property
    def all_ships(self) -> tuple[int, ...]:
        return tuple(range(1, len(self.scenario.ships) + 1))

    @cached_property
    def talkers(self) -> tuple[int, ...]:
        """The numbers of the ships that take part in the exchange of messages."""
        return tuple(talkers(setup_of(self.scenario)))

    @cached_property
    def timings(self) -> dict[int, Timing]:
        """Each talker's timing, by its number."""
        return {ship: self.scenario.timing_of(ship) for ship in self.talkers}

    @cached_property
    def period(self) -> int:
        """The shortest period of any talker, in ticks."""
        return min(map(Timing.period_ticks, self.timings.values() or [self.scenario.timing]))

    @cached_property
    def links(self) -> SettingsByLink:
        """The settings of each link that carries messages, by its source and target."""
        return links_between(self.scenario, self.timings)

    @cached_property
    def needs_positions(self) -> bool:
        """Whether who hears whom depends on where the ships are."""
        scenario = self.scenario
        ranged = scenario.channel.needs_distance() or scenario.control.neighbour_range is not None
        return ranged and scenario.has_routes

    @cached_property
    def size_matters(self) -> bool:
        """Whether a message's size bears on its delay or its loss."""
        has_frame_loss = any(link.frame_loss for link in self.links.values())
        return bool(self.scenario.channel.bit_rate) or has_frame_loss

    @cached_property
    def needs_seed(self) -> bool:
        """Whether a search must vary the seed too, for chance that no variable stands for."""
        return len(self.talkers) > MOST_STEERED or self.runs_own_code or self.has_other_draws

    @cached_property
    def runs_own_code(self) -> bool:
        scenario = self.scenario
        return not self.timing_only and (scenario.has_own_agent or scenario.plant.custom)

    @cached_property
    def keeps_pace(self) -> bool:
        """Whether the periods limit how many messages a link carries. An own agent may wake."""
        timers = all(
            timing.activation == "periodic" and not timing.on_arrival
            for timing in self.timings.values()
        )
        return timers and not self.runs_own_code

    @cached_property
    def has_other_draws(self) -> bool:
        """Whether the clocks, the protocol or the channel draw what no variable stands for."""
        is_poisson = any(timing.activation == "poisson" for timing in self.timings.values())
        if is_poisson or self.scenario.has_server:
            return True
        return any(
            (link.duplicate and not isinstance(link.duplicate, tuple))
            or link.causes_of_loss() - {"loss", "custom", "range", "trace", "outages", "partitions"}
            or (link.trace and link.trace.start is None)
            or (link.loss and link.loss_scope == "sender" and not self._loss_groups(source))
            for (source, _), link in self.links.items()
        )

    @cached_property
    def shared_loss(self) -> dict[int, tuple[int, ...]]:
        """For each sender whose loss is one for several receivers, those receivers."""
        found: dict[int, tuple[int, ...]] = {}
        for (source, target), link in self.links.items():
            if link.loss and link.loss_scope == "sender":
                found[source] = (*found.get(source, ()), target)
        return found

    def _loss_groups(self, source: int) -> list[tuple[int, ...]]:
        """The receivers that share each pattern of a sender's loss; none if patterns cannot say it.

        A scenario lists a pattern for each link. Links can share one if they carry the same
        messages, and each has its own if they never carry the same.
        """
        scenario = self.scenario
        targets = self.shared_loss.get(source, ())
        staying = not any(ship.enter or ship.leave for ship in scenario.ships)
        whole = scenario.control.neighbour_range is None and len(self.talkers) <= MOST_STEERED
        if not (targets and staying and whole) or scenario.has_server:
            return []
        audience = self.audiences.get(source, Receivers.ALL)
        if audience is Receivers.ALL:
            return [targets]
        loss = scenario.channel.loss
        # Such bursts spare the sender's next message, whichever link it takes.
        is_coupled = isinstance(loss, Burst) and loss.mean_length == 1
        is_apart = audience is Receivers.ONE and not is_coupled
        return [(target,) for target in targets] if is_apart else []

    @cached_property
    def duration(self) -> int:
        """The ticks that a try lasts."""
        whole = to_ticks(self.scenario.duration)
        if not (self.is_quick and self._periods_are_alike()):
            return whole
        needed = to_ticks(min(self._seconds_needed(), MAX_SECONDS))
        return min(whole, needed // self.period * self.period)

    def _periods_are_alike(self) -> bool:
        """Whether one period is like any other, so that a few show all that timing can do."""
        timings = self.timings.values()
        links = self.links.values()
        settings: list[Any] = [each for own in timings for each in (own.compute, own.jitter)]
        settings += [each for link in links for each in (link.delay, link.loss, link.duplicate)]
        steady = {"loss", "custom", "range", "fading", "frame_loss"}
        return not (
            self.needs_positions
            or any(ship.enter or ship.leave for ship in self.scenario.ships)
            or any(link.causes_of_loss() - steady for link in links)
            or any(isinstance(setting, tuple) for setting in settings)
        )

    def _seconds_needed(self) -> float:
        """Ample time for the last ship to start, and for the slowest event to end.

        Each link of the claim gets ten periods, six delays and a window's longest burst.
        """
        timings = self.timings.values()
        links = self.links.values()
        start = max(ship.phase or 0 for ship in self.scenario.ships)
        start += max(as_draw(timing.jitter).high for timing in timings)
        delay = max((as_draw(link.delay).high for link in links), default=0)
        slowest = max(
            to_seconds(timing.period_ticks()) + time_range(timing.compute)[1] for timing in timings
        )
        longest = max(to_seconds(self.period), slowest - to_seconds(self.period))
        windows = [link.loss for link in links if isinstance(link.loss, LossWindow)]
        burst = max((window.at_most for window in windows), default=0)
        hops = max(1, len(self.chain) - 1)
        return start + hops * (6 * delay + (10 + burst) * longest) + self.reach

    def period_of(self, ship: int) -> int:
        """The ship's period in ticks. The coordinator is given the shortest."""
        return self.timings[ship].period_ticks() if ship in self.timings else self.period

    def messages(self, duration: int) -> int:
        """The most messages that one link is expected to carry in so many ticks."""
        scenario = self.scenario
        periods = math.ceil(self.pace * duration / self.period)
        if scenario.has_server:
            return (periods + 1) * len(self.talkers)
        return periods * (scenario.versions_resent if scenario.timing.resend else 1)

    def repeated(self, trial: Trial, times: int) -> Trial:
        """The trial for so many times as long, with its losses again in each part."""
        values = dict(trial.values)
        messages = self.messages(trial.duration)
        for variable, indices in trial.values.items():
            if variable.kind is VariableKind.LOSS and not trial.cycle:
                again = [part * messages + index for part in range(times) for index in indices]
                values[variable] = variable._replace(high=len(again)).allowed(again)
        return trial._replace(duration=times * trial.duration, values=values)

    def has_phase(self, ship: int) -> bool:
        """Whether the ship is activated by a periodic timer of its own."""
        return self.timings[ship].activation == "periodic" and not self.scenario.has_server

    def fixed_phase(self, ship: int) -> float | None:
        """The phase that the ship keeps in every trial, or None if the search chooses it."""
        return None if self.free_phases else self.scenario.ships[ship - 1].phase

    def variables(self, ships: Sequence[int]) -> list[SearchVariable]:
        """The variables of these ships and of the links between them.

        Raises InputError if a computation time is measured, and so has no range.
        """
        own = [variable for ship in ships for variable in self._of_ship(ship)]
        ends = [SERVER, *ships]
        return own + [variable for source in ends for variable in self._of_links(source, ends)]

    def _of_ship(self, ship: int) -> Iterator[SearchVariable]:
        timing = self.timings[ship]
        if timing.compute == "measured":
            raise InputError(
                f'{self.scenario.name}: compute = "measured" has no range to search; '
                'give one, as in {kind = "uniform", low = 1, high = 3}'
            )
        if self.has_phase(ship) and self.fixed_phase(ship) is None:
            yield SearchVariable(VariableKind.PHASE, ship, low=0, high=timing.period_ticks() - 1)
        offset = timing.clock_offset
        if isinstance(offset, OffsetRange) and offset.low < offset.high and not self.timing_only:
            low, high = to_ticks(offset.low), to_ticks(offset.high)
            yield SearchVariable(VariableKind.CLOCK_OFFSET, ship, low, high)
        yield from _of_time(VariableKind.COMPUTE, ship, timing.compute)
        yield from _of_time(VariableKind.JITTER, ship, timing.jitter)

    def _of_links(self, source: int, ends: Sequence[int]) -> Iterator[SearchVariable]:
        links = {end: self.links[source, end] for end in ends if (source, end) in self.links}
        for target, link in links.items():
            yield from _of_time(VariableKind.DELAY, source, link.delay, targets=(target,))
        groups: list[tuple[int, ...]] = [
            (target,) for target, link in links.items() if link.loss_scope == "link"
        ]
        groups += [group for group in self._loss_groups(source) if links.keys() >= set(group)]
        for targets in groups:
            yield from self._of_loss(source, targets)

    def _of_loss(self, source: int, targets: tuple[int, ...]) -> Iterator[SearchVariable]:
        """The loss that these targets share, if it is left to chance."""
        loss = self.links[source, targets[0]].loss
        rate = loss.rate if isinstance(loss, Burst | LossWindow) else loss
        if isinstance(rate, tuple) or not 0 < rate < 1:
            return
        duration = to_ticks(self.scenario.duration)
        rule = None
        if isinstance(loss, LossWindow):
            most = self.messages(duration)
            rule = loss.rule
        else:
            # Any pattern is possible, but one that loses everything would show nothing.
            periods = duration / self.period
            most = math.ceil(round(rate * self.pace * periods, 9))
            if isinstance(loss, Burst) and loss.mean_length == 1:
                rule = LossRule(at_most=1, in_any=2)
        yield SearchVariable(
            VariableKind.LOSS, source, low=0, high=most, targets=targets, rule=rule
        )


def _of_time(
    kind: VariableKind, ship: int, setting: Any, targets: tuple[int, ...] = ()
) -> Iterator[SearchVariable]:
    """The variable for a drawn time. A number, a list or a range of no width has none."""
    if not isinstance(setting, UniformTime | DistributedTime):
        return
    draw = as_draw(setting)
    longest = draw.high
    if isinstance(draw, Distribution) and math.isinf(longest):
        longest = min(draw.quantile(_TAIL), MAX_SECONDS)
    low = to_ticks(draw.low)
    high = to_ticks(longest)
    if low < high:
        yield SearchVariable(kind, ship, low, high, targets)
