"""A verdict on a scenario's stability, from start to end."""

import os
from collections.abc import Callable
from pathlib import Path

from analysis.measures import Outcome, relaxation_warning
from channels.link import Channel
from ships.plant import PlantFactory
from testbed.errors import InputError
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import Source
from testbed.scenario.stability import passed_threshold
from testbed.studies.claims.converges import Converges
from testbed.studies.stability import BUDGET
from testbed.studies.stability.assessor import (
    MOST_LOOKS,
    Assessor,
    next_grid,
    read_all,
    with_claim,
)
from testbed.studies.stability.method import Method
from testbed.studies.stability.result import Stability, typical_rows, write_stability
from testbed.studies.sweeps import CONFIDENCE, TIME_LIMIT
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.driver import Reporting, finished, reporting_to
from testbed.studies.sweeps.folder import Stored
from testbed.studies.sweeps.grid import Base, Grid


def stability(
    scenario: Source,
    *,
    agent: OwnAgents | None = None,
    plant: PlantFactory | None = None,
    channel: Channel | None = None,
    seeds: int | None = None,
    confidence: float = CONFIDENCE,
    sense: str | None = None,
    budget: int = BUDGET,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[float], object] | None = None,
) -> Stability:
    """Tell whether a scenario converges under chance, and find its rate, its power or its floor.

    It runs many seeds, and makes the runs longer until it can tell. Where nothing is drawn, one run
    does.

    Args:
        scenario: A built-in name, a file, a dict of keys or a `Scenario`.
        agent, plant, channel: Your own code, as for `simulate`.
        seeds: How many to run; by default 64, and more if longer runs would not help.
        confidence: That of the verdict and its interval.
        sense: "typical", which asks whether the error of almost every run goes to zero.
        budget: The most updates to spend, in all runs together. The first runs are always made.
        out, workers, scheduler, time_limit, progress: As for `sweep`. The folder `out` also gets
            stability.json.

    Returns:
        The result. Its `typical` has the `outcome`, and the `rate` with `low` and `high`.

    Example:
        >>> lossy = testbed.load("quadratic", {"channel.loss": 0.3, "duration": 1500})
        >>> testbed.stability(lossy, seeds=8, workers=1).typical.outcome
        'converging'
    """
    base = Base(scenario, overrides={}, custom_code=CustomCode(agent, channel, plant=plant))
    method = Method(
        seeds=seeds,
        confidence=confidence,
        sense=sense,
        budget=budget,
        workers=workers,
        scheduler=scheduler,
        time_limit=time_limit,
    )
    return judge_stability(base, method, None if out is None else Path(out), reporting_to(progress))


def judge_stability(
    base: Base, method: Method, out: Path | None, reporting: Reporting
) -> Stability:
    """Do the runs that a verdict needs, and give it."""
    scenario = base.scenario({})
    if obstacle := Converges().obstacle(scenario):
        raise Converges().refusal(scenario, obstacle)
    base = with_claim(base)
    assessor = Assessor(base, {}, method.effort(looks=MOST_LOOKS))

    def following(stored: Stored, grid: Grid) -> Grid | None:
        read_all(stored, grid, [assessor])
        if not assessor.is_waiting and assessor.verdict().outcome == Outcome.UNDECIDED:
            assessor.grow()
        return next_grid(grid, [assessor])

    grid = Grid(scenario.name, base, ("duration",), (assessor.setting,), assessor.seeds)
    with (
        reporting(grid.name, out) as report,
        finished(grid, out, method.workers, method.scheduler, method.time_limit, report, following),
    ):
        typical = assessor.verdict()
        if assessor.has_failed:
            raise InputError(f"{scenario.name}: {typical.reason}")
        rows = typical_rows(typical, assessor, method.confidence)
        if (threshold := passed_threshold(scenario)) is not None:
            rows.append(("warning", relaxation_warning(scenario.agent_names, threshold)))
        found = Stability(typical, method.confidence, rows)
        if out is not None:
            write_stability(found, out)
    return found
