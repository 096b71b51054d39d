"""Keys whose value is drawn: a number, a list of values in turn, or a distribution."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from channels import draws
from channels.ticks import to_seconds, to_ticks
from channels.weakly_hard import LossRule
from testbed.scenario.keys import (
    AnyCase,
    Count,
    Interval,
    Number,
    Seconds,
    Settings,
    Share,
    SignedSeconds,
    Whole,
)


class _Range(Settings):
    """A value drawn evenly between two ends."""

    kind: Annotated[Literal["uniform"], AnyCase]
    low: float
    high: float

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) must not exceed high ({self.high:g})")
        return self


class UniformTime(_Range):
    """A time drawn evenly between two ends."""

    low: Seconds = 0.0
    high: Seconds


class DistributedTime(Settings):
    """A time drawn from a distribution whose mean, after any cut at `high`, is `mean`."""

    kind: str
    mean: Interval

    @model_validator(mode="after")
    def _check(self) -> Self:
        high = getattr(self, "high", None)
        if high is not None and self.mean >= high:
            raise ValueError(f"mean ({self.mean:g}) must be below high ({high:g})")
        _distribution(self).quantile(0.5)
        return self


class LogNormalTime(DistributedTime):
    """The keys of `draws.LogNormal`."""

    kind: Annotated[Literal["lognormal"], AnyCase]
    sigma: Annotated[Number, Field(ge=1e-3, le=2)] = 0.4
    high: Interval | None = None


class ExponentialTime(DistributedTime):
    """The keys of `draws.Exponential`."""

    kind: Annotated[Literal["exponential"], AnyCase]
    high: Interval | None = None


class GammaTime(DistributedTime):
    """The keys of `draws.Gamma`."""

    kind: Annotated[Literal["gamma"], AnyCase]
    shape: Annotated[Number, Field(ge=0.1, le=1000)]
    high: Interval | None = None


class NormalTime(DistributedTime):
    """The keys of `draws.Normal`."""

    kind: Annotated[Literal["normal"], AnyCase]
    sigma: Interval
    high: Interval | None = None


class ParetoTime(DistributedTime):
    """The keys of `draws.Pareto`."""

    kind: Annotated[Literal["pareto"], AnyCase]
    shape: Annotated[Number, Field(ge=0.5, le=1000)]
    high: Interval | None = None


_DISTRIBUTIONS: dict[str, Callable[..., draws.Distribution]] = {
    "lognormal": draws.LogNormal,
    "exponential": draws.Exponential,
    "gamma": draws.Gamma,
    "normal": draws.Normal,
    "pareto": draws.Pareto,
}


# Each finds its free parameter by a search, and keeps it.
@lru_cache(maxsize=256)
def _distribution(setting: DistributedTime) -> draws.Distribution:
    return _DISTRIBUTIONS[setting.kind](**setting.model_dump(exclude={"kind"}, exclude_none=True))


class OffsetRange(_Range):
    """A clock's offset, drawn evenly between two ends, once for each ship."""

    low: SignedSeconds
    high: SignedSeconds


class Burst(Settings):
    """Loss in bursts of `mean_length` messages, which take the share `rate` of them in all."""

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


def form_of(value: Any, single: str = "<number>") -> str:
    """The tag of the union's branch that a value is written for: a table, "<list>" or `single`."""
    if isinstance(value, Mapping):
        return f"<{str(value.get('kind')).strip().lower()} table>"
    if isinstance(value, Settings) and hasattr(value, "kind"):
        return f"<{value.kind} table>"
    return "<list>" if isinstance(value, list | tuple) else single


def _form_of_compute(value: Any) -> str:
    measured = isinstance(value, str) and value.strip().lower() == "measured"
    return "<measured>" if measured else form_of(value)


def choose(forms: str, by: Any = form_of) -> Discriminator:
    """Pick a union's branch by the value's form, so that a fault is reported for that one alone."""
    return Discriminator(by, custom_error_type="form", custom_error_message=f"must be {forms}")


_TIME_FORMS = (
    'a number, a list of numbers, or a table with kind = "uniform", "lognormal", "exponential", '
    '"gamma", "normal" or "pareto"'
)
_Time = (
    Annotated[Seconds, Tag("<number>")]
    | Annotated[tuple[Seconds, ...], Field(min_length=1), Tag("<list>")]
    | Annotated[UniformTime, Tag("<uniform table>")]
    | Annotated[LogNormalTime, Tag("<lognormal table>")]
    | Annotated[ExponentialTime, Tag("<exponential table>")]
    | Annotated[GammaTime, Tag("<gamma table>")]
    | Annotated[NormalTime, Tag("<normal table>")]
    | Annotated[ParetoTime, Tag("<pareto table>")]
)
DrawnTime = Annotated[_Time, choose(_TIME_FORMS)]
ComputeTime = Annotated[
    _Time | Annotated[Literal["measured"], AnyCase, Tag("<measured>")],
    choose(f'"measured", {_TIME_FORMS}', _form_of_compute),
]
ClockOffset = Annotated[
    Annotated[SignedSeconds, Tag("<number>")] | Annotated[OffsetRange, Tag("<uniform table>")],
    choose('a number, or a range as in {kind = "uniform", low = -1, high = 1}'),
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


def as_draw(setting: float | tuple[float, ...] | UniformTime | DistributedTime) -> draws.Draw:
    """The model in `channels` that draws the times of such a key."""
    if isinstance(setting, UniformTime):
        return draws.Uniform(setting.low, setting.high)
    if isinstance(setting, DistributedTime):
        return _distribution(setting)
    return draws.Cycle(setting if isinstance(setting, tuple) else (setting,))


def on_clock(seconds: float) -> float:
    """Round seconds to the clock's whole ticks."""
    return seconds if math.isinf(seconds) else to_seconds(to_ticks(seconds))


def time_range(setting: Any) -> tuple[float, float]:
    """The least and the most that a drawn time can be. The most may be infinite."""
    if setting == "measured":
        return 0.0, math.inf
    draw = as_draw(setting)
    return on_clock(draw.low), on_clock(draw.high)
