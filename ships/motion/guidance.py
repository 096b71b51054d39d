"""A ship's state, its orders, and the line-of-sight guidance that turns an offset into a course."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ships.motion.routes import Leg, Route
from ships.parameters import Parameters


class State(NamedTuple):
    north: float
    east: float
    course: float
    speed: float
    leg: int


@dataclass(frozen=True)
class Control:
    """Inputs to follow by the clock: entry k holds for `step` seconds from `start + k·step`.

    After the last entry the ship makes for its own lane at its own speed.
    """

    start: float
    step: float
    offsets: Sequence[float]
    """u^y: metres to starboard of the guide line."""
    speeds: Sequence[float]
    """u^s: the share of nominal speed."""


def departure(route: Route) -> State:
    """Abeam the first waypoint, on the lane, at nominal speed."""
    leg = route.legs[0]
    north, east = leg.frame.point(0.0, route.offset)
    return State(north, east, leg.frame.course, leg.speed, 0)


def line_of_sight(leg: Leg, north: float, east: float, offset: float, ship: Parameters) -> float:
    """The course that leads to `offset`."""
    error = offset - leg.frame.locate(north, east)[1]
    return leg.frame.course + math.radians(ship.max_course) * math.tanh(ship.guidance_gain * error)
