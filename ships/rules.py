"""Who gives way: chapter 6 of the Dutch inland shipping police regulations, as the paper has it."""

import math
from typing import NamedTuple

from ships.motion.routes import wrap
from ships.parameters import Parameters

STAND_ON = "stand_on"
GIVE_WAY = "give_way"
NEGOTIATE = "negotiate"
# Every limit has a little slack, so that rounding cannot put a rotated scene on its other side.
_SLACK = 1e-6
_ABAFT_THE_BEAM = math.radians(90 + 22.5) + _SLACK
_HEAD_ON = math.radians(180 - 10) - _SLACK


class Passage(NamedTuple):
    """A ship where it is, on the course, speed and lane that its route gives it."""

    north: float
    east: float
    course: float
    speed: float
    offset: float
    silent: bool = False


class Priority(NamedTuple):
    """Who gives way in an encounter of two ships."""

    situation: str
    """One of head_on, crossing, overtaking and parallel."""
    role: str
    """The own ship's: STAND_ON, GIVE_WAY or NEGOTIATE."""

    def price(self, parameters: Parameters) -> float:
        """α_ji: what it costs to ask the other ship to act."""
        if self.role == STAND_ON:
            return parameters.stand_on_weight
        if self.role == GIVE_WAY:
            return parameters.give_way_weight
        return 1.0

    @property
    def overtaken(self) -> bool:
        """Whether the own ship is the one that is overtaken."""
        return self.situation == "overtaking" and self.role == STAND_ON


def closing(own: Passage, other: Passage) -> bool:
    """Whether the distance between the two ships is shrinking."""
    north = other.north - own.north
    east = other.east - own.east
    opening = north * (other.speed * math.cos(other.course) - own.speed * math.cos(own.course))
    opening += east * (other.speed * math.sin(other.course) - own.speed * math.sin(own.course))
    return opening < -_SLACK * own.speed * math.hypot(north, east)


def overtakes(ship: Passage, ahead: Passage) -> bool:
    """Whether `ship` comes up on `ahead` from more than 22.5° abaft its beam."""
    bearing = math.atan2(ship.east - ahead.east, ship.north - ahead.north) - ahead.course
    return abs(wrap(bearing)) > _ABAFT_THE_BEAM and closing(ship, ahead)


def rule(own: Passage, other: Passage) -> Priority:
    """Decide who gives way.

    Overtaking comes first, then the starboard side of the fairway, then who is to starboard.
    """
    turn = wrap(other.course - own.course)
    situation = "head_on" if abs(turn) > _HEAD_ON else "crossing"
    if abs(turn) < _SLACK:
        situation = "parallel"
    if overtakes(own, other):
        situation = "overtaking"
        role = GIVE_WAY
    elif overtakes(other, own):
        situation = "overtaking"
        role = STAND_ON
    elif (own.offset > 0) != (other.offset > 0):
        role = STAND_ON if own.offset > 0 else GIVE_WAY
    elif own.offset > 0 or situation != "crossing":
        role = NEGOTIATE
    else:
        # A ship that crosses towards port approaches from starboard.
        role = GIVE_WAY if turn < 0 else STAND_ON
    # A silent ship will do nothing, whatever the rules ask of it.
    return Priority(situation, GIVE_WAY if other.silent else role)
