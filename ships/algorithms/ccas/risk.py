"""The risk around each neighbour, and which neighbours a ship has yet to get clear of."""

from collections.abc import Mapping, Sequence

import numpy as np

from ships.agent import Encounter, Vessel
from ships.motion.routes import Array
from ships.parameters import Parameters
from ships.rules import Passage, Ruling, closing, rule

# The share of a step's relative motion that widens the risk. Without it, two ships could pass
# through each other between two samples.
_SWEEP = 0.6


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


def discounted_gains(parameters: Parameters) -> Array:
    """K_ca/√(1 + K_d·k) for k from 1."""
    ahead = np.arange(1, parameters.horizon + 1)
    return parameters.risk_weight / np.sqrt(1 + parameters.risk_discount * ahead)


def clearances(own: Array, others: Array, own_courses: Array, spread: Array) -> Array:
    """For each of the other tracks, the least exponent of the risk along the own track."""
    north, east = others[..., 1:, 0] - own[1:, 0], others[..., 1:, 1] - own[1:, 1]
    cos, sin = np.cos(own_courses), np.sin(own_courses)
    along, across = cos * north + sin * east, cos * east - sin * north
    return (along**2 / spread[..., 0] + across**2 / spread[..., 1]).min(axis=-1)


# Exponents of the risk along the way back to the lane, past which a neighbour is clear: one that
# is still closing, and one that is not.
_CLEAR_WHILE_CLOSING = 9.0
_CLEAR_WHILE_OPENING = 2.0


class Lookout:
    """A ruling is made when an encounter begins, and kept until the other is opening and clear."""

    def __init__(self) -> None:
        self.rulings: dict[int, Ruling] = {}
        self.engaged: set[int] = set()
        self.way_is_clear = True
        """Whether guidance may take the ship back to its lane and speed."""

    def survey(
        self, own: Passage, others: Mapping[int, Passage], clearances: Mapping[int, float]
    ) -> tuple[Encounter, ...]:
        """Bring the rulings up to date, and return those that are new."""
        rulings, engaged, news = {}, set(), []
        self.way_is_clear = True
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
            self.way_is_clear &= clear or ruling.overtaken
        self.rulings, self.engaged = rulings, engaged
        return tuple(news)
