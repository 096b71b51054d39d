"""A complete, checked scenario, with its [timing], [tolerance] and [[ships]] tables."""

import itertools
import math
import textwrap
import unicodedata
from collections.abc import Callable, Mapping
from functools import wraps
from random import Random
from typing import Annotated, Any, Literal, Self, TypeVar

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
from ships.agent import declared
from ships.algorithms.registry import ALGORITHMS
from ships.motion.hulls import HULLS
from testbed.display import html_table, text_table
from testbed.limits import MAX_SHIPS_WITHOUT_ROUTES, MAX_WAYPOINTS
from testbed.scenario import toml
from testbed.scenario.channel import ChannelSettings
from testbed.scenario.control import ControlSettings
from testbed.scenario.drawn import (
    ClockOffset,
    ComputeTime,
    DrawnTime,
    OffsetRange,
    choose,
    time_range,
)
from testbed.scenario.fleet_size import DRAWN, FromGraph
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
from testbed.scenario.network import Links, NetworkSettings
from testbed.scenario.traffic import TrafficSettings

OWN_TIMING = ("period", "compute", "drift", "jitter", "activation", "on_arrival", "clock_offset")
"""The keys of [timing] that a ship may have for itself."""
_NAMES_SHOWN = 8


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
_Activation = Annotated[Literal["periodic", "poisson", "message"], AnyCase]
_Speeds = Annotated[
    Annotated[Speed, Tag("<number>")] | Annotated[tuple[Speed, ...], Tag("<list>")],
    choose("a number, or a list with one for each leg"),
]
_Waypoints = Annotated[
    tuple[Annotated[tuple[Metres, ...], Field(min_length=2, max_length=2)], ...],
    Field(min_length=2, max_length=MAX_WAYPOINTS),
]


class Timing(Settings):
    """When the ships are activated, how long they compute, and what their clocks show."""

    period: Interval
    compute: ComputeTime = 0.0
    slowdown: Annotated[Positive, Field(le=1e6)] = 1.0
    drift: Drift = 0.0
    jitter: DrawnTime = 0.0
    resend: bool = True
    max_lag: Whole = 2
    activation: _Activation = "periodic"
    on_arrival: bool = False
    clock_offset: ClockOffset = 0.0

    @property
    def has_timer(self) -> bool:
        """Whether a timer activates the ship, and not only messages."""
        return self.activation != "message"

    def period_ticks(self) -> int:
        """The period on the true clock, after drift."""
        return max(1, to_ticks(self.period * (1 + self.drift)))


class ShipSize(Settings):
    """The keys of a ship that the scaled preset is worked out from."""

    length: Length
    speed: _Speeds


class Ship(ShipSize):
    """One [[ships]] table."""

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
    weight: Number = 1.0
    activation: _Activation | None = None
    on_arrival: bool | None = None
    clock_offset: ClockOffset | None = None
    agent: Annotated[str, one_of(ALGORITHMS, ("custom",))] | None = None
    language: Text | None = None
    """That of an agent of the user's own in a mixed fleet, as its class declares it."""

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
        if self.agent not in (None, "custom") and self.language is not None:
            raise ValueError("language: a built-in agent has its own; remove it")
        if self.leave is not None and self.leave <= self.enter:
            raise ValueError(f"leave ({self.leave:g}) must come after enter ({self.enter:g})")
        return self

    def leg_speeds(self) -> tuple[float, ...]:
        """The ship's speed on each leg of its route."""
        if isinstance(self.speed, tuple):
            return self.speed
        return (self.speed,) * max(1, len(self.waypoints or ()) - 1)

    def timing(self, fleet: Timing) -> Timing:
        """The fleet's timing with this ship's own keys laid over it."""
        own = {key: value for key in OWN_TIMING if (value := getattr(self, key)) is not None}
        if (self.activation or fleet.activation) == "message":
            own |= {"on_arrival": True, "drift": 0.0, "jitter": 0.0}
        return fleet.model_copy(update=own) if own else fleet


FORMAT = 1
"""The format of scenario files. Run folders count theirs apart."""

ShipPreset = Annotated[Literal["inland", "field", "scaled"], AnyCase]


class Tolerance(Settings):
    """How small the residuals and the error must be for a run to have converged."""

    primal: Positive
    dual: Positive
    optimum: Positive | None = None


class PlantSettings(Settings):
    """Whether a run has a plant of the user's own, and how often its signals are recorded."""

    custom: bool = False
    record_every: Interval | None = None


_Value = TypeVar("_Value")


def _cached(method: Callable[["Scenario"], _Value]) -> Callable[["Scenario"], _Value]:
    """Work a property out once, since each of many ships may ask for it.

    `functools.cached_property` would put it among pydantic's fields, and into every copy.
    """

    @wraps(method)
    def cached(self: "Scenario") -> _Value:
        if method.__name__ not in self._derived:
            self._derived[method.__name__] = method(self)
        return self._derived[method.__name__]

    return cached


