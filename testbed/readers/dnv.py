"""DNV traffic situations of every release. Their version fields are wrong, so structure decides."""

import json
import math
import re
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from testbed.errors import InputError
from testbed.limits import MAX_SECONDS, MAX_SHIPS, MAX_SPEED, MAX_WAYPOINTS
from testbed.readers.encounter import ShipKeys, one_line, scenario_of
from testbed.readers.geodesy import KNOT, ahead, north_east

Position = tuple[float, float]

_SAME_PLACE = 1.0
# A ship with a course but no route gets a leg of this many seconds.
_STRAIGHT_ON = 1800
_LOOK_ALIKES = {
    "encounters": "an input file of DNV's traffic generator, which holds no target ships yet; "
    "run the generator on it and use a file that it writes",
    "systemundertest": "a situation output, the record of a tested system's run; "
    "use the traffic situation that it was run on",
    "properties": "a JSON schema, which describes files; use a file that follows it",
    "classification": "a settings file of DNV's traffic generator; use a file that it writes",
    "dimensions": "the description of a single ship; use a file with ownShip and targetShips",
}


@dataclass(frozen=True)
class _Node:
    """A JSON value and where it stands. A key matches in any case, with or without underscores."""

    value: Any
    path: str = ""

    def __bool__(self) -> bool:
        return self.value is not None

    def get(self, *spellings: str) -> "_Node":
        if self and not isinstance(self.value, dict):
            raise self.fault("must be an object in { }")
        found = [self.value.get(_plain(key)) for key in spellings] if self else []
        value = next((value for value in found if value is not None), None)
        return _Node(value, f"{self.path}.{spellings[0]}".lstrip("."))

    def items(self, limit: int) -> list["_Node"]:
        if self and not isinstance(self.value, list):
            raise self.fault("must be a list in [ ]")
        if len(self.value or ()) > limit:
            raise self.fault(f"has {len(self.value)} entries, and the limit is {limit}")
        return [_Node(item, f"{self.path}[{i}]") for i, item in enumerate(self.value or ())]

    def number(self, low: float, high: float) -> float:
        if not self:
            raise self.fault("is missing; add it")
        try:
            number = float(self.value.replace(",", ".") if type(self.value) is str else self.value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if isinstance(self.value, bool) or not low <= number <= high:
            raise self.fault(f"must be a number from {low:g} to {high:g}, not {self.value!r:.40}")
        return number

    def text(self) -> str:
        return one_line(self.value) if isinstance(self.value, str) else ""

    def fault(self, problem: str) -> ValueError:
        return ValueError(f"{self.path}: {problem}")


def read_situation(text: str, origin: str) -> dict[str, Any]:
    """The scenario keys of a situation, in metres from the own ship's start."""
    try:
        root = _Node(json.loads(text, object_pairs_hook=_plain_keys))
        return _scenario(root, origin)
    except RecursionError:
        raise InputError(f"{origin}: lists or objects are nested too deeply") from None
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1][max(0, error.colno - 40) :].strip()[:80]
        raise InputError(
            f"{origin}: line {error.lineno}: not valid JSON ({error.msg}): {line!r}. "
            "JSON allows no title, comment, decimal comma or comma after a last item"
        ) from None
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from None


def _plain(key: str) -> str:
    return re.sub(r"[_\s]", "", key).lower()


def _plain_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in pairs:
        if plain.setdefault(_plain(key), value) is not value:
            raise ValueError(f"the key {key!r:.40} stands twice in one object; remove one")
    return plain


def _scenario(root: _Node, origin: str) -> dict[str, Any]:
    keys = root.value if isinstance(root.value, dict) else {}
    if not keys.keys() & {"targetships", "targetship"}:
        for key, kind in _LOOK_ALIKES.items():
            if key in keys and (key == "encounters" or "ownship" not in keys):
                raise ValueError(f"is not a traffic situation but {kind}")
    if keys.get("ownship") is None:
        raise ValueError(
            "is JSON but not a DNV traffic situation, as it has no ownShip; "
            "write a scenario of your own in TOML"
        )
    targets = root.get("targetShips", "target_ship").items(MAX_SHIPS - 1)
    nodes = [root.get("ownShip"), *targets]
    centre = _route(nodes[0])[0][0]
    ships = [_ship(node, centre) for node in nodes]
    # Early releases give every ship the same name.
    names = [node.get("static").get("name").text()[:100] for node in nodes]
    for number, (ship, name) in enumerate(zip(ships, names, strict=True), 1):
        unique = name and names.count(name) == 1
        ships[number - 1] = {"name": name if unique else f"{name or 'ship'} {number}"} | ship
    name = root.get("title").text() or PurePath(origin).stem
    return scenario_of(name, root.get("description").text(), ships)


def _ship(node: _Node, centre: Position) -> ShipKeys:
    positions, speeds = _route(node)
    static = node.get("static")
    hull = static.get("dimensions") or static
    ship: ShipKeys = {
        "waypoints": (north_east(positions, centre).round(2) + 0.0).tolist(),
        "speed": speeds if len(set(speeds)) > 1 else speeds[0],
        "length": _extent(hull, "length", "a", "b"),
    }
    if hull.get("width") or hull.get("c"):
        ship["beam"] = _extent(hull, "width", "c", "d")
    if (delay := static.get("initDelay")).value:
        ship["enter"] = delay.number(0, MAX_SECONDS)
    return ship


def _extent(hull: _Node, whole: str, *parts: str) -> float:
    if not hull.get(whole) and all(hull.get(part) for part in parts):
        hull = _Node({whole: sum(hull.get(part).number(0, 1000) for part in parts)}, hull.path)
    return hull.get(whole).number(0.1, 2000)


def _route(ship: _Node) -> tuple[list[Position], list[float]]:
    """The corners from the start on, and the speed of each leg in m/s."""
    initial = ship.get("initial", "start_pose")
    waypoints = ship.get("waypoints").items(MAX_WAYPOINTS - 1)
    start = initial.get("position")
    positions = [_position(start if start or not waypoints else waypoints[0])]
    speeds, speed = [], initial.get("sog", "speed")
    for waypoint in waypoints:
        # A leg belongs to the waypoint at its end; one without a speed keeps the speed so far.
        leg = waypoint.get("leg")
        speed = leg.get("data").get("sog").get("value") or leg.get("sog") or speed
        position = _position(waypoint)
        if math.hypot(*north_east([position], positions[-1])[0]) >= _SAME_PLACE:
            positions.append(position)
            speeds.append(_speed(speed))
    if not speeds:
        course = initial.get("cog", "course", "heading").number(-360, 360)
        speeds.append(_speed(speed))
        positions.append(ahead(positions[0], course, speeds[0] * _STRAIGHT_ON))
    return positions, speeds


def _position(node: _Node) -> Position:
    node = node.get("position") or node
    latitude = node.get("lat", "latitude").number(-90, 90)
    return latitude, node.get("lon", "longitude").number(-180, 180)


def _speed(knots: _Node) -> float:
    if knots.number(0, MAX_SPEED / KNOT) < 0.01:
        raise knots.fault("the ship lies still, but every ship must make way; give it a speed")
    return round(knots.number(0, math.inf) * KNOT, 4)
