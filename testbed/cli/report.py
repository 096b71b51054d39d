"""`ccas report`."""

import logging
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.plot import parse_window
from testbed.errors import InputError
from testbed.runs.folders import is_sweep, staged_file
from testbed.studies.explain import EXPLANATION_FILE

if TYPE_CHECKING:
    from analysis.figures import Window
    from testbed.scenario.model import Scenario

REPORT_FILE = "report.html"


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run or sweep folder.")],
    window: Annotated[
        str | None,
        typer.Option(metavar="START:END", help="The seconds of a run to play. Default: all."),
    ] = None,
    no_plots: Annotated[
        bool, typer.Option("--no-plots", help="Leave out the still figures.")
    ] = False,
) -> None:
    """Write report.html: what each ship knew, and when. It works offline."""
    span = None if window is None else parse_window(window)

    if not is_sweep(folder):
        page = _run_page(folder, span, plots=not no_plots)
    elif span is None:
        page = _sweep_page(folder, plots=not no_plots)
    else:
        raise InputError(f"{folder}: is a sweep; --window needs one run's folder")
    with staged_file(folder / REPORT_FILE) as stage:
        stage.write_text(page, encoding="utf-8", errors="backslashreplace", newline="\n")
    print(folder / REPORT_FILE)


def _repeat(file: str, seed: int, scenario: "Scenario", custom_channel: bool) -> str:
    """The command that repeats a run, with a blank for each piece of the user's own code."""
    own = {"agent": scenario.has_own_agent, "plant": scenario.plant.custom}
    roles = [role for role, is_own in own.items() if is_own]
    if custom_channel:
        blanks = "".join(f", {role}=Your{role.title()}" for role in roles)
        return f'testbed.simulate("{file}", seed={seed}{blanks}, channel=your_channel)'
    blanks = "".join(f" --{role} MODULE:CLASS" for role in roles)
    return f"ccas run {shlex.quote(file)} --seed {seed}{blanks}"


def _run_page(folder: Path, window: "Window | None", plots: bool) -> str:
    """The HTML of a run's report, with its explanation if the folder has one."""
    from analysis.report import Origin, run_page
    from testbed.runs.folders import SCENARIO_FILE
    from testbed.runs.reading import open_run
    from testbed.studies.explain.reading import AnotherRun, read_explanation

    run = open_run(folder)
    scenario = run.scenario
    command = _repeat(SCENARIO_FILE, scenario.seed, scenario, scenario.channel.custom)
    origin = Origin(command, scenario.to_toml())
    try:
        explained = read_explanation(run, folder)
    except AnotherRun:
        warning = f"{EXPLANATION_FILE} is of another run, and is left out; run `ccas explain` again"
        logging.getLogger(__name__).warning(f"{folder}: {warning}")
        return run_page(run, origin, window, plots, warning=f"{warning}.")
    return run_page(run, origin, window, plots, explained)


def _sweep_page(folder: Path, plots: bool) -> str:
    """The HTML of a sweep's report."""
    from analysis.report import sweep_page
    from testbed.cli.sweep import sweep_rows
    from testbed.scenario.loading import load
    from testbed.studies.sweeps.figures import MAX_CURVES, figures
    from testbed.studies.sweeps.folder import open_stored, setting_file
    from testbed.studies.sweeps.overview import footnote, setting_columns

    stored = open_stored(folder)
    results = stored.frame()
    manifest = stored.manifest
    pending = results["status"] == "pending"
    results["error"] = results["error"].astype(object).mask(pending, "not run yet")

    def repeat(setting: str, seed: int) -> str:
        file = setting_file(Path(), setting).as_posix()
        return _repeat(file, seed, load(folder / file), "channel" in manifest.guests)

    by_distance = load(setting_file(folder, results["setting"].iloc[0])).safe_distance is not None
    draws = plots and (results["status"] == "ok").any()
    return sweep_page(
        manifest.name,
        results,
        summary=list(sweep_rows(results, asked=len(results))),
        figures=figures(results, curves=stored.curves(MAX_CURVES)) if draws else (),
        repeat=repeat,
        margin="min_distance" if by_distance else "min_safety_index",
        settings=(settings := setting_columns(results)),
        settings_caption=footnote(settings),
    )
