"""The tables' seconds back on the clock of whole nanoseconds, where "less than" is exact."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import AnalysisError

Whole = NDArray[np.int64]
Flags = NDArray[np.bool_]

SECOND = 10**9
_LONGEST = 2**62 / SECOND
EXACT_UNTIL = 2**23 * SECOND
"""After these 97 days, a float's seconds no longer tell one tick from the next."""


def ticks(seconds: ArrayLike) -> Whole:
    values = np.asarray(seconds, dtype=np.float64)
    if not (np.abs(values) < _LONGEST).all():
        raise AnalysisError(
            "a time in the run's tables is missing or absurd; run its scenario again"
        )
    # Multiplying the whole number would round a second time.
    fraction, whole = np.modf(values)
    return whole.astype(np.int64) * SECOND + np.rint(fraction * SECOND).astype(np.int64)


def exact(seconds: float) -> str:
    """Every digit, so that a value just inside its bound never reads as equal to it."""
    return f"{seconds:.9f}".rstrip("0").rstrip(".")
