"""Runs all that the verdicts rest on, for the paper's own algorithm and for our default."""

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
from testbed.studies.reproduce import DEFAULT, PLAIN, SEEDS_PER_IPOPT_SEED
from testbed.studies.reproduce.experiments import (
    CONTESTS,
    EXPERIMENTS,
    PUBLISHED,
    claim_figures,
    experiment,
)
from testbed.studies.reproduce.theorems import Theory, examine_theory
from testbed.studies.reproduce.ties import Tie, find_ties
from testbed.studies.sweeps import TIME_LIMIT
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.driver import MAX_WORKERS, Reporting, finished
from testbed.studies.sweeps.folder import JOURNAL_FILE, Stored
from testbed.studies.sweeps.grid import MAX_RUNS, Base, Grid, make_grid, require_count

FOLDERS = {
    DEFAULT: {"newton": "default", "ipopt": "ipopt"},
    PLAIN: {"newton": "plain", "ipopt": "plain-ipopt"},
}
"""The sweep of each agent and solver."""


class Evidence(NamedTuple):
    """What was measured for one agent. The sweeps' tables have the experiment as `name`."""

    agent: str
    runs: pd.DataFrame
    """With the default solver."""
    ipopt: pd.DataFrame
    ties: Mapping[str, Tie]
    theory: Theory
    fig4: Run
    fig5: Run


def head_starts(ties: Mapping[str, Tie]) -> dict[str, float]:
    """For each experiment that takes place at a tie, the head start that puts it there."""
    return {
        name: tie.head_start for title, tie in ties.items() for name in CONTESTS[title].experiments
    }


@dataclass(frozen=True)
class _ByName(Base):
    """The base of a sweep over experiments' names, so that one set of workers does them all."""

    head_starts: Mapping[str, float] = field(default_factory=dict)

    def scenario(self, given: Mapping[str, Any]) -> Scenario:
        name = given["name"]
        return experiment(name, self.head_starts.get(name, 0.0), **self.overrides)


def gather(out: Path, seeds: int, workers: int | None, reporting: Reporting) -> dict[str, Evidence]:
    """The evidence for each agent. Runs that the sweeps in `out` hold are not done again."""
    # The ties take a while, and come before any sweep could refuse these.
    require_count("seeds", seeds, MAX_RUNS // len(EXPERIMENTS))
    if workers is not None:
        require_count("workers", workers, MAX_WORKERS)
    # Another sweep that happens to lie there is refused as it is claimed.
    if not os.path.lexists(out / FOLDERS[DEFAULT]["newton"] / JOURNAL_FILE):
        require_free(out)
    return {agent: _gather(agent, out, seeds, workers, reporting) for agent in FOLDERS}


def _gather(
    agent: str, out: Path, seeds: int, workers: int | None, reporting: Reporting
) -> Evidence:
    with reporting(f"{agent}, ties", out) as report:
        ties = find_ties(agent, report)
    tables = {}
    for solver, folder in FOLDERS[agent].items():
        overrides = {"agent": agent, "control.solver": solver}
        base = _ByName(
            source="",
            overrides=overrides,
            custom_code=CustomCode(measure=claim_figures),
            head_starts=head_starts(ties),
        )
        if solver == "ipopt":
            few = math.ceil(seeds / SEEDS_PER_IPOPT_SEED)
            grid = make_grid(base, {"name": list(PUBLISHED)}, few)
        else:
            grid = make_grid(base, {"name": list(EXPERIMENTS)}, seeds)
        with (
            reporting(f"{agent}, {solver}", out) as report,
            finished(
                grid, out / folder, workers, scheduler=None, time_limit=TIME_LIMIT, report=report
            ) as stored,
        ):
            tables[solver] = _with_measures(stored, grid)
    return Evidence(
        agent=agent,
        runs=tables["newton"],
        ipopt=tables["ipopt"],
        ties=ties,
        theory=examine_theory(agent),
        fig4=simulate("fig4"),
        fig5=simulate("fig5"),
    )


def _with_measures(stored: Stored, grid: Grid) -> pd.DataFrame:
    """The sweep's table, with the figures of `claim_figures` that only its journal keeps."""
    table = stored.frame(earlier=False)
    figures = pd.DataFrame(
        record.figures if record else {}
        for setting in stored.manifest.asked
        for _, record in stored.journal.records(setting, grid.seeds)
    )
    return table.join(figures[figures.columns.difference(table.columns)])
