"""A ship under way. It depends on its own control alone, so it is sailed only when asked about."""

from array import array
from collections.abc import Iterator
from itertools import count, repeat
from typing import NamedTuple

import numpy as np

from channels.ticks import TICKS_PER_SECOND, to_ticks
from ships.arrays import Array
from ships.motion.guidance import Control, State
from ships.motion.helm import ROW, Helm, Order

TRACK_FIELDS = ("time", "north", "east", "course", "speed", "offset", "path_course", "leg")
_NEVER = 2**63
# The seconds over which a rate of turn is measured.
_INSTANT = 1e-3


class _Change(NamedTuple):
    """An order, and when it is due."""

    time: int
    order: Order


class MovingShip:
    """Sails a ship by its orders, and records its track.

    Steps end on a grid that all ships share, and wherever the order changes.
    """

    def __init__(self, helm: Helm, grid: int, start: int, frozen: bool) -> None:
        self.helm = helm
        self.route = helm.route
        self.frozen = frozen
        self.grid = grid
        self.time = start
        self.first = start if frozen else -(-start // grid) * grid
        """The time of the first row of the track."""
        self.position = self.helm.departure()
        self.rows = array("d")
        self.on_lane = Order(self.route.offset, speed_share=1.0)
        self.order = self.on_lane
        self.changes: Iterator[_Change] = iter(())
        self.change = _Change(_NEVER, self.order)
        """The next one. `changes` are those after it."""
        if self.first == start:
            self.rows.fromlist(self.helm.row(self.position))

    @property
    def track(self) -> Array:
        """A row for each mark of the grid, with the TRACK_FIELDS."""
        rows = np.reshape(self.rows, (-1, ROW))
        times = (self.first + self.grid * np.arange(len(rows))) / TICKS_PER_SECOND
        return np.column_stack((times, rows[:, :-1], rows[:, -1] + 1))

    def state_at(self, time: int) -> State:
        """Look at the ship. That adds no step, so a track does not depend on who watched it."""
        self.advance(time)
        position = self.position
        if not self.frozen and time != self.time:
            position = self.helm.sail_on_grid(position, self.order, self.time, time, self.grid, [])
        north, east, course, speed = position.motion[:4]
        return State(north, east, course, speed, position.leg)

    def turn_rate(self, time: int) -> float:
        """Radians a second to starboard, found by looking an instant further under this order."""
        if self.frozen:
            return 0.0
        course = self.state_at(time).course
        soon = time + to_ticks(_INSTANT)
        later = self.helm.sail_on_grid(self.position, self.order, self.time, soon, self.grid, [])
        return (later.motion[2] - course) / _INSTANT

    def steer(self, control: Control, time: int) -> None:
        """Follow these orders from `time` on."""
        if self.frozen:
            return
        self.advance(time)
        offsets = control.offsets or repeat(0.0)
        courses = control.courses or repeat(None)
        orders = list(map(Order, offsets, control.speeds, courses))
        if not control.hold:
            orders.append(self.on_lane)
        self.changes = map(_Change, count(to_ticks(control.start), to_ticks(control.step)), orders)
        self.change = next(self.changes, _Change(_NEVER, self.order))
        order = self._due_order(time)
        # A control that goes on as the last one did must leave the track as it was predicted.
        if order != self.order:
            self._sail_to(time)
            self.order = order

    def advance(self, time: int) -> None:
        """Take every step that ends at or before `time`."""
        if self.frozen:
            return
        while self.change.time <= time:
            self._sail_to(self.change.time)
            self.order = self._due_order(self.time)
        self._sail_to(time - time % self.grid)

    def ordered(self) -> tuple[float, float]:
        """The course and the speed that the hull is asked for at its last step."""
        wanted, share, course = self.order
        leg = self.route.legs[self.position.leg]
        if course is None:
            north, east, *_ = self.position.motion
            _, offset = leg.frame.locate(north, east)
            course = self.helm.line_of_sight(leg.frame.course, wanted - offset)
        return course, share * leg.speed

    def unsteered_track(self, presence: range) -> Array:
        """The north and east that the ship would have sailed with no orders."""
        twin = MovingShip(self.helm, self.grid, presence.start, self.frozen)
        twin.advance(presence.stop)
        return twin.track[:, 1:3]

    def _sail_to(self, time: int) -> None:
        if time > self.time:
            rows: list[float] = []
            self.position = self.helm.sail_on_grid(
                self.position, self.order, self.time, time, self.grid, rows
            )
            self.rows.fromlist(rows)
            self.time = time

    def _due_order(self, time: int) -> Order:
        """Take the changes up to this time, and return the order that then holds."""
        order = self.order
        while self.change.time <= time:
            order = self.change.order
            self.change = next(self.changes, None) or _Change(_NEVER, order)
        return order
