"""Keys whose value is drawn: a number, a list of values in turn, or a distribution."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from channels import draws
from channels.ticks import to_seconds, to_ticks
from channels.weakly_hard import LossRule
from testbed.scenario.keys import AnyCase, Count, Interval, Number, Seconds, Settings, Share, Whole


class UniformTime(Settings):
    kind: Annotated[Literal["uniform"], AnyCase]
    low: Seconds = 0.0
    high: Seconds

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) must not exceed high ({self.high:g})")
        return self


class LogNormalTime(Settings):
    kind: Annotated[Literal["lognormal"], AnyCase]
    mean: Interval
    sigma: Annotated[Number, Field(ge=1e-3, le=2)] = 0.4
    high: Interval | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high is not None and self.mean >= self.high:
            raise ValueError(f"mean ({self.mean:g}) must be below high ({self.high:g})")
        _ = draws.LogNormal(self.mean, self.sigma, self.high or math.inf).log_median
        return self


class Burst(Settings):
    kind: Annotated[Literal["burst"], AnyCase]
    rate: Share
    mean_length: Annotated[Number, Field(ge=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        most = self.mean_length / (self.mean_length + 1)
        if self.rate > most:
            raise ValueError(
                f"bursts of {self.mean_length:g} messages lose at most {most:.3g} of them; "
                "lower rate or raise mean_length"
            )
        return self


class LossWindow(Settings):
    """Weakly hard loss. `rate` is the chance of a loss that the rule allows."""

    kind: Annotated[Literal["window"], AnyCase]
    at_most: Whole
    in_any: Count
    rate: Share = 0.5

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.at_most > self.in_any:
            raise ValueError(f"at_most ({self.at_most}) must not exceed in_any ({self.in_any})")
        return self

    @property
    def rule(self) -> LossRule:
        return LossRule(self.at_most, self.in_any)


def _form(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"<{str(value.get('kind')).strip().lower()} table>"
    if isinstance(value, UniformTime | LogNormalTime | Burst | LossWindow):
        return f"<{value.kind} table>"
    return "<list>" if isinstance(value, list | tuple) else "<number>"


def _form_of_compute(value: Any) -> str:
    measured = isinstance(value, str) and value.strip().lower() == "measured"
    return "<measured>" if measured else _form(value)


def choose(forms: str, by: Any = _form) -> Discriminator:
    """Pick a union's branch by the value's form, so that a fault is reported for that one alone."""
    return Discriminator(by, custom_error_type="form", custom_error_message=f"must be {forms}")


_TIME_FORMS = 'a number, a list of numbers, or a table with kind = "uniform" or "lognormal"'
_Time = (
    Annotated[Seconds, Tag("<number>")]
    | Annotated[tuple[Seconds, ...], Field(min_length=1), Tag("<list>")]
    | Annotated[UniformTime, Tag("<uniform table>")]
    | Annotated[LogNormalTime, Tag("<lognormal table>")]
)
DrawnTime = Annotated[_Time, choose(_TIME_FORMS)]
ComputeTime = Annotated[
    _Time | Annotated[Literal["measured"], AnyCase, Tag("<measured>")],
    choose(f'"measured", {_TIME_FORMS}', _form_of_compute),
]
Loss = Annotated[
    Annotated[Share, Tag("<number>")]
    | Annotated[tuple[bool, ...], Field(min_length=1), Tag("<list>")]
    | Annotated[Burst, Tag("<burst table>")]
    | Annotated[LossWindow, Tag("<window table>")],
    choose(
        'a share from 0 to 1, a list of true and false, or a table with kind = "burst" or "window"'
    ),
]


# Each finds its median by a search, and keeps it.
_lognormal = lru_cache(maxsize=256)(draws.LogNormal)


def as_draw(setting: float | tuple[float, ...] | UniformTime | LogNormalTime) -> draws.Draw:
    if isinstance(setting, UniformTime):
        return draws.Uniform(setting.low, setting.high)
    if isinstance(setting, LogNormalTime):
        return _lognormal(setting.mean, setting.sigma, setting.high or math.inf)
    return draws.Cycle(setting if isinstance(setting, tuple) else (setting,))


def on_clock(seconds: float) -> float:
    return seconds if math.isinf(seconds) else to_seconds(to_ticks(seconds))


def time_range(setting: Any) -> tuple[float, float]:
    """The least and the most that a drawn time can be. The most may be infinite."""
    if setting == "measured":
        return 0.0, math.inf
    draw = as_draw(setting)
    return on_clock(draw.low), on_clock(draw.high)
