"""A ship under way. It depends on its own control alone, so it is sailed only when asked about."""

import math
from array import array

import numpy as np

from channels.ticks import to_seconds, to_ticks
from ships.frames import Array
from ships.kinematics import Control, State, departure, sail
from ships.parameters import Parameters
from ships.route import Route

TRACK_FIELDS = ("time", "north", "east", "course", "speed", "offset", "path_course", "leg")


class Plant:
    """Steps end on a grid that all ships share, and wherever the control changes."""

    def __init__(
        self, route: Route, parameters: Parameters, grid: int, start: int, frozen: bool
    ) -> None:
        self.route = route
        self.parameters = parameters
        self.frozen = frozen
        self.grid = grid
        self.time = start
        self.state = departure(route)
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
        return self.state if time == self.time else self._sailed(time)

    def steer(self, control: Control, time: int) -> None:
        if self.frozen:
            return
        self.state, self.time = self.state_at(time), time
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
            self.state, self.time = self._sailed(end), end
            self._take_due_inputs()
            if end == mark:
                self._record()

    def unsteered_track(self, presence: range) -> Array:
        twin = Plant(self.route, self.parameters, self.grid, presence.start, self.frozen)
        twin.advance(presence.stop)
        return np.reshape(twin.track, (-1, len(TRACK_FIELDS)))[:, 1:3]

    def _sailed(self, time: int) -> State:
        seconds = to_seconds(time - self.time)
        return sail(self.state, self.route, *self.inputs, seconds, self.parameters)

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


def dead_reckoning(state: State, route: Route, seconds: float) -> State:
    """Where a ship is after holding its course and speed."""
    north = state.north + state.speed * seconds * math.cos(state.course)
    east = state.east + state.speed * seconds * math.sin(state.course)
    return state._replace(north=north, east=east, leg=route.leg_at(north, east, state.leg))
