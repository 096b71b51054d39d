"""The [traffic] table: ships drawn under the seed. docs/safety.md describes the kinds."""

import itertools
import math
from collections.abc import Callable
from random import Random
from typing import Annotated, Any

from testbed.scenario.keys import Settings, one_of

ShipKeys = dict[str, Any]
DURATION = 900.0
_LEAST_APART = 250.0
_LANE = 20.0
_WRONG_SIDE = 1 / 3
_RUN_OUT = 4000.0
# Length and beam of CEMT classes I, II, III, IV and Va.
_HULLS = ((38.5, 5.05), (55.0, 6.6), (67.0, 8.2), (85.0, 9.5), (110.0, 11.4))
_MOST_HULLS = 4


class _Dice:
    """Only `Random.random` keeps its sequence across versions of Python."""

    def __init__(self, name: str) -> None:
        self.share = Random(name).random

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.share()

    def whole(self, low: int, high: int) -> int:
        return low + int((high - low + 1) * self.share())

    def lane(self) -> float:
        return -_LANE if self.share() < _WRONG_SIDE else _LANE


def _point(distance: float, degrees: float) -> list[float]:
    angle = math.radians(degrees)
    return [round(distance * part, 1) + 0.0 for part in (math.cos(angle), math.sin(angle))]


def _inbound(
    dice: _Dice, course: float, speeds: tuple[float, float], seconds: tuple[float, float]
) -> ShipKeys:
    """A ship that makes for the origin, and sails on."""
    speed = round(dice.between(*speeds), 2)
    start = _point(-speed * dice.between(*seconds), course)
    return {"waypoints": [start, _point(_RUN_OUT, course)], "speed": speed}


def _junction(dice: _Dice, count: int) -> list[ShipKeys]:
    return [
        _inbound(dice, 90 * dice.whole(0, 3), (3, 5), (200, 290)) | {"offset": dice.lane()}
        for _ in range(count)
    ]


def _star(dice: _Dice, count: int) -> list[ShipKeys]:
    return [
        _inbound(dice, dice.between(0, 360), (3, 5), (235, 255)) | {"offset": 0.0}
        for _ in range(count)
    ]


def _canal(dice: _Dice, count: int) -> list[ShipKeys]:
    courses = [0, 180, *(180 * dice.whole(0, 1) for _ in range(count - 2))]
    return [
        _inbound(dice, course, (2, 5), (150, 300)) | {"offset": dice.lane()} for course in courses
    ]


def _bend(dice: _Dice, count: int) -> list[ShipKeys]:
    turn = dice.between(30, 90) * (2 * dice.whole(0, 1) - 1)
    ways = [(0.0, turn), (turn + 180, 180.0)]
    ships = []
    for before, after in [*ways, *(ways[dice.whole(0, 1)] for _ in range(count - 2))]:
        ship = _inbound(dice, before, (3, 5), (220, 270))
        ship["waypoints"][1:] = [[0.0, 0.0], _point(_RUN_OUT, after)]
        ships.append(ship | {"offset": dice.lane()})
    return ships


def _mixed(dice: _Dice, count: int) -> list[ShipKeys]:
    ships = _junction(dice, count)
    for ship in ships[:_MOST_HULLS]:
        ship["length"], ship["beam"] = _HULLS[dice.whole(0, len(_HULLS) - 1)]
    return ships


# With the fewest and the most ships.
KINDS: dict[str, tuple[Callable[[_Dice, int], list[ShipKeys]], int, int]] = {
    "junction": (_junction, 3, 6),
    "star": (_star, 3, 5),
    "canal": (_canal, 3, 5),
    "bend": (_bend, 2, 3),
    "mixed": (_mixed, 3, 6),
}


class TrafficSettings(Settings):
    kind: Annotated[str, one_of(KINDS, ("any",))]

    def draw(self, seed: int) -> list[ShipKeys]:
        """Under "any" the seeds take the kinds in turn."""
        kind = list(KINDS)[seed % len(KINDS)] if self.kind == "any" else self.kind
        (place, fewest, most), dice = KINDS[kind], _Dice(f"{seed}/traffic/{kind}")
        # Drawn once, or crowded fleets would be rarer than sparse ones.
        count = dice.whole(fewest, most)
        while True:
            ships = place(dice, count)
            pairs = itertools.combinations(map(_start, ships), 2)
            if all(math.dist(*pair) >= _LEAST_APART for pair in pairs):
                return ships


def _start(ship: ShipKeys) -> tuple[float, float]:
    (north, east), (to_north, to_east) = ship["waypoints"][:2]
    course = math.atan2(to_east - east, to_north - north)
    return north - ship["offset"] * math.sin(course), east + ship["offset"] * math.cos(course)
