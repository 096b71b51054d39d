"""`ccas check` and `ccas falsify`."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import AnalysisError
from testbed.cli.claims import CLAIM_HELP, load_claim
from testbed.cli.options import (
    UNDECIDED_STATUS,
    AgentOption,
    ChainOption,
    PlantOption,
    ScenarioArgument,
    SetOption,
    load_agent,
    load_plant,
    load_scenario,
    progress_bar,
)
from testbed.display import text_table
from testbed.errors import InputError
from testbed.runs.folders import require_free, staged_file, unused_folder
from testbed.scenario.ship_lists import parse_ships
from testbed.studies.falsify import MOST_CASES, SLOW_TRIES, TRIES


def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figure.")] = False,
    chain: ChainOption = None,
) -> None:
    """Hold a run against the delay bounds, and draw bounds.png.

    Exit status 1 means that a proved bound is broken. The paper's two claims and its Assumption 1
    are reported too, but they can fail in a correct run, and leave the status at 0.
    """
    from analysis.bounds import BoundStatus, bounds_rows, check_bounds, tail_rows
    from testbed.runs.reading import open_run

    run = open_run(folder)
    ships = None if chain is None else parse_ships(chain, len(run.setup.ships))
    table = check_bounds(run, chain=ships)
    rows = [*bounds_rows(run, table), *tail_rows(run)]
    if not no_plots:
        from analysis.figures import bounds_figure, save

        path = folder / "bounds.png"
        try:
            with staged_file(path) as stage:
                save(bounds_figure(run, chain=ships), stage)
            rows.append(("figure", str(path)))
        except (InputError, AnalysisError) as error:
            # A run in a read-only archive, or with no LaTeX to draw it, still gets its verdict.
            print(f"ccas: {error}", file=sys.stderr)
    print(text_table(rows))
    if (table["verdict"] == BoundStatus.BROKEN).any():
        raise typer.Exit(1)


def falsify(
    scenario: ScenarioArgument,
    claim: Annotated[str, typer.Option(metavar="NAME", help=CLAIM_HELP)],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder. Default: a new one in runs/."),
    ] = None,
    settings: SetOption = None,
    tries: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help=f"Default: {TRIES} for a bound, else {SLOW_TRIES}; {MOST_CASES} if exhaustive.",
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seeds the search.")] = None,
    free_phases: Annotated[
        bool, typer.Option("--free-phases", help="Vary even the phases that the scenario fixes.")
    ] = False,
    agent: AgentOption = None,
    plant: PlantOption = None,
    chain: ChainOption = None,
    exhaustive: Annotated[
        bool,
        typer.Option("--exhaustive", help="Run every pattern of loss that the channel allows."),
    ] = False,
) -> None:
    """Search a scenario's ranges for timing that breaks a claim.

    If there is some, shrink it, write counterexample.toml and exit with status 1. Status 3 means
    that no try had a verdict.
    """
    if tries is not None and tries < 1:
        raise InputError(f"--tries {tries}: must be at least 1")
    loaded = load_scenario(scenario, settings, seed, agent, plant)
    claim_name = re.split(r"[^\w-]", claim.rpartition(":")[2].strip())[0]
    name = f"{loaded.name[:40]}-{claim_name.lower()}"
    folder = out or unused_folder(Path("runs"), name)
    require_free(folder)
    from testbed.studies.falsify import driver

    label = "running every case" if exhaustive else "searching, then shrinking"
    with progress_bar(label) as progress:
        verdict = driver.falsify(
            loaded,
            load_claim(claim, chain) or claim,
            tries=tries,
            free_phases=free_phases,
            agent=load_agent(agent),
            plant=load_plant(plant),
            out=folder,
            progress=progress,
            exhaustive=exhaustive,
        )
    print(verdict)
    if verdict.broken:
        raise typer.Exit(1)
    if not verdict.decided:
        raise typer.Exit(UNDECIDED_STATUS)
