"""A proposal as bytes: whole and exact, or its own plan alone within one AIS message."""

import cmath
import math
import struct
from typing import NamedTuple

import numpy as np

from ships.agent import AgentSetup
from ships.algorithms.ccas.negotiation import Proposal, numbers_in_proposal
from ships.codecs import LARGEST, Codec, Reader, doubles, require
from ships.motion.routes import Route, wrap

_FULL_HEAD = struct.Struct("<dddB")
"""Start, made, weight and the number of ships."""
_COMPACT_HEAD = struct.Struct("<iBfff")
"""Start in hundredths of a second, made in eighths of a step after it, and the first pose."""
# A step of the compact form is a run, in levels, and a turn, in units of _TURN.
_RUN_BITS = 5
_TURN_BITS = 7
_STEP_BITS = _RUN_BITS + _TURN_BITS
# One level above top speed lets a plan make up for its rounding.
_LEVELS_TO_TOP_SPEED = 2**_RUN_BITS - 2
# The code of no turn, in the middle of a quarter circle to either side.
_STRAIGHT_ON = 2 ** (_TURN_BITS - 1)
_TURN = math.pi / 2 / _STRAIGHT_ON


def proposal_codec(setup: AgentSetup) -> Codec:
    """The codec that the scenario's `channel.encoding` asks for."""
    if setup.conditions.encoding == "compact":
        return CompactCodec(setup)
    return FullCodec(setup)


def proposal_bytes(ships: int, horizon: int, encoding: str) -> int:
    """The size of a proposal among so many ships."""
    if encoding == "compact":
        return _COMPACT_HEAD.size + math.ceil(horizon * _STEP_BITS / 8)
    return _FULL_HEAD.size + ships + 8 * numbers_in_proposal(ships, horizon)


class FullCodec:
    """Writes a whole proposal exactly: a head, the ships' numbers, the plan and ξ̂."""

    kind = Proposal

    def __init__(self, setup: AgentSetup) -> None:
        self.fleet = setup.fleet
        self.poses = setup.parameters.horizon + 1

    def encode(self, message: Proposal, sender: int) -> bytes:
        head = _FULL_HEAD.pack(message.start, message.made, message.weight, len(message.ships))
        return head + bytes(message.ships) + doubles(message.plan) + doubles(message.contribution)

    def decode(self, data: bytes, sender: int) -> Proposal:
        reader = Reader(data)
        start, made, weight, count = reader.fields(_FULL_HEAD)
        ships = tuple(reader.take(count))
        require(ships[:1] == (sender,) and weight > 0)
        # Each is a ship of the fleet, and none is named twice.
        require(len(self.fleet.keys() & ships) == count)
        numbers = reader.doubles(3 * self.poses * (count + 1))
        require(not reader.rest() and np.vdot(numbers, numbers) < LARGEST**2)
        poses = numbers.reshape(count + 1, self.poses, 3)
        return Proposal(start, made, ships, contribution=poses[1:], plan=poses[0], weight=weight)


class _Scale(NamedTuple):
    """The units in which one ship's compact plans are stated."""

    origin: complex
    """North + i·east of its first waypoint."""
    level: float
    """The metres in one level of a run."""


class CompactCodec:
    """Writes the sender's own plan alone, rounded so that it fits one AIS message.

    The first pose is followed by a run and a turn for each step. Each is aimed from where the
    rounded steps before it ended, so that the errors do not add up.
    """

    kind = Proposal

    def __init__(self, setup: AgentSetup) -> None:
        self.step = setup.parameters.step
        self.horizon = setup.parameters.horizon
        self.scales = {
            ship: self._scale(vessel.route) for ship, vessel in setup.fleet.items() if vessel.route
        }

    def _scale(self, route: Route) -> _Scale:
        top_speed = max(leg.speed for leg in route.legs)
        return _Scale(complex(*route.waypoints[0]), top_speed * self.step / _LEVELS_TO_TOP_SPEED)

    def encode(self, message: Proposal, sender: int) -> bytes:
        origin, level = self.scales[sender]
        (first, course), *later = [
            (complex(north, east) - origin, course) for north, east, course in message.plan.tolist()
        ]
        waited = min(255, round(8 * (message.made - message.start) / self.step))
        hundredths = round(100 * message.start)
        head = _COMPACT_HEAD.pack(hundredths, waited, first.real, first.imag, course)
        # Go on from the pose as the receiver will read it.
        *_, north, east, heading = _COMPACT_HEAD.unpack(head)
        place = complex(north, east)
        bits = 0
        for target, next_course in later:
            # Over a short run the direction to the target is mostly rounding.
            aim = cmath.phase(target - place) if abs(target - place) > 3 * level else course
            turn = max(-_STRAIGHT_ON, min(round(wrap(aim - heading) / _TURN), _STRAIGHT_ON - 1))
            heading += turn * _TURN
            ahead = ((target - place) * cmath.exp(-1j * heading)).real
            run = max(0, min(round(ahead / level), 2**_RUN_BITS - 1))
            place += cmath.rect(run * level, heading)
            course = next_course
            bits = (bits << _RUN_BITS) | run
            bits = (bits << _TURN_BITS) | (turn + _STRAIGHT_ON)
        return head + bits.to_bytes(math.ceil(self.horizon * _STEP_BITS / 8))

    def decode(self, data: bytes, sender: int) -> Proposal:
        require(len(data) == proposal_bytes(1, self.horizon, "compact"))
        reader = Reader(data)
        (origin, level) = self.scales[sender]
        hundredths, waited, north, east, heading = reader.fields(_COMPACT_HEAD)
        place = origin + complex(north, east)
        bits = int.from_bytes(reader.rest())
        poses = []
        for k in reversed(range(self.horizon)):
            step_bits = (bits >> (k * _STEP_BITS)) % 2**_STEP_BITS
            run, turn = divmod(step_bits, 2**_TURN_BITS)
            heading += (turn - _STRAIGHT_ON) * _TURN
            poses.append((place.real, place.imag, heading))
            place += cmath.rect(run * level, heading)
        plan = np.array([*poses, (place.real, place.imag, heading)])
        start = hundredths / 100
        made = start + waited * self.step / 8
        return Proposal(start, made, ships=(sender,), contribution=plan[None], plan=plan)
