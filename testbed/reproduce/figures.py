"""The page's figures, by topic: every seed's result, and the first seed's run."""

from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotParams

from analysis.figures.margin import plot_safety
from analysis.figures.sheets import sheets
from analysis.figures.style import GREY, INK, paper_style, ship_colour
from analysis.figures.tracks import plot_tracks
from analysis.statistics import metric_means
from testbed.reproduce.claims import DISTANCE_2_3
from testbed.reproduce.comparisons import CONFIDENCE, DISTANCE, MARGIN, Metric
from testbed.reproduce.evidence import Evidence
from testbed.reproduce.experiments import FIELD, TIED_AND_ORDERED, experiment
from testbed.simulation import simulate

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
            yield f"timeline of {run.scenario.name}", dict(sheets(run))["timing"]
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


@paper_style()
def _one_run(name: str, seed: int) -> Figure:
    run = simulate(experiment(name), seed)
    # A map takes its shape from its axes, so they start near where the layout will put them.
    margins = SubplotParams(0.08, 0.25, 0.99, 0.93, wspace=0.2)
    figure = Figure((10.2, 4.0), layout="constrained", subplotpars=margins)
    tracks, margin = figure.subplots(1, 2)
    closest, duration = run.summary["closest_time"], run.scenario.duration
    window = max(0, closest - duration / 4), min(duration, closest + duration / 4)
    plot_tracks(run, window=window, ax=tracks)
    plot_safety(run, ax=margin)
    return figure
