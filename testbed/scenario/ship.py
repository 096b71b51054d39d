"""The [timing] table and the [[ships]] tables, which may override it."""

import itertools
import math
import unicodedata
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, Tag, model_validator

from channels.ticks import to_ticks
from testbed.scenario.drawn import ComputeTime, DrawnTime, choose
from testbed.scenario.limits import MAX_WAYPOINTS
from testbed.scenario.table import Table
from testbed.scenario.units import (
    Drift,
    Interval,
    Length,
    Metres,
    Number,
    Positive,
    Seconds,
    Speed,
)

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
_Speeds = Annotated[
    Annotated[Speed, Tag("<number>")] | Annotated[tuple[Speed, ...], Tag("<list>")],
    choose("a number, or a list with one for each leg"),
]
_Waypoints = Annotated[
    tuple[Annotated[tuple[Metres, ...], Field(min_length=2, max_length=2)], ...],
    Field(min_length=2, max_length=MAX_WAYPOINTS),
]


class Timing(Table):
    period: Interval
    compute: ComputeTime = 0.0
    slowdown: Annotated[Positive, Field(le=1e6)] = 1.0
    drift: Drift = 0.0
    jitter: DrawnTime = 0.0
    resend: bool = True

    def period_ticks(self) -> int:
        """The period on the true clock, after drift."""
        return max(1, to_ticks(self.period * (1 + self.drift)))


class Hull(Table):
    """The keys of a ship that the scaled preset is worked out from."""

    length: Length
    speed: _Speeds


class Ship(Hull):
    name: Text
    beam: Length
    waypoints: _Waypoints | None = None
    offset: Metres = 0.0
    enter: Seconds = 0.0
    leave: Seconds | None = None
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
