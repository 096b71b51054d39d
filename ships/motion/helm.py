"""A hull under orders. The plant and anyone who predicts it take the very same steps."""

from collections.abc import Iterable
from math import tanh
from typing import NamedTuple

from ships.motion.guidance import departure
from ships.motion.hulls import Hull, Motion
from ships.motion.routes import Route, wrap
from ships.parameters import Parameters

Order = tuple[float, float, float | None]
"""The offset, the share of nominal speed, and a course that takes the place of the offset."""
ROW = 7
"""The numbers that a step adds."""
NANOSECONDS = 1_000_000_000
"""In a second. Steps are laid out in whole ones, so that no rounding can lengthen a step."""


class Position(NamedTuple):
    """All that decides a ship's way from here on, given its orders."""

    motion: Motion
    leg: int


class Helm:
    """Steers one hull along one route. It keeps no state of the voyage."""

    def __init__(self, route: Route, hull: Hull, parameters: Parameters) -> None:
        self.route, self.hull = route, hull
        self.most, self.gain = parameters.max_course_radians, parameters.guidance_gain

    def line_of_sight(self, course: float, error: float) -> float:
        """What to steer on a leg of that course, to get so many metres to starboard."""
        return course + self.most * tanh(self.gain * error)

    def departure(self) -> Position:
        """Where the ship enters."""
        return Position(self.hull.steady(*departure(self.route)[:4]), 0)

    def row(self, position: Position) -> list[float]:
        """The numbers that `sail` adds for a step that ends here."""
        frame = self.route.legs[position.leg].frame
        offset = frame.locate(*position.motion[:2])[1]
        return [*position.motion[:4], offset, frame.course, position.leg]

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
        return Position(motion, index)
