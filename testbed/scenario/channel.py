"""The [channel] table."""

import itertools
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from testbed.scenario.drawn import DrawnTime, Loss, choose, on_clock, time_range
from testbed.scenario.keys import (
    AnyCase,
    BitRate,
    Count,
    Length,
    Number,
    Seconds,
    Settings,
    Share,
    Whole,
)

RadioPreset = Annotated[Literal["ideal", "4g", "vdes", "ais"], AnyCase]
_Probe = Annotated[
    Annotated[Seconds, Tag("<delay>")] | Annotated[Literal["lost"], Tag("<lost>")],
    choose('a delay or "lost"', lambda value: "<lost>" if value == "lost" else "<delay>"),
]
_Lag = Annotated[
    Annotated[Seconds, Tag("<lag>")] | Annotated[Literal[False], Tag("<none>")],
    choose("a time or false", lambda value: "<none>" if value is False else "<lag>"),
]
_Duplicates = Annotated[
    Annotated[Share, Tag("<number>")]
    | Annotated[tuple[_Lag, ...], Field(min_length=1), Tag("<list>")],
    choose("a share from 0 to 1, or a list of times and false"),
]


class TraceSettings(Settings):
    """Measured delays, held in the scenario itself so that a run can be repeated anywhere."""

    round_trip: bool = True
    start: Seconds | None = None
    times: Annotated[tuple[Seconds, ...], Field(min_length=1)]
    delays: tuple[_Probe, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.times) != len(self.delays):
            raise ValueError("times and delays must have the same number of entries")
        if any(later < earlier for earlier, later in itertools.pairwise(self.times)):
            raise ValueError("times must increase")
        return self

    def one_way(self) -> list[float | None]:
        """Each probe's delay in one direction, or None for a lost one."""
        legs = 2 if self.round_trip else 1
        return [None if delay == "lost" else delay / legs for delay in self.delays]


class FadingSettings(Settings):
    """Loss that grows with distance, and takes half of the messages at `half_distance`."""

    half_distance: Length
    exponent: Annotated[Number, Field(gt=0, le=20)] = 4.0


class _Window(Settings):
    """A stretch of the run. Without `end` it lasts to the run's end."""

    start: Seconds = 0.0
    end: Seconds | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError(f"end ({self.end:g}) must come after start ({self.start:g})")
        return self


class Outage(_Window):
    """A time in which one ship's radio, or the links from a source or to a target, lose all."""

    ship: Whole | None = None
    source: Whole | None = None
    target: Whole | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.ship is None) == (self.source is None and self.target is None):
            raise ValueError("give either ship, or source and/or target")
        return self

    def cuts(self, source: int, target: int) -> bool:
        """Whether this link is among those that fail."""
        if self.ship is not None:
            return self.ship in (source, target)
        return self.source in (None, source) and self.target in (None, target)


