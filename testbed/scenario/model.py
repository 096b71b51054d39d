"""A complete, checked scenario, with its [timing], [tolerance] and [[ships]] tables."""

import itertools
import math
import textwrap
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    JsonValue,
    PrivateAttr,
    Tag,
    model_validator,
)

from channels.ticks import to_seconds, to_ticks
from ships.algorithms.registry import ALGORITHMS
from ships.motion.hulls import HULLS
from testbed.display import html_table, text_table
from testbed.limits import MAX_SHIPS, MAX_WAYPOINTS
from testbed.scenario import toml
from testbed.scenario.channel import ChannelSettings
from testbed.scenario.control import ControlSettings
from testbed.scenario.drawn import ComputeTime, DrawnTime, choose, time_range
from testbed.scenario.keys import (
    AnyCase,
    Drift,
    Interval,
    Length,
    Metres,
    Number,
    Positive,
    Seconds,
    Settings,
    Speed,
    Whole,
    one_of,
)
from testbed.scenario.network import NetworkSettings
from testbed.scenario.traffic import TrafficSettings

OWN_TIMING = ("period", "compute", "drift", "jitter")
"""The keys of [timing] that a ship may have for itself."""


def _one_line(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError("must be one line of text without control characters")
    return text


def _digits_as_text(value: Any) -> Any:
    return str(value) if type(value) is int and abs(value) < 10**30 else value


Text = Annotated[
    str, Field(max_length=500), AfterValidator(_one_line), BeforeValidator(_digits_as_text)
]
HullName = Annotated[str, one_of(HULLS)]
_Speeds = Annotated[
    Annotated[Speed, Tag("<number>")] | Annotated[tuple[Speed, ...], Tag("<list>")],
    choose("a number, or a list with one for each leg"),
]
_Waypoints = Annotated[
    tuple[Annotated[tuple[Metres, ...], Field(min_length=2, max_length=2)], ...],
    Field(min_length=2, max_length=MAX_WAYPOINTS),
]


class Timing(Settings):
    period: Interval
    compute: ComputeTime = 0.0
    slowdown: Annotated[Positive, Field(le=1e6)] = 1.0
    drift: Drift = 0.0
    jitter: DrawnTime = 0.0
    resend: bool = True
    max_lag: Whole = 2

    def period_ticks(self) -> int:
        """The period on the true clock, after drift."""
        return max(1, to_ticks(self.period * (1 + self.drift)))


class ShipSize(Settings):
    """The keys of a ship that the scaled preset is worked out from."""

    length: Length
    speed: _Speeds


class Ship(ShipSize):
    name: Text
    beam: Length
    waypoints: _Waypoints | None = None
    hull: HullName | None = None
    offset: Metres = 0.0
    enter: Seconds = 0.0
    leave: Seconds | None = None
    crash: Interval | None = None
    silent: bool = False
    phase: Seconds | None = None
    period: Interval | None = None
    compute: ComputeTime | None = None
    drift: Drift | None = None
    jitter: DrawnTime | None = None
    target: Annotated[tuple[Number, ...], Field(min_length=1, max_length=10_000)] | None = None
    weight: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        legs = list(itertools.pairwise(self.waypoints or ()))
        for number, (start, end) in enumerate(legs, 1):
            if math.dist(start, end) < 1e-6:
                raise ValueError(f"waypoints {number} and {number + 1} coincide; remove one")
        if isinstance(self.speed, tuple) and (not legs or len(self.speed) != len(legs)):
            raise ValueError(
                f"speed lists {len(self.speed)} values for {len(legs)} legs; "
                "give one number, or one for each leg"
            )
        if self.leave is not None and self.leave <= self.enter:
            raise ValueError(f"leave ({self.leave:g}) must come after enter ({self.enter:g})")
        return self

    def leg_speeds(self) -> tuple[float, ...]:
        if isinstance(self.speed, tuple):
            return self.speed
        return (self.speed,) * max(1, len(self.waypoints or ()) - 1)

    def timing(self, fleet: Timing) -> Timing:
        """The fleet's timing with this ship's own keys laid over it."""
        own = {key: value for key in OWN_TIMING if (value := getattr(self, key)) is not None}
        return fleet.model_copy(update=own) if own else fleet


FORMAT = 1

ShipPreset = Annotated[Literal["inland", "field", "scaled"], AnyCase]


class Tolerance(Settings):
    primal: Positive
    dual: Positive
    optimum: Positive | None = None


class Scenario(Settings):
    """Every key of a scenario file as an attribute. Make one with `testbed.load`."""

    format: Whole = FORMAT
    name: Text = "scenario"
    description: Text = ""
    duration: Interval = 600.0
    seed: Whole = 0
    protocol: Annotated[Literal["async", "sync", "bounded", "coordinator"], AnyCase] = "async"
    agent: Annotated[str, one_of(ALGORITHMS, ("none", "custom"))] = "ccas"
    preset: ShipPreset = "inland"
    hull: HullName = "kinematic"
    frozen: bool = False
    sensing: Annotated[Literal["direct", "radio"], AnyCase] = "direct"
    safe_distance: Length | None = None
    timing: Timing
    network: NetworkSettings = NetworkSettings()
    channel: ChannelSettings
    control: ControlSettings
    tolerance: Tolerance
    options: dict[str, JsonValue] = Field(default_factory=dict)
    traffic: TrafficSettings | None = None
    ships: Annotated[tuple[Ship, ...], Field(min_length=1, max_length=MAX_SHIPS)]

    # The keys as the user gave them, so that defaults follow a later change of preset or ships.
    _given: Mapping[str, Any] = PrivateAttr(default_factory=dict)
    # A short call that makes this scenario again, if a strategy drew it.
    _call: str = PrivateAttr("")

    @property
    def has_routes(self) -> bool:
        return self.ships[0].waypoints is not None

    @property
    def sails(self) -> bool:
        return self.has_routes and not self.frozen

    @property
    def has_server(self) -> bool:
        return self.protocol == "coordinator"

    @property
    def waits(self) -> bool:
        """Whether a ship skips an activation while a message is missing."""
        return self.protocol in ("sync", "bounded")

    @property
    def has_fixed_fleet(self) -> bool:
        """Whether every ship has all its neighbours from the start."""
        meets = self.sails and self.control.neighbour_range is not None
        return not meets and not any(ship.enter for ship in self.ships)

    @property
    def links(self) -> frozenset[tuple[int, int]] | None:
        """Those that exist, as source and target; None if all do."""
        return self.network.links(len(self.ships))

    @property
    def has_one_way_links(self) -> bool:
        links = self.links or frozenset()
        return any((target, source) not in links for source, target in links)

    @property
    def versions_resent(self) -> int:
        """How many a skipping ship sends again. Over one-way links it may be many rounds ahead."""
        if self.protocol != "sync":
            return 1
        return len(self.ships) if self.has_one_way_links else 2

    @property
    def longest_period(self) -> float:
        """T, with drift."""
        return to_seconds(max(timing.period_ticks() for timing in self._timings()))

    @property
    def longest_delay(self) -> float:
        """τ, without any wait for a shared medium."""
        return max(self.channel.on(link).delay_range()[1] for link in (None, *self.channel.links))

    @property
    def longest_compute(self) -> float:
        """c₊"""
        return max(time_range(timing.compute)[1] for timing in self._timings())

    @property
    def shortest_compute(self) -> float:
        """c₋"""
        return min(time_range(timing.compute)[0] for timing in self._timings())

    @property
    def jitter_spread(self) -> float:
        """J"""
        return max(
            high - low for low, high in (time_range(each.jitter) for each in self._timings())
        )

    def presence(self, number: int) -> range:
        """The ticks of the run at which the ship is there."""
        ship = self.ships[number - 1]
        return range(
            to_ticks(ship.enter), to_ticks(min(ship.leave or self.duration, self.duration))
        )

    def working(self, number: int) -> range:
        """Those of them at which its computer runs."""
        there, crash = self.presence(number), self.ships[number - 1].crash
        return there if crash is None else range(there.start, min(there.stop, to_ticks(crash)))

    def _timings(self) -> list[Timing]:
        return [ship.timing(self.timing) for ship in self.ships if not ship.silent] or [self.timing]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(value for key, value in self if key != "options"))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """pydantic's copy, which a later `load` or change of seed must not undo."""
        copy = super().model_copy(update=update, deep=deep)
        copy._given = {**self._given, **(update or {})}
        copy._call = ""
        return copy

    def to_dict(self) -> dict[str, Any]:
        """Every key, as `testbed.load` accepts them. Ships that the seed draws are left out."""
        data = self.model_dump(mode="json", exclude_none=True)
        data["channel"] = {key: value for key, value in data["channel"].items() if value != []}
        data["ships"] = [_telling_keys(ship) for ship in data["ships"]]
        if self.traffic is not None:
            del data["ships"]
        return {key: value for key, value in data.items() if value != {}}

    def to_toml(self) -> str:
        """The complete scenario file."""
        return toml.dumps(self.to_dict())

    def _rows(self) -> list[tuple[str, str]]:
        def drawn(setting: Any) -> str:
            return textwrap.shorten(str(setting).replace("'", ""), 80)

        timing, channel = self.timing, self.channel
        names = ", ".join(ship.name for ship in self.ships[:8]) + ", …" * (len(self.ships) > 8)
        return [
            ("scenario", f"{self.name}: {self.description}" if self.description else self.name),
            ("run", f"{self.duration:g} s, {self.protocol}, agent {self.agent}, seed {self.seed}"),
            ("ships", f"{len(self.ships)}: {names}"),
            ("period", f"{timing.period:g} s"),
            ("channel", channel.preset),
            ("delay", drawn(channel.delay)),
            ("loss", drawn(channel.loss)),
        ]

    def __repr__(self) -> str:
        return text_table(self._rows())

    def __str__(self) -> str:
        return repr(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis prints a failing example with this."""
        printer.text(self._call or repr(self))

    def _repr_html_(self) -> str:
        return html_table(self._rows())


def _telling_keys(ship: dict[str, Any]) -> dict[str, Any]:
    """The name first, and without the switches that are off."""
    off = {"enter": 0.0, "silent": False} | ({} if "target" in ship else {"weight": 1.0})
    return {"name": ship["name"]} | {
        key: value for key, value in ship.items() if key not in off or value != off[key]
    }
