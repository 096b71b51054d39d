"""`ccas sweep` and `ccas reproduce`, and what commands that make many runs print."""

import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import (
    AgentOption,
    PlantOption,
    ScenarioArgument,
    SetOption,
    code_options,
    load_base,
    progress_bar,
)
from testbed.display import text_table
from testbed.studies.reproduce import PAPER_SEEDS, SEEDS_PER_IPOPT_SEED
from testbed.studies.sweeps import SEEDS, TIME_LIMIT

if TYPE_CHECKING:
    import pandas as pd

    from testbed.studies.sweeps.driver import Report

WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Runs side by side. Default: one for each core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the cluster of this Dask scheduler.")
]
TimeLimitOption = Annotated[
    float, typer.Option(metavar="SECONDS", help="Stop a run that takes longer, by the wall clock.")
]

_LOG_SECONDS = 30.0


def sweep(
    scenario: ScenarioArgument,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or this sweep's own to carry on.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="A key and its values. Repeat it to cross keys."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each setting.")] = SEEDS,
    settings: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    time_limit: TimeLimitOption = TIME_LIMIT,
    agent: AgentOption = None,
    plant: PlantOption = None,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figures.")] = False,
) -> None:
    """Run many settings and seeds into one table. After a break, the same command carries on."""
    from testbed.studies.sweeps.driver import Execution, finished
    from testbed.studies.sweeps.folder import RESULTS_FILE
    from testbed.studies.sweeps.grid import make_grid, parse_vary
    from testbed.studies.sweeps.overview import settings_table, sweep_rows

    varied = parse_vary(vary or ())
    grid = make_grid(load_base(scenario, settings, agent, plant, varied), varied, seeds)
    total = len(grid.settings) * seeds
    with finished(grid, Execution(out, reporting, workers, scheduler, time_limit)) as stored:
        results = stored.frame()
    if table := settings_table(results):
        print(table, end="\n\n")
    rows = [
        *sweep_rows(results, total),
        *worst_run(results, out, agent, plant),
        ("table", str(out / RESULTS_FILE)),
    ]
    if not no_plots:
        from testbed.runs.figures import save_figures
        from testbed.studies.sweeps.figures import MAX_CURVES, figures

        paths = save_figures(dict(figures(results, curves=stored.curves(MAX_CURVES))), out, "png")
        rows.append(("figures", ", ".join(path.name for path in paths)))
    print(text_table(rows))


@contextmanager
def reporting(name: str, out: Path | None) -> Iterator["Report"]:
    """Hold a function that shows how many runs are done, of those that were left to do.

    A terminal gets a bar, and a log a line now and then.
    """
    started = logged = 0.0

    def report(done: int, left: int, stored: int) -> None:
        nonlocal started, logged
        now = time.monotonic()
        if done == 0:
            if out is not None:
                print(
                    f"{stored:,} of {stored + left:,} runs stored, {left:,} to do", file=sys.stderr
                )
            return
        show(done / left)
        if done == 1:
            # The workers' start says nothing of the pace.
            started = logged = now
        elif now - logged >= _LOG_SECONDS and not sys.stderr.isatty():
            logged = now
            rest = timedelta(seconds=round((now - started) * (left - done) / (done - 1)))
            print(f"{stored + done:,} of {stored + left:,} runs; {rest} left", file=sys.stderr)

    try:
        with progress_bar(name) as show:
            yield report
    except KeyboardInterrupt:
        if out is not None:
            print("ccas: stopped; the same command carries on", file=sys.stderr)
        raise


def worst_run(
    results: "pd.DataFrame", out: Path | None, agent: str | None, plant: str | None = None
) -> Iterator[tuple[str, str]]:
    """A row with the command that repeats the least safe run; none if no ship sails."""
    from testbed.studies.sweeps.folder import setting_file

    if out is not None and results["min_safety_index"].notna().any():
        run = results.loc[results["min_safety_index"].idxmin()]
        path = str(setting_file(out, run["setting"]))
        index = f"safety index {run['min_safety_index']:.1f} m"
        agent = run["agent"] if ":" in str(run.get("agent")) else agent
        command = ["ccas", "run", path, "--seed", str(run["seed"]), *code_options(agent, plant)]
        yield "worst run", f"{index}: {shlex.join(command)}"


def reproduce(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or this command's own to carry on.")
    ],
    seeds: Annotated[
        int,
        typer.Option(
            metavar="N", help=f"Runs of each experiment. IPOPT does one in {SEEDS_PER_IPOPT_SEED}."
        ),
    ] = PAPER_SEEDS,
    workers: WorkersOption = None,
) -> None:
    """Repeat the experiments of arXiv:2501.15899, and judge its claims on ccas-plain and ccas."""
    from testbed.studies.reproduce.claims import judge
    from testbed.studies.reproduce.evidence import gather
    from testbed.studies.reproduce.page import write_files
    from testbed.studies.reproduce.text import printed

    evidence = gather(out, seeds, workers, reporting)
    judged = judge(evidence)
    paths = write_files(out, evidence, judged)
    print(printed(evidence, judged, paths))
