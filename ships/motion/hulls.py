"""How a hull answers the course and speed that it is ordered."""

import math
from collections.abc import Callable
from typing import Protocol

from ships.parameters import Parameters

Motion = tuple[float, ...]
"""North, east, course and speed, and after them whatever else the hull has to remember."""


class Hull(Protocol):
    """How a ship answers its orders. It keeps no state, so that anyone may sail it ahead."""

    stop_order: float
    """The share of nominal speed that stops it soonest. Under that order it then lies still."""

    def steady(self, north: float, east: float, course: float, speed: float) -> Motion:
        """The motion of a ship that has long held this course and speed."""

    def move(self, motion: Motion, course: float, speed: float, seconds: float) -> Motion:
        """One step under these orders. The ordered course is on the same branch as the ship's."""


class Kinematic:
    """The paper's model: the course lags its order, and the speed follows at once."""

    stop_order = 0.0

    def __init__(self, length: float, parameters: Parameters) -> None:
        self.course_lag = parameters.course_lag

    def steady(self, north: float, east: float, course: float, speed: float) -> Motion:
        return north, east, course, speed

    def move(self, motion: Motion, course: float, speed: float, seconds: float) -> Motion:
        north, east, heading, _ = motion
        return (
            north + speed * math.cos(heading) * seconds,
            east + speed * math.sin(heading) * seconds,
            heading + seconds / self.course_lag * (course - heading) if speed else heading,
            speed,
        )


class Nomoto:
    """A hull with inertia: T·r′ + r = K·δ in yaw, with a rudder, an autopilot and a lag in surge.

    K·L/U and T·U/L are constants, so the yaw is stated by distance sailed: the curvature r/U lags
    the rudder. A ship that lies still therefore does not turn. docs/model.md gives the sources. Its
    motion ends with that curvature and the rudder's angle.
    """

    stop_order = -1.0

    # The 45 m Zefakkel at 4 m/s: K = 0.37 /s and T = 33 s.
    GAIN = 0.37 * 45 / 4
    LAG = 33 * 4 / 45
    MOST_RUDDER = math.radians(30)
    RUDDER_RATE = math.radians(10)
    SURGE_LAG_A_METRE = 1.0

    def __init__(self, length: float, parameters: Parameters) -> None:
        self.gain = self.GAIN / length
        self.lag_distance = self.LAG * length
        self.surge_lag = self.SURGE_LAG_A_METRE * length
        self.course_lag = parameters.course_lag
        # A quicker autopilot than this would be unstable with the rudder's limits, or the step.
        self.shortest_turn = length
        self.least_lag = parameters.step / 4

    def steady(self, north: float, east: float, course: float, speed: float) -> Motion:
        return north, east, course, speed, 0.0, 0.0

    def move(self, motion: Motion, course: float, speed: float, seconds: float) -> Motion:
        """Let the autopilot set the rudder for the ordered course, and take one step."""
        _, _, heading, surge, curvature, _ = motion
        # Critically damped, with the mean delay that the planner assumes.
        reach = max(self.shortest_turn, surge * max(self.course_lag, self.least_lag)) / 2
        wanted = (course - heading) / reach**2 - 2 * curvature / reach
        rudder = (curvature + self.lag_distance * wanted) / self.gain
        return self.move_by_rudder(motion, rudder, speed, seconds)

    def move_by_rudder(self, motion: Motion, order: float, speed: float, seconds: float) -> Motion:
        """One step under an ordered rudder angle and speed.

        Both lags are solved exactly. Astern power stops the ship, but gives no sternway.
        """
        north, east, heading, surge, curvature, rudder = motion
        if surge == 0 and speed <= 0:
            return motion
        swing = self.RUDDER_RATE * seconds
        order = max(-self.MOST_RUDDER, min(self.MOST_RUDDER, order))
        rudder = max(rudder - swing, min(rudder + swing, order))
        new_surge = speed + (surge - speed) * math.exp(-seconds / self.surge_lag)
        if new_surge < 0:
            # The ship stops within the step, and sails only until then.
            new_surge = 0.0
            seconds = self.surge_lag * math.log(1 - surge / speed)
        run = speed * seconds + (surge - new_surge) * self.surge_lag
        steady = self.gain * rudder  # The curvature that this rudder gives in the end.
        new_curvature = steady + (curvature - steady) * math.exp(-run / self.lag_distance)
        turn = steady * run + (curvature - new_curvature) * self.lag_distance
        north += run * math.cos(heading + turn / 2)
        east += run * math.sin(heading + turn / 2)
        return north, east, heading + turn, new_surge, new_curvature, rudder


HULLS: dict[str, Callable[[float, Parameters], Hull]] = {"kinematic": Kinematic, "nomoto": Nomoto}
"""By the scenario's `hull`. Each is made from the ship's length and the parameters."""
