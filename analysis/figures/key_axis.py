"""Where the values of a varied key lie on an axis: numbers to scale, and categories in a row."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from analysis.figures.sweep_labels import is_quantity, value_label
from analysis.figures.wording import key_label
from analysis.measures.statistics import DECADES
from analysis.results import Array

_GEOMETRIC_SPAN = 100
"""The ratio of the largest value to the smallest from which a geometric series is drawn as one."""
_UNEVEN_STEPS = 1.5
"""How much the steps of such a series may differ on that axis. It admits 1, 2, 5, 10."""
_MOST_CATEGORIES = 11
"""Of more, only some are named."""
_DIGITS = 36
"""About how many digits fit along an axis in one column of a paper."""


def scale_of(values: Any, by_steps: bool = False) -> str:
    """Choose "log" for positive values over three decades, and else "linear".

    With `by_steps`, two decades are enough for a geometric series.
    """
    values = np.unique(np.asarray(values, float))
    if values[0] <= 0:
        return "linear"
    # Rounded, since 0.7 / 0.007 falls just short of 100.
    span = round(values[-1] / values[0], 6)
    steps = np.diff(np.log(values))
    is_geometric = by_steps and len(steps) > 1 and steps.max() <= _UNEVEN_STEPS * steps.min()
    return "log" if span >= (_GEOMETRIC_SPAN if is_geometric else DECADES) else "linear"


def between(start: Any, end: Any, share: Any, scale: str) -> Any:
    """The value that lies this share of the way from `start` to `end` on an axis of that scale."""
    return start * (end / start) ** share if scale == "log" else start + (end - start) * share


class KeyAxis:
    """One key of a table as an axis. `by_steps` is as in `scale_of`."""

    def __init__(self, column: pd.Series, by_steps: bool = False) -> None:
        self.key = str(column.name)
        self.indices, self.values = pd.factorize(
            column, sort=is_quantity(column), use_na_sentinel=False
        )
        self.is_numeric = is_quantity(column) and bool(np.isfinite(column).all())
        self.positions = np.array(self.values if self.is_numeric else range(len(self)), float)
        self.scale = scale_of(self.positions, by_steps)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_continuous(self) -> bool:
        """Whether the room between its values means anything."""
        return self.is_numeric and len(self) > 1

    def of_rows(self) -> Array:
        """The position of each row of the table."""
        return self.positions[self.indices]

    def borders(self) -> Array:
        """The borders of the values' cells: half way between them, and as far beyond the ends."""
        at = self.positions
        if len(at) == 1:
            return at + np.array([-0.5, 0.5])
        middles = between(at[:-1], at[1:], 0.5, self.scale)
        first, last = between(at[[0, -1]], at[[1, -2]], -0.5, self.scale)
        return np.array([first, *middles, last])

    def name_categories(self, axis: Axis, positions: Array) -> None:
        """Name the values at these positions, in lines short enough to fit; of many, only some."""
        letters = max(8, 50 // len(self)) if axis is axis.axes.xaxis else 18
        every = math.ceil(len(self) / _MOST_CATEGORIES)
        names = [value_label(value, letters) for value in self.values]
        axis.set_ticks(positions[::every], names[::every])

    def label(self, axis: Axis) -> None:
        """Name the axis, and its values if there is room."""
        axis.set_label_text(key_label(self.key))
        if not self.is_numeric:
            self.name_categories(axis, self.positions)
            return
        names = [value_label(value) for value in self.values]
        on_paper = axis.get_transform().transform
        room = np.diff(on_paper(self.positions)) / np.ptp(on_paper(self.borders()))
        if (room * _DIGITS > 1 + max(3, *map(len, names))).all():
            axis.set_ticks(self.positions, names)
        elif self.scale == "linear" and self.values.dtype.kind != "f":
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def cell_matrix(across: KeyAxis, up: KeyAxis, values: ArrayLike) -> Array:
    """Arrange a value for each row of the axes' table as a matrix. A cell with no row is NaN."""
    matrix = np.full((len(up), len(across)), np.nan)
    matrix[up.indices, across.indices] = values
    return matrix
