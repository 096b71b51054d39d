"""A hull under orders. The plant and anyone who predicts it take the very same steps."""

from collections.abc import Iterable
from math import tanh
from typing import NamedTuple

from ships.motion.guidance import departure
from ships.motion.hulls import Hull, Motion
from ships.motion.routes import Route, wrap
from ships.parameters import Parameters

ROW = 7
"""How many numbers a step adds to a track."""
NANOSECONDS = 1_000_000_000
"""In a second. Steps are laid out in whole ones, so that no rounding can lengthen a step."""


class Order(NamedTuple):
    """What the helm is told to do for a while."""

    offset: float
    """Metres to starboard of the guide line."""
    speed_share: float
    """Of the leg's nominal speed."""
    course: float | None = None
    """A course to steer in the place of the offset."""


class Position(NamedTuple):
    """All that decides a ship's way from here on, given its orders."""

    motion: Motion
    leg: int


class Helm:
    """Steers one hull along one route. It keeps no state of the voyage."""

    def __init__(self, route: Route, hull: Hull, parameters: Parameters) -> None:
        self.route = route
        self.hull = hull
        self.max_course = parameters.max_course_radians
        self.gain = parameters.guidance_gain

    def line_of_sight(self, course: float, error: float) -> float:
        """What to steer on a leg of that course, to get so many metres to starboard."""
        return course + self.max_course * tanh(self.gain * error)

    def departure(self) -> Position:
        """Where the ship enters."""
        north, east, course, speed, leg = departure(self.route)
        return Position(self.hull.steady(north, east, course, speed), leg)

    def row(self, position: Position) -> list[float]:
        """The numbers that `sail` adds for a step that ends here."""
        frame = self.route.legs[position.leg].frame
        north, east, course, speed, *_ = position.motion
        _, offset = frame.locate(north, east)
        return [north, east, course, speed, offset, frame.course, position.leg]

    def sail_on_grid(
        self, position: Position, order: Order, start: int, end: int, grid: int, rows: list[float]
    ) -> Position:
        """Sail from `start` to `end`, in steps that end on the multiples of `grid` nanoseconds.

        The simulated ship and the guard's claims both move by this alone. A row is added at each
        multiple, and none for a part of a step at the end.
        """
        mark = (start // grid + 1) * grid
        if mark <= end:
            steps = [(mark - start) / NANOSECONDS] + [grid / NANOSECONDS] * ((end - mark) // grid)
            position = self.sail(*position, order, steps, rows)
            start = end - end % grid
        if start != end:
            position = self.sail(*position, order, [(end - start) / NANOSECONDS], [])
        return position

    def sail(
        self, motion: Motion, index: int, order: Order, steps: Iterable[float], rows: list[float]
    ) -> Position:
        """Sail from leg `index`, in steps of so many seconds.

        Each step adds north, east, course, speed, offset, the leg's course and its index to `rows`.
        """
        wanted_offset, speed_share, course = order
        north, east, heading = motion[:3]
        leg = self.route.legs[index]
        frame = leg.frame
        _, offset = frame.locate(north, east)
        for seconds in steps:
            if course is None:
                ordered = self.line_of_sight(frame.course, wanted_offset - offset)
            else:
                ordered = heading + wrap(course - heading)
            motion = self.hull.move(motion, ordered, speed_share * leg.speed, seconds)
            north, east, heading, speed = motion[:4]
            along, offset = frame.locate(north, east)
            if along >= leg.wheel_over:
                index = self.route.leg_at(north, east, index)
                leg = self.route.legs[index]
                frame = leg.frame
                _, offset = frame.locate(north, east)
            rows += north, east, heading, speed, offset, frame.course, index
        return Position(motion, index)
