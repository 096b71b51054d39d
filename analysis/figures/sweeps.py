"""A sweep's figures: a metric against one key with intervals, or over two as a heat map."""

import textwrap
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from analysis.errors import AnalysisError
from analysis.figures.labels import say_empty
from analysis.figures.lettering import Room, small
from analysis.figures.look import Look
from analysis.figures.sheets import drawing, label_later, legend_below, note
from analysis.figures.style import GREY, INK, plain, ship_colour
from analysis.measures.statistics import (
    metric_means,
    paired,
    paired_differences,
    require_columns,
    varied_keys,
    with_unsafe,
)

_METRICS = {
    "unsafe": "share of unsafe runs",
    "safe": "share of safe runs",
    "converged": "share of runs that converged",
    "stalled": "share of runs that stalled",
    "hulls_touched": "share of runs in which hulls touched",
    "min_safety_index": "least safety index (m)",
    "min_distance": "least distance (m)",
    "planned_safe": "share of runs whose last plans are safe",
    "planned_distance": "least distance between the last plans (m)",
    "seconds_to_tolerance": "time to tolerance (s)",
    "longest_delay": "longest delay (s)",
    "closest_time": "time of the least distance (s)",
    "worst_time": "time of the least safety index (s)",
    "time_lost": "time lost by a ship, on average (s)",
    "longest_time_lost": "time lost by the latest ship (s)",
    "sidestep": "largest sidestep (m)",
    "agreed": "share of runs that agreed",
    "optimum_error": "distance to the optimum",
    "offered_bit_rate": "offered bit rate (bit/s)",
}
_UNITS = {
    **dict.fromkeys(("delay", "period", "compute", "jitter", "phase", "duration", "step"), "s"),
    **dict.fromkeys(("range", "neighbour_range", "offset", "length", "safe_distance"), "m"),
    "speed": "m/s",
    "bit_rate": "bit/s",
}
_STATUS_WORDS = {"timeout": "timed out", "pending": "not yet run"}
_LONGEST_VALUE = 60


def metric_label(metric: str) -> str:
    return _METRICS.get(metric, plain(metric.removeprefix("metrics.").replace("_", " ")))


def key_label(key: str) -> str:
    unit = _UNITS.get(key.rpartition(".")[2])
    return plain(f"{key} ({unit})" if unit else key)


def value_label(value: Any, width: int = _LONGEST_VALUE) -> str:
    if pd.isna(value):
        return "unset"
    if pd.api.types.is_bool(value):
        return str(value).lower()
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    if len(text) > _LONGEST_VALUE:
        text = f"{text[: _LONGEST_VALUE // 2]}…{text[1 - _LONGEST_VALUE // 2 :]}"
    return "\n".join(map(plain, textwrap.wrap(text, width)))


def is_quantity(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "iuf" and column.notna().all())


def ranked_keys(results: pd.DataFrame, besides: Sequence[str | None] = ()) -> list[str]:
    """The keys with several values, best horizontal axis first: numbers, then the most values."""
    sizes = {key: results[key].nunique(dropna=False) for key in varied_keys(results)}
    keys = [key for key, size in sizes.items() if size > 1 and key not in besides]
    return sorted(
        keys, key=lambda k: (not is_quantity(results[k]), k in ("protocol", "agent"), -sizes[k])
    )


