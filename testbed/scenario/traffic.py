"""The [traffic] table: ships drawn under the seed. docs/safety.md describes the kinds."""

import itertools
import math
from collections.abc import Callable
from random import Random
from typing import Annotated, Any, NamedTuple

from testbed.scenario.keys import Settings, one_of

ShipKeys = dict[str, Any]
DURATION = 900.0
# Two ships start at least so many metres apart, or else so many seconds after each other.
_LEAST_APART = 250.0
_LEAST_LATER = 60.0
_LANE = 20.0
"""Metres to starboard of a channel's centre line."""
_WRONG_SIDE = 1 / 3
"""The share of ships that start in the lane to port."""
_RUN_OUT = 4000.0
"""Metres from the origin to a route's last waypoint."""
# Length and beam of CEMT classes I, II, III, IV and Va.
_HULLS = ((38.5, 5.05), (55.0, 6.6), (67.0, 8.2), (85.0, 9.5), (110.0, 11.4))
_MOST_HULLS = 4


class _Draws:
    """The random draws that place one seed's ships.

    All are made from `Random.random`, which alone keeps its sequence across versions of Python.
    """

    def __init__(self, name: str) -> None:
        self.share = Random(name).random

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.share()

    def whole(self, low: int, high: int) -> int:
        return low + int((high - low + 1) * self.share())

    def side(self) -> int:
        """−1 for port or 1 for starboard."""
        return 1 if self.whole(0, 1) else -1

    def lane(self) -> float:
        return -_LANE if self.share() < _WRONG_SIDE else _LANE


def _point(distance: float, degrees: float) -> list[float]:
    """North and east of the point at this distance and bearing from the origin."""
    angle = math.radians(degrees)
    # Adding 0.0 turns −0.0 into 0.0.
    return [round(distance * part, 1) + 0.0 for part in (math.cos(angle), math.sin(angle))]


def _inbound(
    draws: _Draws, course: float, speeds: tuple[float, float], seconds: tuple[float, float]
) -> ShipKeys:
    """A ship that makes for the origin and sails on. Its speed and time to there are drawn."""
    speed = round(draws.between(*speeds), 2)
    start = _point(-speed * draws.between(*seconds), course)
    return {"waypoints": [start, _point(_RUN_OUT, course)], "speed": speed}


def _junction(draws: _Draws, count: int) -> list[ShipKeys]:
    """Ships come along the four arms of a crossing."""
    return [
        _inbound(draws, 90 * draws.whole(0, 3), (3, 5), (200, 290)) | {"offset": draws.lane()}
        for _ in range(count)
    ]


def _star(draws: _Draws, count: int) -> list[ShipKeys]:
    """Ships make for one point from any direction, and reach it at about the same time."""
    return [
        _inbound(draws, draws.between(0, 360), (3, 5), (235, 255)) | {"offset": 0.0}
        for _ in range(count)
    ]


def _canal(draws: _Draws, count: int) -> list[ShipKeys]:
    """Ships sail both ways along a straight canal."""
    courses = [0, 180, *(180 * draws.whole(0, 1) for _ in range(count - 2))]
    return [
        _inbound(draws, course, (2, 5), (150, 300)) | {"offset": draws.lane()} for course in courses
    ]


def _bend(draws: _Draws, count: int, turns: tuple[float, float] = (30, 90)) -> list[ShipKeys]:
    """Ships meet near a corner, whose angle is drawn from `turns`."""
    turn = draws.between(*turns) * draws.side()
    ways = [(0.0, turn), (turn + 180, 180.0)]
    ships = []
    for before, after in [*ways, *(ways[draws.whole(0, 1)] for _ in range(count - 2))]:
        ship = _inbound(draws, before, (3, 5), (220, 270))
        ship["waypoints"][1:] = [[0.0, 0.0], _point(_RUN_OUT, after)]
        ships.append(ship | {"offset": draws.lane()})
    return ships


def _mixed(draws: _Draws, count: int) -> list[ShipKeys]:
    """A junction at which the ships have hulls of different classes."""
    ships = _junction(draws, count)
    for ship in ships[:_MOST_HULLS]:
        ship["length"], ship["beam"] = _HULLS[draws.whole(0, len(_HULLS) - 1)]
    return ships


def _merge(draws: _Draws, count: int) -> list[ShipKeys]:
    """Ships from a main channel and from a branch sail on in one lane."""
    branch = draws.between(20, 70) * draws.side()
    ships = []
    for course in [0.0, branch, *(branch * draws.whole(0, 1) for _ in range(count - 2))]:
        ship = _inbound(draws, course, (3, 5), (180, 320))
        ship["waypoints"][1:] = [[0.0, 0.0], _point(_RUN_OUT, 0)]
        ships.append(ship | {"offset": _LANE})
    return ships


