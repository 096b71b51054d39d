"""Which figures a sweep folder gets."""

import itertools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures import (
    SIZE,
    Look,
    Scale,
    new_figure,
    panel_columns,
    plain,
    plot_convergence,
    plot_heatmap,
    plot_metric,
    plot_outcomes,
    plot_paired,
    plot_stability,
    plot_unsafe,
    ranked_keys,
    value_label,
)
from analysis.measures import DIVERGED, varied_keys
from testbed.errors import InputError
from testbed.scenario.keys import suggest
from testbed.studies.sweeps.folder import open_stored
from testbed.studies.sweeps.overview import signal_columns
from testbed.studies.sweeps.records import metric_columns

MAX_PANELS = 12
MAX_CURVES = 200
"""The most runs of a setting in a band. More would not change it, and would fill the memory."""
_CURVE_AXES = ("time", "iteration", "bytes")


def stored_figures(
    folder: Path, metric: str | None, look: Look, log: bool | None
) -> dict[str, Figure]:
    """The figures of a sweep folder, by name."""
    stored = open_stored(folder)
    return dict(figures(stored.frame(), metric, look, stored.curves(MAX_CURVES), log))


def figures(
    results: pd.DataFrame,
    metric: str | None = None,
    look: Look | None = None,
    curves: pd.DataFrame | None = None,
    log: bool | None = None,
) -> Iterator[tuple[str, Figure]]:
    """Each figure that applies, with its name. Keys that a figure has no room for make panels."""
    if metric is None:
        metric = default_metric(results)
    known = metric_columns(results)
    if metric not in known:
        raise InputError(f"metric {metric!r:.60}: is no figure; {suggest(metric, known)}")
    if results[metric].isna().all() and metric != default_metric(results):
        present = ", ".join(name for name in known if results[name].notna().any())
        raise InputError(f"metric {metric!r}: no run here has it; choose from {present or 'none'}")
    panels = partial(_panels, look or {})
    keys = ranked_keys(results)
    outcomes = _outcome_figures(results, keys, look or {})
    if metric == "outcome":
        yield from outcomes
        return
    # All panels share one scale, whatever each holds.
    scale = Scale(results, metric, log)
    # Agents and protocols are compared best as lines in one panel.
    lines = sorted(keys[1:], key=lambda key: (key != "agent", key != "protocol"))
    curve: dict[str, Any] = {"x": keys[0] if keys else None, "hue": lines[0] if lines else None}
    if signals := signal_columns(results):
        is_log = {name: Scale(results, name, log).is_log for name in signals}
        draws = [partial(plot_metric, metric=name, log=is_log[name], **curve) for name in signals]
        yield "signals", panels(results, lines[1:], draws)
    draw = partial(plot_metric, metric=metric, log=scale.is_log, **curve)
    yield metric, panels(results, lines[1:], [draw])
    yield from outcomes
    if results["safe"].notna().any():
        draws = [partial(plot_unsafe, **curve)]
        if results["time_lost"].notna().any():
            draws.append(partial(plot_metric, metric="time_lost", **curve))
        yield "unsafe", panels(results, lines[1:], draws)
    if len(keys) > 1:
        means = scale.shown(scale.table(None)["mean"]).dropna()
        limits = (means.min(), means.max()) if len(means) else None
        heatmap = partial(
            plot_heatmap, metric=metric, x=keys[0], y=keys[1], limits=limits, log=scale.is_log
        )
        yield f"{metric}-heatmap", panels(results, keys[2:], [heatmap], share_y=False)
    if compared := next((key for key in ("agent", "protocol") if key in keys), None):
        rest = [key for key in keys if key != compared]
        baseline = results[compared].iloc[0]
        x = rest[0] if rest else None
        draw = partial(plot_paired, metric=metric, x=x, key=compared, baseline=baseline)
        # An earlier request may have left settings that were run with one of its values only.
        whole = results
        if rest[2:]:
            parts = results.groupby(rest[2:], dropna=False)[compared]
            whole = results[parts.transform(lambda p: p.nunique() > 1 and baseline in p.values)]
        if len(whole):
            yield f"{metric}-paired", panels(whole, rest[2:], [draw])
    if curves is not None and len(curves) and _has_errors(curves):
        measure = metric if metric in curves and curves[metric].notna().any() else None
        if measure:
            # One agent's metric is unknown to the others.
            curves = curves.dropna(subset=measure)
        apart = [key for key in keys if key != "agent"] if "agent" in keys else keys[1:]
        for by in _CURVE_AXES:
            draw = partial(plot_convergence, by=by, measures=measure)
            yield f"curves-{by}", panels(curves, apart, [draw])


def _has_errors(curves: pd.DataFrame) -> bool:
    """Whether the curves hold more than the mark that a plant has overflowed."""
    others = [*varied_keys(curves), "seed", "status", *_CURVE_AXES]
    measures = curves.drop(columns=others)
    return bool((measures < DIVERGED).any(axis=None))


def _outcome_figures(
    results: pd.DataFrame, keys: list[str], look: Look
) -> Iterator[tuple[str, Figure]]:
    """The shares of the outcomes, and with two varied keys a map of where runs converge."""
    if results["outcome"].isna().all():
        return
    shares = partial(plot_outcomes, x=keys[0] if keys else None)
    yield "outcome", _panels(look, results, keys[1:], [shares])
    if len(keys) > 1:
        # As on a limit's map, the key with the most numbers goes upwards.
        stability = partial(plot_stability, x=keys[1], y=keys[0])
        yield "stability", _panels(look, results, keys[2:], [stability], share_y=False)


def default_metric(results: pd.DataFrame) -> str:
    """The column to draw if none is named: safety, else speed of convergence, else updates."""
    if results["min_safety_index"].notna().any():
        return "min_safety_index"
    if results["seconds_to_tolerance"].isna().all() and results["linear_rate"].notna().any():
        return "linear_rate"
    # A plant that overflows has not converged, even if it has no error to hold to a tolerance.
    column = "seconds_to_tolerance" if signal_columns(results) else "converged"
    return "seconds_to_tolerance" if results[column].notna().any() else "updates"


def _panels(
    look: Look,
    results: pd.DataFrame,
    keys: list[str],
    draws: Sequence[Callable[..., object]],
    share_y: bool = True,
) -> Figure:
    """A panel for each way to draw, for each setting of the keys."""
    parts = list(results.groupby(keys, sort=False, dropna=False)) if keys else [((), results)]
    shown = parts[: MAX_PANELS // len(draws)]
    count = len(shown) * len(draws)
    columns = panel_columns(look, min(count, 2 if count <= 4 or len(draws) > 1 else 3))
    rows = math.ceil(count / columns)
    plots: list[Axes] = []
    with new_figure((SIZE[0] * columns, SIZE[1] * rows), look, one_legend=True) as figure:
        for number, ((values, part), draw) in enumerate(itertools.product(shown, draws)):
            first = plots[number % len(draws)] if share_y and number >= len(draws) else None
            ax = figure.add_subplot(rows, columns, number + 1, sharey=first)
            plots.append(ax)
            draw(part, ax=ax)
            if keys:
                names = (
                    f"{plain(k)} = {value_label(v)}" for k, v in zip(keys, values, strict=True)
                )
                ax.set_title("\n".join([*names, ax.get_title(mpl.rcParams["axes.titlelocation"])]))
        if len(shown) < len(parts):
            note = f"The first {len(shown)} of {len(parts)} panels; draw the rest from Python"
            figure.suptitle(note)
            logging.getLogger(__name__).warning(note)
    return figure
