"""The page, figures and tables that `ccas reproduce` leaves."""

import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import GREY, INK, Look, figures_of, paper_style, ship_colour
from analysis.measures import metric_means
from analysis.report import pictures, render
from ships.algorithms.ccas import additions
from testbed.runs.folders import staged_file
from testbed.simulation import simulate
from testbed.studies.reproduce.claims import DISTANCE_2_3, TOPICS, Judged
from testbed.studies.reproduce.evidence import Evidence, head_starts
from testbed.studies.reproduce.experiments import (
    EXPERIMENTS,
    FIELD,
    TIED_AND_ORDERED,
    changes_of,
    experiment,
    solve_times,
)
from testbed.studies.reproduce.text import run_counts
from testbed.studies.reproduce.tunings import PLAIN_TUNINGS, STANDARD
from testbed.studies.reproduce.verdicts import CONFIDENCE, DISTANCE, MARGIN, SOLVE, Metric

_COMPARED = {
    "crossings": (
        (MARGIN, ("4-sync", "4-async")),
        (MARGIN, ("6-sync", "6-async", "6-loss")),
    ),
    "iterations": (
        (MARGIN, ("4-instant-2", "4-instant-5", "4-instant-10")),
        (MARGIN, ("4-async", "4-smax-5", "4-smax-10")),
    ),
    "field": ((DISTANCE_2_3, TIED_AND_ORDERED), (DISTANCE, TIED_AND_ORDERED)),
}
"""For each topic, a figure of each metric in these experiments, seed by seed."""
_SHOWN = {
    "crossings": ("4-sync", "4-async", "6-sync", "6-async", "6-loss"),
    "iterations": ("4-instant-5", "4-instant-10"),
    "equals": ("2-tie-first-1", "2-tie-first-2"),
    "field": FIELD,
}
"""For each topic, the experiments whose first run is drawn."""
_OF_ONE_RUN: dict[str, Look] = {"snapshots": {}, "safety": {"width": 4.2, "height": 3.2}}


def figures(topic: str, evidence: Evidence) -> Iterator[tuple[str, Figure]]:
    """The figures under one topic, each with its title."""
    results = evidence.runs
    if topic == "timing":
        for run in (evidence.fig4, evidence.fig5):
            drawn = dict(figures_of([run], asked=["timing"]))
            yield f"timeline of {run.scenario.name}", drawn["timing"]
    for metric, names in _COMPARED.get(topic, ()):
        runs = results[results["name"].isin(names)]
        if metric.column in runs and runs[metric.column].notna().any():
            yield f"{metric.words} in {', '.join(names)}", _seed_by_seed(runs, metric, names)
    for name in _SHOWN.get(topic, ()):
        first = results[results["name"] == name].iloc[0]
        if first["status"] == "ok":
            head_start = head_starts(evidence.ties).get(name, 0.0)
            scenario = experiment(name, head_start, evidence.tuning)
            run = simulate(scenario, int(first["seed"]))
            for kind, look in _OF_ONE_RUN.items():
                yield f"{kind} of {name}", dict(figures_of([run], look=look, asked=[kind]))[kind]


@paper_style()
def _seed_by_seed(runs: pd.DataFrame, metric: Metric, names: Sequence[str]) -> Figure:
    """Draw a metric across these experiments: a line for each seed, and the means."""
    figure = Figure((5.0, 3.0), layout="constrained")
    ax = figure.add_subplot()
    values = runs.pivot(index="name", columns="seed", values=metric.column).loc[list(names)]
    means = metric_means(runs, metric.column, confidence=CONFIDENCE).set_index("name")
    mean, high = (means.loc[list(names), column].to_numpy() for column in ("mean", "high"))
    ax.plot(names, values.to_numpy(), ".-", color=GREY, alpha=0.45, linewidth=0.5, markersize=3)
    ax.errorbar(
        names, mean, high - mean, fmt="o", color=ship_colour(1), ecolor=INK, capsize=4, zorder=3
    )
    ax.set_xmargin(0.2)
    ax.set_ylabel(f"{metric.words} ({metric.unit})")
    ax.set_title(f"A line for each seed; the mean with its {100 * CONFIDENCE:g} % interval")
    return figure


def write_files(out: Path, evidence: Mapping[str, Evidence], judged: list[Judged]) -> list[Path]:
    """Write the page and the tables, and return their paths."""
    verdicts = pd.DataFrame(
        {
            "claim": claim.name,
            "verdict": plain.verdict,
            "paper": claim.says,
            "measured": " | ".join(plain.measured),
            "reason": plain.reason,
            "default_verdict": default.verdict,
            "default_measured": " | ".join(default.measured),
            "default_reason": default.reason,
        }
        for claim, plain, default in judged
    )
    times = solve_times(evidence[STANDARD].ipopt, evidence[STANDARD].runs)
    texts = {
        "paper.html": _page(evidence, judged, times),
        "verdicts.csv": verdicts.to_csv(index=False, lineterminator="\n"),
        "solve-times.csv": times.to_csv(index=False, lineterminator="\n", float_format="%.5g"),
    }
    for name, text in texts.items():
        with staged_file(out / name) as stage:
            stage.write_text(text, encoding="utf-8", newline="\n")
    return [out / name for name in texts]


def _page(evidence: Mapping[str, Evidence], judged: list[Judged], times: pd.DataFrame) -> str:
    return render(
        "paper.html",
        title="arXiv:2501.15899 repeated",
        summary=[*run_counts(evidence), ("Python", platform.python_version())],
        percent={
            "confidence": f"{100 * CONFIDENCE:g}",
            "margin": f"{100 * MARGIN.slight:g}",
            "solve": f"{100 * SOLVE.slight:g}",
        },
        judged=judged,
        claims={
            topic: [each for each in judged if each.claim in own] for topic, own in TOPICS.items()
        },
        tunings=PLAIN_TUNINGS,
        additions=additions.NAMES,
        off_when_frozen=additions.OFF_WHEN_FROZEN,
        pictures={topic: pictures(figures(topic, evidence[STANDARD])) for topic in TOPICS},
        tables={number: list(_time_rows(rows)) for number, rows in times.groupby("table")},
        experiments=list(_experiment_rows(evidence[STANDARD])),
    )


def _experiment_rows(evidence: Evidence) -> Iterator[dict[str, object]]:
    """For the page's list of experiments: what each changes, and the file that repeats it."""
    settings = evidence.runs.groupby("name")["setting"].first()
    starts = head_starts(evidence.ties)
    for name, (builtin, _) in EXPERIMENTS.items():
        changes = changes_of(name, starts.get(name, 0.0))
        yield {
            "name": name,
            "builtin": builtin,
            "changes": [f"{key}={json.dumps(value)}" for key, value in changes.items()],
            "file": f"{evidence.tuning.folders['newton']}/settings/{settings[name]}.toml",
        }


def _time_rows(times: pd.DataFrame) -> Iterator[tuple[str, str, list[str]]]:
    """For a table of solve times: the experiment, the source, and each ship's cell in ms."""
    for (name, source), ships in times.groupby(["experiment", "source"], sort=False):
        digits = {"paper": 0, "ipopt": 1, "default": 2}[source]
        cells = [
            "" if pd.isna(mean) else f"{1000 * mean:,.{digits}f} / {1000 * most:,.{digits}f}"
            for mean, most in zip(ships["mean"], ships["max"], strict=True)
        ]
        yield name, source, cells + [""] * (times["ship"].max() - len(cells))
