"""The risk around each neighbour, and which neighbours a ship has yet to get clear of."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ships.agent import Encounter, Vessel
from ships.motion.routes import Array, Route, wrap
from ships.parameters import Parameters
from ships.rules import Passage, Ruling, closing, rule

# The share of a step's relative motion that widens the risk. Without it, two ships could pass
# through each other between two samples.
_SWEEP = 0.6
_LAGS_TO_TURN = 2


def spreads(
    vessels: Sequence[Vessel], speeds: Array, courses: Array, parameters: Parameters
) -> Array:
    """α_x and α_y for each ship and step; the own ship comes first. The larger hull sets σ."""
    own = vessels[0]
    length_scale = parameters.risk_length / parameters.reference_length
    beam_scale = parameters.risk_width / parameters.reference_beam
    long = np.array([[(length_scale * max(own.length, each.length)) ** 2] for each in vessels])
    wide = np.array([[(beam_scale * max(own.beam, each.beam)) ** 2] for each in vessels])
    relative = courses - courses[0]
    cos, sin = np.cos(relative), np.sin(relative)
    sweep = _SWEEP * parameters.step
    found = np.empty((*speeds.shape, 2))
    found[..., 0] = long + (sweep * (speeds * cos - speeds[0])) ** 2
    found[..., 1] = wide * cos**2 + (long + (sweep * speeds) ** 2) * sin**2
    return found


def widened_in_bends(
    spread: Array,
    tracks: Array,
    routes: Sequence[Route],
    legs: Sequence[int],
    parameters: Parameters,
) -> Array:
    """Near a corner a hull lies across its guide line, and a step of ΔT predicts it poorly."""
    turning = np.zeros(spread.shape[:2])
    for row, (route, leg) in enumerate(zip(routes, legs, strict=True)):
        within = route.legs[max(0, leg - 1) : leg + parameters.horizon]
        for before, after in itertools.pairwise(within):
            gaps = tracks[row, 1:, :2] - (after.frame.north, after.frame.east)
            reach = _LAGS_TO_TURN * parameters.course_lag * before.speed
            sharpness = math.sin(min(math.pi / 2, abs(after.frame.course - before.frame.course)))
            near = np.exp(-(gaps**2).sum(axis=1) / reach**2)
            turning[row] = np.maximum(turning[row], sharpness * near)
    widened = spread.copy()
    widened[..., 1] += (parameters.risk_length * np.maximum(turning, turning[0])) ** 2
    return widened


def discounted_gains(parameters: Parameters) -> Array:
    """K_ca/√(1 + K_d·k) for k from 1."""
    ahead = np.arange(1, parameters.horizon + 1)
    return parameters.risk_weight / np.sqrt(1 + parameters.risk_discount * ahead)


class Gauge:
    """Measures gaps in the risk's widths, along and across the own nominal course."""

    def __init__(self, own_courses: Array, spread: Array) -> None:
        turn = np.exp(-1j * own_courses)
        self.along, self.across = turn / np.sqrt(spread[..., 0]), turn / np.sqrt(spread[..., 1])

    def clearances(self, own: Array, others: Array) -> Any:
        """For each of the other tracks, the least exponent of the risk along the own track."""
        gaps = _places(others) - _places(own)
        along, across = (gaps * self.along).real, (gaps * self.across).imag
        return np.minimum.reduce(along * along + across * across, axis=-1).tolist()


def _places(poses: Array) -> NDArray[np.complex128]:
    """North + i·east, after each step."""
    return poses[..., 1:, :2].view(complex)[..., 0]


# Exponents of the risk along the way back to the lane, past which a neighbour is clear: one that
# is still closing, and one that is not.
_CLEAR_WHILE_CLOSING = 9.0
_CLEAR_WHILE_OPENING = 2.0
_PARALLEL = math.radians(12)


class Lookout:
    """A ruling is made when an encounter begins, and kept until the other is opening and clear."""

    def __init__(self) -> None:
        self.rulings: dict[int, Ruling] = {}
        self.engaged: set[int] = set()
        self.way_is_clear = True
        """Whether guidance may take the ship back to its lane and speed."""
        self.only_overtaking = True
        """Whether every neighbour that is not clear overtakes or is overtaken."""
        self.overtakers: set[int] = set()
        """Those that come up on a parallel course. A ship that felt their risk would run away."""

    def survey(
        self, own: Passage, others: Mapping[int, Passage], clearances: Mapping[int, float]
    ) -> tuple[Encounter, ...]:
        """Bring the rulings up to date, and return those that are new."""
        rulings, engaged, news = {}, set(), []
        self.way_is_clear, self.only_overtaking, self.overtakers = True, True, set()
        for ship, other in others.items():
            nearing = closing(own, other)
            clear = clearances[ship] > (_CLEAR_WHILE_CLOSING if nearing else _CLEAR_WHILE_OPENING)
            if nearing or not clear:
                engaged.add(ship)
            ruling = self.rulings.get(ship)
            if ruling is None or (ship in engaged and ship not in self.engaged):
                ruling = rule(own, other)
                news.append(Encounter(ship, *ruling))
            rulings[ship] = ruling
            if ruling.overtaken and abs(wrap(own.course - other.course)) < _PARALLEL:
                self.overtakers.add(ship)
            elif not clear:
                self.way_is_clear = False
                self.only_overtaking &= ruling.situation == "overtaking"
        self.rulings, self.engaged = rulings, engaged
        return tuple(news)
