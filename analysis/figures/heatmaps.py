"""A sweep over two keys as coloured cells: any metric, or where an iteration is stable."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm
from matplotlib.ticker import FixedFormatter
from matplotlib.transforms import Bbox

from analysis.errors import AnalysisError
from analysis.figures.labels import key
from analysis.figures.layout import drawing, label_later, legend_below, note
from analysis.figures.look import Look
from analysis.figures.style import GREY, INK, plain
from analysis.figures.sweep_labels import (
    SIZE,
    caption,
    is_quantity,
    metric_label,
    ranked_keys,
    value_label,
)
from analysis.figures.sweep_scale import Scale
from analysis.figures.text import LabelPlacer
from analysis.figures.wording import key_label
from analysis.measures.outcome import Outcome
from analysis.measures.statistics import metric_means, metric_medians, with_unsafe
from analysis.results import Array

# Beyond this many rows or columns the numbers no longer fit their cells.
_MOST_WRITTEN = 11
_REDDEST = 1.3
"""All faster growth has this rate's colour, so that slow growth does not look like none."""
_CURVE_STYLES = ("--", ":", "-.")
_CURVE_COLOUR = "#117733"


class _Cells:
    """The grid of two keys' values. Cell (row, column) reaches from those numbers to the next."""

    def __init__(self, table: pd.DataFrame, x: str, y: str) -> None:
        self.x = x
        self.y = y
        self.columns, self.xs = self._levels(table[x])
        self.rows, self.ys = self._levels(table[y])

    @staticmethod
    def _levels(values: pd.Series) -> tuple[Any, pd.Index]:
        return pd.factorize(values, sort=is_quantity(values), use_na_sentinel=False)

    def matrix(self, values: pd.Series) -> Array:
        """The table's column as a matrix, with NaN where a cell has no row."""
        matrix = np.full((len(self.ys), len(self.xs)), np.nan)
        matrix[self.rows, self.columns] = values
        return matrix

    def draw(
        self, ax: Axes, matrix: Array, norm: Normalize, colours: str, label: str, **bar: Any
    ) -> None:
        # Loading it takes a second, which figures without it should not cost.
        import seaborn

        seaborn.heatmap(
            matrix,
            vmin=norm.vmin,
            vmax=norm.vmax,
            norm=norm,
            cmap=colours,
            cbar_kws={"label": label, **bar},
            xticklabels=False,
            yticklabels=False,
            ax=ax,
        )
        across = [value_label(value, max(8, 50 // len(self.xs))) for value in self.xs]
        up = [value_label(value, 18) for value in self.ys]
        for axis, names in ((ax.xaxis, across), (ax.yaxis, up)):
            every = math.ceil(len(names) / _MOST_WRITTEN)
            axis.set_ticks(np.arange(len(names))[::every] + 0.5, names[::every])
        ax.tick_params(axis="y", labelrotation=0)
        ax.set(xlabel=key_label(self.x), ylabel=key_label(self.y), ylim=(0, len(self.ys)))

    def height(self, values: Any) -> Array:
        """Where values of the vertical key lie, between the middles of their cells."""
        return np.interp(values, self.ys, np.arange(len(self.ys)) + 0.5, np.nan, np.nan)


def _two_keys(results: pd.DataFrame, x: str | None, y: str | None) -> tuple[str, str]:
    """Choose the keys of the two axes, where the user has not."""
    rest = iter(ranked_keys(results, besides=[x, y]))
    x = x or next(rest, None)
    y = y or next(rest, None)
    if x is None or y is None or x == y:
        raise AnalysisError("a heat map needs two varied keys; use plot_metric for one")
    return x, y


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
    x, y = _two_keys(results, x, y)
    scale = Scale(with_unsafe(results) if metric == "unsafe" else results, metric, log)
    table = scale.table([y, x])
    cells = _Cells(table, x, y)
    shown = scale.shown(table["mean"])
    if limits is None:
        limits = (0, 1) if metric == "unsafe" or shown.isna().all() else (shown.min(), shown.max())
    norm = _norm(limits[0], limits[1], scale.is_log)
    with drawing(ax, SIZE, look) as ax:
        cells.draw(ax, cells.matrix(shown), norm, "viridis", metric_label(metric, ax))
        records = table.assign(shown=shown, row=cells.rows, column=cells.columns).to_dict("records")
        roomy = max(len(cells.xs), len(cells.ys)) <= _MOST_WRITTEN
        label_later(ax, partial(_label_cells, records, norm, roomy))
        what = scale.statistic if roomy else f"{scale.statistic} (× lacks runs)"
        caption(ax, what, table, results, metric, "runs")
    return ax


def _label_cells(cells: list[Any], norm: Normalize, roomy: bool, placer: LabelPlacer) -> str:
    """Each cell's number and fraction if all fit; else a cross on those that lack runs."""
    lacking = [cell for cell in cells if cell["counted"] < cell["runs"]]
    if roomy and all(_label_cell(placer, cell, _cell_text(cell), norm) for cell in cells):
        return ""
    placer.clear()
    for cell in lacking:
        placer.put_over("×", _middle(cell), color=_ink_on(cell, norm))
    if not roomy:
        return ""
    return "no room for the numbers" + ("; × lacks runs" if lacking else "")


def _cell_text(cell: Mapping[str, Any]) -> str:
    words = [_number(cell["mean"])] if cell["counted"] else []
    if cell["counted"] < cell["runs"]:
        words.append(f"{cell['counted']}/{cell['runs']}")
    return "\n".join(words)


def _label_cell(placer: LabelPlacer, cell: Mapping[str, Any], text: str, norm: Normalize) -> bool:
    corners = [(cell["column"], cell["row"]), (cell["column"] + 1, cell["row"] + 1)]
    frame = Bbox(placer.ax.transData.transform(corners))
    style: dict[str, Any] = {"color": _ink_on(cell, norm), "ha": "center", "va": "center"}
    return placer.put(text, _middle(cell), frame, xytext=(0, 0), **style)


def _middle(cell: Mapping[str, Any]) -> tuple[float, float]:
    return cell["column"] + 0.5, cell["row"] + 0.5


def _ink_on(cell: Mapping[str, Any], norm: Normalize) -> str:
    return "white" if cell["counted"] and norm(cell["shown"]) < 0.55 else INK


def _norm(low: float, high: float, log: bool) -> Normalize:
    """Make a colour scale between two ends, widened if they are one or do not suit a logarithm."""
    if not log:
        return Normalize(low, high) if low < high else Normalize(low - 1, high + 1)
    if low <= 0:
        low = min(high, 1) / 10 if high > 0 else 0.1
    return LogNorm(low, high) if low < high else LogNorm(low / 10, low * 10)


def _number(value: float) -> str:
    if np.isinf(value):
        return "∞"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def plot_stability(
    results: pd.DataFrame,
    x: str | None = None,
    y: str | None = None,
    *,
    edges: Mapping[Any, Sequence[float]] | None = None,
    curves: Mapping[str, Callable[[float], float]] | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """A stability map: the linear rate over two keys, and the edge of the region that converges.

    `results` is a sweep's table; each cell has the median over its seeds. `edges` gives, for each
    value of `x`, the values of `y` at which `testbed.limit` found an edge; without it, a line parts
    the cells in which most runs converge from the others. `curves` are functions from `x` to `y`
    to draw over the map, such as a closed form, by their names for the legend.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> vary = {"control.beta": [4, 20], "control.relaxation": [1, 1.9]}
    >>> late = testbed.load("quadratic", {"channel.delay": 12})
    >>> ax = plot_stability(testbed.sweep(late, vary, seeds=1, workers=1))
    """
    x, y = _two_keys(results, x, y)
    runs = _with_verdicts(results)
    verdicts = metric_means(runs, "holds", [y, x])
    cells = _Cells(verdicts, x, y)
    if curves and not (is_quantity(verdicts[x]) and is_quantity(verdicts[y])):
        raise AnalysisError(f"curves: need numbers for both {x} and {y}")
    holding = cells.matrix(verdicts["mean"].where(2 * verdicts["counted"] > verdicts["runs"]))
    with drawing(ax, SIZE, look) as ax:
        if "linear_rate" in runs and runs["linear_rate"].notna().any():
            colours = _draw_rates(ax, cells, runs)
        else:
            colours = 1 - holding
            cells.draw(ax, colours, Normalize(0, 1), "vlag", "share of runs that break the claim")
        keys = [_draw_border(ax, holding) if edges is None else _draw_edges(ax, cells, edges)]
        keys += _draw_curves(ax, cells, curves or {})
        keys += _mark_cells(ax, np.isnan(holding), "no verdict", "$?$")
        keys += _mark_cells(ax, np.isnan(colours) & (holding > 0.5), "holds, with no rate", "o")
        keys += _mark_cells(ax, np.isnan(colours) & (holding <= 0.5), "fails, with no rate", "x")
        legend_below(ax, [each for each in keys if each is not None])
        if (seeds := verdicts["runs"].max()) > 1:
            ax.set_title(f"Over {seeds:,} seeds")
            if lacking := int((verdicts["runs"] - verdicts["counted"]).sum()):
                note(ax, f"Left out, of {len(runs):,} runs: {lacking:,} without a verdict")
    return ax


def _with_verdicts(results: pd.DataFrame) -> pd.DataFrame:
    """The table with the column `holds`, which a limit's has already."""
    if "holds" in results:
        return results
    if "outcome" not in results or results["outcome"].isna().all():
        raise AnalysisError("no run here has an outcome, so there is no stability to draw")
    converges = {outcome: outcome.converges for outcome in Outcome}
    return results.assign(holds=results["outcome"].map(converges).astype("boolean"))


def _draw_rates(ax: Axes, cells: _Cells, runs: pd.DataFrame) -> Array:
    """Colour the cells by rate: blue below 1 and red above, each side on a scale of its own."""
    rates = cells.matrix(metric_medians(runs, "linear_rate", [cells.y, cells.x])["median"])
    low = min(float(np.nanmin(rates)), 0.999)
    high = float(np.clip(np.nanmax(rates), 1.001, _REDDEST))
    ticks = [low, (low + 1) / 2, 1, (1 + high) / 2, high]
    bar = {"ticks": ticks, "format": FixedFormatter([_tick(rate) for rate in ticks])}
    if np.nanmax(rates) > high:
        bar["extend"] = "max"
    label = metric_label("linear_rate", ax)
    cells.draw(ax, rates, TwoSlopeNorm(1, low, high), "vlag", label, **bar)
    return rates


def _tick(rate: float) -> str:
    """Write a rate with two digits of its distance from 1."""
    return f"{1 + float(f'{rate - 1:.2g}'):.10g}"


def _draw_border(ax: Axes, holding: Array) -> Any:
    """The sides between a cell in which most runs converge and one in which they do not."""
    sides = np.where(np.isnan(holding), 0, np.where(holding > 0.5, 1, -1))
    segments = [
        [(column, row + 1), (column + 1, row + 1)]
        for row, column in np.argwhere(sides[:-1] * sides[1:] < 0)
    ]
    segments += [
        [(column + 1, row), (column + 1, row + 1)]
        for row, column in np.argwhere(sides[:, :-1] * sides[:, 1:] < 0)
    ]
    if not segments:
        return None
    ax.add_collection(LineCollection(segments, colors=INK, linewidths=1.3, gid="edge"))
    return key("edge", color=INK, linewidth=1.3)


def _draw_edges(ax: Axes, cells: _Cells, edges: Mapping[Any, Sequence[float]]) -> Any:
    """Each column's first edges make one line, its second edges another, and so on."""
    found = [list(edges.get(value, ())) for value in cells.xs]
    joined = "-" if is_quantity(pd.Series(cells.xs)) else "none"
    style: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 3.5, "linestyle": joined}
    for rank in range(max(map(len, found))):
        values = [own[rank] if rank < len(own) else np.nan for own in found]
        ax.plot(np.arange(len(found)) + 0.5, cells.height(values), gid="edge", **style)
    return key("edge", **style) if any(found) else None


def _draw_curves(
    ax: Axes, cells: _Cells, curves: Mapping[str, Callable[[float], float]]
) -> list[Any]:
    keys = []
    middles = np.arange(len(cells.xs)) + 0.5
    places = np.linspace(middles[0], middles[-1], 16 * (len(middles) - 1) + 1)
    for number, (name, curve) in enumerate(curves.items()):
        style: dict[str, Any] = {"color": _CURVE_COLOUR, "linestyle": _CURVE_STYLES[number % 3]}
        # The columns are equally wide whatever their values, so the axis bends smoothly.
        across = scipy.interpolate.pchip_interpolate(middles, cells.xs.to_numpy(float), places)
        values = [curve(float(x)) for x in across]
        ax.plot(places, cells.height(values), gid=f"curve-{number}", **style)
        keys.append(key(plain(name), **style))
    return keys


def _mark_cells(ax: Axes, marked: Any, words: str, marker: str) -> list[Any]:
    rows, columns = np.nonzero(marked)
    if not len(rows):
        return []
    style: dict[str, Any] = {"color": GREY, "marker": marker, "linestyle": "none", "mew": 0.6}
    ax.plot(columns + 0.5, rows + 0.5, gid=words.partition(",")[0], **style)
    return [key(words, **style)]
