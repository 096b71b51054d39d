"""The controller's parameters and their presets. docs/model.md tells the paper's from ours."""

import math
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Parameters:
    """The scenario's [control] table. The paper's symbol follows each name."""

    step: float  # ΔT
    horizon: int  # N
    iterations: int  # s_max
    beta: float  # β
    relaxation: float  # λ
    max_offset: float  # y_max
    max_course: float  # χ^max, in degrees
    min_speed: float  # lower limit of u^s
    guidance_gain: float  # K_e
    course_lag: float  # T₁ and T_j
    offset_weight: float  # K_y
    speed_weight: float  # K_s
    port_weight: float  # K_b
    port_width: float  # the step in u^y over which K_b fades in
    lane_weight: float  # K_lane
    risk_weight: float  # K_ca
    risk_discount: float  # K_d
    risk_length: float  # σ_x, for the reference hull
    risk_width: float  # σ_y, for the reference hull
    reference_length: float
    reference_beam: float
    stand_on_weight: float  # K_SO
    give_way_weight: float  # K_GW
    plan_lifetime: float
    solver: str = "newton"

    @property
    def max_course_radians(self) -> float:
        return math.radians(self.max_course)


@dataclass(frozen=True)
class Preset:
    """The defaults that suit one kind of ship."""

    parameters: Parameters
    period: float
    speed: float
    safe_distance: float | None = None
    """None judges safety by the ships' domains."""
    plain_risk_weight: float | None = None
    """K_ca for `ccas-plain`, where that does better with one of its own."""


INLAND = Preset(
    Parameters(
        step=20.0,
        horizon=20,
        iterations=2,
        beta=3e-4,
        relaxation=1.0,
        max_offset=60.0,
        max_course=30.0,
        min_speed=0.25,
        guidance_gain=0.01,
        course_lag=25.0,
        offset_weight=1e-2,
        speed_weight=2e-2,
        port_weight=5e-2,
        port_width=2.0,
        lane_weight=1e-4,
        risk_weight=60.0,
        risk_discount=0.1,
        risk_length=80.0,
        risk_width=14.0,
        reference_length=51.5,
        reference_beam=8.6,
        stand_on_weight=0.12,
        give_way_weight=1e4,
        plan_lifetime=160.0,
    ),
    period=10.0,
    speed=4.0,
    plain_risk_weight=150.0,
)

FIELD = Preset(
    replace(
        INLAND.parameters,
        step=5.0,
        beta=5e-4,
        max_offset=10.0,
        guidance_gain=1 / 15,
        course_lag=14.0,
        offset_weight=2e-2,
        speed_weight=4e-2,
        port_weight=1e-1,
        lane_weight=2e-4,
        risk_weight=25.0,
        risk_discount=1.0,
        risk_length=8.0,
        risk_width=4.0,
        reference_length=2.0,
        reference_beam=1.08,
        plan_lifetime=50.0,
    ),
    period=5.0,
    speed=1.0,
    safe_distance=5.0,
)

_LENGTHS = ("port_width", "risk_length", "risk_width", "reference_length", "reference_beam")
_TIMES = ("step", "course_lag", "plan_lifetime")
_PER_SQUARED_LENGTH = ("beta", "offset_weight", "port_weight", "lane_weight")
# How many times the inland room a ship has to either side in open water.
_OPEN_WATER = 2.0


def scaled(longest_hull: float, mean_speed: float) -> Preset:
    """The inland preset made similar for other ships, with more room to either side."""
    inland = INLAND.parameters
    size = longest_hull / inland.reference_length
    pace = size * INLAND.speed / mean_speed
    factors = (
        dict.fromkeys(_LENGTHS, size)
        | dict.fromkeys(_TIMES, pace)
        | dict.fromkeys(_PER_SQUARED_LENGTH, size**-2)
        | {"guidance_gain": 1 / size, "max_offset": _OPEN_WATER * size}
    )
    values: dict[str, Any] = {
        name: _rounded(getattr(inland, name) * factor) for name, factor in factors.items()
    }
    return replace(
        INLAND,
        parameters=replace(inland, **values),
        period=_rounded(INLAND.period * pace),
        speed=mean_speed,
    )


def _rounded(value: float) -> float:
    """Round to four digits, which keep a printed scenario readable."""
    return float(f"{value:.4g}")
