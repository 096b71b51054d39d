"""Runs the experiments as two sweeps, one for each solver, and reads what they measured."""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from testbed.reproduce import SEEDS_PER_IPOPT_SEED
from testbed.reproduce.experiments import EXPERIMENTS, experiment
from testbed.reproduce.measures import claim_figures
from testbed.reproduce.solve_times import PUBLISHED
from testbed.runs.output import require_free
from testbed.runs.run import Run
from testbed.scenario.model import Scenario
from testbed.simulation import simulate
from testbed.sweeps import TIME_LIMIT
from testbed.sweeps.driver import finished
from testbed.sweeps.folder import JOURNAL_FILE, Stored
from testbed.sweeps.grid import Base, Grid, make_grid
from testbed.sweeps.guests import Guests

Reporting = Callable[[str, int, Path], AbstractContextManager[Callable[[int, int], None]]]


class Evidence(NamedTuple):
    """A sweep's table for each solver, with the experiment as `name`; and the two timelines."""

    default: pd.DataFrame
    ipopt: pd.DataFrame
    fig4: Run
    fig5: Run


class _ByName(Base):
    """Each name is a scenario of its own, so that one set of workers does them all."""

    def scenario(self, given: Mapping[str, Any]) -> Scenario:
        return experiment(given["name"], **self.overrides)


def gather(out: Path, seeds: int, workers: int | None, reporting: Reporting) -> Evidence:
    grids = {
        "default": _grid(list(EXPERIMENTS), seeds, {}),
        "ipopt": _grid(
            list(PUBLISHED), math.ceil(seeds / SEEDS_PER_IPOPT_SEED), {"control.solver": "ipopt"}
        ),
    }
    # Another sweep that happens to lie there is refused as it is claimed.
    if not os.path.lexists(out / "default" / JOURNAL_FILE):
        require_free(out)
    tables = {}
    for solver, grid in grids.items():
        with (
            reporting(f"{solver} solver", len(grid.settings) * len(grid.seeds), out) as report,
            finished(grid, out / solver, workers, None, TIME_LIMIT, report) as stored,
        ):
            tables[solver] = _with_measures(stored, grid)
    return Evidence(**tables, fig4=simulate("fig4"), fig5=simulate("fig5"))


def _grid(names: list[str], seeds: int, overrides: dict[str, Any]) -> Grid:
    return make_grid(_ByName("", overrides, Guests(measure=claim_figures)), {"name": names}, seeds)


def _with_measures(stored: Stored, grid: Grid) -> pd.DataFrame:
    table = stored.frame(earlier=False)
    figures = pd.DataFrame(
        record.figures if record else {}
        for setting in stored.manifest.asked
        for _, record in stored.journal.records(setting, grid.seeds)
    )
    return table.join(figures[figures.columns.difference(table.columns)])
