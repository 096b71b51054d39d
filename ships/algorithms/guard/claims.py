"""Claims, and the tracks that they give.

Time is counted in plant steps, by the clock of the ship that makes the claim. A *cell* is the steps
of half a control step, for which one order holds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ships.agent import Vessel
from ships.arrays import Array
from ships.motion.helm import NANOSECONDS, ROW, Helm, Order, Position
from ships.parameters import Parameters

OFFSET_LEVELS = 120
"""The levels of an entry's offset from the guide line to `max_offset`, on either side."""
LANE = 127
"""As an entry's offset: the ship's own lane, exactly."""
FULL = 15
"""As an entry's speed: the nominal one."""
SLOW = 4
"""About a quarter of the speed, which is the least that CCAS sails at by default."""
STOP = 0
NEVER = 10**12
"""The last step of a ship that does not leave."""
NORTH, EAST, COURSE, SPEED, OFFSET, PATH_COURSE, LEG = range(ROW)
"""The columns of a claim's rows."""

# A silent ship has settled on its last leg once it is this near its lane, course and speed.
_SETTLED = 1e-6
_MOST_SILENT_STEPS = 1_000_000


class Entry(NamedTuple):
    """An order as whole levels, so that a few bits carry a claim exactly."""

    offset: int
    speed: int


ON_LANE = Entry(LANE, FULL)


class Box(NamedTuple):
    """The edges of a track."""

    south: float
    west: float
    north: float
    east: float


