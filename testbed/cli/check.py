"""`ccas check`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from testbed.display import text_table
from testbed.errors import InputError
from testbed.runs.output import staged_file


def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figure.")] = False,
) -> None:
    """Hold a run against the delay bounds, and draw bounds.png.

    Exit status 1 means that a proved bound is broken. The paper's two claims and its Assumption 1
    are reported too, but they can fail in a correct run, and leave the status at 0.
    """
    from analysis.bounds.verdicts import BROKEN, check_bounds
    from analysis.bounds.words import bounds_rows
    from testbed.runs.folder import open_run

    run = open_run(folder)
    table = check_bounds(run)
    rows = bounds_rows(run, table)
    if not no_plots:
        from analysis.figures.bounds import bounds_figure
        from analysis.figures.style import save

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
