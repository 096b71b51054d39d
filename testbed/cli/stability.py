"""`ccas stability`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import (
    UNDECIDED_STATUS,
    AgentOption,
    PlantOption,
    ScenarioArgument,
    SetOption,
    code_options,
    load_base,
    read_share,
)
from testbed.cli.sweep import SchedulerOption, TimeLimitOption, WorkersOption, reporting
from testbed.display import text_table
from testbed.studies.stability import BUDGET, SEEDS, SENSES, STABILITY_FILE, WORST_CASE_FILE
from testbed.studies.sweeps import TIME_LIMIT

ConfidenceOption = Annotated[
    str, typer.Option(metavar="SHARE", help="The confidence of each finding.")
]
BudgetOption = Annotated[
    int, typer.Option(metavar="UPDATES", help="The most that a verdict or a model may take.")
]


def stability(
    scenario: ScenarioArgument,
    sense: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only one of typical, mean-square and worst-case."),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"Default: {SEEDS}, and more where that helps."),
    ] = None,
    confidence: ConfidenceOption = "95%",
    budget: BudgetOption = BUDGET,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Keep the runs in this folder, to carry on after a break."
        ),
    ] = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    time_limit: TimeLimitOption = TIME_LIMIT,
    agent: AgentOption = None,
    plant: PlantOption = None,
) -> None:
    """Tell whether a scenario converges in the typical run, in mean square and in the worst case.

    The first comes from many seeds, and the others from a linear model learned from the code.
    With --sense the exit status is 0 if it converges, 1 if it does not, and 3 if that is undecided.
    """
    from analysis.measures import Outcome
    from testbed.studies.stability.driver import judge_stability
    from testbed.studies.stability.method import Method
    from testbed.studies.sweeps.driver import Execution

    method = Method(seeds, read_share("--confidence", confidence, least=0.5), sense, budget)
    base = load_base(scenario, settings, agent, plant, varied={})
    found = judge_stability(base, method, Execution(out, reporting, workers, scheduler, time_limit))
    files = [] if out is None else [("findings", str(out / STABILITY_FILE))]
    if out is not None and (out / WORST_CASE_FILE).exists():
        command = ["ccas", "run", str(out / WORST_CASE_FILE), *code_options(agent, plant)]
        files.append(("replay", shlex.join(command)))
    print(text_table([*found.rows, *files]))
    if sense in SENSES:
        statuses = {True: 0, False: 1, None: UNDECIDED_STATUS}
        answer = getattr(found, sense.replace("-", "_"))
        raise typer.Exit(statuses[Outcome(answer.outcome).converges])
