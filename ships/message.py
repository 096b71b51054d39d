"""What a CCAS ship sends."""

from typing import NamedTuple

from ships.frames import Array


class Proposal(NamedTuple):
    start: float
    """t₀: the time of each trajectory's first pose."""
    made: float
    """When the sender was activated to compute this."""
    ships: tuple[int, ...]
    contribution: Array
    """ξ̂: for each of `ships`, N + 1 poses of north, east and course."""
    plan: Array
    """The poses that the sender itself means to follow."""


def numbers_in_proposal(ships: int, horizon: int) -> int:
    return 3 * (horizon + 1) * (ships + 1)
