"""The data of one ship's local problem, and of its solution. `statement` says what they mean."""

from collections.abc import Callable
from typing import NamedTuple

from ships.arrays import Array


class Problem(NamedTuple):
    """One ship's local problem: M ships, the own one first, over N steps, in the own path frame.

    An input is (u^y, u^s) for the own ship and (χ^d, u^s) for a neighbour. Whatever follows from
    the routes is given step by step, so that a bend may lie inside the horizon.
    """

    start: Array
    """(M, 3): each ship's pose x, y, χ at t₀."""
    speeds: Array
    """(M, N): nominal speed U."""
    courses: Array
    """(M, N): nominal course χ^nom."""
    guide: Array
    """(N,): how far to starboard of the origin the own guide line passes."""
    gains: Array
    """(M, N): K_ca/√(1 + K_d·k), for the pose that the step leads to. Row 0 is unused."""
    spreads: Array
    """(M, N, 2): α_x and α_y, along and across the own nominal course. Row 0 is unused."""
    priorities: Array
    """(M,): α_ji, the price of asking that neighbour to act. Entry 0 is unused."""
    anchor: Array
    """(M, N + 1, 3): ξ − z/β."""
    lower: Array
    """(M, N, 2): the least of each input."""
    upper: Array
    last_offset: float
    """The u^y in force at t₀."""
    lane: float
    step: float
    course_lag: float
    max_course: float
    """Radians."""
    guidance_gain: float
    offset_weight: float
    speed_weight: float
    port_weight: float
    port_width: float
    lane_weight: float
    penalty: float


class Solution(NamedTuple):
    """What a solver found for a `Problem`."""

    inputs: Array
    """(M, N, 2)."""
    poses: Array
    """(M, N + 1, 3)."""
    cost: float
    """J plus the penalty term."""
    status: str
    """One of solved, handed_over (it took IPOPT to finish it) and failed."""


Solver = Callable[[Problem, Array], Solution]
"""Solves a problem from starting inputs, and keeps no state."""
Preparer = Callable[[Problem], Solver]
"""It does the one-off work for a size of problem, so that no solve is timed on that."""
