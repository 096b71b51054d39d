"""The truth that a run's iterates are measured against."""

import numpy as np

from ships.motion.routes import Array
from testbed.scenario.model import Scenario


def weighted_mean(scenario: Scenario) -> Array | None:
    """The closed-form optimum of the ships' targets, if they have any."""
    ships = [ship for ship in scenario.ships if not ship.silent and ship.target is not None]
    if len({len(ship.target or ()) for ship in ships}) != 1:
        return None
    targets = np.array([ship.target for ship in ships])
    return np.average(targets, axis=0, weights=[ship.weight for ship in ships])
