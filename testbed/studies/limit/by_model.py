"""The edge of convergence in mean square or in the worst case: a model is learned at each value."""

from collections.abc import Mapping
from typing import Any

from testbed.studies.limit.search import EdgeSearch
from testbed.studies.model.claim import PREFIX
from testbed.studies.sweeps.folder import Stored
from testbed.studies.sweeps.records import Record


class ModelSearch(EdgeSearch):
    """Narrows each edge as where nothing is drawn, since a model's verdict owes nothing to luck."""

    seed_may_matter = False

    def models(self, stored: Stored) -> list[Mapping[str, Any]]:
        """The metrics of each value that had a model."""
        runs = (each for setting in self.grid.settings for each in self._records(stored, setting))
        return [each.metrics for each in runs if PREFIX + "mismatch" in each.metrics]

    def _more_columns(self, record: Record) -> dict[str, Any]:
        metric = record.metrics.get
        bounds = {end: float(metric(PREFIX + end, "nan")) for end in ("low", "high")}  # type: ignore[arg-type]
        return {
            "outcome": metric(PREFIX + "outcome"),
            **bounds,
            "finding": metric(PREFIX + "words"),
        }
