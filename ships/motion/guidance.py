"""A ship's state and its orders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ships.motion.routes import Route


class State(NamedTuple):
    north: float
    east: float
    course: float
    speed: float
    leg: int


@dataclass(frozen=True)
class Control:
    """Inputs to follow by the clock: entry k holds for `step` seconds from `start + k·step`.

    After the last entry the ship makes for its own lane at its own speed, unless that is to `hold`.
    """

    start: float
    step: float
    offsets: Sequence[float]
    """u^y: metres to starboard of the guide line."""
    speeds: Sequence[float]
    """u^s: the share of nominal speed."""
    courses: Sequence[float] = ()
    """Radians clockwise from north, to steer in the place of offsets."""
    hold: bool = False


def departure(route: Route) -> State:
    """Abeam the first waypoint, on the lane, at nominal speed."""
    leg = route.legs[0]
    north, east = leg.frame.point(0.0, route.offset)
    return State(north, east, leg.frame.course, leg.speed, 0)
