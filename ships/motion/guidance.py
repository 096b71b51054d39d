"""A ship's state and its orders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ships.motion.routes import Route


class State(NamedTuple):
    """Where a ship is and how it moves, in metres, radians and metres a second."""

    north: float
    east: float
    course: float
    """Clockwise from north."""
    speed: float
    leg: int
    """The index of the leg of its route that it is on, from 0."""


@dataclass(frozen=True)
class Control:
    """How an agent steers its ship: orders that are followed by the clock.

    Entry k of `offsets` and `speeds` holds for `step` seconds from `start + k·step`. After the last
    entry the ship makes for its own lane at its own speed, unless that entry is to `hold`. To steer
    by course, give `courses` and leave `offsets` empty.

    Make for 30 m to starboard of the guide line, and halve the speed after 20 s:

    >>> control = Control(start=0.0, step=20.0, offsets=[30, 30], speeds=[1.0, 0.5])
    >>> Update(NOTHING, control=control).control.speeds
    [1.0, 0.5]
    """

    start: float
    """When the first entry begins, by the ship's own clock."""
    step: float
    """The seconds that each entry lasts."""
    offsets: Sequence[float]
    """u^y: metres to starboard of the guide line."""
    speeds: Sequence[float]
    """u^s: the share of nominal speed."""
    courses: Sequence[float] = ()
    """Radians clockwise from north, to steer in the place of offsets."""
    hold: bool = False
    """Whether the last entry holds for ever."""


def departure(route: Route) -> State:
    """The state in which a ship enters: abeam the first waypoint, on the lane, at nominal speed."""
    leg = route.legs[0]
    north, east = leg.frame.point(0.0, route.offset)
    return State(north, east, leg.frame.course, leg.speed, 0)
