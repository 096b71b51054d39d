"""`ccas report`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.plot import parse_window
from testbed.runs.folders import staged_file

REPORT_FILE = "report.html"


def report(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="The folder of a run, sweep, limit or stability."),
    ],
    window: Annotated[
        str | None,
        typer.Option(metavar="START:END", help="The seconds of a run to play. Default: all."),
    ] = None,
    no_plots: Annotated[
        bool, typer.Option("--no-plots", help="Leave out the still figures.")
    ] = False,
) -> None:
    """Write report.html: what a study found, or what each ship knew and when. It works offline."""
    span = None if window is None else parse_window(window)
    from testbed.studies.pages import folder_page

    page = folder_page(folder, span, plots=not no_plots)
    with staged_file(folder / REPORT_FILE) as stage:
        stage.write_text(page, encoding="utf-8", errors="backslashreplace", newline="\n")
    print(folder / REPORT_FILE)
