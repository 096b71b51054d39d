"""What a scenario leaves to chance, as dials that a search can turn and pin in a scenario."""

import copy
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from analysis.bounds import Chain, talkers
from channels.draws import Distribution
from channels.ticks import to_seconds, to_ticks
from channels.weakly_hard import LossRule
from testbed.core.protocols import SERVER
from testbed.errors import InputError
from testbed.limits import MAX_SECONDS
from testbed.runs.run import setup_of
from testbed.scenario.channel import ChannelSettings
from testbed.scenario.drawn import (
    Burst,
    DistributedTime,
    LossWindow,
    OffsetRange,
    UniformTime,
    as_draw,
    time_range,
)
from testbed.scenario.model import Scenario, Timing

MOST_STEERED = 8
"""Of a larger fleet, each try steers this many ships and leaves the rest to the seed."""
_TAIL = 0.999


class Dial(NamedTuple):
    """A ship's phase, clock_offset, compute or jitter, or the delay or loss to `targets`.

    A time's values are ticks from `low` to `high`, taken in turn. A loss's values are the places of
    the lost messages: at most `high` in all, and only as the `rule` allows.
    """

    key: str
    ship: int
    targets: tuple[int, ...]
    low: int
    high: int
    rule: LossRule | None = None

    def allowed(self, places: Iterable[int]) -> tuple[int, ...]:
        """These losses in order, as far as the dial allows them."""
        kept = sorted(set(places)) if self.rule is None else self.rule.allowed(places)
        return tuple(kept[: self.high])


class Trial(NamedTuple):
    """One choice of all that a search can turn."""

    ships: tuple[int, ...]
    """Those that take part, by their numbers in the scenario."""
    duration: int
    seed: int
    values: Mapping[Dial, tuple[int, ...]]
    cycle: int = 0
    """The losses start over after so many messages; 0 if they happen once."""


