"""Path frames. North and east, course clockwise from north; in a path frame +y is starboard."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def wrap(angle: float) -> float:
    """The same direction, between −π and π."""
    return math.remainder(angle, math.tau)


class PathFrame:
    """Origin at a waypoint, x along the guide line: the paper's {ϖ_i}."""

    def __init__(self, north: float, east: float, course: float) -> None:
        self.north, self.east, self.course = north, east, course
        self.cos, self.sin = cos, sin = math.cos(course), math.sin(course)
        self._origin = np.array((north, east, course))
        self._rotation = np.array(((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)))

    def locate(self, north: float, east: float) -> tuple[float, float]:
        """A point's distance along and to starboard of the guide line."""
        north, east = north - self.north, east - self.east
        return self.cos * north + self.sin * east, self.cos * east - self.sin * north

    def point(self, along: float, across: float) -> tuple[float, float]:
        cos, sin = self.cos, self.sin
        return self.north + cos * along - sin * across, self.east + sin * along + cos * across

    def to_path(self, poses: Array) -> Array:
        """R_i (η − η^WP) for poses whose last axis is north, east, course."""
        return (poses - self._origin) @ self._rotation.T

    def to_world(self, poses: Array) -> Array:
        return poses @ self._rotation + self._origin
