"""A sweep's figures against one key, with intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from analysis.figures.style import GREY, new_axes, paper_style, ship_colour
from analysis.figures.sweep_labels import (
    caption,
    is_quantity,
    key_label,
    metric_label,
    ranked_keys,
    value_label,
)
from analysis.statistics import metric_means, paired, require_columns, varied_keys, with_unsafe

SIZE = (5.6, 3.5)

_MARKERS = "os^Dv<>Ph"
_MOST_TICKS = 8
# Positive values that span this factor get a logarithmic axis.
_LOG_SPAN = 100


def plot_metric(
    results: pd.DataFrame,
    metric: str,
    x: str | None = None,
    hue: str | None = None,
    *,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A metric's mean against the key `x`, with its interval; a line for each value of `hue`.

    By default `x` is the numeric key with the most values, and the other keys make the lines.
    """
    x, hues = _choose(results, x, hue)
    table = metric_means(results, metric, [x, *hues] if x else hues, confidence)
    is_share = pd.api.types.infer_dtype(results[metric].dropna()) == "boolean"
    ax = new_axes(ax, SIZE)
    with paper_style():
        _draw(ax, table, x, hues)
        ax.set_ylabel(metric_label(metric))
        if metric == "min_safety_index":
            ax.axhline(0, color=GREY, linewidth=0.7, zorder=0)
        if is_share:
            ax.yaxis.set_major_formatter(PercentFormatter(1))
        what = "Share and exact two-sided {} interval" if is_share else "Mean and {} interval"
        caption(ax, what.format(f"{100 * confidence:g} %"), table, results, metric, "runs")
    return ax


def plot_unsafe(
    results: pd.DataFrame,
    x: str | None = None,
    hue: str | None = None,
    *,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The share of unsafe runs against the key `x`, with its exact binomial interval."""
    return plot_metric(with_unsafe(results), "unsafe", x, hue, confidence=confidence, ax=ax)


def plot_paired(
    results: pd.DataFrame,
    metric: str,
    x: str | None = None,
    *,
    key: str = "protocol",
    baseline: Any = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The metric at each value of `key` minus that at the baseline, seed by seed, against `x`."""
    others = ranked_keys(results, besides=[key, x])
    others = [x, *others] if x and x != key else others
    pairs = paired(results, metric, key, baseline, others)
    levels = pairs[key].unique()
    if baseline is None:
        baseline = results[key].dropna().iloc[0]
    x, *hues = [*others, key] if len(levels) > 1 or not others else others
    table = metric_means(pairs, metric, [x, *hues], confidence)
    ax = new_axes(ax, SIZE)
    with paper_style():
        # The first colour is the baseline's in the other figures.
        _draw(ax, table, x, hues, first=2 if hues == [key] else 1)
        ax.axhline(0, color=GREY, linewidth=0.7, zorder=0)
        minuend = value_label(levels[0]) if len(levels) == 1 else "each"
        ax.set_ylabel(f"{metric_label(metric)}\n{minuend} − {value_label(baseline)}")
        what = f"Mean paired difference and {100 * confidence:g} % interval"
        caption(ax, what, table, pairs, metric, "pairs")
    return ax


def _choose(results: pd.DataFrame, x: str | None, hue: str | None) -> tuple[str | None, list[str]]:
    require_columns(results, *filter(None, (x, hue)))
    rest = ranked_keys(results, besides=[x, hue])
    if x is None:
        x = rest.pop(0) if rest else next((k for k in varied_keys(results) if k != hue), None)
    return x, rest if hue in (None, x) else [str(hue)]


def _draw(ax: Axes, table: pd.DataFrame, x: str | None, hues: list[str], first: int = 1) -> None:
    numeric = x is not None and is_quantity(table[x])
    table = table.assign(place=_lay_out(ax, table, x, numeric))
    lines = list(table.groupby(hues, sort=False, dropna=False)) if hues else [((), table)]
    for number, (values, line) in enumerate(lines):
        line, colour = line.sort_values("place"), ship_colour(number + first)
        shift = (number - (len(lines) - 1) / 2) * 0.5 / len(lines)
        places = _shifted(ax, line["place"].to_numpy(float), table["place"], shift, numeric)
        mean = line["mean"].to_numpy(float)
        ax.errorbar(
            places,
            mean,
            yerr=np.abs(line[["low", "high"]].to_numpy(float).T - mean),
            color=colour,
            marker=_MARKERS[(number + first - 1) % len(_MARKERS)],
            markersize=3.5,
            linestyle="-" if numeric else "none",
            linewidth=1.1,
            elinewidth=0.8,
            capsize=2,
            label=", ".join(value_label(value, 24) for value in values),
        )
        _mark_incomplete(ax, line.assign(place=places), colour, number)
    ax.grid(axis="y")
    ax.set_axisbelow(True)
    if hues:
        ax.legend(
            title=",\n".join(map(key_label, hues)),
            title_fontsize=8,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=1 + (len(lines) - 1) // 14,
        )


def _lay_out(ax: Axes, table: pd.DataFrame, x: str | None, numeric: bool) -> Any:
    """Label the horizontal axis, and return each row's place on it."""
    if x is None:
        ax.set_xticks([])
        return 0
    ax.set_xlabel(key_label(x))
    if not numeric:
        places, levels = pd.factorize(table[x], use_na_sentinel=False)
        labels = [value_label(level, max(8, 60 // len(levels))) for level in levels]
        ax.set_xticks(range(len(levels)), labels, rotation=90 * (len(levels) > _MOST_TICKS))
        ax.set_xlim(-0.5, len(levels) - 0.5)
        return places
    low, high = table[x].min(), table[x].max()
    if low > 0 and high >= _LOG_SPAN * low:
        ax.set_xscale("log")
    elif table[x].dtype.kind != "f":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return table[x]


def _shifted(ax: Axes, places: Any, every: pd.Series, shift: float, numeric: bool) -> Any:
    """Lines stand a little apart, so that their intervals do not hide each other."""
    if not numeric:
        return places + shift
    if ax.get_xscale() == "log":
        return places * (every.max() / every.min()) ** (0.03 * shift)
    return places + 0.03 * shift * (every.max() - every.min())


def _mark_incomplete(ax: Axes, line: pd.DataFrame, colour: str, number: int) -> None:
    """Write n/N at each point that lacks runs; along the top, where there is no point."""
    for point in line[line["counted"] < line["runs"]].to_dict("records"):
        empty = not point["counted"]
        ax.update_datalim([(point["place"], 0)], updatey=False)
        ax.annotate(
            f"{point['counted']}/{point['runs']}",
            (point["place"], 1 if empty else point["mean"]),
            xycoords=ax.get_xaxis_transform() if empty else "data",
            xytext=(0, -8 * (number + 1)) if empty else (4, -9),
            textcoords="offset points",
            ha="center" if empty else "left",
            color=colour,
            fontsize=7,
            annotation_clip=False,
        )
    ax.autoscale_view()
