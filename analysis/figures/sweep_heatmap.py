"""A sweep's metric over two keys."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from analysis.errors import AnalysisError
from analysis.figures.style import INK, new_axes, paper_style
from analysis.figures.sweep_curves import SIZE
from analysis.figures.sweep_labels import (
    caption,
    is_quantity,
    key_label,
    metric_label,
    ranked_keys,
    value_label,
)
from analysis.statistics import metric_means, with_unsafe

# Beyond this many rows or columns the numbers no longer fit their cells.
_MOST_WRITTEN = 11


def plot_heatmap(
    results: pd.DataFrame,
    metric: str,
    x: str | None = None,
    y: str | None = None,
    *,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A metric's mean, or with "unsafe" that share, for each pair of values of two keys.

    `limits` fixes the ends of the colour scale, so that several maps can be compared.
    """
    rest = iter(ranked_keys(results, besides=[x, y]))
    x, y = x or next(rest, None), y or next(rest, None)
    if x is None or y is None or x == y:
        raise AnalysisError("a heat map needs two varied keys; use plot_metric for one")
    table = metric_means(with_unsafe(results) if metric == "unsafe" else results, metric, [y, x])
    (rows, ys), (columns, xs) = (
        pd.factorize(table[key], sort=is_quantity(table[key]), use_na_sentinel=False)
        for key in (y, x)
    )
    means = np.full((len(ys), len(xs)), np.nan)
    means[rows, columns] = table["mean"]
    known = means[np.isfinite(means)]
    low, high = (known.min(), known.max()) if known.size and metric != "unsafe" else (0, 1)
    low, high = limits or (low, high)
    if low == high:
        low, high = low - 1, high + 1
    ax = new_axes(ax, SIZE)
    with paper_style():
        sns.heatmap(
            pd.DataFrame(
                means,
                index=[value_label(value, 18) for value in ys],
                columns=[value_label(value, max(8, 50 // len(xs))) for value in xs],
            ),
            vmin=low,
            vmax=high,
            cmap="viridis",
            cbar_kws={"label": metric_label(metric)},
            ax=ax,
        )
        roomy = max(means.shape) <= _MOST_WRITTEN
        for row, column, cell in zip(rows, columns, table.to_dict("records"), strict=True):
            mean, words = cell["mean"], []
            if roomy and cell["counted"]:
                words.append(f"{mean:,.0f}" if abs(mean) >= 100 else f"{mean:.3g}")
            if cell["counted"] < cell["runs"]:
                words.append(f"{cell['counted']}/{cell['runs']}" if roomy else "×")
            dark = cell["counted"] and mean - low < 0.55 * (high - low)
            style = {"color": "white" if dark else INK, "ha": "center", "va": "center"}
            if words:
                ax.text(column + 0.5, row + 0.5, "\n".join(words), style, fontsize=7)
        ax.set(xlabel=key_label(x), ylabel=key_label(y), ylim=(0, len(ys)))
        ax.tick_params(axis="y", rotation=0)
        caption(ax, "Mean" if roomy else "Mean (× lacks runs)", table, results, metric, "runs")
    return ax
