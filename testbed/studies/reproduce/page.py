"""The page, figures and tables that `ccas reproduce` leaves."""

import json
import platform
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import (
    GREY,
    INK,
    figures_of,
    paper_style,
    plot_safety,
    plot_tracks,
    sheet,
    ship_colour,
)
from analysis.measures import count, metric_means
from analysis.report import pictures, render
from testbed.runs.folders import staged_file
from testbed.simulation import simulate
from testbed.studies.reproduce.claims import DISTANCE_2_3, TOPICS, Judged
from testbed.studies.reproduce.experiments import (
    EXPERIMENTS,
    FIELD,
    TIED_AND_ORDERED,
    Evidence,
    experiment,
    solve_times,
)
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
_SHOWN = {
    "crossings": ("4-sync", "4-async", "6-sync", "6-async", "6-loss"),
    "iterations": ("4-instant-5", "4-instant-10"),
    "equals": ("heat-first-1", "heat-first-2"),
    "field": FIELD,
}


def figures(topic: str, evidence: Evidence) -> Iterator[tuple[str, Figure]]:
    results = evidence.default
    if topic == "timing":
        for run in (evidence.fig4, evidence.fig5):
            yield (
                f"timeline of {run.scenario.name}",
                dict(figures_of([run], asked=["timing"]))["timing"],
            )
    for metric, names in _COMPARED.get(topic, ()):
        runs = results[results["name"].isin(names)]
        if metric.column in runs and runs[metric.column].notna().any():
            yield f"{metric.words} in {', '.join(names)}", _seed_by_seed(runs, metric, names)
    for name in _SHOWN.get(topic, ()):
        first = results[results["name"] == name].iloc[0]
        if first["status"] == "ok":
            yield f"tracks and margins in {name}", _one_run(name, int(first["seed"]))


@paper_style()
def _seed_by_seed(runs: pd.DataFrame, metric: Metric, names: Sequence[str]) -> Figure:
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


def _one_run(name: str, seed: int) -> Figure:
    run = simulate(experiment(name), seed)
    closest, duration = run.summary["closest_time"], run.scenario.duration
    window = max(0, closest - duration / 4), min(duration, closest + duration / 4)
    with sheet((10.2, 4.0), {}) as figure:
        tracks, margin = figure.subplots(1, 2)
        plot_tracks(run, window=window, ax=tracks)
        plot_safety(run, ax=margin)
    return figure


def write_files(out: Path, evidence: Evidence, judged: Judged) -> list[Path]:
    verdicts = pd.DataFrame(
        [
            (claim.name, finding.verdict, claim.says, " | ".join(finding.measured), finding.reason)
            for claim, finding in judged
        ],
        columns=["claim", "verdict", "paper", "measured", "reason"],
    )
    times = solve_times(evidence.ipopt, evidence.default)
    texts = {
        "paper.html": _page(evidence, judged, times),
        "verdicts.csv": verdicts.to_csv(index=False, lineterminator="\n"),
        "solve-times.csv": times.to_csv(index=False, lineterminator="\n", float_format="%.5g"),
    }
    for name, text in texts.items():
        with staged_file(out / name) as stage:
            stage.write_text(text, encoding="utf-8", newline="\n")
    return [out / name for name in texts]


def run_counts(evidence: Evidence) -> Iterator[tuple[str, str]]:
    for solver, runs in (("default solver", evidence.default), ("IPOPT", evidence.ipopt)):
        words = (
            f"{count(len(runs), 'run')}, {count(runs['seed'].nunique(), 'seed')}; "
            f"{(~runs['safe']).sum():,} unsafe; "
            f"{count(runs['solver_failures'].sum(), 'failed solve')}, "
            f"{count(runs['solver_handovers'].sum(), 'hand-over')}"
        )
        broken = runs["error"][runs["status"] != "ok"]
        if len(broken):
            words += f"; {len(broken):,} UNFINISHED, the first: {broken.iloc[0]}"
        yield solver, words


def _page(evidence: Evidence, judged: Judged, times: pd.DataFrame) -> str:
    settings = evidence.default.groupby("name")["setting"].first()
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
            topic: [pair for pair in judged if pair[0] in own] for topic, own in TOPICS.items()
        },
        pictures={topic: pictures(figures(topic, evidence)) for topic in TOPICS},
        tables={number: list(_time_rows(rows)) for number, rows in times.groupby("table")},
        experiments=[
            (name, builtin, [f"{k}={json.dumps(v)}" for k, v in changes.items()], settings[name])
            for name, (builtin, changes) in EXPERIMENTS.items()
        ],
    )


def _time_rows(times: pd.DataFrame) -> Iterator[tuple[str, str, list[str]]]:
    for (name, source), ships in times.groupby(["experiment", "source"], sort=False):
        digits = {"paper": 0, "ipopt": 1, "default": 2}[source]
        cells = [
            "" if pd.isna(mean) else f"{1000 * mean:,.{digits}f} / {1000 * most:,.{digits}f}"
            for mean, most in zip(ships["mean"], ships["max"], strict=True)
        ]
        yield name, source, cells + [""] * (times["ship"].max() - len(cells))