def _stream(draws: _Draws, count: int) -> list[ShipKeys]:
    """Ships enter one after another at the ends of two lanes that cross."""
    courses = [0.0, draws.between(60, 120) * draws.side()]
    entries = [0.0, round(draws.between(0, 40), 1)]
    ships = []
    for number in range(count):
        lane = number % 2
        waypoints = [_point(-800, courses[lane]), _point(_RUN_OUT, courses[lane])]
        speed = round(draws.between(3.5, 4.5), 2)
        ships.append(
            {"waypoints": waypoints, "speed": speed, "offset": _LANE, "enter": entries[lane]}
        )
        entries[lane] = round(entries[lane] + draws.between(_LEAST_LATER, 110), 1)
    return ships


def _ferry(draws: _Draws, count: int) -> list[ShipKeys]:
    """A ferry casts off from each bank, close to a canal's traffic."""
    ships = [
        _inbound(draws, 180 * (number % 2), (3, 5), (200, 330)) | {"offset": _LANE}
        for number in range(count - 2)
    ]
    for course in (90, 270):
        ferry = _inbound(draws, course, (2, 3), (80, 130))
        enter = round(draws.between(100, 200), 1)
        ships.append(ferry | {"offset": _LANE, "length": 30.0, "beam": 9.0, "enter": enter})
    return ships


def _hairpin(draws: _Draws, count: int) -> list[ShipKeys]:
    """A bend of more than a right angle."""
    return _bend(draws, count, turns=(90, 140))


def _harbour(draws: _Draws, count: int) -> list[ShipKeys]:
    """Slow ships come in from all sides, and turn in a basin for another exit."""
    ships = []
    for _ in range(count):
        course = draws.between(0, 360)
        ship = _inbound(draws, course, (1.5, 3), (180, 260))
        corner = _point(draws.between(0, 100), draws.between(0, 360))
        ship["waypoints"][1:] = [corner, _point(_RUN_OUT, course + draws.between(-80, 80))]
        ships.append(ship | {"offset": 0.0})
    return ships


def _boats(draws: _Draws, count: int) -> list[ShipKeys]:
    """A star in which all but the first ship are small boats, slow or fast."""
    ships = _star(draws, 1)
    for _ in range(count - 1):
        length = round(draws.between(4, 12), 1)
        boat = _inbound(draws, draws.between(0, 360), (2, 7), (235, 255))
        ships.append(boat | {"offset": 0.0, "length": length, "beam": round(length / 3, 1)})
    return ships


class _Kind(NamedTuple):
    """How to place so many ships, and how many there may be."""

    place: Callable[[_Draws, int], list[ShipKeys]]
    fewest: int
    most: int


_IN_TURN = {
    "junction": _Kind(_junction, 3, 6),
    "star": _Kind(_star, 3, 5),
    "canal": _Kind(_canal, 3, 5),
    "bend": _Kind(_bend, 2, 3),
    "mixed": _Kind(_mixed, 3, 6),
}
KINDS = _IN_TURN | {
    "merge": _Kind(_merge, 3, 4),
    "stream": _Kind(_stream, 5, 8),
    "ferry": _Kind(_ferry, 4, 6),
    "hairpin": _Kind(_hairpin, 2, 4),
    "harbour": _Kind(_harbour, 3, 5),
    "boats": _Kind(_boats, 3, 5),
}


class TrafficSettings(Settings):
    """The kind of random traffic that takes the place of a list of ships."""

    kind: Annotated[str, one_of(KINDS, ("any",))]

    def draw(self, seed: int) -> list[ShipKeys]:
        """Draw this seed's ships. Under "any" the seeds take the first five kinds in turn."""
        name = list(_IN_TURN)[seed % len(_IN_TURN)] if self.kind == "any" else self.kind
        kind = KINDS[name]
        draws = _Draws(f"{seed}/traffic/{name}")
        # Drawn once, or crowded fleets would be rarer than sparse ones.
        count = draws.whole(kind.fewest, kind.most)
        while True:
            ships = kind.place(draws, count)
            if all(itertools.starmap(_start_apart, itertools.combinations(ships, 2))):
                return ships


def _start_apart(one: ShipKeys, other: ShipKeys) -> bool:
    later = abs(one.get("enter", 0) - other.get("enter", 0))
    return later >= _LEAST_LATER or math.dist(_start(one), _start(other)) >= _LEAST_APART


def _start(ship: ShipKeys) -> tuple[float, float]:
    """North and east of where a ship starts, with its offset from the route."""
    (north, east), (to_north, to_east) = ship["waypoints"][:2]
    course = math.atan2(to_east - east, to_north - north)
    return north - ship["offset"] * math.sin(course), east + ship["offset"] * math.cos(course)
