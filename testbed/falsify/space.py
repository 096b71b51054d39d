"""What a scenario leaves to chance, as dials that a search can turn."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

from analysis.bounds.premises import talkers
from channels import draws
from channels.ticks import to_ticks
from testbed.engine.radio import SERVER
from testbed.errors import InputError
from testbed.runs.setup import setup_of
from testbed.scenario.channel import Channel
from testbed.scenario.drawn import Burst, LogNormal, Uniform, as_draw
from testbed.scenario.limits import MAX_SECONDS
from testbed.scenario.model import Scenario
from testbed.scenario.ship import Timing

MOST_STEERED = 8
"""Of a larger fleet, each try steers this many ships and leaves the rest to the seed."""
_TAIL = NormalDist().inv_cdf(0.999)


class Dial(NamedTuple):
    """A ship's phase, compute or jitter, or the delay or loss from it to `targets`.

    A time's values are ticks from `low` to `high`, taken in turn. A loss's values are the places of
    the lost messages: at most `high` in all, and never two in a row if `isolated`.
    """

    key: str
    ship: int
    targets: tuple[int, ...]
    low: int
    high: int
    isolated: bool = False


class Trial(NamedTuple):
    ships: tuple[int, ...]
    """Those that take part, by their numbers in the scenario."""
    duration: int
    seed: int
    values: Mapping[Dial, tuple[int, ...]]


@dataclass(frozen=True)
class Space:
    scenario: Scenario
    timing_only: bool = False
    """No agent runs, ships may be left out, and a try lasts no longer than timing needs."""
    free_phases: bool = False

    @cached_property
    def talkers(self) -> tuple[int, ...]:
        return tuple(talkers(setup_of(self.scenario)))

    @cached_property
    def timings(self) -> dict[int, Timing]:
        ships, fleet = self.scenario.ships, self.scenario.timing
        return {ship: ships[ship - 1].timing(fleet) for ship in self.talkers}

    @cached_property
    def period(self) -> int:
        """The shortest."""
        return min(map(Timing.period_ticks, self.timings.values() or [self.scenario.timing]))

    @cached_property
    def links(self) -> dict[tuple[int, int], Channel]:
        channel = self.scenario.channel
        special = {(link.source, link.target): link for link in channel.links}
        ends = list(itertools.permutations(self.talkers, 2))
        if self.scenario.protocol == "coordinator":
            ends = [end for ship in self.talkers for end in ((SERVER, ship), (ship, SERVER))]
        return {end: channel.on(special.get(end)) for end in ends}

    @cached_property
    def needs_positions(self) -> bool:
        scenario = self.scenario
        ranged = scenario.channel.needs_distance() or scenario.control.neighbour_range is not None
        return ranged and scenario.ships[0].waypoints is not None

    @cached_property
    def needs_seed(self) -> bool:
        """Whether chance has a hand in anything that has no dial."""
        return (
            len(self.talkers) > MOST_STEERED
            or self.scenario.protocol == "coordinator"
            or (self.scenario.agent == "custom" and not self.timing_only)
            or any(
                (link.duplicate or link.frame_loss or link.fading)
                or (link.trace and link.trace.start is None)
                or (link.loss and link.loss_scope == "sender" and not self._all_hear_all)
                for link in self.links.values()
            )
        )

    @cached_property
    def _all_hear_all(self) -> bool:
        """Whether all links from a ship carry the same messages, and so can share a pattern."""
        scenario = self.scenario
        staying = not any(ship.enter or ship.leave for ship in scenario.ships)
        whole = scenario.control.neighbour_range is None and len(self.talkers) <= MOST_STEERED
        return staying and whole and scenario.protocol != "coordinator"

    @cached_property
    def duration(self) -> int:
        """Of a try. Where one period is like any other, a few show all that timing can do."""
        scenario, whole = self.scenario, to_ticks(self.scenario.duration)
        settings = [
            *(each for own in self.timings.values() for each in (own.compute, own.jitter)),
            *(each for link in self.links.values() for each in (link.delay, link.loss)),
        ]
        if (
            not self.timing_only
            or self.needs_positions
            or any(ship.enter or ship.leave for ship in scenario.ships)
            or any(link.trace or link.outages or link.partitions for link in self.links.values())
            or any(isinstance(setting, tuple) for setting in settings)
        ):
            return whole
        start = max(ship.phase or 0 for ship in scenario.ships)
        start += max(as_draw(own.jitter).high for own in self.timings.values())
        delay = max(as_draw(link.delay).high for link in self.links.values())
        return min(whole, (10 + to_ticks(start + 6 * delay) // self.period) * self.period)

    def messages(self, duration: int) -> int:
        """The most that one link can carry in that time."""
        scenario, periods = self.scenario, math.ceil(duration / self.period)
        if scenario.protocol == "coordinator":
            return (periods + 1) * len(self.talkers)
        return periods * (2 if scenario.protocol == "sync" and scenario.timing.resend else 1)

    def fixed_phase(self, ship: int) -> float | None:
        return None if self.free_phases else self.scenario.ships[ship - 1].phase

    def dials(self, ships: Sequence[int]) -> list[Dial]:
        """Those of these ships and of the links between them."""
        own = [dial for ship in ships for dial in self._of_ship(ship)]
        ends = [SERVER, *ships]
        return own + [dial for source in ends for dial in self._of_links(source, ends)]

    def _of_ship(self, ship: int) -> Iterator[Dial]:
        timing = self.timings[ship]
        if timing.compute == "measured":
            raise InputError(
                f'{self.scenario.name}: compute = "measured" has no range to search; '
                'give one, as in {kind = "uniform", low = 1, high = 3}'
            )
        if self.fixed_phase(ship) is None and self.scenario.protocol != "coordinator":
            yield Dial("phase", ship, (), 0, timing.period_ticks() - 1)
        for key in ("compute", "jitter"):
            if span := _range(getattr(timing, key)):
                yield Dial(key, ship, (), *span)

    def _of_links(self, source: int, ends: Sequence[int]) -> Iterator[Dial]:
        links = {end: self.links[source, end] for end in ends if (source, end) in self.links}
        for target, link in links.items():
            if span := _range(link.delay):
                yield Dial("delay", source, (target,), *span)
        shared = tuple(target for target, link in links.items() if link.loss_scope == "sender")
        groups: list[tuple[int, ...]] = [(target,) for target in links if target not in shared]
        for targets in groups + [shared] * bool(shared and self._all_hear_all):
            loss = links[targets[0]].loss
            rate = loss.rate if isinstance(loss, Burst) else loss
            if not isinstance(rate, tuple) and 0 < rate < 1:
                # Any pattern is possible, but one that loses everything would show nothing.
                most = math.ceil(round(rate * to_ticks(self.scenario.duration) / self.period, 9))
                isolated = isinstance(loss, Burst) and loss.mean_length == 1
                yield Dial("loss", source, targets, 0, most, isolated)


def _range(setting: Any) -> tuple[int, int] | None:
    """A number or a list is no range. A distribution with no high ends at its 99.9 % point."""
    if not isinstance(setting, Uniform | LogNormal):
        return None
    draw = as_draw(setting)
    high = draw.high
    if isinstance(draw, draws.LogNormal) and math.isinf(high):
        high = min(math.exp(draw.log_median + _TAIL * draw.sigma), MAX_SECONDS)
    span = to_ticks(draw.low), to_ticks(high)
    return span if span[0] < span[1] else None
