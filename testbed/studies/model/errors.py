"""The signed errors of a run, period by period. A run's tables keep only their lengths."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ships.agent import Update
from ships.arrays import Array
from testbed.core.log import Log
from testbed.studies.model import NoModel

_MOST_COMPONENTS = 16
"""A longer vector is replaced by so many fixed mixtures of its components."""
_PLANT = 0


class _Reports:
    """The vectors that each ship has reported, with the period of each."""

    def __init__(self) -> None:
        self.periods: defaultdict[int, list[int]] = defaultdict(list)
        self.vectors: defaultdict[int, list[Any]] = defaultdict(list)

    def add(self, ship: int, period: int, vector: Any) -> None:
        self.periods[ship].append(period)
        self.vectors[ship].append(vector)

    def latest(self, ship: int, periods: int, before: float) -> Array:
        """The ship's last vector as each period ends, a row each; `before` until it has one."""
        if len({np.shape(vector) for vector in self.vectors[ship]}) > 1:
            raise NoModel("the error changes its shape during a run; keep it the same")
        vectors = np.array(self.vectors[ship]).reshape(len(self.vectors[ship]), -1)
        rows = np.searchsorted(self.periods[ship], np.arange(periods), side="right")
        return np.vstack((np.full(vectors.shape[1], before), vectors))[rows]


class ErrorLog(Log):
    """A log that keeps, of each result, only what should go to zero.

    That is each estimate less its optimum, and the plant's error. Without either it is how the
    ships' `consensus` differs from their mean, and how that mean moves.
    """

    def __init__(self, optimum: Array | None, period: int) -> None:
        super().__init__(optimum)
        self.period = period
        self.read_plant: Callable[[], Any] = lambda: None
        self.errors = _Reports()
        self.copies = _Reports()
        self.offset = 0.0
        """The size of the numbers of which the errors are differences. It sets their rounding."""
        self.has_overflowed = False

    def result(
        self, time: int, ship: int, iteration: int, update: Update, plant_error: float | None = None
    ) -> None:
        period = time // self.period
        optimum = self.optimum if update.optimum is None else update.optimum
        self.has_overflowed |= plant_error == np.inf
        if update.estimate is not None and optimum is not None:
            if update.estimate.shape == optimum.shape:
                self.errors.add(ship, period, update.estimate - optimum)
                if iteration == 1:
                    self.offset = max(self.offset, float(np.abs(optimum).max()))
        elif update.consensus is not None:
            self.copies.add(ship, period, update.consensus.copy())
            if iteration == 1:
                self.offset = max(self.offset, float(np.nan_to_num(np.abs(update.consensus)).max()))
        is_sampled = self.errors.periods.get(_PLANT, [])[-1:] == [period]
        if plant_error is not None and not (is_sampled or self.has_overflowed):
            self.errors.add(_PLANT, period, np.array(self.read_plant()))

    @property
    def is_of_agreement(self) -> bool:
        return not self.errors.periods

    def by_source(self, periods: int) -> dict[int, Array]:
        """For each ship that has an error, and the plant: that error in each period, a row each."""
        if not self.is_of_agreement:
            found = {ship: self.errors.latest(ship, periods, 0) for ship in self.errors.periods}
        elif self.copies.periods:
            found = self._disagreement_and_drift(periods)
        else:
            raise NoModel(
                "a model needs the error with its sign; report an estimate with its optimum, "
                "or a consensus, or give the plant an error()"
            )
        return {ship: _few_and_real(rows) for ship, rows in sorted(found.items())}

    def _disagreement_and_drift(self, periods: int) -> dict[int, Array]:
        copies = {ship: self.copies.latest(ship, periods, np.nan) for ship in self.copies.periods}
        if len({rows.shape for rows in copies.values()}) > 1:
            raise NoModel("the ships' consensus differs in shape; make it the same")
        stacked = np.array(list(copies.values()))
        # NaN stands for a part that a ship does not hold.
        mean = np.nansum(stacked, axis=0) / np.maximum((~np.isnan(stacked)).sum(axis=0), 1)
        found = {ship: np.where(np.isnan(rows), 0, rows - mean) for ship, rows in copies.items()}
        return found | {_PLANT: np.diff(mean, axis=0, prepend=mean[:1])}


def _few_and_real(rows: Array) -> Array:
    if np.iscomplexobj(rows):
        rows = np.hstack((rows.real, rows.imag))
    return rows if rows.shape[1] <= _MOST_COMPONENTS else rows @ _mixtures(rows.shape[1])


@cache
def _mixtures(components: int) -> Array:
    mixtures = np.random.default_rng(0).standard_normal((components, _MOST_COMPONENTS))
    return mixtures / np.sqrt(components)
