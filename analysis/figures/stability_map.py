"""Where an iteration converges, or another claim holds: over two keys, or along one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from analysis.errors import AnalysisError
from analysis.figures.edges import (
    Bracket,
    Interval,
    column_edges,
    draw_edge_lines,
    draw_error_bars,
    draw_region,
    holding_intervals,
)
from analysis.figures.key_axis import KeyAxis, between, cell_matrix, scale_of
from analysis.figures.labels import key
from analysis.figures.layout import drawing, legend_below, note
from analysis.figures.look import Look
from analysis.figures.style import GREY, INK, plain, tint
from analysis.figures.sweep_labels import SIZE, metric_label, two_keys
from analysis.figures.sweeps import plot_metric
from analysis.figures.wording import key_label
from analysis.measures.outcome import Outcome
from analysis.measures.statistics import metric_means, metric_medians
from analysis.results import Array

Edges = Mapping[Any, Sequence[float | tuple[float, float]]]

_REDDEST = 1.3
"""All faster growth has this rate's colour, so that slow growth does not look like none."""
_CURVE_STYLES = ("--", ":", "-.")
_CURVE_COLOUR = "#117733"
_CURVE_POINTS = 401
# Its colour is none of the colour bar's. The outline closes the seams between its polygons.
_REGION: dict[str, Any] = {"color": tint("#009e73", 0.2), "linewidth": 0.4, "zorder": 0.5}


