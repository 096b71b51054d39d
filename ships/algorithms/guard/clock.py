"""A ship's own clock, in the plant steps that its claims are stated in."""

import numpy as np

from ships.algorithms.guard.claims import EAST, NORTH, Claim, Navigator
from ships.arrays import Array
from ships.motion.guidance import Control
from ships.motion.helm import NANOSECONDS


class StepClock:
    """Numbers a ship's steps by what its own clock shows, and times its orders to begin with one.

    A wrong clock thus moves a claim by whole steps, and changes nothing else in it. `entered` is
    when the ship entered, by that clock.
    """

    def __init__(self, navigator: Navigator, entered: float) -> None:
        self.navigator = navigator
        self.grid = navigator.grid
        wait = navigator.first_step * self.grid - navigator.entry_time
        self.first_step, self.phase = divmod(round(entered * NANOSECONDS) + wait, self.grid)

    def step_at(self, time: float) -> int:
        return (round(time * NANOSECONDS) - self.phase) // self.grid

    def time_of(self, step: int) -> float:
        return (step * self.grid + self.phase) / NANOSECONDS

    def cell_at(self, time: float) -> int:
        """The step at which the cell of this time begins. Cells are counted from the first step."""
        sailed = max(0, self.step_at(time) - self.first_step)
        return self.first_step + sailed - sailed % self.navigator.cell

    def control(self, claim: Claim) -> Control:
        """The orders that make the ship sail this claim."""
        offsets, speeds, _ = zip(*map(self.navigator.order, claim.entries), strict=True)
        start = self.time_of(claim.first)
        return Control(start, self.navigator.cell_seconds, offsets, speeds, hold=True)

    def track(self, claim: Claim) -> Array:
        """Rows of time, north and east, a cell apart. The last two show the ship lying still."""
        marks = list(claim.marks)
        if marks[-1].motion[:2] != marks[-2].motion[:2]:
            marks.append(marks[-1])
        return np.array(
            [
                (self.time_of(claim.first + cell * claim.cell), motion[NORTH], motion[EAST])
                for cell, (motion, _) in enumerate(marks)
            ]
        )
