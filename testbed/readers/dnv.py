"""DNV traffic situations of every release. Their version fields are wrong, so structure decides.

A leg's speed comes from the waypoint at its end: `leg.data.sog.value`, else `leg.sog`, else
`data.sog.value` (releases 0.3 to 0.6), else the speed so far, which begins as `initial.sog`.
"""

import cmath
import itertools
import json
import math
import re
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from analysis.measures import count
from testbed.errors import InputError
from testbed.limits import MAX_SECONDS, MAX_SHIPS, MAX_SPEED, MAX_WAYPOINTS
from testbed.readers.account import listed
from testbed.readers.encounter import ShipKeys, one_line, scenario_of
from testbed.readers.geodesy import KNOT, ahead, north_east
from testbed.readers.notices import tell

Position = tuple[float, float]
"""Latitude and longitude, in degrees."""

_SAME_PLACE = 1.0
"""Places that are less than so many metres apart count as one."""
# In shares of a leg: a start this near to a waypoint is at it, and this near to the leg is on it.
_AT_WAYPOINT = 0.02
_ON_LEG = 1 / 3
# A ship makes for a waypoint that lies within this angle of its course.
_HEADING_FOR = math.radians(20)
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


class _Object(dict[str, Any]):
    """A JSON object under plain keys, which remembers those that nobody has asked for."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__()
        for key, value in pairs:
            if self.setdefault(_plain(key), value) is not value:
                raise ValueError(f"the key {key!r:.40} stands twice in one object; remove one")
        self.unused = {_plain(key): key for key, value in pairs if value is not None}

    def take(self, key: str) -> Any:
        """The key's value or None. The key counts as used from now on."""
        self.unused.pop(_plain(key), None)
        return self.get(_plain(key))


@dataclass(frozen=True)
class _Node:
    """A JSON value and where it stands. A key matches in any case, with or without underscores."""

    value: Any
    path: str = ""

    def __bool__(self) -> bool:
        return self.value is not None

    def get(self, *spellings: str) -> "_Node":
        """The child under any of these keys. A missing one is a node that is false."""
        if self and not isinstance(self.value, dict):
            raise self.fault("must be an object in { }")
        found = [self.value.take(key) for key in spellings] if self else []
        value = next((value for value in found if value is not None), None)
        return _Node(value, f"{self.path}.{spellings[0]}".lstrip("."))

    def items(self, limit: int) -> list["_Node"]:
        """The entries of a list, of which there may be at most `limit`."""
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


@dataclass(frozen=True)
class _Route:
    """Where a ship sails, and how fast."""

    corners: list[Position]
    """From the start on."""
    speeds: list[float]
    """Of each leg, in m/s."""
    passed: int
    """How many of the file's waypoints the ship has reached or passed at its start."""
    to_first_waypoint: float
    """Metres from the start to the file's first waypoint."""


def read_situation(text: str, origin: str) -> dict[str, Any]:
    """The scenario keys of a situation, in metres from the own ship's start."""
    try:
        root = _Node(json.loads(text, object_pairs_hook=_Object))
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
    """A key as it is looked up: in lower case, without underscores or spaces."""
    return re.sub(r"[_\s]", "", key).lower()


def _unused_keys(value: Any) -> list[str]:
    """The keys that were not read, as the file spells them, but not those inside their values."""
    if isinstance(value, list):
        return [key for item in value for key in _unused_keys(item)]
    if not isinstance(value, _Object):
        return []
    read = [item for key, item in value.items() if key not in value.unused]
    return [*value.unused.values(), *_unused_keys(read)]


def _scenario(root: _Node, origin: str) -> dict[str, Any]:
    keys = root.value if isinstance(root.value, dict) else {}
    if not keys.keys() & {"targetships", "targetship"}:
        for key, kind in _LOOK_ALIKES.items():
            if key in keys and (key == "encounters" or "ownship" not in keys):
                raise ValueError(f"is not a traffic situation but {kind}")
    if keys.get("ownship") is None:
        raise ValueError(
            "is JSON but not a DNV traffic situation, as it has no ownShip; "
            "give a scenario file or a file of DNV's traffic generator"
        )
    targets = root.get("targetShips", "target_ship").items(MAX_SHIPS - 1)
    nodes = [root.get("ownShip"), *targets]
    routes = [_route(node) for node in nodes]
    centre = routes[0].corners[0]
    ships = [_ship(node, route, centre) for node, route in zip(nodes, routes, strict=True)]
    # Early releases give every ship the same name.
    names = [node.get("static").get("name").text()[:100] for node in nodes]
    for number, (ship, name) in enumerate(zip(ships, names, strict=True), 1):
        unique = name and names.count(name) == 1
        ships[number - 1] = {"name": name if unique else f"{name or 'ship'} {number}"} | ship
    name = root.get("title").text() or PurePath(origin).stem
    scenario = scenario_of(name, root.get("description").text(), ships)
    unused = list(dict.fromkeys(_unused_keys(root.value)))
    if units := [key for key in unused if re.search(r"units?$", _plain(key))]:
        raise ValueError(
            f"the key {units[0]!r:.40} is not read, as the format has degrees, knots and metres "
            "only; convert the values, and remove it"
        )
    lines = [f"{origin}: {_understood(ships, routes)}"]
    if unused:
        lines.append(f"  keys not used: {listed(unused, 20)}")
    lines.append("  assumed: degrees on WGS-84, knots, metres and seconds")
    tell("\n".join(lines))
    return scenario


