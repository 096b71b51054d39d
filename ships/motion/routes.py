"""Path frames, and a ship's guide line leg by leg.

North and east, course clockwise from north; in a path frame +y is starboard.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ships.arrays import Array


def wrap(angle: float) -> float:
    """The same direction, between −π and π."""
    return math.remainder(angle, math.tau)


class PathFrame:
    """The coordinates of one leg, the paper's {ϖ_i}: from its waypoint, x along the guide line."""

    def __init__(self, north: float, east: float, course: float) -> None:
        self.north = north
        self.east = east
        self.course = course
        self.cos = cos = math.cos(course)
        self.sin = sin = math.sin(course)
        self._origin = np.array((north, east, course), dtype=float)
        self._rotation = np.array(((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)))

    def locate(self, north: float, east: float) -> tuple[float, float]:
        """A point's distance along and to starboard of the guide line."""
        north = north - self.north
        east = east - self.east
        return self.cos * north + self.sin * east, self.cos * east - self.sin * north

    def point(self, along: float, across: float) -> tuple[float, float]:
        """The north and east of the point so far along and to starboard of the guide line."""
        cos = self.cos
        sin = self.sin
        return self.north + cos * along - sin * across, self.east + sin * along + cos * across

    def to_path(self, poses: Array) -> Array:
        """World poses in this frame: R_i (η − η^WP). The last axis is north, east, course."""
        rows = poses.reshape(-1, 3) - self._origin
        return rows.dot(self._rotation.T).reshape(poses.shape)

    def to_world(self, poses: Array) -> Array:
        """The inverse of `to_path`."""
        rows = poses.reshape(-1, 3).dot(self._rotation)
        return (rows + self._origin).reshape(poses.shape)


# Caps how far a hairpin moves the corner of an offset lane, as a multiple of the offset.
_MAX_MITRE = 3.0


@dataclass(frozen=True)
class Leg:
    """A straight stretch of a route, and the nominal speed on it."""

    frame: PathFrame
    speed: float
    wheel_over: float
    """The distance along the leg at which the ship turns onto the next; infinite on the last."""


class Route:
    """A ship's guide line as legs, and its lane, which lies `offset` metres to starboard of it.

    The legs' courses are unwrapped along the route. Every ship takes this ship's course from them,
    so all hold it on one branch and averaging courses is safe at any heading.
    """

    def __init__(
        self,
        waypoints: Sequence[Sequence[float]],
        speeds: Sequence[float],
        offset: float,
        course_lag: float,
    ) -> None:
        self.offset = offset
        self.waypoints = tuple(map(tuple, waypoints))
        frames: list[PathFrame] = []
        for (north, east), (to_north, to_east) in itertools.pairwise(waypoints):
            course = math.atan2(to_east - east, to_north - north)
            if frames:
                course = frames[-1].course + wrap(course - frames[-1].course)
            frames.append(PathFrame(north, east, course))
        self.legs = []
        for (frame, following), speed in zip(itertools.pairwise(frames), speeds, strict=False):
            length = frame.locate(following.north, following.east)[0]
            mitre = math.tan((following.course - frame.course) / 2)
            corner = length - offset * max(-_MAX_MITRE, min(_MAX_MITRE, mitre))
            # The course lags its command, so the turn starts that much early.
            self.legs.append(Leg(frame, speed, corner - speed * course_lag))
        self.legs.append(Leg(frames[-1], speeds[-1], math.inf))

    def leg_at(self, north: float, east: float, since: int) -> int:
        """The index of the active leg, for a ship that has got at least as far as leg `since`."""
        last = len(self.legs) - 1
        while since < last:
            leg = self.legs[since]
            if leg.frame.locate(north, east)[0] < leg.wheel_over:
                break
            since += 1
        return since

    def locate(self, state: Sequence[Any]) -> tuple[float, float]:
        """A ship's distance along its active leg, and its offset to starboard of it."""
        north, east, _, _, leg = state
        return self.legs[leg].frame.locate(north, east)

    def course(self, state: Sequence[Any]) -> float:
        """The course of the ship's active leg."""
        *_, leg = state
        return self.legs[leg].frame.course
