"""A sweep from start to end."""

import itertools
import logging
import os
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import pandas as pd

from channels.link import Channel
from ships.plant import PlantFactory
from testbed.display import Progress
from testbed.errors import InputError
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import Source
from testbed.studies.sweeps import SEEDS, TIME_LIMIT
from testbed.studies.sweeps.cluster import connect, run_on_cluster
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.folder import Stored, extend, lock_folder, write_results
from testbed.studies.sweeps.grid import Base, Grid, Setting, Vary, make_grid, require_count
from testbed.studies.sweeps.pool import run_locally, usable_cores
from testbed.studies.sweeps.records import Job, Journal

MAX_WORKERS = 1024

Report = Callable[[int, int, int], None]
"""Is told how many runs are done, of how many that were left; and how many were stored before."""
Reporting = Callable[[str, Path | None], AbstractContextManager[Report]]
"""From a study's name and its folder, to what is told of its progress."""


@dataclass(frozen=True)
class Execution:
    """Where a study's runs are kept, who is told of their progress, and which workers do them.

    `testbed.sweep` describes the fields.
    """

    out: Path | None
    reporting: Reporting
    workers: int | None = None
    scheduler: str | None = None
    time_limit: float = TIME_LIMIT


def sweep(
    scenario: Source,
    vary: Vary | None = None,
    seeds: int = SEEDS,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    agent: OwnAgents | None = None,
    channel: Channel | None = None,
    plant: PlantFactory | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run every combination of the values in `vary` with the same seeds; a row for each run.

    Args:
        scenario: A built-in name, a file, a dict of keys or a `Scenario`.
        vary: Maps dotted keys to lists of values. The values of "agent" are built-in names, or
            agents of your own.
        seeds: How many for each setting. They count up from the scenario's own.
        out: A folder in which each run is stored as it ends, so that the same call carries on
            after a break.
        workers: How many runs at a time; by default one for each core. Each uses one thread.
        scheduler: The address of a Dask scheduler, to run on its cluster instead.
        time_limit: Wall-clock seconds for one run, or `math.inf`. Starting a worker and compiling
            the built-in solver do not count. A run that takes longer, or fails, is a row with
            that `status`.
        agent, channel, plant: Your own code, as for `simulate`.
        progress: Is called with the share that is done of the runs that were left to do.

    Returns:
        The rows that were asked for, as a DataFrame with the columns of docs/sweeps.md. Nothing is
        drawn, and without `out` no file is kept. `open_sweep` gives all rows of a folder.

    Example:
        >>> results = testbed.sweep("fig5", {"channel.loss": [0.0, 1.0]}, seeds=1, workers=1)
        >>> (results["lost"] > 0).tolist()
        [False, True]
    """
    code = CustomCode(agent, channel, plant=plant)
    base = Base(scenario, overrides={}, custom_code=code)
    grid = make_grid(base, {} if vary is None else vary, seeds)
    folder = None if out is None else Path(out)
    execution = Execution(folder, reporting_to(progress), workers, scheduler, time_limit)
    with finished(grid, execution) as stored:
        results = stored.frame(earlier=False)
    if others := Counter(results["status"][results["status"] != "ok"]):
        counts = ", ".join(f"{count:,} {status}" for status, count in sorted(others.items()))
        logging.getLogger(__name__).warning(
            f"of {len(results):,} runs, {counts}; see the columns status and error"
        )
    return results


def reporting_to(progress: Progress | None) -> Reporting:
    """The reporting that tells the user's `progress` the share that is done."""

    def report(done: int, left: int, stored: int) -> None:
        if progress:
            progress(done / left if left else 1.0)

    return lambda name, folder: nullcontext(report)


@contextmanager
def finished(
    grid: Grid,
    execution: Execution,
    next_grid: Callable[[Stored, Grid], Grid | None] = lambda *_: None,
    label: str | None = None,
) -> Iterator[Stored]:
    """Do the runs that the folder lacks, and hold it while the caller reads it.

    Progress is reported under the `label`, or else the grid's name; first with no run done.
    `next_grid` is given each grid once it is done, and may ask for another of the same sweep.
    """
    out, scheduler, time_limit = execution.out, execution.scheduler, execution.time_limit
    if isinstance(time_limit, bool) or not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise InputError(f"time limit = {time_limit!r:.40}: must be more than 0 seconds")
    if execution.workers is not None:
        require_count("workers", execution.workers, MAX_WORKERS)
        if scheduler is not None:
            raise InputError("a cluster has its own workers; give workers or scheduler, not both")
    packed = {
        agent: grid.base.custom_code.choosing(agent).pack(with_modules=scheduler is not None)
        for agent in {setting.agent for setting in grid.settings}
    }
    import_path = () if scheduler else tuple(str(Path(folder).absolute()) for folder in sys.path)

    def job(setting: Setting, seed: int) -> Job:
        return Job(
            setting=setting.id,
            seed=seed,
            toml=setting.toml,
            time_limit=float(time_limit),
            custom_code=packed[setting.agent],
            import_path=import_path,
        )

    with execution.reporting(label or grid.name, out) as report, ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        if out is None:
            out = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ccas-sweep-")))
        stored, grid = stack.enter_context(lock_folder(out, grid))
        jobs = _Jobs()
        records = (
            run_locally(jobs, execution.workers or usable_cores())
            if client is None
            else run_on_cluster(jobs, client)
        )
        done = 0
        failed: set[tuple[str, int]] = set()
        with closing(records):
            while True:
                left = sum(1 for _ in _left(grid, stored.journal, time_limit, failed))
                if not done:
                    earlier = len(grid.settings) * len(grid.seeds) - left
                    if left:
                        report(0, left, earlier)
                jobs.rest = itertools.starmap(job, _left(grid, stored.journal, time_limit, failed))
                asked = done + left
                for record in itertools.islice(records, left):
                    stored.journal.append(record)
                    if record.status != "ok":
                        failed.add((record.setting, record.seed))
                    done += 1
                    report(done, asked, earlier)
                if (following := next_grid(stored, grid)) is None:
                    break
                stored, grid = extend(stored, following)
        if not done:
            report(0, 0, earlier)
        write_results(stored)
        stored.journal.warn_if_mixed()
        stored.journal.warn_of_caveats()
        yield stored


class _Jobs(Iterator[Job]):
    """Jobs that can be added to after they have run out, so that the same workers carry on."""

    def __init__(self) -> None:
        self.rest: Iterator[Job] = iter(())

    def __next__(self) -> Job:
        return next(self.rest)


def _left(
    grid: Grid, journal: Journal, time_limit: float, failed_now: set[tuple[str, int]]
) -> Iterator[tuple[Setting, int]]:
    """The runs not yet done; then those that failed earlier, whose cause may have passed."""
    again = {run for run, limit in journal.not_ok.items() if limit is None or limit < time_limit}
    again -= failed_now
    for setting, seed in grid.runs():
        if seed not in journal.seeds(setting.id):
            yield setting, seed
    for setting, seed in grid.runs():
        if (setting.id, seed) in again:
            yield setting, seed