def plot_stability(
    results: pd.DataFrame,
    x: str | None = None,
    y: str | None = None,
    *,
    edges: Edges | None = None,
    curves: Mapping[str, Callable[[float], float]] | None = None,
    region: str = "converges",
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw a stability map: the linear rate over two keys, and the region that converges.

    `results` is a sweep's or a limit's table. Each setting is a cell with the median over its
    seeds, and a line parts the cells in which most runs converge from the others.

    With `edges` the settings are dots, and the region is shaded and named `region` in the legend.
    `edges` gives a list for each value of `x`. An edge is a value of `y`, or a pair (holds, fails)
    of the values that bound it, of which one that lies beyond the range may be infinite. A column
    without edges is shaded if all its verdicts hold.
    `curves` are functions from `x` to `y` to draw over the map, such as a closed form, by their
    names for the legend.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> vary = {"control.beta": [4, 20], "control.relaxation": [1, 1.9]}
    >>> late = testbed.load("quadratic", {"channel.delay": 12})
    >>> ax = plot_stability(testbed.sweep(late, vary, seeds=1, workers=1))
    """
    x, y = two_keys(results, x, y)
    runs = _with_verdicts(results)
    verdicts = metric_means(runs, "holds", [y, x])
    across = KeyAxis(verdicts[x], by_steps=True)
    up = KeyAxis(verdicts[y])
    if curves and not (across.is_numeric and up.is_numeric):
        raise AnalysisError(f"curves: need numbers for both {x} and {y}")
    if not up.is_numeric and any(map(len, (edges or {}).values())):
        raise AnalysisError(f"edges: need numbers for {y}")
    shares = verdicts["mean"].where(2 * verdicts["counted"] > verdicts["runs"]).to_numpy(float)
    with drawing(ax, SIZE, look) as ax:
        ax.set(xscale=across.scale, yscale=up.scale)
        values, colours = _colour_scale(ax, runs, [y, x], shares)
        if edges is None or not up.is_numeric:
            _draw_cells(ax, across, up, values, colours)
            keys = _draw_border(ax, across, up, shares)
        else:
            _draw_dots(ax, across, up, np.where(np.isnan(shares), np.nan, values), colours)
            keys = _draw_edges(ax, across, up, shares, edges, plain(region))
        across.label(ax.xaxis)
        up.label(ax.yaxis)
        keys += _draw_curves(ax, across, curves or {})
        for marked, words, marker in (
            (np.isnan(shares), "no verdict", "$?$"),
            (np.isnan(values) & (shares > 0.5), "holds, with no rate", "o"),
            (np.isnan(values) & (shares <= 0.5), "fails, with no rate", "x"),
        ):
            keys += _mark(ax, across.of_rows()[marked], up.of_rows()[marked], words, marker)
        legend_below(ax, keys)
        if (seeds := verdicts["runs"].max()) > 1:
            ax.set_title(f"Over {seeds:,} seeds")
            if lacking := int((verdicts["runs"] - verdicts["counted"]).sum()):
                note(ax, f"Left out, of {len(runs):,} runs: {lacking:,} without a verdict")
    return ax


def plot_limit(
    results: pd.DataFrame,
    x: str,
    edges: Sequence[tuple[float, float]],
    *,
    sense: str = "The typical run",
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the rate along a limit's one key `x`, or else the share that holds, and the edges.

    Each edge is a pair (holds, fails), as in `plot_stability`. `sense` is the title over rates
    that have an interval.
    """
    scale = scale_of(results[x])
    with drawing(ax, SIZE, look) as ax:
        if "low" in results:
            _draw_rates(ax, results, x)
            ax.set_title(sense)
        else:
            plot_metric(results, "linear_rate" if _has_rates(results) else "holds", x, ax=ax)
        if ax.get_xscale() != scale:
            ax.set_xscale(scale)
        keys = draw_edge_lines(ax, edges, results[x], INK)
        ax.autoscale_view()
        legend_below(ax, keys)
    return ax


def _draw_rates(ax: Axes, verdicts: pd.DataFrame, x: str) -> None:
    """Draw the rate at each value with its interval, from `low` to `high`."""
    rated = verdicts.dropna(subset="linear_rate")
    rates = rated["linear_rate"]
    errors = [(rated[end] - rates).abs().fillna(0) for end in ("low", "high")]
    ax.axhline(1, color=GREY, linewidth=0.6)
    ax.errorbar(rated[x], rates, yerr=errors, fmt="o", markersize=3, elinewidth=0.8, gid="rates")
    ax.update_datalim([(value, 1) for value in verdicts[x]])
    ax.set(xlabel=key_label(x), ylabel=metric_label("linear_rate", ax))
    if lacking := len(verdicts) - len(rated):
        note(ax, f"Left out, of {len(verdicts):,} values: {lacking:,} without a rate")


def _with_verdicts(results: pd.DataFrame) -> pd.DataFrame:
    """The table with the column `holds`, which a limit's has already."""
    if "holds" in results:
        return results
    if "outcome" not in results or results["outcome"].isna().all():
        raise AnalysisError("no run here has an outcome, so there is no stability to draw")
    converges = {outcome: outcome.converges for outcome in Outcome}
    return results.assign(holds=results["outcome"].map(converges).astype("boolean"))


def _has_rates(runs: pd.DataFrame) -> bool:
    return "linear_rate" in runs and bool(runs["linear_rate"].notna().any())


def _colour_scale(
    ax: Axes, runs: pd.DataFrame, keys: list[str], shares: Array
) -> tuple[Array, dict[str, Any]]:
    """Add the colour bar. Gives the value that colours each setting, and the keywords that do so.

    Rates are blue below 1 and red above, each side on a scale of its own.
    """
    # Loading it takes a second, which figures without it should not cost.
    import seaborn

    colours = {"cmap": seaborn.color_palette("vlag", as_cmap=True), "norm": Normalize(0, 1)}
    if _has_rates(runs):
        rates = metric_medians(runs, "linear_rate", keys)["median"].to_numpy(float)
        low = min(float(np.nanmin(rates)), 0.999)
        high = float(np.clip(np.nanmax(rates), 1.001, _REDDEST))
        values = np.minimum(rates, high)
        colours["norm"] = TwoSlopeNorm(1, low, high)
        extend = "max" if np.nanmax(rates) > high else "neither"
        bar = ax.figure.colorbar(ScalarMappable(**colours), ax=ax, extend=extend)
        ticks = [low, (low + 1) / 2, 1, (1 + high) / 2, high]
        bar.set_ticks(ticks, labels=[_tick(rate) for rate in ticks])
        bar.set_label(metric_label("linear_rate", ax))
    else:
        values = 1 - shares
        bar = ax.figure.colorbar(ScalarMappable(**colours), ax=ax)
        bar.set_label("share of runs that break the claim")
    bar.outline.set_linewidth(0)
    # As a picture it would be a second file beside a PGF. The outlines close the seams.
    assert bar.solids is not None
    bar.solids.set(rasterized=False, edgecolor="face")
    return values, colours


def _tick(rate: float) -> str:
    """Write a rate with two digits of its distance from 1."""
    return f"{1 + float(f'{rate - 1:.2g}'):.10g}"


def _draw_cells(
    ax: Axes, across: KeyAxis, up: KeyAxis, values: Array, colours: Mapping[str, Any]
) -> None:
    xs, ys = across.borders(), up.borders()
    ax.pcolormesh(xs, ys, cell_matrix(across, up, values), gid="cells", **colours)
    ax.set(xlim=xs[[0, -1]], ylim=ys[[0, -1]])


def _draw_border(ax: Axes, across: KeyAxis, up: KeyAxis, shares: Array) -> list[Any]:
    """Draw the sides between a cell in which most runs converge and one in which they do not."""
    holding = cell_matrix(across, up, shares)
    sides = np.where(np.isnan(holding), 0, np.where(holding > 0.5, 1, -1))
    xs, ys = across.borders(), up.borders()
    segments = [
        [(xs[column], ys[row + 1]), (xs[column + 1], ys[row + 1])]
        for row, column in np.argwhere(sides[:-1] * sides[1:] < 0)
    ]
    segments += [
        [(xs[column + 1], ys[row]), (xs[column + 1], ys[row + 1])]
        for row, column in np.argwhere(sides[:, :-1] * sides[:, 1:] < 0)
    ]
    if not segments:
        return []
    ax.add_collection(LineCollection(segments, colors=INK, linewidths=1.3, gid="edge"))
    return [key("edge", color=INK, linewidth=1.3)]


def _draw_dots(
    ax: Axes, across: KeyAxis, up: KeyAxis, values: Array, colours: Mapping[str, Any]
) -> None:
    # A rate near 1 is nearly white, so each dot needs an outline.
    style: dict[str, Any] = {"s": 18, "edgecolors": GREY, "linewidths": 0.4, "zorder": 2}
    ax.scatter(across.of_rows(), up.of_rows(), c=values, gid="tried", **style, **colours)
    ax.update_datalim(np.column_stack([across.of_rows(), up.of_rows()]))


def columns_of_map(
    across: KeyAxis, up: KeyAxis, holding: Array, edges: Edges
) -> tuple[dict[float, list[Interval]], list[tuple[float, Bracket]]]:
    """By each column's position: where the claim holds, and the edges that are worth a mark.

    `holding` is the matrix of the shares of runs that hold.
    """
    # A table has NaN for a key that is unset.
    given = {None if pd.isna(value) else value: own for value, own in edges.items()}
    intervals = {}
    marked = []
    for x, value, column in zip(across.positions, across.values, holding.T, strict=True):
        decided = pd.Series(column, up.positions).dropna()
        own = column_edges(given.get(None if pd.isna(value) else value, ()), decided)
        intervals[x] = holding_intervals(own, decided)
        marked += [(x, edge) for edge in own if edge.reaches_into(*up.positions[[0, -1]])]
    return intervals, marked


def _draw_edges(
    ax: Axes, across: KeyAxis, up: KeyAxis, shares: Array, edges: Edges, region: str
) -> list[Any]:
    """Shade the region that holds, mark the edges, and give the legend's entries."""
    intervals, marked = columns_of_map(across, up, cell_matrix(across, up, shares), edges)
    draw_region(ax, intervals, across.is_continuous, gid="region", **_REGION)
    ax.autoscale_view()
    ax.set_xlim(ax.get_xlim() if across.is_continuous else tuple(across.borders()[[0, -1]]))
    ax.set_ylim(ax.get_ylim())
    keys = [Patch(label=region, **_REGION)] if any(intervals.values()) else []
    return [*keys, draw_error_bars(ax, marked)] if marked else keys


def _draw_curves(
    ax: Axes, across: KeyAxis, curves: Mapping[str, Callable[[float], float]]
) -> list[Any]:
    keys = []
    first, last = across.positions[[0, -1]]
    xs = between(first, last, np.linspace(0, 1, _CURVE_POINTS), across.scale).clip(first, last)
    for number, (name, curve) in enumerate(curves.items()):
        style: dict[str, Any] = {"color": _CURVE_COLOUR, "linestyle": _CURVE_STYLES[number % 3]}
        ys = np.array([curve(x) for x in xs.tolist()], float)
        # Left in, the values on either side of a pole would be joined across the map.
        ax.plot(xs, np.ma.masked_outside(ys, *ax.get_ylim()), gid=f"curve-{number}", **style)
        keys.append(key(plain(name), **style))
    return keys


def _mark(ax: Axes, xs: Array, ys: Array, words: str, marker: str) -> list[Any]:
    if not len(xs):
        return []
    style: dict[str, Any] = {"color": GREY, "marker": marker, "linestyle": "none", "mew": 0.6}
    if words == "no verdict":
        # These often lie inside an edge's interval, where its bar would hide them.
        style |= {"zorder": 5, "path_effects": [withStroke(linewidth=2.5, foreground="white")]}
    ax.plot(xs, ys, gid=words.partition(",")[0], **style)
    return [key(words, **style)]