@dataclass(frozen=True)
class Space:
    """The timing that a scenario allows."""

    scenario: Scenario
    timing_only: bool = False
    """No agent runs, ships may be left out, and a try lasts no longer than timing needs."""
    free_phases: bool = False
    whole: bool = False
    """Every try lasts the whole duration, even for timing only."""
    pace: float = 1.0
    """How many times as many messages a link is expected to carry as the timers alone give."""
    chain: Chain = ()
    """The ships that the claim follows. They keep their numbers."""
    reach: float = 0.0
    """The seconds that an event must be able to last, whatever the timing needs."""

    @property
    def is_quick(self) -> bool:
        return self.timing_only and not self.whole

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
    def links(self) -> dict[tuple[int, int], ChannelSettings]:
        channel = self.scenario.channel
        special = {(link.source, link.target): link for link in channel.links}
        graph = self.scenario.links
        pairs = itertools.permutations(self.talkers, 2) if graph is None else sorted(graph)
        ends = [(a, b) for a, b in pairs if a in self.timings and b in self.timings]
        if self.scenario.has_server:
            ends = [end for ship in self.talkers for end in ((SERVER, ship), (ship, SERVER))]
        return {end: channel.on(special.get(end)) for end in ends}

    @cached_property
    def needs_positions(self) -> bool:
        scenario = self.scenario
        ranged = scenario.channel.needs_distance() or scenario.control.neighbour_range is not None
        return ranged and scenario.has_routes

    @cached_property
    def needs_seed(self) -> bool:
        """Whether chance may have a hand in anything that has no dial."""
        return len(self.talkers) > MOST_STEERED or self.runs_own_code or self.draws_without_a_dial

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
    def leaves_to_chance(self) -> bool:
        """Whether the scenario's own keys let the seed matter. A user's code may draw besides."""
        if any(timing.compute == "measured" for timing in self.timings.values()):
            return True
        return bool(self.scenario.is_drawn or self.draws_without_a_dial or self.dials(self.talkers))

    @cached_property
    def draws_without_a_dial(self) -> bool:
        is_poisson = any(timing.activation == "poisson" for timing in self.timings.values())
        if is_poisson or self.scenario.has_server:
            return True
        return any(
            (link.duplicate or link.frame_loss or link.fading)
            or (link.trace and link.trace.start is None)
            or (link.loss and link.loss_scope == "sender" and not self._all_hear_all)
            for link in self.links.values()
        )

    @cached_property
    def _all_hear_all(self) -> bool:
        """Whether all links from a ship carry the same messages, and so can share a pattern."""
        scenario = self.scenario
        staying = not any(ship.enter or ship.leave for ship in scenario.ships)
        whole = scenario.control.neighbour_range is None and len(self.talkers) <= MOST_STEERED
        return staying and whole and not scenario.has_server

    @cached_property
    def duration(self) -> int:
        """Of a try. Where one period is like any other, a few show all that timing can do."""
        scenario, whole = self.scenario, to_ticks(self.scenario.duration)
        settings = [
            *(each for own in self.timings.values() for each in (own.compute, own.jitter)),
            *(each for link in self.links.values() for each in (link.delay, link.loss)),
        ]
        if (
            not self.is_quick
            or self.needs_positions
            or any(ship.enter or ship.leave for ship in scenario.ships)
            or any(link.trace or link.outages or link.partitions for link in self.links.values())
            or any(isinstance(setting, tuple) for setting in settings)
        ):
            return whole
        start = max(ship.phase or 0 for ship in scenario.ships)
        start += max(as_draw(own.jitter).high for own in self.timings.values())
        delay = max((as_draw(link.delay).high for link in self.links.values()), default=0)
        slowest = max(
            to_seconds(own.period_ticks()) + time_range(own.compute)[1]
            for own in self.timings.values()
        )
        longest = max(to_seconds(self.period), slowest - to_seconds(self.period))
        losses = [link.loss for link in self.links.values()]
        burst = max((loss.at_most for loss in losses if isinstance(loss, LossWindow)), default=0)
        hops = max(1, len(self.chain) - 1)
        needed_seconds = start + hops * (6 * delay + (10 + burst) * longest) + self.reach
        needed = to_ticks(min(needed_seconds, MAX_SECONDS))
        return min(whole, needed // self.period * self.period)

    def period_of(self, ship: int) -> int:
        """The coordinator has the shortest."""
        return self.timings[ship].period_ticks() if ship in self.timings else self.period

    def messages(self, duration: int) -> int:
        """The most that one link is expected to carry in that time."""
        scenario = self.scenario
        periods = math.ceil(self.pace * duration / self.period)
        if scenario.has_server:
            return (periods + 1) * len(self.talkers)
        return periods * (scenario.versions_resent if scenario.timing.resend else 1)

    def repeated(self, trial: Trial, times: int) -> Trial:
        """The trial for so many times as long, with its losses again in each part."""
        values = dict(trial.values)
        messages = self.messages(trial.duration)
        for dial, places in trial.values.items():
            if dial.key == "loss" and not trial.cycle:
                again = [part * messages + place for part in range(times) for place in places]
                values[dial] = dial._replace(high=len(again)).allowed(again)
        return trial._replace(duration=times * trial.duration, values=values)

    def has_phase(self, ship: int) -> bool:
        return self.timings[ship].activation == "periodic" and not self.scenario.has_server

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
        if self.has_phase(ship) and self.fixed_phase(ship) is None:
            yield Dial("phase", ship, (), 0, timing.period_ticks() - 1)
        offset = timing.clock_offset
        if isinstance(offset, OffsetRange) and offset.low < offset.high and not self.timing_only:
            yield Dial("clock_offset", ship, (), to_ticks(offset.low), to_ticks(offset.high))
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
            rate = loss.rate if isinstance(loss, Burst | LossWindow) else loss
            if isinstance(rate, tuple) or not 0 < rate < 1:
                continue
            if isinstance(loss, LossWindow):
                every = self.messages(to_ticks(self.scenario.duration))
                yield Dial("loss", source, targets, 0, every, loss.rule)
            else:
                # Any pattern is possible, but one that loses everything would show nothing.
                periods = to_ticks(self.scenario.duration) / self.period
                most = math.ceil(round(rate * self.pace * periods, 9))
                isolated = isinstance(loss, Burst) and loss.mean_length == 1
                yield Dial("loss", source, targets, 0, most, LossRule(1, 2) if isolated else None)


def _range(setting: Any) -> tuple[int, int] | None:
    """A number or a list is no range. A distribution with no high ends at its 99.9 % point."""
    if not isinstance(setting, UniformTime | DistributedTime):
        return None
    draw = as_draw(setting)
    high = draw.high
    if isinstance(draw, Distribution) and math.isinf(high):
        high = min(draw.quantile(_TAIL), MAX_SECONDS)
    span = to_ticks(draw.low), to_ticks(high)
    return span if span[0] < span[1] else None


Keys = dict[str, Any]
_SHIP_TIMING = (
    "name",
    "enter",
    "leave",
    "crash",
    "silent",
    "phase",
    "period",
    "compute",
    "drift",
    "jitter",
    "activation",
    "on_arrival",
)


class Pinner:
    """Writes a trial out as the keys of a scenario."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.spare = 0
        """How many more messages than expected a pattern of loss must outlast."""

    def pattern_length(self, trial: Trial) -> int:
        return trial.cycle or self.space.messages(trial.duration) + self.spare

    @cached_property
    def _base(self) -> Keys:
        """For timing alone, no more keys than it takes, so that the file can be read by eye."""
        scenario = self.space.scenario
        keys = scenario.to_dict()
        if not self.space.timing_only:
            return keys
        for number, ship in enumerate(keys["ships"], 1):
            if ship["name"] == f"ship {number}":
                del ship["name"]
            ship.pop("agent", None)
            ship.pop("language", None)
        keys["agent"] = "none"
        keys.pop("options", None)
        keys.pop("plant", None)
        if scenario.links is not None and scenario.links != scenario.graph_links:
            # The links that a mixed fleet's languages leave.
            keys["network"] = {"graph": sorted(map(list, scenario.links)), "directed": True}
        keys["tolerance"].pop("optimum", None)
        sized = scenario.channel.bit_rate or any(
            link.frame_loss for link in self.space.links.values()
        )
        if self.space.needs_positions or sized:
            return keys
        channel = scenario.channel.model_dump(mode="json", exclude_defaults=True)
        # With no positions, range loses nothing; and the preset's other keys are all spelled out.
        for table in (channel, *channel.get("links", ())):
            for key in ("preset", "range", "fading"):
                table.pop(key, None)
        kept: tuple[str, ...] = ("format", "name", "duration", "seed", "protocol", "agent")
        kept += ("network",) * (scenario.links is not None)
        return {key: keys[key] for key in kept} | {
            "timing": scenario.timing.model_dump(mode="json", exclude_defaults=True),
            "channel": channel,
            "ships": [{k: ship[k] for k in _SHIP_TIMING if k in ship} for ship in keys["ships"]],
        }

    def keys(self, trial: Trial) -> Keys:
        keys: Keys = copy.deepcopy(self._base) | {
            "duration": to_seconds(trial.duration),
            "seed": trial.seed,
        }
        channel = keys["channel"]
        links = {(link["source"], link["target"]): link for link in channel.pop("links", ())}
        for dial, values in trial.values.items():
            setting = self._setting(dial, values, trial)
            if not dial.targets:
                keys["ships"][dial.ship - 1][dial.key] = setting
            for target in dial.targets:
                ends = {"source": dial.ship, "target": target}
                links.setdefault((dial.ship, target), ends)[dial.key] = setting

        numbers = {old: new for new, old in enumerate((SERVER, *trial.ships))}
        keys["ships"] = [keys["ships"][ship - 1] for ship in trial.ships]
        if (graph := self.space.scenario.links) is not None and len(numbers) <= len(
            self._base["ships"]
        ):
            kept = [[numbers[a], numbers[b]] for a, b in sorted(graph) if numbers.keys() >= {a, b}]
            keys["network"] = {"graph": kept, "directed": True}
        for key in ("compute", "jitter"):
            if all(key in ship for ship in keys["ships"]):
                keys["timing"].pop(key, None)
        used = [links.get(ends, {}) for ends in self.space.links if numbers.keys() >= set(ends)]
        for key in ("delay", "loss"):
            _hoist(key, used, channel)
        channel["links"] = [link for link in used if len(link) > 2]
        _renumber(channel, numbers)
        return keys

    def _setting(self, dial: Dial, values: tuple[int, ...], trial: Trial) -> Any:
        if dial.key == "loss":
            # A pattern that ends starts over, so one that is not to repeat fills the run.
            pattern = [False] * self.pattern_length(trial)
            for place in values:
                if place < len(pattern):
                    pattern[place] = True
            return pattern if any(pattern) else 0.0
        seconds = [to_seconds(value) for value in values]
        return seconds if len(set(seconds)) > 1 else seconds[0]


def _hoist(key: str, links: list[Keys], channel: Keys) -> None:
    """Where every link has its own setting, the commonest becomes the channel's."""
    if not links or not all(key in link for link in links):
        return
    settings = {repr(link[key]): link[key] for link in links}
    counts = Counter(repr(link[key]) for link in links)
    channel[key] = settings[max(counts, key=lambda text: (counts[text], -len(text)))]
    if key == "loss":
        channel["loss_scope"] = "link"
    for link in links:
        if link[key] == channel[key]:
            del link[key]


def _renumber(channel: Keys, numbers: Mapping[int, int]) -> None:
    for name in ("links", "outages"):
        channel[name] = list(_among(channel.get(name, []), numbers))
    for partition in channel.get("partitions", ()):
        groups = partition["groups"]
        partition["groups"] = [[numbers[n] for n in group if n in numbers] for group in groups]
    for name in ("links", "outages"):
        if not channel[name]:
            del channel[name]
    if channel.get("loss_scope") == "link":
        del channel["loss_scope"]


def _among(tables: list[Keys], numbers: Mapping[int, int]) -> Iterator[Keys]:
    for table in tables:
        named = {key: table[key] for key in ("ship", "source", "target") if key in table}
        if numbers.keys() >= set(named.values()):
            yield table | {key: numbers[ship] for key, ship in named.items()}
