"""The ships' last estimates, as a summary's `consensus` and, if they are long, as a file."""

from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.runs.folders import SCENARIO_FILE

ESTIMATES_FILE = "consensus.npz"
_MOST_IN_SUMMARY = 10_000


def as_lists(estimate: NDArray[Any] | None) -> Any:
    """An estimate as JSON can hold it.

    A complex number becomes its real and its imaginary part, and one that has diverged None.
    """
    if estimate is None:
        return None
    if estimate.dtype.kind == "c":
        estimate = np.stack((estimate.real, estimate.imag), axis=-1)
    is_finite = np.isfinite(estimate)
    if not is_finite.all():
        estimate = estimate.astype(object)
        estimate[~is_finite] = None
    return estimate.tolist()


def write_if_long(consensus: list[Any], folder: Path) -> bool:
    """Write estimates that would swell the summary's file to their own, and say whether."""
    arrays: dict[str, Any] = {
        str(ship): np.array(estimate, dtype=float)
        for ship, estimate in enumerate(consensus, 1)
        if estimate is not None
    }
    is_long = sum(array.size for array in arrays.values()) > _MOST_IN_SUMMARY
    if is_long:
        np.savez(folder / ESTIMATES_FILE, **arrays)
    return is_long


def read_estimates(folder: Path, ships: int) -> list[Any]:
    """The `consensus` that `write_if_long` wrote."""
    path = folder / ESTIMATES_FILE
    try:
        # NumPy leaves a file open if it turns out to be no archive.
        with path.open("rb") as file, np.load(file) as arrays:
            return [as_lists(arrays.get(str(ship))) for ship in range(1, ships + 1)]
    except (OSError, ValueError, TypeError, EOFError, BadZipFile):
        raise InputError(f"{path}: is missing or damaged; run {SCENARIO_FILE} again") from None
