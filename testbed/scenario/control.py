"""The [control] table. A preset fills in every key that a scenario leaves out."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from ships.parameters import Parameters
from testbed.limits import MAX_HORIZON
from testbed.scenario.keys import (
    AnyCase,
    Count,
    Interval,
    Length,
    Number,
    Positive,
    Settings,
    Share,
    Weight,
)

NO_RANGE = "none"
"""As `neighbour_range`, it lifts the range that a large fleet gets by default."""


class ControlSettings(Settings):
    """The parameters of the ships' controller."""

    solver: Annotated[Literal["newton", "ipopt"], AnyCase]
    iterations: Count
    beta: Positive
    relaxation: Annotated[Number, Field(gt=0, lt=2)]
    step: Annotated[Interval, Field(ge=1e-6)]
    horizon: Annotated[Count, Field(ge=2, le=MAX_HORIZON)]
    neighbour_range: Length | None = None
    plan_lifetime: Interval
    max_offset: Length
    max_course: Annotated[Number, Field(gt=0, le=90)]
    min_speed: Share
    guidance_gain: Positive
    course_lag: Interval
    offset_weight: Weight
    speed_weight: Weight
    port_weight: Weight
    port_width: Length
    lane_weight: Weight
    risk_weight: Weight
    risk_discount: Weight
    risk_length: Length
    risk_width: Length
    reference_length: Length
    reference_beam: Length
    stand_on_weight: Weight
    give_way_weight: Weight

    @field_validator("neighbour_range", mode="before")
    @classmethod
    def _read_no_range(cls, value: Any) -> Any:
        return None if isinstance(value, str) and value.strip().lower() == NO_RANGE else value

    @model_serializer(mode="wrap")
    def _keep_no_range(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Left out of a saved scenario, the key would get its default again."""
        keys: dict[str, Any] = dump(self)
        if self.neighbour_range is None and "neighbour_range" in self.model_fields_set:
            keys["neighbour_range"] = NO_RANGE
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.step >= 2 * self.course_lag:
            raise ValueError(
                f"step ({self.step:g}) must be below twice course_lag ({self.course_lag:g}), "
                "or the predicted course diverges"
            )
        return self

    def parameters(self) -> Parameters:
        return Parameters(**{key: value for key, value in self if key != "neighbour_range"})
