"""How a ship moves: the paper's own-ship model, which is also the plant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ships.parameters import Parameters
from ships.route import Route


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


def sail(
    state: State, route: Route, offset: float, speed_share: float, seconds: float, ship: Parameters
) -> State:
    """One Euler step under line-of-sight guidance towards `offset`."""
    north, east, course, _, index = state
    leg = route.legs[index]
    error = offset - leg.frame.locate(north, east)[1]
    command = math.radians(ship.max_course) * math.tanh(ship.guidance_gain * error)
    speed = speed_share * leg.speed
    north += speed * math.cos(course) * seconds
    east += speed * math.sin(course) * seconds
    course += seconds / ship.course_lag * (leg.frame.course + command - course)
    return State(north, east, course, speed, route.leg_at(north, east, index))
