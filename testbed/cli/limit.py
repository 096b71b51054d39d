"""`ccas limit`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.claims import ClaimOption, load_claim
from testbed.cli.options import (
    AgentOption,
    ChainOption,
    PlantOption,
    ScenarioArgument,
    SetOption,
    load_base,
    read_share,
)
from testbed.cli.stability import BudgetOption, ConfidenceOption
from testbed.cli.sweep import SchedulerOption, TimeLimitOption, WorkersOption, reporting, worst_run
from testbed.display import text_table
from testbed.errors import InputError
from testbed.runs.folders import unused_folder
from testbed.studies.limit import LIMIT_FILE, POINTS
from testbed.studies.stability import BUDGET
from testbed.studies.sweeps import TIME_LIMIT


def limit(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=LOW:HIGH",
            help="A key and its range. A second, as KEY=V1,V2, gives an edge for each and a map.",
        ),
    ],
    claim: ClaimOption = None,
    threshold: Annotated[
        str, typer.Option(metavar="SHARE", help="The share of failing runs that is tolerated.")
    ] = "5%",
    confidence: ConfidenceOption = "95%",
    points: Annotated[
        int, typer.Option(metavar="N", help="Values to try first, evenly spaced.")
    ] = POINTS,
    seeds: Annotated[
        int | None,
        typer.Option(metavar="N", help="Runs at each value. Default: the fewest that can pass."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep all in this folder. A map gets a new one in runs/."),
    ] = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    time_limit: TimeLimitOption = TIME_LIMIT,
    agent: AgentOption = None,
    plant: PlantOption = None,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figure.")] = False,
    chain: ChainOption = None,
    sense: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="typical, mean-square or worst-case; or all, in one map."
        ),
    ] = None,
    budget: BudgetOption = BUDGET,
) -> None:
    """Find where a claim stops holding as a key changes; with a second key, draw the map.

    Where the seed changes nothing, it narrows the edge by bisection. Otherwise it tests the share
    of failing runs over many seeds, and the range must begin at its harmless end; or, with --sense,
    it narrows the edge by a verdict of `ccas stability` at each value.
    """
    from testbed.studies.limit.driver import LimitMethod, seek_limit
    from testbed.studies.limit.files import write_figure
    from testbed.studies.limit.span import is_range, parse_range
    from testbed.studies.sweeps.driver import Execution
    from testbed.studies.sweeps.grid import parse_vary

    first, *others = sorted(vary, key=lambda option: not is_range(option))
    if len(others) > 1 or any(is_range(option) and ".py:" not in option for option in others):
        raise InputError("--vary: give one key a range, and at most one other values, as KEY=V1,V2")
    asked = parse_range(first)
    across = parse_vary(others)
    base = load_base(scenario, settings, agent, plant, across)
    method = LimitMethod(
        points=points,
        seeds=seeds,
        threshold=read_share("--threshold", threshold, least=0),
        confidence=read_share("--confidence", confidence, least=0.5),
        sense=sense,
        budget=budget,
    )
    if across and out is None:
        out = unused_folder(Path("runs"), f"{Path(scenario).stem[:40]}-limit")
    execution = Execution(out, reporting, workers, scheduler, time_limit)
    found, results = seek_limit(base, asked, across, load_claim(claim, chain), method, execution)
    print(found)
    if out is not None:
        rows = [*worst_run(results, out, agent, plant), ("findings", str(out / LIMIT_FILE))]
        if not no_plots:
            rows += [("figure", str(path)) for path in write_figure(found, out)]
        print(f"\n{text_table(rows)}")
