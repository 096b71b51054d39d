"""Which runs a limit needs next, and what those that are done show."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from analysis.measures import find_limit
from testbed.studies.claims.claim import RunClaim
from testbed.studies.claims.metrics import DURATION, HOLDS, MARGIN, RATE
from testbed.studies.limit.bisection import Edge, Verdicts, edges, next_values
from testbed.studies.limit.files import COLUMNS
from testbed.studies.limit.result import LimitLine, runs_at
from testbed.studies.limit.span import KeyRange
from testbed.studies.sweeps.chance import first_seeds, seed_matters
from testbed.studies.sweeps.folder import Stored
from testbed.studies.sweeps.grid import Cell, Grid, Setting, value_of
from testbed.studies.sweeps.records import Record


class EdgeSearch:
    """Chooses the runs of a limit, and reads its findings from them.

    It begins with a look across the range. As long as no run draws anything, it then narrows each
    edge. Once one does, it runs the first look under all the seeds of `grid` instead.
    """

    seed_may_matter = True
    """Whether the verdict at a value can depend on the seed."""

    def __init__(
        self, grid: Grid, span: KeyRange, claim: RunClaim, threshold: float, confidence: float
    ) -> None:
        self.threshold = threshold
        self.confidence = confidence
        self.span = span
        self.claim = claim
        self.seeds = grid.seeds
        self.first_look = {setting.cells for setting in grid.settings}
        self.across = grid.keys[1] if len(grid.keys) > 1 else None
        self.bisects = True
        """Whether one run decides a value, as far as has been seen."""
        seeds = first_seeds(grid.base, grid.seeds.start) if self.seed_may_matter else grid.seeds[:1]
        self.grid = replace(grid, seeds=seeds)

    def next_grid(self, stored: Stored, grid: Grid) -> Grid | None:
        """Given that `grid` is done: the next one, or None if there is nothing left to run."""
        self.grid = grid
        if not self.bisects:
            return None
        have_drawn = (seed_matters(stored, setting, grid.seeds) for setting in grid.settings)
        if self.seed_may_matter and any(have_drawn):
            self.bisects = False
            first_look = tuple(each for each in grid.settings if each.cells in self.first_look)
            return replace(grid, settings=first_look, seeds=self.seeds)
        more = tuple(self._narrowing_settings(stored))
        if more or len(grid.seeds) > 1:
            return replace(grid, settings=grid.settings + more, seeds=grid.seeds[:1])
        return None

    def _records(self, stored: Stored, setting: Setting) -> list[Record]:
        found = stored.journal.records(setting.id, self.grid.seeds)
        return [record for _, record in found if record is not None]

    def _narrowing_settings(self, stored: Stored) -> Iterator[Setting]:
        """The new settings that would narrow the edges."""
        known = {setting.cells for setting in self.grid.settings}
        for value, verdicts in self._verdicts(stored).items():
            others = {self.across: value_of(self.across, value)} if self.across else {}
            for middle in next_values(verdicts, self.span):
                setting = self.grid.base.setting({self.span.key: middle, **others})
                if setting.cells not in known:
                    yield setting

    def _verdicts(self, stored: Stored) -> dict[Cell, Verdicts]:
        """The first seed's verdicts along the key, for each value of the second key."""
        found: dict[Cell, Any] = {}
        for setting in self.grid.settings:
            cells = dict(zip(self.grid.keys, setting.cells, strict=True))
            value = cells[self.across] if self.across else None
            first = self._records(stored, setting)[0]
            found.setdefault(value, {})[cells[self.span.key]] = self._holds(first)
        return found

    def _holds(self, record: Record) -> Any:
        """Whether the claim holds in this run; None if it has no verdict."""
        return record.metrics.get(self.claim.column or HOLDS)

    def table(self, stored: Stored) -> pd.DataFrame:
        """A row for each run, in the order of the range."""
        rows = []
        for setting in self.grid.settings:
            for record in self._records(stored, setting):
                metric = record.metrics.get
                own = {
                    "seed": record.seed,
                    "status": record.status,
                    "holds": self._holds(record),
                    "margin": metric(MARGIN),
                    "linear_rate": metric(RATE),
                    "run_duration": metric(DURATION),
                    "first_look": setting.cells in self.first_look,
                    "error": record.error,
                    **self._more_columns(record),
                }
                rows.append(dict(zip(self.grid.keys, setting.cells, strict=True)) | own)
        rises = self.span.first < self.span.last
        table = pd.DataFrame(rows).astype(COLUMNS)
        return table.sort_values(self.span.key, ascending=rises, kind="stable", ignore_index=True)

    def _more_columns(self, record: Record) -> dict[str, Any]:
        """What another kind of search adds to a run's row."""
        return {}

    def lines(self, stored: Stored) -> dict[Cell, LimitLine]:
        """What was found at each value of the second key."""
        found = {}
        table = self.table(stored)
        for value, verdicts in self._verdicts(stored).items():
            if self.bisects:
                found[value] = LimitLine.of(edges(verdicts, self.span))
                continue
            runs = runs_at(table, self.across, value)
            test = find_limit(runs, self.span.key, self.threshold, self.confidence, "holds")
            seen = []
            if test.tolerated is not None and test.exceeded is not None:
                seen.append(Edge(test.tolerated, test.exceeded))
            found[value] = LimitLine(
                holds=test.tolerated, fails=test.exceeded, edges=seen, test=test
            )
        return found
