"""A proposal as bytes: whole and exact, or its own plan alone within one AIS message."""

import cmath
import math
import struct

import numpy as np

from ships.agent import AgentSetup
from ships.algorithms.ccas.negotiation import Proposal, numbers_in_proposal
from ships.codecs import LARGEST, Codec, Reader, doubles, require
from ships.motion.routes import Route, wrap

_FULL_HEAD = struct.Struct("<dddB")
"""Start, made, weight and the number of ships."""
_COMPACT_HEAD = struct.Struct("<iBfff")
"""Start in hundredths of a second, made in eighths of a step after it, and the first pose."""
_RUN_BITS, _TURN_BITS = 5, 7
_STEP_BITS = _RUN_BITS + _TURN_BITS
# One level above top speed lets a plan make up for its rounding.
_LEVELS_TO_TOP_SPEED = 2**_RUN_BITS - 2
_STRAIGHT_ON = 2 ** (_TURN_BITS - 1)
_TURN = math.pi / 2 / _STRAIGHT_ON


def proposal_codec(setup: AgentSetup) -> Codec:
    return (CompactCodec if setup.conditions.encoding == "compact" else FullCodec)(setup)


def proposal_bytes(ships: int, horizon: int, encoding: str) -> int:
    if encoding == "compact":
        return _COMPACT_HEAD.size + math.ceil(horizon * _STEP_BITS / 8)
    return _FULL_HEAD.size + ships + 8 * numbers_in_proposal(ships, horizon)


class FullCodec:
    kind = Proposal

    def __init__(self, setup: AgentSetup) -> None:
        self.fleet, self.poses = setup.fleet, setup.parameters.horizon + 1

    def encode(self, message: Proposal, sender: int) -> bytes:
        head = _FULL_HEAD.pack(message.start, message.made, message.weight, len(message.ships))
        return head + bytes(message.ships) + doubles(message.plan) + doubles(message.contribution)

    def decode(self, data: bytes, sender: int) -> Proposal:
        reader = Reader(data)
        start, made, weight, count = reader.fields(_FULL_HEAD)
        ships = tuple(reader.take(count))
        require(ships[:1] == (sender,) and len(self.fleet.keys() & ships) == count and weight > 0)
        numbers = reader.doubles(3 * self.poses * (count + 1))
        require(not reader.rest() and np.vdot(numbers, numbers) < LARGEST**2)
        poses = numbers.reshape(count + 1, self.poses, 3)
        return Proposal(start, made, ships, poses[1:], poses[0], weight)


class CompactCodec:
    """The first pose, then a run and a turn for each step, each aimed from where the last ended."""

    kind = Proposal

    def __init__(self, setup: AgentSetup) -> None:
        self.step, self.horizon = setup.parameters.step, setup.parameters.horizon
        self.scales = {
            ship: self._scale(vessel.route) for ship, vessel in setup.fleet.items() if vessel.route
        }

    def _scale(self, route: Route) -> tuple[complex, float]:
        """The origin of a ship's places, and the metres in a level of its runs."""
        top_speed = max(leg.speed for leg in route.legs)
        return complex(*route.waypoints[0]), top_speed * self.step / _LEVELS_TO_TOP_SPEED

    def encode(self, message: Proposal, sender: int) -> bytes:
        origin, level = self.scales[sender]
        first, *later = [
            (complex(north, east) - origin, course) for north, east, course in message.plan.tolist()
        ]
        waited = min(255, round(8 * (message.made - message.start) / self.step))
        head = _COMPACT_HEAD.pack(
            round(100 * message.start), waited, first[0].real, first[0].imag, first[1]
        )
        *_, north, east, heading = _COMPACT_HEAD.unpack(head)
        place, bits, course = complex(north, east), 0, first[1]
        for target, next_course in later:
            # Over a short run the direction to the target is mostly rounding.
            aim = cmath.phase(target - place) if abs(target - place) > 3 * level else course
            turn = max(-_STRAIGHT_ON, min(round(wrap(aim - heading) / _TURN), _STRAIGHT_ON - 1))
            heading += turn * _TURN
            ahead = ((target - place) * cmath.exp(-1j * heading)).real
            run = max(0, min(round(ahead / level), 2**_RUN_BITS - 1))
            place, course = place + cmath.rect(run * level, heading), next_course
            bits = (bits << _RUN_BITS | run) << _TURN_BITS | turn + _STRAIGHT_ON
        return head + bits.to_bytes(math.ceil(self.horizon * _STEP_BITS / 8))

    def decode(self, data: bytes, sender: int) -> Proposal:
        require(len(data) == proposal_bytes(1, self.horizon, "compact"))
        reader, (origin, level) = Reader(data), self.scales[sender]
        hundredths, waited, north, east, heading = reader.fields(_COMPACT_HEAD)
        place, bits, poses = origin + complex(north, east), int.from_bytes(reader.rest()), []
        for k in reversed(range(self.horizon)):
            run, turn = divmod(bits >> k * _STEP_BITS & 2**_STEP_BITS - 1, 2**_TURN_BITS)
            heading += (turn - _STRAIGHT_ON) * _TURN
            poses.append((place.real, place.imag, heading))
            place += cmath.rect(run * level, heading)
        plan, start = np.array([*poses, (place.real, place.imag, heading)]), hundredths / 100
        return Proposal(start, start + waited * self.step / 8, (sender,), plan[None], plan)
