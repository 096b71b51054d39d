"""A column's cells as numbers or words. They come as numbers, as text, or as bytes not yet read."""

import math
from collections.abc import Callable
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
    return read_each(cells, _value, float)


def read_each(cells: NDArray[Any], read: Callable[[str], object], kind: type) -> NDArray[Any]:
    """Read every cell as a value of this kind, calling `read` once for each distinct one."""
    codes, distinct = pd.factorize(cells.astype(object, copy=False), use_na_sentinel=False)
    return np.array([kind(read(cell)) for cell in words(distinct)], dtype=kind)[codes]


def _value(cell: str) -> float:
    """One cell's number. Degrees, knots and hulls stay below 1000, so a comma marks decimals."""
    try:
        return float(cell.replace(",", ".").replace("−", "-") or "nan")
    except ValueError:
        return math.nan