@dataclass(frozen=True, eq=False)
class Claim:
    """A ship's orders from a step on, and its track. The last order is a stop, held for ever."""

    ship: int
    serial: int
    first: int
    """The step at which the first entry begins, which is that of the first row."""
    cell: int
    """The steps for which each entry holds."""
    entries: tuple[Entry, ...]
    marks: Sequence[Position]
    """At the start of each cell, until the ship lies still. The first decides all that follows."""
    rows: Array
    """For each step, as `Helm.sail` gives them."""
    drift: complex = 0
    """How far the ship moves in each step after the last row. Only a silent ship never stops."""

    @property
    def stop(self) -> int:
        """The step at which the stop is ordered."""
        return self.first + self.cell * (len(self.entries) - 1)

    @property
    def last(self) -> int:
        """The step of the last row."""
        return self.first + len(self.rows) - 1

    def entry(self, step: int) -> Entry:
        """The entry that holds in this step."""
        return self.entries[min((step - self.first) // self.cell, len(self.entries) - 1)]

    def mark(self, step: int) -> Position:
        """The ship's position at the start of this step's cell."""
        return self.marks[min((step - self.first) // self.cell, len(self.marks) - 1)]

    def places_at(self, steps: Any) -> Any:
        """North + i·east at these steps, which may lie outside the rows."""
        places = self.places.take(steps - self.first, mode="clip")
        if self.drift:
            places += self.drift * np.maximum(steps - self.last, 0)
        return places

    def rows_at(self, steps: Any) -> Array:
        """The rows of these steps, with the first or the last for a step outside them."""
        return self.rows.take(steps - self.first, axis=0, mode="clip")

    @cached_property
    def places(self) -> Any:
        """North + i·east, for each row."""
        return self.rows[:, NORTH] + 1j * self.rows[:, EAST]

    @cached_property
    def box(self) -> Box:
        if self.drift:
            return Box(-math.inf, -math.inf, math.inf, math.inf)
        corners = self.rows[:, [NORTH, EAST]].T
        return Box(*corners.min(axis=1).tolist(), *corners.max(axis=1).tolist())


class Stopping(NamedTuple):
    """What a ship needs to stop from its top speed."""

    seconds: float
    metres: float


class Navigator:
    """Sails one ship's claims, with its true hull and the helm that moves the ship itself."""

    def __init__(self, ship: int, vessel: Vessel, parameters: Parameters, step: float) -> None:
        assert vessel.route is not None and vessel.hull is not None
        self.ship = ship
        self.vessel = vessel
        self.route = vessel.route
        self.hull = vessel.hull
        self.helm = Helm(vessel.route, vessel.hull, parameters)
        self.step = step
        self.grid = round(step * NANOSECONDS)
        self.cell = round(parameters.step / 2 / step)
        self.cell_seconds = step * self.cell
        self.level = parameters.max_offset / OFFSET_LEVELS
        self.top_speed = max(leg.speed for leg in self.route.legs)
        self.entry_time = round(vessel.enter * NANOSECONDS)
        self.first_step = -(-self.entry_time // self.grid)
        """On the true clock: the first step that begins with the ship on the water."""
        self.last_step = math.ceil(min(vessel.leave / step, NEVER))

    def entry_for(self, offset: float, share: float) -> Entry:
        """The entry that is nearest to an offset in metres and a share of nominal speed."""
        near_lane = abs(offset - self.route.offset) < self.level
        return Entry(LANE if near_lane else round(offset / self.level), round(share * FULL))

    def order(self, entry: Entry) -> Order:
        """What an entry tells the helm."""
        offset = self.route.offset if entry.offset == LANE else entry.offset * self.level
        speed_share = self.hull.stop_order if entry.speed == STOP else entry.speed / FULL
        return Order(offset, speed_share)

    @cached_property
    def stopping(self) -> Stopping:
        motion = self.hull.steady(0.0, 0.0, 0.0, self.top_speed)
        slowest = min(leg.speed for leg in self.route.legs)
        seconds = 0.0
        while motion[SPEED]:
            motion = self.hull.move(motion, 0.0, self.hull.stop_order * slowest, self.step)
            seconds += self.step
        return Stopping(seconds, motion[NORTH])

    def setting_out(self) -> Claim:
        """A claim with no entries yet, from the ship's first whole step."""
        position = self.helm.sail_on_grid(
            self.helm.departure(),
            self.order(ON_LANE),
            start=self.entry_time,
            end=self.first_step * self.grid,
            grid=self.grid,
            rows=[],
        )
        return self.starting(self.first_step, position)

    def starting(self, step: int, position: Position) -> Claim:
        """A claim with no entries yet, from anywhere."""
        rows = np.array([self.helm.row(position)])
        return Claim(self.ship, 0, step, self.cell, entries=(), marks=[position], rows=rows)

    def from_entry(self, claim: Claim) -> Claim:
        """What a first claim reserves: itself, and all of the step in which the ship enters."""
        early = self.first_step * self.grid - self.entry_time
        if not early:
            return claim
        before = np.array(self.helm.row(self.helm.departure()))
        run = claim.rows[0, [NORTH, EAST]] - before[[NORTH, EAST]]
        before[[NORTH, EAST]] -= run * (self.grid - early) / early
        return replace(claim, first=claim.first - 1, rows=np.vstack((before, claim.rows)))

    def unsteered(self) -> Claim:
        """The claim of a silent ship: its route, and then straight on for ever."""
        claim = self.setting_out()
        leg = self.route.legs[-1]
        settled = [leg.frame.course, leg.speed, self.route.offset, len(self.route.legs) - 1]
        while np.abs(claim.rows[-1, [COURSE, SPEED, OFFSET, LEG]] - settled).max() > _SETTLED:
            if claim.last >= self.last_step:
                break
            if len(claim.rows) > _MOST_SILENT_STEPS:
                raise ValueError(
                    f"ship {self.ship}: the guard must know a silent ship's whole track, and this "
                    f"one is not steady on its last leg after {_MOST_SILENT_STEPS:,} plant steps; "
                    "give it a time to leave"
                )
            claim = self.further(claim, [ON_LANE] * len(claim.marks))
        return replace(claim, drift=leg.speed * self.step * complex(leg.frame.cos, leg.frame.sin))

    def part(self, claim: Claim, start: int, end: int) -> Claim:
        """The cells from one step up to another, with no stop at the end."""
        steps = range(start, end, self.cell)
        return replace(
            claim,
            first=start,
            entries=tuple(map(claim.entry, steps)),
            marks=[*map(claim.mark, steps), claim.mark(end)],
            rows=claim.rows_at(np.arange(start, end + 1)),
        )

    def further(self, part: Claim, entries: Sequence[Entry]) -> Claim:
        """Add these entries to a claim that does not stop yet."""
        marks = list(part.marks)
        rows: list[float] = []
        for entry, same in groupby(entries):
            order = self.order(entry)
            for _ in same:
                marks.append(self._sail_a_cell(marks[-1], order, rows))
        return _joined(part, entries, marks, rows)

    def stopped(self, part: Claim, serial: int) -> Claim:
        """Finish a claim with its stop."""
        stop = Entry(part.entries[-1].offset if part.entries else LANE, STOP)
        marks = list(part.marks)
        rows: list[float] = []
        while not rows or marks[-1].motion[SPEED]:
            marks.append(self._sail_a_cell(marks[-1], self.order(stop), rows))
        return _joined(replace(part, serial=serial), [stop], marks, rows)

    def _sail_a_cell(self, position: Position, order: Order, rows: list[float]) -> Position:
        return self.helm.sail_on_grid(position, order, 0, self.cell * self.grid, self.grid, rows)


def _joined(
    part: Claim, entries: Sequence[Entry], marks: list[Position], rows: list[float]
) -> Claim:
    """The claim `part` with these entries and rows added. `marks` are those of the whole."""
    added = np.fromiter(rows, float, len(rows)).reshape(-1, ROW)
    every = np.concatenate((part.rows, added))
    return replace(part, entries=(*part.entries, *entries), marks=marks, rows=every)
