"""Claims, and the tracks that they give. Time is in cells of half a control step, from time 0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from ships.agent import Vessel
from ships.motion.guidance import Control, departure
from ships.motion.helm import ROW, Helm, Order
from ships.motion.hulls import Motion
from ships.motion.routes import Array
from ships.parameters import Parameters

Entry = tuple[int, int]
"""An offset and a speed as whole levels, so that a few bits carry a claim exactly."""
Mark = tuple[Motion, int]
"""A motion, and the leg that it is on."""

OFFSET_LEVELS, LANE, FULL, STOP = 120, 127, 15, 0


@dataclass(frozen=True, eq=False)
class Claim:
    """An entry for each cell from `cell` on. The last is a stop, and holds for ever."""

    ship: int
    serial: int
    cell: int
    entries: tuple[Entry, ...]
    marks: Sequence[Mark]
    """At the start of each cell, until the ship lies still. The first decides all that follows."""
    first: int
    """The plant step of the first row."""
    rows: Array
    """For each plant step, as `Helm.sail` gives them."""

    @property
    def stop_cell(self) -> int:
        return self.cell + len(self.entries) - 1

    def entry(self, cell: int) -> Entry:
        return self.entries[min(cell - self.cell, len(self.entries) - 1)]

    def mark(self, cell: int) -> Mark:
        return self.marks[min(cell - self.cell, len(self.marks) - 1)]

    @cached_property
    def places(self) -> Any:
        """North + i·east."""
        return self.rows[:, 0] + 1j * self.rows[:, 1]

    @cached_property
    def box(self) -> tuple[float, ...]:
        """The least north and east, and the most."""
        return (*self.rows[:, :2].min(axis=0).tolist(), *self.rows[:, :2].max(axis=0).tolist())


class Navigator:
    """Sails one ship's claims, with its true hull and the plant's own steps."""

    def __init__(self, ship: int, vessel: Vessel, parameters: Parameters, step: float) -> None:
        assert vessel.route is not None and vessel.hull is not None
        self.ship, self.vessel, self.route, self.hull = ship, vessel, vessel.route, vessel.hull
        self.helm = Helm(vessel.route, vessel.hull, parameters)
        self.step, self.steps_a_cell = step, round(parameters.step / 2 / step)
        self.cell_seconds = step * self.steps_a_cell
        self.level = parameters.max_offset / OFFSET_LEVELS
        self.top_speed = max(leg.speed for leg in self.route.legs)
        self.first_step = math.ceil(vessel.enter / step - 1e-9)
        self.last_step = math.floor(vessel.leave / step + 1e-9)
        self.first_cell = self.cell_at(vessel.enter)

    def cell_at(self, time: float) -> int:
        return math.floor(time / self.cell_seconds + 1e-9)

    def entry_for(self, offset: float, share: float) -> Entry:
        near_lane = abs(offset - self.route.offset) < self.level
        return LANE if near_lane else round(offset / self.level), round(share * FULL)

    def order(self, entry: Entry) -> Order:
        offset = self.route.offset if entry[0] == LANE else entry[0] * self.level
        return offset, self.hull.stop_order if entry[1] == STOP else entry[1] / FULL, None

    def control(self, claim: Claim) -> Control:
        offsets, speeds, _ = zip(*map(self.order, claim.entries), strict=True)
        return Control(
            claim.cell * self.cell_seconds, self.cell_seconds, offsets, speeds, hold=True
        )

    @cached_property
    def stopping(self) -> tuple[float, float]:
        """The seconds and metres to stop from top speed."""
        motion, seconds = self.hull.steady(0.0, 0.0, 0.0, self.top_speed), 0.0
        slowest = min(leg.speed for leg in self.route.legs)
        while motion[3]:
            motion = self.hull.move(motion, 0.0, self.hull.stop_order * slowest, self.step)
            seconds += self.step
        return seconds, motion[0]

    def setting_out(self) -> Claim:
        """No entries yet."""
        return self.starting(self.first_cell, (self.hull.steady(*departure(self.route)[:4]), 0))

    def starting(self, cell: int, mark: Mark) -> Claim:
        (motion, leg), step = mark, max(cell * self.steps_a_cell, self.first_step)
        frame = self.route.legs[leg].frame
        row = [*motion[:4], frame.locate(*motion[:2])[1], frame.course, leg]
        # A ship that enters between two steps has no row until the next.
        between = cell == self.first_cell and step * self.step - self.vessel.enter > 1e-9
        return Claim(self.ship, 0, cell, (), [mark], step, np.array([row])[: not between])

    def part(self, claim: Claim, start: int, end: int) -> Claim:
        """The cells from `start` up to `end`, with no stop at the end."""
        cells = range(start, end)
        first = max(start * self.steps_a_cell, claim.first)
        steps = np.arange(first, end * self.steps_a_cell + 1) - claim.first
        rows = claim.rows.take(steps, axis=0, mode="clip") if len(claim.rows) else claim.rows
        entries, marks = tuple(map(claim.entry, cells)), [*map(claim.mark, cells), claim.mark(end)]
        return Claim(self.ship, 0, start, entries, marks, first, rows)

    def further(self, part: Claim, entries: Sequence[Entry]) -> Claim:
        marks, rows = list(part.marks), list[float]()
        for entry, same in groupby(entries):
            order = self.order(entry)
            for _ in same:
                marks.append(self._sail(marks[-1], part.cell + len(marks) - 1, order, rows))
        return self._joined(part, 0, (*part.entries, *entries), marks, rows)

    def stopped(self, part: Claim, serial: int) -> Claim:
        stop = (part.entries[-1][0] if part.entries else LANE), STOP
        marks, rows, order = list(part.marks), list[float](), self.order(stop)
        while not rows or marks[-1][0][3]:
            marks.append(self._sail(marks[-1], part.cell + len(marks) - 1, order, rows))
        return self._joined(part, serial, (*part.entries, stop), marks, rows)

    def track(self, claim: Claim) -> Array:
        """Rows of time, north and east, a cell apart."""
        cells = claim.cell + np.arange(len(claim.marks))
        times = np.maximum(cells * self.cell_seconds, self.vessel.enter)
        return np.column_stack((times, [motion[:2] for motion, _ in claim.marks]))

    def _sail(self, mark: Mark, cell: int, order: Order, rows: list[float]) -> Mark:
        steps = [self.step] * self.steps_a_cell
        if cell == self.first_cell:
            rest = self.first_step * self.step - self.vessel.enter
            whole = (cell + 1) * self.steps_a_cell - self.first_step
            steps = [rest] * (rest > 1e-9) + steps[:whole]
        return self.helm.sail(*mark, order, steps, rows)

    def _joined(
        self,
        part: Claim,
        serial: int,
        entries: tuple[Entry, ...],
        marks: list[Mark],
        rows: list[float],
    ) -> Claim:
        every = np.concatenate((part.rows, np.array(rows).reshape(-1, ROW)))
        return Claim(self.ship, serial, part.cell, entries, marks, part.first, every)
