"""The risk around each neighbour, and which neighbours a ship has yet to get clear of."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ships.agent import Encounter, Vessel
from ships.arrays import Array
from ships.parameters import Parameters
from ships.rules import Passage, Priority, closing, rule


def spreads(
    vessels: Sequence[Vessel], courses: Array, widening: Array, parameters: Parameters
) -> Array:
    """α_x and α_y for each ship and step: the size of its hull, as the own ship, row 0, sees it.

    The larger hull sets σ. `widening` is zero, or what `additions.widen_risk_by_speed` gives.
    """
    own = vessels[0]
    length_scale = parameters.risk_length / parameters.reference_length
    beam_scale = parameters.risk_width / parameters.reference_beam
    long = np.array([[(length_scale * max(own.length, each.length)) ** 2] for each in vessels])
    wide = np.array([[(beam_scale * max(own.beam, each.beam)) ** 2] for each in vessels])
    relative = courses - courses[0]
    along = long + widening[..., 0]
    across = wide * np.cos(relative) ** 2 + (long + widening[..., 1]) * np.sin(relative) ** 2
    return np.stack((along, across), axis=-1)


def discounted_gains(parameters: Parameters) -> Array:
    """K_ca/√(1 + K_d·k) for k from 1."""
    ahead = np.arange(1, parameters.horizon + 1)
    return parameters.risk_weight / np.sqrt(1 + parameters.risk_discount * ahead)


class RiskMetric:
    """Measures gaps in the risk's widths, along and across the own nominal course."""

    def __init__(self, own_courses: Array, spread: Array) -> None:
        turn = np.exp(-1j * own_courses)
        self.along = turn / np.sqrt(spread[..., 0])
        self.across = turn / np.sqrt(spread[..., 1])

    def clearances(self, own: Array, others: Array) -> Any:
        """For each of the other tracks, the least exponent of the risk along the own track."""
        gaps = _places(others) - _places(own)
        along = (gaps * self.along).real
        across = (gaps * self.across).imag
        return np.minimum.reduce(along * along + across * across, axis=-1).tolist()


def _places(poses: Array) -> NDArray[np.complex128]:
    """North + i·east, after each step."""
    return poses[..., 1:, :2].view(complex)[..., 0]


# Exponents of the risk along the way back to the lane, past which a neighbour is clear: one that
# is still closing, and one that is not.
_CLEAR_WHILE_CLOSING = 9.0
_CLEAR_WHILE_OPENING = 2.0


class EncounterTracker:
    """Remembers who gives way, from the start of an encounter until it is opening and clear."""

    def __init__(self) -> None:
        self.priorities: dict[int, Priority] = {}
        self.engaged: set[int] = set()
        self.in_the_way: set[int] = set()
        """The neighbours that are not clear of the way back to the lane."""

    def survey(
        self, own: Passage, others: Mapping[int, Passage], clearances: Mapping[int, float]
    ) -> tuple[Encounter, ...]:
        """Bring the priorities up to date, and return those that are new."""
        priorities = {}
        engaged = set()
        news = []
        self.in_the_way = set()
        for ship, other in others.items():
            nearing = closing(own, other)
            clear = clearances[ship] > (_CLEAR_WHILE_CLOSING if nearing else _CLEAR_WHILE_OPENING)
            if not clear:
                self.in_the_way.add(ship)
            if nearing or not clear:
                engaged.add(ship)
            priority = self.priorities.get(ship)
            if priority is None or (ship in engaged and ship not in self.engaged):
                priority = rule(own, other)
                news.append(Encounter(ship, *priority))
            priorities[ship] = priority
        self.priorities = priorities
        self.engaged = engaged
        return tuple(news)
