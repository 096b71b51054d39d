"""A verdict on a scenario's stability, from start to end."""

import os
from pathlib import Path

from analysis.measures import Outcome, Typical, relaxation_warning
from channels.link import Channel
from ships.plant import PlantFactory
from testbed.display import Progress
from testbed.errors import InputError
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import Source
from testbed.scenario.stability import passed_threshold
from testbed.studies.claims.converges import Converges
from testbed.studies.claims.typical import ConvergesTypically
from testbed.studies.model.verdicts import ModelVerdicts, judge_by_model
from testbed.studies.stability import ALL_SENSES, BUDGET, SENSES, TYPICAL
from testbed.studies.stability.assessor import MOST_LOOKS, Assessor, next_grid, read_all
from testbed.studies.stability.method import Method
from testbed.studies.stability.result import Stability, model_rows, typical_rows, write_stability
from testbed.studies.sweeps import CONFIDENCE, TIME_LIMIT
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.driver import Execution, finished, reporting_to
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
    progress: Progress | None = None,
) -> Stability:
    """Tell whether a scenario converges: in the typical run, in mean square and in the worst case.

    For the first it runs many seeds, and makes the runs longer until it can tell. The other two
    come from a linear model, which it learns from runs of the code and checks against others.

    Args:
        scenario: A built-in name, a file, a dict of keys or a `Scenario`.
        agent, plant, channel: Your own code, as for `simulate`.
        seeds: How many to run; by default 64, and more if longer runs would not help.
        confidence: That of the verdict and its interval.
        sense: "typical", "mean-square" or "worst-case", to ask for that one alone. The others are
            then None.
        budget: The most updates to spend on the seeds, and again on the model. The first runs are
            always made.
        out, workers, scheduler, time_limit, progress: As for `sweep`. The folder `out` also gets
            stability.json, and worst-case.toml with its diagram.

    Returns:
        The result. Its `typical`, `mean_square` and `worst_case` each have an `outcome`, and a
        `rate` with `low` and `high`. `worst_case.scenario` replays the worst schedule. `model` has
        the `order` and the `matrices` that were learned. docs/convergence.md lists every field.

    Example:
        >>> lossy = testbed.load("quadratic", {"channel.loss": 0.3, "duration": 1500})
        >>> testbed.stability(lossy, seeds=8, workers=1).typical.outcome
        'converging'
    """
    base = Base(scenario, overrides={}, custom_code=CustomCode(agent, channel, plant=plant))
    method = Method(seeds, confidence, sense, budget)
    folder = None if out is None else Path(out)
    execution = Execution(folder, reporting_to(progress), workers, scheduler, time_limit)
    return judge_stability(base, method, execution)


def judge_stability(base: Base, method: Method, execution: Execution) -> Stability:
    """Do the runs that a verdict needs, and give it."""
    scenario = base.scenario({})
    if obstacle := Converges().obstacle(scenario):
        raise Converges().refusal(scenario, obstacle)
    senses = [sense for sense in SENSES if method.sense in (sense, ALL_SENSES, None)]
    code = base.custom_code.simulated
    base = base.judged_by(ConvergesTypically())
    assessor = Assessor(base, {}, method.effort(looks=MOST_LOOKS))

    def following(stored: Stored, grid: Grid) -> Grid | None:
        read_all(stored, grid, [assessor])
        if TYPICAL not in senses:
            return None
        if not assessor.is_waiting and assessor.verdict().outcome == Outcome.UNDECIDED:
            assessor.grow()
        return next_grid(grid, [assessor])

    # Whatever the sense, the first runs show a fault in the code, and tie a folder to that code.
    grid = Grid(scenario.name, base, ("duration",), (assessor.setting,), assessor.seeds)
    with finished(grid, execution, following):
        if assessor.has_failed:
            raise InputError(f"{scenario.name}: {assessor.verdict().reason}")
        typical = assessor.verdict() if TYPICAL in senses else None
        rows = typical_rows(typical, assessor, method.confidence) if typical else []
        exact = ModelVerdicts(None, None)
        if method.sense != TYPICAL:
            exact = judge_by_model(scenario, code, senses, method.budget)
            if typical and _contradicts(typical, exact):
                reason = f"the typical run is {typical.outcome}, unlike the model that was learned"
                exact = ModelVerdicts.undecided(
                    senses, f"{reason}; look for a rare branch, or a start that is too symmetric"
                )
            rows += model_rows(exact)
        if (threshold := passed_threshold(scenario)) is not None:
            rows.append(("warning", relaxation_warning(scenario.agent_names, threshold)))
        found = Stability(
            typical, method.confidence, rows, exact.mean_square, exact.worst_case, exact.model
        )
        if execution.out is not None:
            write_stability(found, execution.out, code)
    return found


def _contradicts(typical: Typical, exact: ModelVerdicts) -> bool:
    """Whether plain runs fail to converge although the model does, for the very same problem."""
    converges = exact.mean_square is not None and exact.mean_square.outcome == Outcome.CONVERGING
    return converges and Outcome(typical.outcome).converges is False and not exact.is_of_one_seed
