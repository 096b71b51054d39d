"""A column's cells as numbers or words. They come as numbers, as text, or as bytes not yet read."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from testbed.readers.geodesy import Points


def words(cells: NDArray[Any]) -> list[str]:
    """The cells as text."""
    return [c.decode(errors="ignore") if isinstance(c, bytes) else c for c in cells.tolist()]


def numbers(cells: NDArray[Any]) -> Points:
    """The cells as numbers, with NaN for each that is none."""
    if cells.dtype.kind in "fi":
        return cells.astype(float, copy=False)
    codes, distinct = pd.factorize(cells.astype(object), use_na_sentinel=False)
    return np.array([_value(cell) for cell in words(distinct)], dtype=float)[codes]


def _value(cell: str) -> float:
    """One cell's number. Degrees, knots and hulls stay below 1000, so a comma marks decimals."""
    try:
        return float(cell.replace(",", ".").replace("−", "-") or "nan")
    except ValueError:
        return math.nan
