"""The size and shape of the risk around each neighbour."""

from collections.abc import Sequence

import numpy as np

from ships.agent import Vessel
from ships.frames import Array
from ships.parameters import Parameters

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
