"""How a hull answers the course and speed that it is ordered."""

import math
from collections.abc import Callable
from typing import Protocol

from ships.parameters import Parameters

Motion = tuple[float, ...]
"""North, east, course and speed, and after them whatever else the hull has to remember."""


class Hull(Protocol):
    """It keeps no state, so that anyone may sail it ahead."""

    def steady(self, north: float, east: float, course: float, speed: float) -> Motion:
        """The motion of a ship that has long held this course and speed."""

    def move(self, motion: Motion, course: float, speed: float, seconds: float) -> Motion:
        """One step under these orders. The ordered course is on the same branch as the ship's."""


class Kinematic:
    """The paper's model: the course lags its order, and the speed follows at once."""

    def __init__(self, length: float, parameters: Parameters) -> None:
        self.course_lag = parameters.course_lag

    def steady(self, north: float, east: float, course: float, speed: float) -> Motion:
        return north, east, course, speed

    def move(self, motion: Motion, course: float, speed: float, seconds: float) -> Motion:
        north, east, heading, _ = motion
        return (
            north + speed * math.cos(heading) * seconds,
            east + speed * math.sin(heading) * seconds,
            heading + seconds / self.course_lag * (course - heading),
            speed,
        )


HULLS: dict[str, Callable[[float, Parameters], Hull]] = {"kinematic": Kinematic}
"""By the scenario's `hull`. Each is made from the ship's length and the parameters."""
