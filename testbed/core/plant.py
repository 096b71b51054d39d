"""A ship under way. It depends on its own control alone, so it is sailed only when asked about."""

from array import array

import numpy as np

from channels.ticks import to_seconds, to_ticks
from ships.motion.guidance import Control, State, departure, line_of_sight
from ships.motion.hulls import Hull, Motion
from ships.motion.routes import Array, Route
from ships.parameters import Parameters

TRACK_FIELDS = ("time", "north", "east", "course", "speed", "offset", "path_course", "leg")


class Plant:
    """Steps end on a grid that all ships share, and wherever the control changes."""

    def __init__(
        self, route: Route, hull: Hull, parameters: Parameters, grid: int, start: int, frozen: bool
    ) -> None:
        self.route, self.hull = route, hull
        self.parameters = parameters
        self.frozen = frozen
        self.grid = grid
        self.time = start
        self.state = departure(route)
        self.motion = hull.steady(*self.state[:4])
        self.track = array("d")
        self.inputs = route.offset, 1.0
        self.changes: list[tuple[int, float, float]] = []
        """The inputs still to come, the next one last."""
        if frozen or start % self.grid == 0:
            self._record()

    def state_at(self, time: int) -> State:
        """Looking does not add a step, so a track does not depend on who watched it."""
        if self.frozen:
            return self.state
        self.advance(time)
        return self.state if time == self.time else self._sailed(time)[0]

    def steer(self, control: Control, time: int) -> None:
        if self.frozen:
            return
        self.advance(time)
        if time != self.time:
            (self.state, self.motion), self.time = self._sailed(time), time
        start, step = to_ticks(control.start), to_ticks(control.step)
        inputs = [*zip(control.offsets, control.speeds, strict=True), (self.route.offset, 1.0)]
        self.changes = [(start + k * step, *entry) for k, entry in enumerate(inputs)][::-1]
        self._take_due_inputs()

    def advance(self, time: int) -> None:
        """Take every step that ends at or before `time`."""
        while not self.frozen:
            mark = (self.time // self.grid + 1) * self.grid
            end = min(mark, self.changes[-1][0]) if self.changes else mark
            if end > time:
                return
            (self.state, self.motion), self.time = self._sailed(end), end
            self._take_due_inputs()
            if end == mark:
                self._record()

    def unsteered_track(self, presence: range) -> Array:
        twin = Plant(self.route, self.hull, self.parameters, self.grid, presence.start, self.frozen)
        twin.advance(presence.stop)
        return np.reshape(twin.track, (-1, len(TRACK_FIELDS)))[:, 1:3]

    def _sailed(self, time: int) -> tuple[State, Motion]:
        north, east, _, _, index = self.state
        leg, (offset, speed_share) = self.route.legs[index], self.inputs
        course = line_of_sight(leg, north, east, offset, self.parameters)
        seconds = to_seconds(time - self.time)
        motion = self.hull.move(self.motion, course, speed_share * leg.speed, seconds)
        north, east, course, speed = motion[:4]
        return State(north, east, course, speed, self.route.leg_at(north, east, index)), motion

    def _take_due_inputs(self) -> None:
        while self.changes and self.changes[-1][0] <= self.time:
            self.inputs = self.changes.pop()[1:]

    def _record(self) -> None:
        north, east, course, speed, leg = self.state
        frame = self.route.legs[leg].frame
        offset = frame.locate(north, east)[1]
        self.track.fromlist(
            [to_seconds(self.time), north, east, course, speed, offset, frame.course, leg + 1]
        )
