"""A hull under orders. The plant and anyone who predicts it take the very same steps."""

from collections.abc import Iterable
from math import tanh

from ships.motion.hulls import Hull, Motion
from ships.motion.routes import Route, wrap
from ships.parameters import Parameters

Order = tuple[float, float, float | None]
"""The offset, the share of nominal speed, and a course that takes the place of the offset."""


class Helm:
    """It keeps no state of the voyage."""

    def __init__(self, route: Route, hull: Hull, parameters: Parameters) -> None:
        self.route, self.hull = route, hull
        self.most, self.gain = parameters.max_course_radians, parameters.guidance_gain

    def line_of_sight(self, course: float, error: float) -> float:
        """What to steer on a leg of that course, to get so many metres to starboard."""
        return course + self.most * tanh(self.gain * error)

    def sail(
        self, motion: Motion, index: int, order: Order, steps: Iterable[float], rows: list[float]
    ) -> tuple[Motion, int]:
        """From leg `index`, in steps of so many seconds. Returns the motion and the leg.

        Each step adds north, east, course, speed, offset, the leg's course and its index to `rows`.
        """
        (wanted, share, course), move, steer = order, self.hull.move, self.line_of_sight
        north, east, heading = motion[:3]
        leg = self.route.legs[index]
        frame = leg.frame
        offset = frame.locate(north, east)[1]
        for seconds in steps:
            if course is None:
                ordered = steer(frame.course, wanted - offset)
            else:
                ordered = heading + wrap(course - heading)
            motion = move(motion, ordered, share * leg.speed, seconds)
            north, east, heading = motion[0], motion[1], motion[2]
            ahead, aside = north - frame.north, east - frame.east
            offset = frame.cos * aside - frame.sin * ahead
            if frame.cos * ahead + frame.sin * aside >= leg.wheel_over:
                index = self.route.leg_at(north, east, index)
                leg = self.route.legs[index]
                frame = leg.frame
                offset = frame.locate(north, east)[1]
            rows += north, east, heading, motion[3], offset, frame.course, index
        return motion, index


ROW = 7
"""The numbers that a step adds."""