class Partition(_Window):
    """A time in which no message enters or leaves any of the `groups` of ships."""

    groups: Annotated[tuple[tuple[Whole, ...], ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        members = [ship for group in self.groups for ship in group]
        if len(set(members)) < len(members):
            raise ValueError("a ship may be in one group only")
        return self

    def cuts(self, source: int, target: int) -> bool:
        """Whether this link crosses the border of a group."""
        return any((source in group) != (target in group) for group in self.groups)


class LinkSettings(Settings):
    """One direction of one link. What is not given here comes from [channel]."""

    source: Whole
    target: Whole
    delay: DrawnTime | None = None
    loss: Loss | None = None
    frame_loss: Share | None = None
    duplicate: _Duplicates | None = None
    range: Length | None = None
    fading: FadingSettings | None = None
    trace: TraceSettings | None = None


_LOSE_NOTHING = {
    *("preset", "delay", "loss_scope", "duplicate", "links", "number_format", "encoding"),
    *("bit_rate", "queue", "frame_bytes", "frame_overhead"),
    *("slot_bytes", "slot_payloads", "slot_address_bytes", "slots_a_minute"),
}
"""The keys that are no cause of loss on a link. Any other counts as one, also a new one."""


class ChannelSettings(Settings):
    """The radio: what delays and loses messages on every link, and how ships share the air."""

    preset: RadioPreset = "ideal"
    custom: bool = False
    delay: DrawnTime = 0.0
    loss: Loss = 0.0
    loss_scope: Annotated[Literal["link", "sender"], AnyCase] = "link"
    duplicate: _Duplicates = 0.0
    range: Length | None = None
    fading: FadingSettings | None = None
    bit_rate: BitRate | None = None
    frame_bytes: Count | None = None
    frame_overhead: Annotated[Whole, Field(le=10**6)] = 0
    slot_bytes: Count | None = None
    slot_payloads: Annotated[tuple[Count, ...], Field(min_length=1, max_length=100)] | None = None
    slot_address_bytes: Whole | None = None
    slots_a_minute: Annotated[Count, Field(le=10**5)] | None = None
    frame_loss: Share = 0.0
    queue: Count = 32
    number_format: Annotated[Literal["float64", "float32", "int16"], AnyCase] = "float64"
    encoding: Annotated[Literal["full", "compact"], AnyCase] = "full"
    trace: TraceSettings | None = None
    links: tuple[LinkSettings, ...] = ()
    outages: tuple[Outage, ...] = ()
    partitions: tuple[Partition, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        payloads = self.slot_payloads or ()
        if self.encoding == "compact" and self.number_format != "float64":
            raise ValueError('number_format: is for encoding = "full"; remove one of the two')
        has_slots = self.slot_bytes or payloads or self.slots_a_minute
        if has_slots and not (self.slot_bytes and payloads and self.bit_rate):
            raise ValueError("slots need all of slot_bytes, slot_payloads and bit_rate")
        if payloads and (self.frame_bytes or self.frame_overhead):
            raise ValueError(
                "slot_payloads takes the place of frame_bytes and frame_overhead; remove them"
            )
        if any(later <= earlier for earlier, later in itertools.pairwise(payloads)):
            raise ValueError("slot_payloads must increase")
        if any(size > n * (self.slot_bytes or 0) for n, size in enumerate(payloads, 1)):
            raise ValueError("slot_payloads: so many slots of slot_bytes cannot carry that much")
        if self.slot_address_bytes and self.slot_address_bytes >= max(payloads, default=0):
            raise ValueError("slot_address_bytes must be below the last of slot_payloads")
        if self.slots_a_minute and self.slots_a_minute < len(payloads):
            raise ValueError("slots_a_minute must allow the longest frame of slot_payloads")
        return self

    def causes_of_loss(self) -> set[str]:
        """The keys that are set and can lose a message.

        A caller takes out those that it understands and assumes the worst of the rest, so that a
        new way to lose messages can give no wrong verdict.
        """
        return {key for key, value in self if value and key not in _LOSE_NOTHING}

    def needs_distance(self) -> bool:
        """Whether any link's loss depends on how far apart its ships are."""
        return any(each.range or each.fading for each in map(self.on, (None, *self.links)))

    def delay_range(self) -> tuple[float, float]:
        """The least and the most delay of a message's first copy, without any wait for a medium."""
        if self.custom:
            return 0.0, math.inf
        low, high = time_range(self.delay)
        if self.trace is not None:
            measured = [on_clock(delay) for delay in self.trace.one_way() if delay is not None]
            low += min(measured, default=0)
            high += max(measured, default=0)
        return on_clock(low), on_clock(high)

    def on(self, link: LinkSettings | None) -> Self:
        """These settings with a link's own laid over them."""
        if link is None:
            return self
        own: dict[str, Any] = {
            key: value
            for key, value in link
            if value is not None and key not in ("source", "target")
        }
        if link.loss is not None:
            own["loss_scope"] = "link"
        return self.model_copy(update=own)