def _understood(ships: list[ShipKeys], routes: list[_Route]) -> str:
    """What was read, in a line for the user."""

    def spread(values: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{round(end(values), 1):g}" for end in (min, max)))

    knots = [speed / KNOT for route in routes for speed in route.speeds]
    line = (
        f"read as a DNV traffic situation: {count(len(ships), 'ship')} of "
        f"{spread([ship['length'] for ship in ships])} m, {count(len(knots), 'leg')} at "
        f"{spread(knots)} kn"
    )
    return line + "".join(
        f"; ship {number} starts {route.to_first_waypoint:.0f} m from its first waypoint, "
        f"and skips {count(route.passed, 'waypoint')}"
        for number, route in enumerate(routes, 1)
        if route.passed and route.to_first_waypoint >= _SAME_PLACE
    )


def _hull(ship: _Node) -> _Node:
    """The object that holds the ship's dimensions, which differs between releases."""
    return ship.get("static").get("dimensions") or ship.get("static")


def _ship(node: _Node, route: _Route, centre: Position) -> ShipKeys:
    """A ship's scenario keys, but for its name, on the map around `centre`."""
    static = node.get("static")
    hull = _hull(node)
    speeds = route.speeds
    ship: ShipKeys = {
        "waypoints": (north_east(route.corners, centre).round(2) + 0.0).tolist(),
        "speed": speeds if len(set(speeds)) > 1 else speeds[0],
        "length": _extent(hull, "length", "a", "b"),
    }
    if hull.get("width") or hull.get("c"):
        ship["beam"] = _extent(hull, "width", "c", "d")
    if (delay := static.get("initDelay")).value:
        ship["enter"] = delay.number(0, MAX_SECONDS)
    return ship


def _extent(hull: _Node, whole: str, *parts: str) -> float:
    """A length or a width, given whole or as the distances from the antenna to both ends."""
    if not hull.get(whole) and all(hull.get(part) for part in parts):
        total = sum(hull.get(part).number(0, 1000) for part in parts)
        hull = _Node(_Object([(whole, total)]), hull.path)
    return hull.get(whole).number(0.1, 2000)


def _route(ship: _Node) -> _Route:
    """The ship's route from its start on, without the waypoints that it has already passed."""
    initial = ship.get("initial", "start_pose")
    waypoints = ship.get("waypoints").items(MAX_WAYPOINTS - 1)
    start = initial.get("position")
    course = initial.get("cog", "course", "heading")
    corners = [_position(start if start or not waypoints else waypoints[0])]
    places = [_position(waypoint) for waypoint in waypoints]
    relative = [complex(*place) for place in north_east(places, corners[0])] if places else []
    passed = 0
    if relative and abs(relative[0]) >= _SAME_PLACE:
        bow = cmath.rect(1, math.radians(course.number(-360, 360))) if course else None
        passed = _passed(relative, bow, _extent(_hull(ship), "length", "a", "b"))
    speeds = []
    speed = initial.get("sog", "speed")
    for index, (waypoint, place) in enumerate(zip(waypoints, places, strict=True)):
        # A leg belongs to the waypoint at its end; one without a speed keeps the speed so far.
        leg = waypoint.get("leg")
        speed = _data_speed(leg) or leg.get("sog") or _data_speed(waypoint) or speed
        if index >= passed and math.hypot(*north_east([place], corners[-1])[0]) >= _SAME_PLACE:
            corners.append(place)
            speeds.append(_speed(speed))
    if not speeds:
        speeds.append(_speed(speed))
        corners.append(ahead(corners[0], course.number(-360, 360), speeds[0] * _STRAIGHT_ON))
    return _Route(corners, speeds, passed, to_first_waypoint=abs(relative[0]) if relative else 0)


def _passed(waypoints: list[complex], bow: complex | None, length: float) -> int:
    """How many waypoints a ship has behind it. They are north + i·east from the ship."""
    first = waypoints[0]
    legs = [(a, b - a) for a, b in itertools.pairwise(waypoints)]
    first_leg = waypoints[1] - first if legs else 0
    if abs(first) <= max(length, _AT_WAYPOINT * abs(first_leg)):
        return 1
    course = bow or first_leg or first
    if abs(cmath.phase(first / course)) <= _HEADING_FOR:
        return 0
    near = []
    for index, (begin, leg) in enumerate(legs):
        if leg and (bow is None or (leg / bow).real > 0):
            along = (-begin / leg).real
            distance = abs(begin + min(max(along, 0), 1) * leg)
            if distance <= _ON_LEG * abs(leg):
                is_over = along >= 1 or abs(begin + leg) <= length
                passed = index + 2 if is_over else index + 1
                near.append((round(distance), passed))
    # A ship far from every leg has yet to join its route.
    _, passed = min(near, default=(0, 0))
    return passed


def _data_speed(node: _Node) -> _Node:
    """The speed under a node's `data`, where some releases wrap it in an object."""
    speed = node.get("data").get("sog")
    return speed.get("value") if isinstance(speed.value, dict) else speed


def _position(node: _Node) -> Position:
    node = node.get("position") or node
    latitude = node.get("lat", "latitude").number(-90, 90)
    return latitude, node.get("lon", "longitude").number(-180, 180)


def _speed(knots: _Node) -> float:
    """A speed in m/s."""
    if knots.number(0, MAX_SPEED / KNOT) < 0.01:
        raise knots.fault("the ship lies still, but every ship must make way; give it a speed")
    return round(knots.number(0, math.inf) * KNOT, 4)
