"""Runs all that the verdicts rest on, for each tuning of the paper's algorithm and our default."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from testbed.runs.folders import require_free
from testbed.runs.run import Run
from testbed.scenario.model import Scenario
from testbed.simulation import simulate
from testbed.studies.reproduce import DEFAULT, SEEDS_PER_IPOPT_SEED
from testbed.studies.reproduce.experiments import (
    CONTESTS,
    EXPERIMENTS,
    PUBLISHED,
    claim_figures,
    experiment,
    longest_delays,
)
from testbed.studies.reproduce.theorems import Theory, examine_theory, run_quadratic_cases
from testbed.studies.reproduce.ties import Tie, find_ties
from testbed.studies.reproduce.tunings import TUNINGS, Tuning
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.driver import MAX_WORKERS, Execution, Reporting, finished
from testbed.studies.sweeps.folder import JOURNAL_FILE, Stored
from testbed.studies.sweeps.grid import MAX_RUNS, Base, Grid, make_grid, require_count


class Evidence(NamedTuple):
    """What was measured under one tuning. The tables have the experiment as `name`."""

    tuning: Tuning
    runs: pd.DataFrame
    """With the default solver."""
    ipopt: pd.DataFrame
    ties: Mapping[str, Tie]
    theory: Theory
    fig4: Run
    fig5: Run
    delays: pd.DataFrame


def head_starts(ties: Mapping[str, Tie]) -> dict[str, float]:
    """For each experiment that takes place at a tie, the head start that puts it there."""
    return {
        name: tie.head_start for title, tie in ties.items() for name in CONTESTS[title].experiments
    }


@dataclass(frozen=True)
class _ByName(Base):
    """The base of a sweep over experiments' names, so that one set of workers does them all."""

    head_starts: Mapping[str, float] = field(default_factory=dict)
    tuning: Tuning = TUNINGS[DEFAULT]

    def scenario(self, given: Mapping[str, Any]) -> Scenario:
        name = given["name"]
        return experiment(name, self.head_starts.get(name, 0.0), self.tuning, **self.overrides)


def gather(out: Path, seeds: int, workers: int | None, reporting: Reporting) -> dict[str, Evidence]:
    """The evidence for each tuning. Runs that the sweeps in `out` hold are not done again."""
    # The ties take a while, and come before any sweep could refuse these.
    require_count("seeds", seeds, MAX_RUNS // len(EXPERIMENTS))
    if workers is not None:
        require_count("workers", workers, MAX_WORKERS)
    # Another sweep that happens to lie there is refused as it is claimed.
    if not os.path.lexists(out / TUNINGS[DEFAULT].folders["newton"] / JOURNAL_FILE):
        require_free(out)
    ties = {}
    tables = {}
    for name, tuning in TUNINGS.items():
        with reporting(f"{name}, ties", out) as report:
            ties[name] = find_ties(tuning, report)
        tables[name] = _sweep(name, ties[name], out, seeds, workers, reporting)
    # No weight of CCAS bears on these.
    quadratic = run_quadratic_cases(seeds)
    timelines = simulate("fig4"), simulate("fig5")
    delays = longest_delays(seeds)
    return {
        name: Evidence(
            tuning,
            tables[name]["newton"],
            tables[name]["ipopt"],
            ties[name],
            examine_theory(tuning, quadratic),
            *timelines,
            delays,
        )
        for name, tuning in TUNINGS.items()
    }


def _sweep(
    name: str,
    ties: Mapping[str, Tie],
    out: Path,
    seeds: int,
    workers: int | None,
    reporting: Reporting,
) -> dict[str, pd.DataFrame]:
    """The experiments under the tuning of this name: a table for each solver."""
    tuning = TUNINGS[name]
    tables = {}
    for solver, folder in tuning.folders.items():
        overrides = {"agent": tuning.agent, "control.solver": solver}
        base = _ByName(
            source="",
            overrides=overrides,
            custom_code=CustomCode(measure=claim_figures),
            head_starts=head_starts(ties),
            tuning=tuning,
        )
        if solver == "ipopt":
            few = math.ceil(seeds / SEEDS_PER_IPOPT_SEED)
            grid = make_grid(base, {"name": list(PUBLISHED)}, few)
        else:
            grid = make_grid(base, {"name": list(EXPERIMENTS)}, seeds)
        execution = Execution(out / folder, reporting, workers)
        with finished(grid, execution, label=f"{name}, {solver}") as stored:
            tables[solver] = _with_measures(stored, grid)
    return tables


def _with_measures(stored: Stored, grid: Grid) -> pd.DataFrame:
    """The sweep's table, with the metrics of `claim_figures` that only its journal keeps."""
    table = stored.frame(earlier=False)
    metrics = pd.DataFrame(
        record.metrics if record else {}
        for setting in stored.manifest.asked
        for _, record in stored.journal.records(setting, grid.seeds)
    )
    return table.join(metrics[metrics.columns.difference(table.columns)])
