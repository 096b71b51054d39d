"""`ccas check` and `ccas falsify`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import (
    AgentOption,
    ScenarioArgument,
    SetOption,
    load_agent,
    load_scenario,
    progress_bar,
)
from testbed.display import text_table
from testbed.errors import InputError
from testbed.runs.folders import require_free, staged_file, unused_folder


def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figure.")] = False,
) -> None:
    """Hold a run against the delay bounds, and draw bounds.png.

    Exit status 1 means that a proved bound is broken. The paper's two claims and its Assumption 1
    are reported too, but they can fail in a correct run, and leave the status at 0.
    """
    from analysis.bounds import BROKEN, bounds_rows, check_bounds
    from testbed.runs.reading import open_run

    run = open_run(folder)
    table = check_bounds(run)
    rows = bounds_rows(run, table)
    if not no_plots:
        from analysis.figures import bounds_figure, save

        path = folder / "bounds.png"
        try:
            with staged_file(path) as stage:
                save(bounds_figure(run), stage)
            rows.append(("figure", str(path)))
        except InputError as error:
            # A run in a read-only archive still gets its verdict.
            print(f"ccas: {error}", file=sys.stderr)
    print(text_table(rows))
    if (table["verdict"] == BROKEN).any():
        raise typer.Exit(1)


_TRIES, _SHRINKING_RUNS = 1000, 2000
_TRIES_FOR_SAFE = 100


def falsify(
    scenario: ScenarioArgument,
    claim: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="pickup, age, staleness, round, paper-age, paper-round or safe."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder. Default: a new one in runs/."),
    ] = None,
    settings: SetOption = None,
    tries: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"Default: {_TRIES}, or {_TRIES_FOR_SAFE} for safe."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seeds the search.")] = None,
    free_phases: Annotated[
        bool, typer.Option("--free-phases", help="Vary even the phases that the scenario fixes.")
    ] = False,
    agent: AgentOption = None,
) -> None:
    """Search a scenario's ranges for timing that breaks a claim.

    If there is some, shrink it, write counterexample.toml and exit with status 1.
    """
    if tries is not None and tries < 1:
        raise InputError(f"--tries {tries}: must be at least 1")
    loaded, claim = load_scenario(scenario, settings, seed), claim.strip().lower()
    name = f"{loaded.name[:40]}-{claim}"
    require_free(out or unused_folder(Path("runs"), name))

    from testbed.studies.falsify.counterexample import origin, searched
    from testbed.studies.falsify.goals import SAFE, goal, inapplicable
    from testbed.studies.falsify.search import search, shrink

    aim = goal(loaded, claim, free_phases, load_agent(agent))
    tries = tries or (_TRIES_FOR_SAFE if claim == SAFE else _TRIES)
    with progress_bar("searching") as progress:
        result = search(aim, tries, progress)
    if result.closest is None:
        raise inapplicable(loaded, claim, f"{result.obstacle}; change that with --set")
    trial, outcome = result.closest
    made = f"{result.tries:,} {'try' if result.tries == 1 else 'tries'}"
    if not outcome.broken:
        rows = [("result", f"none found in {made}, which is no proof that {claim} holds")]
        if result.tries < tries:
            why = f"in the others, {result.obstacle}" if result.obstacle else "no new case came up"
            rows.append(("", f"{tries:,} were allowed, but {why}"))
        print(text_table([*rows, *searched(aim.space), ("closest", outcome.label)]))
        return

    from testbed.studies.falsify.counterexample import (
        COUNTEREXAMPLE_FILE,
        DIAGRAM_FILE,
        write_counterexample,
    )

    with progress_bar("shrinking") as progress:
        budget = tries if claim == SAFE else _SHRINKING_RUNS
        trial, outcome = shrink(aim, trial, outcome, budget, progress)
    folder = out or unused_folder(Path("runs"), name)
    write_counterexample(aim, trial, outcome, folder)
    rows = [
        ("result", f"{claim} is broken: a counterexample after {made}"),
        *searched(aim.space),
        ("shrunk to", origin(aim.space, trial)),
        *outcome.rows,
        ("scenario", str(folder / COUNTEREXAMPLE_FILE)),
        ("diagram", str(folder / DIAGRAM_FILE)),
    ]
    print(text_table(rows))
    raise typer.Exit(1)