class Scenario(Settings):
    """All that a run depends on, checked and complete. Make one with `testbed.load`.

    Every key of a scenario file is an attribute, with its default filled in and in SI units;
    docs/scenario.md lists them. A scenario cannot be changed: load it again with overrides.
    `to_toml()` and `to_dict()` give all its keys back.

    Example:
        >>> scenario = testbed.load("head-on")
        >>> scenario.protocol, len(scenario.ships)
        ('async', 2)
        >>> testbed.load(scenario, {"channel.loss": "5 %"}).channel.loss
        0.05
    """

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
    plant: PlantSettings = PlantSettings()
    options: dict[str, JsonValue] = Field(default_factory=dict)
    traffic: TrafficSettings | None = None
    ships: Annotated[tuple[Ship, ...], Field(min_length=1, max_length=MAX_SHIPS_WITHOUT_ROUTES)]

    # The keys as the user gave them, so that defaults follow a later change of preset or ships.
    _given: Mapping[str, Any] = PrivateAttr(default_factory=dict)
    _from_graph: FromGraph = PrivateAttr(FromGraph())
    # A short call that makes this scenario again, if a strategy drew it.
    _call: str = PrivateAttr("")
    _derived: dict[str, Any] = PrivateAttr(default_factory=dict)

    @property
    def has_routes(self) -> bool:
        """Whether the ships have waypoints. All have, or none."""
        return self.ships[0].waypoints is not None

    @property
    def sails(self) -> bool:
        """Whether the ships move along their routes."""
        return self.has_routes and not self.frozen

    @property
    def has_server(self) -> bool:
        """Whether a coordinator, node 0, activates the ships and passes on their messages."""
        return self.protocol == "coordinator"

    @property
    def ships_with_targets(self) -> list[Ship]:
        """The ships whose `target` and `weight` make up the consensus problem."""
        return [
            ship
            for ship in self.ships
            if not ship.silent and ship.target is not None and ship.enter < self.duration
        ]

    @property
    def waits(self) -> bool:
        """Whether a ship skips an activation while a message is missing."""
        return self.protocol in ("sync", "bounded")

    @property
    @_cached
    def has_fixed_fleet(self) -> bool:
        """Whether every ship has all its neighbours from the start."""
        meets = self.sails and self.control.neighbour_range is not None
        return not meets and not any(0 < ship.enter < self.duration for ship in self.ships)

    @property
    def has_own_agent(self) -> bool:
        """Whether any ship runs an agent of the user's own."""
        return any(self.agent_of(n) == "custom" for n in range(1, len(self.ships) + 1))

    @property
    @_cached
    def languages(self) -> Mapping[int, str]:
        """The language of each ship's agent. Ships with the same read each other's messages."""
        found = {}
        for number, ship in enumerate(self.ships, 1):
            name = self.agent_of(number)
            found[number] = declared(ALGORITHMS.get(name), "language")
            if name == "custom" and ship.language is not None:
                found[number] = ship.language
        return found

    @property
    @_cached
    def graph_links(self) -> Links | None:
        """The links of [network], each as source and target; None if all exist."""
        return self.network.links(len(self.ships), self.seed)

    @property
    @_cached
    def links(self) -> Links | None:
        """The links that join ships of one language, and so carry messages; None if all do."""
        languages = self.languages
        if len({languages[n] for n, ship in enumerate(self.ships, 1) if not ship.silent}) < 2:
            return self.graph_links
        links = self.graph_links
        pairs = itertools.permutations(languages, 2) if links is None else links
        return frozenset((a, b) for a, b in pairs if languages[a] == languages[b])

    @property
    @_cached
    def clock_offsets(self) -> Mapping[int, int]:
        """Each ship's clock less the true time, in ticks."""
        found = {}
        for number in range(1, len(self.ships) + 1):
            offset = self.timing_of(number).clock_offset
            if isinstance(offset, OffsetRange):
                share = Random(f"{self.seed}/clock/{number}").random()
                offset = offset.low + share * (offset.high - offset.low)
            found[number] = to_ticks(offset)
        return found

    @property
    @_cached
    def has_one_way_links(self) -> bool:
        links = self.links or frozenset()
        return any((target, source) not in links for source, target in links)

    @property
    def versions_resent(self) -> int:
        """How many versions a skipping ship sends again.

        Over one-way links it may be many rounds ahead.
        """
        if self.protocol != "sync":
            return 1
        return len(self.ships) if self.has_one_way_links else 2

    @property
    @_cached
    def longest_period(self) -> float:
        """T of the bounds: the longest period of any ship's timer, with drift."""
        timers = [timing for timing in self._timings() if timing.has_timer] or [self.timing]
        return to_seconds(max(timing.period_ticks() for timing in timers))

    @property
    def longest_delay(self) -> float:
        """τ of the bounds: the longest delay on any link, without any wait for a shared medium."""
        return max(self.channel.on(link).delay_range()[1] for link in (None, *self.channel.links))

    @property
    def longest_compute(self) -> float:
        """c₊ of the bounds: the longest that any ship can compute."""
        return max(time_range(timing.compute)[1] for timing in self._timings())

    @property
    def shortest_compute(self) -> float:
        """c₋ of the bounds: the shortest that any ship can compute."""
        return min(time_range(timing.compute)[0] for timing in self._timings())

    @property
    def jitter_spread(self) -> float:
        """J of the bounds: the most by which any one ship's jitter can vary."""
        return max(
            high - low for low, high in (time_range(each.jitter) for each in self._timings())
        )

    def agent_of(self, number: int) -> str:
        """The name of this ship's agent. A run of timing only has none for any ship."""
        if self.agent == "none":
            return self.agent
        return self.ships[number - 1].agent or self.agent

    @property
    def agent_names(self) -> str:
        """The fleet's agent, or those of a mixed fleet, as in "ccas + guarded"."""
        return " + ".join(dict.fromkeys(map(self.agent_of, range(1, len(self.ships) + 1))))

    def timing_of(self, number: int) -> Timing:
        """The [timing] table as it holds for this ship."""
        return self.ships[number - 1].timing(self.timing)

    def period_of(self, number: int) -> float:
        """The ship's period, with drift. One without a timer follows the slowest that has one."""
        timing = self.timing_of(number)
        return to_seconds(timing.period_ticks()) if timing.has_timer else self.longest_period

    def presence(self, number: int) -> range:
        """The ticks of the run at which the ship is there."""
        ship = self.ships[number - 1]
        return range(
            to_ticks(ship.enter), to_ticks(min(ship.leave or self.duration, self.duration))
        )

    def working(self, number: int) -> range:
        """The ticks of the run at which the ship is there and its computer runs."""
        there = self.presence(number)
        crash = self.ships[number - 1].crash
        if crash is None:
            return there
        return range(there.start, min(there.stop, to_ticks(crash)))

    def _timings(self) -> list[Timing]:
        """The timing of each ship that is not silent, or the fleet's if all are."""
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
        copy._derived = {}
        return copy

    def to_dict(self) -> dict[str, Any]:
        """Every key, as `testbed.load` accepts them. Ships that the seed draws are left out."""
        data = self.model_dump(mode="json", exclude_none=True)
        data["channel"] = {key: value for key, value in data["channel"].items() if value != []}
        data["ships"] = [_keys_to_save(ship) for ship in data["ships"]]
        for key in ("activation", "on_arrival", "clock_offset"):
            if getattr(self.timing, key) == Timing.model_fields[key].default:
                del data["timing"][key]
        data["plant"] = self.plant.model_dump(mode="json", exclude_defaults=True)
        for number in self.drawn_targets:
            data["ships"][number - 1]["target"] = DRAWN
        if self.traffic is not None:
            del data["ships"]
        return {key: value for key, value in data.items() if value != {}}

    @property
    def drawn_targets(self) -> list[int]:
        """The ships whose target follows the seed."""
        ships = enumerate(self._given.get("ships", ()), 1)
        return [n for n, ship in ships if isinstance(ship, dict) and ship.get("target") == DRAWN]

    @property
    def is_drawn(self) -> bool:
        """Whether the seed chooses the problem itself: the traffic, the graph or the targets."""
        return bool(self.traffic or self.network.is_drawn or self.drawn_targets)

    def to_toml(self) -> str:
        """The complete scenario file."""
        return toml.dumps(self.to_dict())

    def _rows(self) -> list[tuple[str, str]]:
        """The overview that is printed for a scenario."""

        def drawn(setting: Any) -> str:
            return textwrap.shorten(str(setting).replace("'", ""), 80)

        channel = self.channel
        names = ", ".join(ship.name for ship in self.ships[:_NAMES_SHOWN])
        if len(self.ships) > _NAMES_SHOWN:
            names += ", …"
        return [
            ("scenario", f"{self.name}: {self.description}" if self.description else self.name),
            (
                "run",
                f"{self.duration:g} s, {self.protocol}, agent {self.agent_names}, seed {self.seed}",
            ),
            ("ships", f"{len(self.ships)}: {names}"),
            ("period", f"{self.timing.period:g} s"),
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


def _keys_to_save(ship: dict[str, Any]) -> dict[str, Any]:
    """A ship's keys with the name first, and without those that have no effect."""
    no_effect = {"enter": 0.0, "silent": False}
    if "target" not in ship:
        no_effect["weight"] = 1.0
    return {"name": ship["name"]} | {
        key: value for key, value in ship.items() if key not in no_effect or value != no_effect[key]
    }
