"""Fills in the keys whose defaults depend on the preset, the ships or the agent."""

from dataclasses import asdict
from statistics import fmean
from typing import Annotated, Any

from pydantic import BaseModel, Field

from channels.presets import PRESETS
from ships.agent import declared
from ships.algorithms.registry import ALGORITHMS
from ships.parameters import FIELD, INLAND, Preset, scaled
from testbed.limits import MAX_SHIPS_WITHOUT_ROUTES
from testbed.scenario.channel import RadioPreset
from testbed.scenario.fleet_size import DRAWN, drawn_target
from testbed.scenario.keys import Number, Whole
from testbed.scenario.model import ShipPreset, ShipSize

# Up to this many ships, all negotiate with all unless the scenario sets a range.
SMALL_FLEET = 8


class _Radio(BaseModel):
    """What the defaults need of [channel]."""

    preset: RadioPreset = "ideal"


class _Weighted(BaseModel):
    """What the default of β needs of a ship."""

    weight: Number = 1.0


class _Choices(BaseModel):
    """The keys that defaults depend on, checked ahead of the rest."""

    preset: ShipPreset = "inland"
    seed: Whole = 0
    channel: _Radio = _Radio()
    ships: Annotated[tuple[_Weighted, ...], Field(max_length=MAX_SHIPS_WITHOUT_ROUTES)]


class _Hulls(BaseModel):
    """The ships' lengths and speeds, checked once they have their defaults."""

    ships: tuple[ShipSize, ...]


def with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """Return the given keys, completed with the defaults that depend on other keys.

    Raises pydantic's ValidationError for a fault in a key that it has to read.
    """
    choices = _Choices.model_validate(given)
    preset = FIELD if choices.preset == "field" else INLAND
    ships = [_ship(number, ship, preset) for number, ship in enumerate(given["ships"], 1)]
    for number, ship in enumerate(ships, 1):
        if ship.get("target") == DRAWN:
            ship["target"] = drawn_target(choices.seed, number)
    hulls = _Hulls.model_validate(
        {"ships": [{key: ship[key] for key in ShipSize.model_fields} for ship in ships]}
    ).ships
    # An empty list of speeds is refused later, with its ship's other keys.
    speeds = [fmean(h.speed or [1.0]) if isinstance(h.speed, tuple) else h.speed for h in hulls]
    if choices.preset == "scaled" and hulls:
        preset = scaled(max(hull.length for hull in hulls), fmean(speeds))
    for ship, hull in zip(ships, hulls, strict=True):
        slenderness = preset.parameters.reference_beam / preset.parameters.reference_length
        ship.setdefault("beam", max(1e-3, float(f"{hull.length * slenderness:.4g}")))

    agent = str(given.get("agent")).strip().lower()
    control = asdict(preset.parameters)
    if agent == "ccas-plain" and preset.plain_risk_weight is not None:
        control["risk_weight"] = preset.plain_risk_weight
    if len(ships) > SMALL_FLEET and all("waypoints" in ship for ship in ships):
        # As far as two ships can close within the horizon.
        control["neighbour_range"] = round(2 * max(speeds) * control["step"] * control["horizon"])
    defaults: dict[str, Any] = {
        "timing": {"period": preset.period},
        "channel": _radio(choices.channel.preset, given.get("channel", {})),
        "control": control,
        "tolerance": {"primal": 0.1, "dual": 1e-3},
    }
    if preset.safe_distance is not None:
        defaults["safe_distance"] = preset.safe_distance
    if any("target" in ship for ship in ships):
        control["beta"] = _contracting_beta([ship.weight for ship in choices.ships])
        defaults["tolerance"] = {"primal": 1e-6, "dual": 1e-6}
        defaults["frozen"] = not any("waypoints" in ship for ship in ships)

    merged: dict[str, Any] = defaults | given | {"ships": ships}
    for key, table in defaults.items():
        if isinstance(table, dict) and isinstance(merged[key], dict):
            merged[key] = table | merged[key]
    if declared(ALGORITHMS.get(agent), "needs").targets:
        merged["frozen"] = True
    return merged


def _contracting_beta(weights: list[float]) -> float:
    """A β with which `quadratic`, at λ = 1, contracts under any delays between the ships."""
    # Weights that are all zero are refused later, by their own name.
    return max(*weights, -len(weights) * min(weights)) or 1.0


def _ship(number: int, given: dict[str, Any], preset: Preset) -> dict[str, Any]:
    """A ship's keys, with the name, length and speed that it gets if it has none."""
    length = preset.parameters.reference_length
    return {"name": f"ship {number}", "length": length, "speed": preset.speed} | given


def _radio(preset: str, given: dict[str, Any]) -> dict[str, Any]:
    """The keys of a radio preset. Frames of the scenario's own take the place of its slots."""
    has_frames = given.get("frame_bytes") or given.get("frame_overhead")
    return {
        key: value
        for key, value in PRESETS[preset].items()
        if not (has_frames and key.startswith("slot"))
    }
