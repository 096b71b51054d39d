"""A complete, checked scenario."""

import textwrap
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr

from testbed.display import html_table, text_table
from testbed.scenario import toml
from testbed.scenario.channel import Channel
from testbed.scenario.control import Control
from testbed.scenario.limits import MAX_SHIPS
from testbed.scenario.ship import Ship, Text, Timing
from testbed.scenario.table import Table
from testbed.scenario.units import AnyCase, Interval, Length, Positive, Whole

FORMAT = 1

ShipPreset = Annotated[Literal["inland", "field", "scaled"], AnyCase]


class Tolerance(Table):
    primal: Positive
    dual: Positive


class Scenario(Table):
    """Every key of a scenario file as an attribute. Make one with `testbed.load`."""

    format: Whole = FORMAT
    name: Text = "scenario"
    description: Text = ""
    duration: Interval = 600.0
    seed: Whole = 0
    protocol: Annotated[Literal["async", "sync", "coordinator"], AnyCase] = "async"
    agent: Annotated[Literal["ccas", "quadratic", "none", "custom"], AnyCase] = "ccas"
    preset: ShipPreset = "inland"
    frozen: bool = False
    sensing: Annotated[Literal["direct", "radio"], AnyCase] = "direct"
    safe_distance: Length | None = None
    timing: Timing
    channel: Channel
    control: Control
    tolerance: Tolerance
    ships: Annotated[tuple[Ship, ...], Field(min_length=1, max_length=MAX_SHIPS)]

    # The keys as the user gave them, so that defaults follow a later change of preset or ships.
    _given: Mapping[str, Any] = PrivateAttr(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """pydantic's copy, which a later `load` or change of seed must not undo."""
        copy = super().model_copy(update=update, deep=deep)
        copy._given = {**self._given, **(update or {})}
        return copy

    def to_dict(self) -> dict[str, Any]:
        """Every key, as `testbed.load` accepts them."""
        data = self.model_dump(mode="json", exclude_none=True)
        data["channel"] = {key: value for key, value in data["channel"].items() if value != []}
        data["ships"] = [_telling_keys(ship) for ship in data["ships"]]
        return data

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

    def _repr_html_(self) -> str:
        return html_table(self._rows())


def _telling_keys(ship: dict[str, Any]) -> dict[str, Any]:
    """The name first, and without the switches that are off."""
    off = {"enter": 0.0, "silent": False} | ({} if "target" in ship else {"weight": 1.0})
    return {"name": ship["name"]} | {
        key: value for key, value in ship.items() if key not in off or value != off[key]
    }
