"""Path frames. North and east, course clockwise from north; in a path frame +y is starboard."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def wrap(angle: float) -> float:
    """The same direction, between −π and π."""
    return math.remainder(angle, math.tau)


@dataclass(frozen=True)
class PathFrame:
    """Origin at a waypoint, x along the guide line: the paper's {ϖ_i}."""

    north: float
    east: float
    course: float

    def locate(self, north: float, east: float) -> tuple[float, float]:
        """A point's distance along and to starboard of the guide line."""
        cos, sin = math.cos(self.course), math.sin(self.course)
        north, east = north - self.north, east - self.east
        return cos * north + sin * east, cos * east - sin * north

    def point(self, along: float, across: float) -> tuple[float, float]:
        cos, sin = math.cos(self.course), math.sin(self.course)
        return self.north + cos * along - sin * across, self.east + sin * along + cos * across

    def to_path(self, poses: Array) -> Array:
        """R_i (η − η^WP) for poses whose last axis is north, east, course."""
        return (poses - (self.north, self.east, self.course)) @ self._rotation().T

    def to_world(self, poses: Array) -> Array:
        return poses @ self._rotation() + (self.north, self.east, self.course)

    def _rotation(self) -> Array:
        cos, sin = math.cos(self.course), math.sin(self.course)
        return np.array(((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)))
