"""Long-range reports, which are meant for satellites: coarse positions, whole knots."""

import numpy as np
from numpy.typing import NDArray

from testbed.readers.geodesy import Points

LONG_RANGE_TYPE = 27
UNKNOWN_KNOTS = 63
GRID_METRES = 185

_STEPS_IN_A_DEGREE = 600


def on_grid(latitude: Points, longitude: Points) -> NDArray[np.bool_]:
    """Which positions are whole tenths of a minute, to five decimals of a degree."""
    tolerance = 0.51 * 1e-5 * _STEPS_IN_A_DEGREE
    north = latitude * _STEPS_IN_A_DEGREE
    east = longitude * _STEPS_IN_A_DEGREE
    return (np.abs(north - np.rint(north)) < tolerance) & (np.abs(east - np.rint(east)) < tolerance)
