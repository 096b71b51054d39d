"""A sweep's metric over two keys, as coloured cells."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.transforms import Bbox

from analysis.figures.key_axis import KeyAxis, cell_matrix
from analysis.figures.layout import drawing, label_later
from analysis.figures.look import Look
from analysis.figures.style import INK
from analysis.figures.sweep_labels import SIZE, caption, metric_label, two_keys
from analysis.figures.sweep_scale import Scale
from analysis.figures.text import CENTRED, LabelPlacer
from analysis.figures.wording import key_label
from analysis.measures.statistics import with_unsafe

# Beyond this many rows or columns the numbers no longer fit their cells.
_MOST_WRITTEN = 11


def plot_heatmap(
    results: pd.DataFrame,
    metric: str,
    x: str | None = None,
    y: str | None = None,
    *,
    limits: tuple[float, float] | None = None,
    log: bool | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw a metric's mean as a coloured cell for each pair of values of two keys.

    `results` is a sweep's table, and `metric` one of its columns, or "unsafe" for that share.
    `x` and `y` are the keys; by default, the varied ones. `limits` fixes the ends of the colour
    scale, so that several maps can be compared. With `log` that scale is logarithmic and the
    median is drawn, as in `plot_metric`.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> import pandas as pd
    >>> settings = pd.DataFrame({"channel.loss": [0, 0, 1, 1], "protocol": ["async", "sync"] * 2})
    >>> results = settings.assign(seed=0, status="ok", updates=[9, 9, 9, 3])
    >>> plot_heatmap(results, "updates").get_xlabel()
    'channel.loss'
    """
    x, y = two_keys(results, x, y)
    scale = Scale(with_unsafe(results) if metric == "unsafe" else results, metric, log)
    table = scale.table([y, x])
    across, up = KeyAxis(table[x]), KeyAxis(table[y])
    shown = scale.shown(table["mean"])
    if limits is None:
        limits = (0, 1) if metric == "unsafe" or shown.isna().all() else (shown.min(), shown.max())
    norm = _norm(limits[0], limits[1], scale.is_log)
    with drawing(ax, SIZE, look) as ax:
        _draw_cells(ax, across, up, shown, norm, metric_label(metric, ax))
        is_dark = np.ma.filled(norm(shown.to_numpy()) < 0.55, False)
        middles = list(zip(across.indices + 0.5, up.indices + 0.5, strict=True))
        cells = table.assign(middle=middles, ink=np.where(is_dark, "white", INK)).to_dict("records")
        roomy = max(len(across), len(up)) <= _MOST_WRITTEN
        label_later(ax, partial(_label_cells, cells, roomy))
        what = scale.statistic if roomy else f"{scale.statistic} (× lacks runs)"
        caption(ax, what, table, results, metric, "runs")
    return ax


def _draw_cells(
    ax: Axes, across: KeyAxis, up: KeyAxis, values: pd.Series, norm: Normalize, label: str
) -> None:
    """Draw equal cells. Cell (row, column) reaches from those numbers to the next."""
    # Loading it takes a second, which figures without it should not cost.
    import seaborn

    seaborn.heatmap(
        cell_matrix(across, up, values),
        vmin=norm.vmin,
        vmax=norm.vmax,
        norm=norm,
        cmap="viridis",
        cbar_kws={"label": label},
        xticklabels=False,
        yticklabels=False,
        ax=ax,
    )
    across.name_categories(ax.xaxis, np.arange(0.5, len(across), dtype=float))
    up.name_categories(ax.yaxis, np.arange(0.5, len(up), dtype=float))
    ax.tick_params(axis="y", labelrotation=0)
    ax.set(xlabel=key_label(across.key), ylabel=key_label(up.key), ylim=(0, len(up)))


def _label_cells(cells: list[Any], roomy: bool, placer: LabelPlacer) -> str:
    """Each cell's number and fraction if all fit; else a cross on those that lack runs."""
    lacking = [cell for cell in cells if cell["counted"] < cell["runs"]]
    if roomy and all(_label_cell(placer, cell) for cell in cells):
        return ""
    placer.clear()
    for cell in lacking:
        placer.put_over("×", cell["middle"], color=cell["ink"])
    if not roomy:
        return ""
    return "no room for the numbers" + ("; × lacks runs" if lacking else "")


def _label_cell(placer: LabelPlacer, cell: Mapping[str, Any]) -> bool:
    """Write a cell's number and fraction, and tell whether they fit."""
    words = [_number(cell["mean"])] if cell["counted"] else []
    if cell["counted"] < cell["runs"]:
        words.append(f"{cell['counted']}/{cell['runs']}")
    x, y = cell["middle"]
    frame = Bbox(placer.ax.transData.transform([(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)]))
    return placer.put("\n".join(words), (x, y), frame, color=cell["ink"], **CENTRED)


def _norm(low: float, high: float, log: bool) -> Normalize:
    """Make a colour scale between two ends, widened if they are one or do not suit a logarithm."""
    if not log:
        return Normalize(low, high) if low < high else Normalize(low - 1, high + 1)
    if low <= 0:
        low = min(high, 1) / 10 if high > 0 else 0.1
    return LogNorm(low, high) if low < high else LogNorm(low / 10, low * 10)


def _number(value: float) -> str:
    if np.isinf(value):
        return "∞" if value > 0 else "−∞"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