def caption(
    ax: Axes, what: str, table: pd.DataFrame, results: pd.DataFrame, metric: str, noun: str
) -> None:
    """Say what is shown, of how many runs, and which runs are not in it."""
    fewest, most = table["runs"].min(), table["runs"].max()
    seeds = f"{most:,} seed{'s' * int(most > 1)}"
    title = f"{what}; {f'{fewest:,} to ' * int(fewest < most)}{seeds}"
    statuses = results["status"][results["status"] != "ok"].value_counts().sort_index()
    reasons = [f"{n:,} {_STATUS_WORDS.get(status, status)}" for status, n in statuses.items()]
    if lacking := table["no_value"].sum():
        words = "short of the tolerance" if metric.endswith("_to_tolerance") else "without a value"
        reasons.append(f"{lacking:,} {words}")
    ax.set_title(plain(title))
    if reasons:
        left_out = f"Left out, of {len(results):,} {noun}: {', '.join(reasons)}"
        note(ax, plain(f"{left_out}. Fractions give the seeds counted."))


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
    **look: Unpack[Look],
) -> Axes:
    """A metric's mean against the key `x`, with its interval; a line for each value of `hue`.

    By default `x` is the numeric key with the most values, and the other keys make the lines.
    """
    x, hues = _choose(results, x, hue)
    table = metric_means(results, metric, [x, *hues] if x else hues, confidence)
    is_share = pd.api.types.infer_dtype(results[metric].dropna()) == "boolean"
    with drawing(ax, SIZE, look) as ax:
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
    **look: Unpack[Look],
) -> Axes:
    """The share of unsafe runs against the key `x`, with its exact binomial interval."""
    return plot_metric(with_unsafe(results), "unsafe", x, hue, confidence=confidence, ax=ax, **look)


def plot_paired(
    results: pd.DataFrame,
    metric: str,
    x: str | None = None,
    *,
    key: str = "protocol",
    baseline: Any = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """The metric at each value of `key` minus that at the baseline, seed by seed, against `x`."""
    others = ranked_keys(results, besides=[key, x])
    others = [x, *others] if x and x != key else others
    pairs = paired(results, metric, key, baseline, others)
    levels = pairs[key].unique()
    if baseline is None:
        baseline = results[key].dropna().iloc[0]
    x, *hues = [*others, key] if len(levels) > 1 or not others else others
    table = paired_differences(results, metric, key, baseline, others, confidence)
    with drawing(ax, SIZE, look) as ax:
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
    if table["mean"].isna().all():
        ax.tick_params(axis="y", left=False, labelleft=False)
        say_empty(ax, "no run has a value")
    else:
        ax.grid(axis="y")
    ax.set_axisbelow(True)
    if hues:
        legend_below(ax, title=", ".join(map(key_label, hues)))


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
    points = line[line["counted"] < line["runs"]].to_dict("records")

    def put_fractions(room: Room) -> str:
        missed = 0
        for point in points:
            place, text = (point["place"], point["mean"]), f"{point['counted']}/{point['runs']}"
            if not point["counted"]:
                place = (
                    point["place"],
                    ax.transData.inverted().transform(
                        (0, ax.bbox.y1 - (1 + 1.4 * number) * small() * room.point)
                    )[1],
                )
            missed += not room.put_beside(text, place, 2, True, color=colour)
        return f"no room for {missed} of the fractions" if missed else ""

    ax.update_datalim(
        [(point["place"], 0) for point in points] or [(line["place"].iloc[0], 0)], updatey=False
    )
    label_later(ax, put_fractions)
    ax.autoscale_view()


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
    **look: Unpack[Look],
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
    with drawing(ax, SIZE, look) as ax:
        mesh = ax.pcolormesh(np.ma.masked_invalid(means), vmin=low, vmax=high, cmap="viridis")
        ax.figure.colorbar(mesh, ax=ax, label=metric_label(metric))
        across = [value_label(value, max(8, 50 // len(xs))) for value in xs]
        for axis, names in (
            (ax.xaxis, across),
            (ax.yaxis, [value_label(value, 18) for value in ys]),
        ):
            every = -(-len(names) // _MOST_WRITTEN)
            axis.set_ticks(np.arange(len(names))[::every] + 0.5, names[::every])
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
                ax.text(column + 0.5, row + 0.5, "\n".join(words), style, fontsize=small())
        ax.set(xlabel=key_label(x), ylabel=key_label(y), ylim=(0, len(ys)))
        caption(ax, "Mean" if roomy else "Mean (× lacks runs)", table, results, metric, "runs")
    return ax
