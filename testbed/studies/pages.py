"""The HTML report of a folder: of one run, a sweep, a limit or a verdict on stability."""

import logging
import os
import shlex
from functools import cache
from pathlib import Path

from analysis.figures import SIZE, Window, new_figure, plot_convergence
from analysis.report import (
    Origin,
    PageTable,
    Picture,
    Repeat,
    failed_runs,
    pictures,
    run_page,
    study_page,
    sweep_page,
    worst_runs,
)
from testbed.errors import InputError
from testbed.runs.folders import MANIFEST_FILE, SCENARIO_FILE
from testbed.runs.reading import open_run
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.studies.explain import EXPLANATION_FILE
from testbed.studies.explain.reading import AnotherRun, read_explanation
from testbed.studies.findings import edges_table, limit_rows, stability_rows, values_table
from testbed.studies.limit import LIMIT_FILE
from testbed.studies.limit.files import folder_of_sense, limit_figure, read_limit
from testbed.studies.model import MEAN_SQUARE, WORST_CASE
from testbed.studies.stability import STABILITY_FILE, WORST_CASE_FILE
from testbed.studies.sweeps.figures import MAX_CURVES, figures
from testbed.studies.sweeps.folder import Stored, open_stored, setting_file
from testbed.studies.sweeps.overview import footnote, setting_columns, signal_columns, sweep_rows


def folder_page(folder: Path, window: Window | None, plots: bool) -> str:
    """The HTML of the report on whatever the folder holds. Only a run takes a `window`."""
    # A limit's folder is a sweep's too, so the order counts.
    studies = {STABILITY_FILE: _stability_page, LIMIT_FILE: _limit_page, MANIFEST_FILE: _sweep_page}
    # os.path, unlike pathlib, answers False for a name that is too long to be a file's.
    pages = [page for file, page in studies.items() if os.path.isfile(folder / file)]  # noqa: PTH113
    if not pages:
        return _run_page(folder, window, plots)
    if window is not None:
        raise InputError(f"{folder}: is a study of many runs; --window needs one run's folder")
    return pages[0](folder, plots)


def _repeat(file: str, seed: int, scenario: Scenario, custom_channel: bool) -> str:
    """The command that repeats a run, with a blank for each piece of the user's own code."""
    own = {"agent": scenario.has_own_agent, "plant": scenario.plant.custom}
    roles = [role for role, is_own in own.items() if is_own]
    if custom_channel:
        blanks = "".join(f", {role}=Your{role.title()}" for role in roles)
        return f'testbed.simulate("{file}", seed={seed}{blanks}, channel=your_channel)'
    blanks = "".join(f" --{role} MODULE:CLASS" for role in roles)
    return f"ccas run {shlex.quote(file)} --seed {seed}{blanks}"


def _run_page(folder: Path, window: Window | None, plots: bool) -> str:
    """The HTML of a run's report, with its explanation if the folder has one."""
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


def _repeat_in(stored: Stored, folder: Path, sense: str = "") -> Repeat:
    """What gives the command for a setting and a seed of this sweep, to run in that folder.

    In a sense that a model decides, it is the command for that verdict, which no run would show.
    """
    scenario_of = cache(load)
    custom_channel = "channel" in stored.manifest.guests

    def repeat(setting: str, seed: int) -> str:
        file = setting_file(stored.folder, setting)
        name = file.relative_to(folder).as_posix()
        command = _repeat(name, seed, scenario_of(file), custom_channel)
        if sense in (MEAN_SQUARE, WORST_CASE):
            verdict = f"ccas stability {name} --sense {sense} --set seed={seed}"
            return command.replace(f"ccas run {name} --seed {seed}", verdict)
        return command

    return repeat


def _margin(stored: Stored) -> str:
    """The column by which a sweep's runs were judged safe."""
    scenario = load(setting_file(stored.folder, next(iter(stored.manifest.settings))))
    return "min_safety_index" if scenario.safe_distance is None else "min_distance"


def _sweep_page(folder: Path, plots: bool) -> str:
    """The HTML of a sweep's report."""
    stored = open_stored(folder)
    results = stored.frame()
    pending = results["status"] == "pending"
    results["error"] = results["error"].astype(object).mask(pending, "not run yet")
    draws = plots and (results["status"] == "ok").any()
    return sweep_page(
        stored.manifest.name,
        results,
        summary=list(sweep_rows(results, asked=len(results))),
        figures=figures(results, curves=stored.curves(MAX_CURVES)) if draws else (),
        repeat=_repeat_in(stored, folder),
        margin=_margin(stored),
        settings=(settings := setting_columns(results)),
        settings_caption=footnote(settings),
        signals=signal_columns(results),
    )


def _limit_page(folder: Path, plots: bool) -> str:
    """The HTML of a limit's report. It shows no run's outcome, which is not a value's verdict."""
    found = read_limit(folder)
    assert found is not None, "the folder has a limit's file"
    parts = list(found.by_sense.items()) or [(found.sense or "", found)]
    open_once = cache(open_stored)
    details = []
    for sense, part in parts:
        own = open_once(folder_of_sense(folder, sense) if found.by_sense else folder)
        details.append(values_table(sense, part, own.frame(), _repeat_in(own, folder, sense)))
    stored = open_once(folder)
    results = stored.frame()
    repeat = _repeat_in(stored, folder)
    if results["safe"].notna().any():
        details.append(worst_runs(results, repeat, _margin(stored)))
    return study_page(
        f"Limit of {stored.manifest.name}",
        limit_rows(found),
        findings=[edges_table(parts)],
        images=pictures(limit_figure(found).items() if plots else ()),
        details=[*details, failed_runs(results, repeat)],
    )


def _stability_page(folder: Path, plots: bool) -> str:
    """The HTML of the report on a verdict of `ccas stability`."""
    rows = stability_rows(folder)
    stored = open_stored(folder)
    images = []
    if plots and len(curves := stored.curves(MAX_CURVES)):
        with new_figure(SIZE, {}) as figure:
            plot_convergence(curves, by="iteration", ax=figure.add_subplot())
        images += pictures([("curves", figure)])
    details = [failed_runs(stored.frame(), _repeat_in(stored, folder))]
    if (path := folder / WORST_CASE_FILE).is_file():
        worst = load(path)
        command = _repeat(path.name, worst.seed, worst, custom_channel=False)
        caption = "This scenario replays the worst schedule that was found."
        details.insert(
            0, PageTable("worst", "Worst case", caption, ["scenario"], [[path.name]], [command])
        )
    if plots and (diagram := path.with_suffix(".png")).is_file():
        images.append(Picture.of_png("worst case", diagram.read_bytes()))
    return study_page(f"Stability of {stored.manifest.name}", rows, images=images, details=details)
