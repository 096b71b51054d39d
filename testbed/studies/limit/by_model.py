"""The edge of convergence in mean square or in the worst case: a model is learned at each value."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from testbed.studies.limit.search import EdgeSearch
from testbed.studies.model.claim import PREFIX
from testbed.studies.sweeps.folder import Stored
from testbed.studies.sweeps.grid import Grid
from testbed.studies.sweeps.records import Record


class ModelSearch(EdgeSearch):
    """Narrows each edge as where nothing is drawn, since a model's verdict owes nothing to luck."""

    models: list[Mapping[str, Any]]
    """The metrics of each value that had a model."""

    def _seeds_to_begin(self, grid: Grid) -> range:
        return grid.seeds[:1]

    def next_grid(self, stored: Stored, grid: Grid) -> Grid | None:
        self.grid = grid
        records = (each for setting in grid.settings for each in self._records(stored, setting))
        self.models = [each.metrics for each in records if PREFIX + "mismatch" in each.metrics]
        more = tuple(self._narrowing_settings(stored))
        return replace(grid, settings=grid.settings + more) if more else None

    def _more_columns(self, record: Record) -> dict[str, Any]:
        metric = record.metrics.get
        bounds = {end: float(metric(PREFIX + end, "nan")) for end in ("low", "high")}  # type: ignore[arg-type]
        return {
            "outcome": metric(PREFIX + "outcome"),
            **bounds,
            "finding": metric(PREFIX + "words"),
        }
