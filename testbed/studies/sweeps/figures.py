"""Which figures a sweep folder gets."""

import logging
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import (
    FORMATS,
    SIZE,
    paper_style,
    plain,
    plot_heatmap,
    plot_metric,
    plot_paired,
    plot_unsafe,
    ranked_keys,
    save,
    value_label,
)
from analysis.measures import metric_means
from testbed.errors import InputError
from testbed.runs.folders import staged_file
from testbed.scenario.keys import suggest
from testbed.studies.sweeps.folder import open_sweep
from testbed.studies.sweeps.records import FIGURES

MAX_PANELS = 12


def write_figures(
    folder: str | os.PathLike[str], format: str = "png", metric: str | None = None
) -> list[Path]:
    return draw_figures(open_sweep(folder), Path(folder), format, metric)


def draw_figures(
    results: pd.DataFrame, folder: Path, format: str = "png", metric: str | None = None
) -> list[Path]:
    if format not in FORMATS:
        raise InputError(f"format {format!r:.30}: {suggest(format, FORMATS)}")
    paths = []
    for name, figure in figures(results, metric):
        paths.append(folder / f"{name}.{format}")
        with staged_file(paths[-1]) as stage:
            save(figure, stage)
    return paths


def figures(results: pd.DataFrame, metric: str | None = None) -> Iterator[tuple[str, Figure]]:
    """Each figure that applies, with its name. Keys that a figure has no room for make panels."""
    metric = default_metric(results) if metric is None else metric
    if metric not in FIGURES:
        raise InputError(f"metric {metric!r:.60}: is no figure; {suggest(metric, FIGURES)}")
    if results[metric].isna().all() and metric != default_metric(results):
        present = ", ".join(name for name in FIGURES if results[name].notna().any())
        raise InputError(f"metric {metric!r}: no run here has it; choose from {present or 'none'}")
    keys = ranked_keys(results)
    # Protocols are compared best as lines in one panel.
    lines = sorted(keys[1:], key=lambda key: key != "protocol")
    curve: dict[str, Any] = {"x": keys[0] if keys else None, "hue": lines[0] if lines else None}
    yield metric, _panels(results, lines[1:], partial(plot_metric, metric=metric, **curve))
    if results["safe"].notna().any():
        yield "unsafe", _panels(results, lines[1:], partial(plot_unsafe, **curve))
    if len(keys) > 1:
        means = metric_means(results, metric)["mean"].dropna()
        limits = (means.min(), means.max()) if len(means) else None
        heatmap = partial(plot_heatmap, metric=metric, x=keys[0], y=keys[1], limits=limits)
        yield f"{metric}-heatmap", _panels(results, keys[2:], heatmap, share_y=False)
    if "protocol" in keys:
        rest = [key for key in keys if key != "protocol"]
        baseline = results["protocol"].iloc[0]
        draw = partial(plot_paired, metric=metric, x=rest[0] if rest else None, baseline=baseline)
        # An earlier request may have left settings that were run under one protocol only.
        whole = results
        if rest[2:]:
            panels = results.groupby(rest[2:], dropna=False)["protocol"]
            whole = results[panels.transform(lambda p: p.nunique() > 1 and baseline in p.values)]
        if len(whole):
            yield f"{metric}-paired", _panels(whole, rest[2:], draw)


def default_metric(results: pd.DataFrame) -> str:
    if results["min_safety_index"].notna().any():
        return "min_safety_index"
    return "seconds_to_tolerance" if results["converged"].notna().any() else "updates"


def _panels(
    results: pd.DataFrame, keys: list[str], draw: Callable[..., object], share_y: bool = True
) -> Figure:
    parts = list(results.groupby(keys, sort=False, dropna=False)) if keys else [((), results)]
    shown = parts[:MAX_PANELS]
    columns = min(len(shown), 2 if len(shown) <= 4 else 3)
    rows = -(-len(shown) // columns)
    with paper_style():
        figure = Figure(figsize=(SIZE[0] * columns, SIZE[1] * rows), layout="constrained")
        for number, (values, part) in enumerate(shown, 1):
            first = figure.axes[0] if share_y and figure.axes else None
            ax = figure.add_subplot(rows, columns, number, sharey=first)
            draw(part, ax=ax)
            if keys:
                names = (
                    f"{plain(k)} = {value_label(v)}" for k, v in zip(keys, values, strict=True)
                )
                ax.set_title("\n".join([*names, ax.get_title("left")]), fontsize=8)
        if len(shown) < len(parts):
            note = f"The first {len(shown)} of {len(parts)} panels; draw the rest from Python"
            figure.suptitle(note)
            logging.getLogger(__name__).warning(note)
    return figure
