"""A ship under way. It depends on its own control alone, so it is sailed only when asked about."""

from array import array
from collections.abc import Iterator
from itertools import count, repeat

import numpy as np

from channels.ticks import TICKS_PER_SECOND, to_seconds, to_ticks
from ships.motion.guidance import Control, State, departure
from ships.motion.helm import ROW, Helm, Order
from ships.motion.hulls import Hull, Motion
from ships.motion.routes import Array, Route
from ships.parameters import Parameters

TRACK_FIELDS = ("time", "north", "east", "course", "speed", "offset", "path_course", "leg")
_NEVER = 2**63


class MovingShip:
    """Steps end on a grid that all ships share, and wherever the order changes."""

    def __init__(
        self, route: Route, hull: Hull, parameters: Parameters, grid: int, start: int, frozen: bool
    ) -> None:
        self.route, self.hull = route, hull
        self.parameters = parameters
        self.helm = Helm(route, hull, parameters)
        self.frozen = frozen
        self.grid = grid
        self.time = start
        self.first = start if frozen else -(-start // grid) * grid
        """The time of the first row of the track."""
        state = departure(route)
        self.motion, self.leg = hull.steady(*state[:4]), 0
        self.rows = array("d")
        self.order: Order = route.offset, 1.0, None
        self.changes: Iterator[tuple[int, Order]] = iter(())
        self.change: tuple[int, Order] = _NEVER, self.order
        """The next order, and when it is due. `changes` are those after it."""
        if self.first == start:
            frame = route.legs[0].frame
            self.rows.fromlist([*state[:4], frame.locate(*state[:2])[1], frame.course, 0])

    @property
    def track(self) -> Array:
        """A row for each mark of the grid, with the TRACK_FIELDS."""
        rows = np.reshape(self.rows, (-1, ROW))
        times = (self.first + self.grid * np.arange(len(rows))) / TICKS_PER_SECOND
        return np.column_stack((times, rows[:, :-1], rows[:, -1] + 1))

    def state_at(self, time: int) -> State:
        """Looking does not add a step, so a track does not depend on who watched it."""
        self.advance(time)
        motion, leg = (self.motion, self.leg) if self.frozen else self._sailed(time)
        return State(motion[0], motion[1], motion[2], motion[3], leg)

    def steer(self, control: Control, time: int) -> None:
        if self.frozen:
            return
        self.advance(time)
        start, step = to_ticks(control.start), to_ticks(control.step)
        orders: list[Order] = list(
            zip(control.offsets or repeat(0.0), control.speeds, control.courses or repeat(None))  # noqa: B905
        )
        orders += [(self.route.offset, 1.0, None)] * (not control.hold)
        self.changes = zip(count(start, step), orders)
        self.change = next(self.changes, (_NEVER, self.order))
        order = self._due_order(time)
        # A control that goes on as the last one did must leave the track as it was predicted.
        if order != self.order:
            (self.motion, self.leg), self.time = self._sailed(time), time
            self.order = order

    def advance(self, time: int) -> None:
        """Take every step that ends at or before `time`."""
        grid = self.grid
        while not self.frozen:
            mark = (self.time // grid + 1) * grid
            change = self.change[0]
            if min(mark, change) > time:
                return
            if change < mark:
                (self.motion, self.leg), self.time = self._sailed(change), change
            else:
                rows: list[float] = []
                further = (min(change, time) - mark) // grid
                steps = [to_seconds(mark - self.time), *[to_seconds(grid)] * further]
                self.motion, self.leg = self.helm.sail(
                    self.motion, self.leg, self.order, steps, rows
                )
                self.time = mark + further * grid
                self.rows.fromlist(rows)
            self.order = self._due_order(self.time)

    def ordered(self) -> tuple[float, float]:
        """The course and the speed that the hull is asked for at its last step."""
        (wanted, share, course), leg = self.order, self.route.legs[self.leg]
        if course is None:
            course = self.helm.line_of_sight(
                leg.frame.course, wanted - leg.frame.locate(*self.motion[:2])[1]
            )
        return course, share * leg.speed

    def unsteered_track(self, presence: range) -> Array:
        twin = MovingShip(
            self.route, self.hull, self.parameters, self.grid, presence.start, self.frozen
        )
        twin.advance(presence.stop)
        return twin.track[:, 1:3]

    def _sailed(self, time: int) -> tuple[Motion, int]:
        if time == self.time:
            return self.motion, self.leg
        return self.helm.sail(self.motion, self.leg, self.order, [to_seconds(time - self.time)], [])

    def _due_order(self, time: int) -> Order:
        order = self.order
        while self.change[0] <= time:
            order = self.change[1]
            self.change = next(self.changes, (_NEVER, order))
        return order
