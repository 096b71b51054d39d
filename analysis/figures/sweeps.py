"""A sweep's figures against one key: a metric, a share or the outcomes, with intervals."""

from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from analysis.figures.labels import say_empty
from analysis.figures.layout import drawing, label_later, legend_below, note
from analysis.figures.look import Look
from analysis.figures.style import ALARM, GREY, ship_colour
from analysis.figures.sweep_labels import (
    SIZE,
    caption,
    is_quantity,
    metric_label,
    ranked_keys,
    value_label,
)
from analysis.figures.sweep_scale import Scale
from analysis.figures.text import LabelPlacer, small
from analysis.figures.wording import key_label
from analysis.measures.outcome import Outcome
from analysis.measures.statistics import (
    is_share,
    outcome_shares,
    paired,
    paired_differences,
    require_columns,
    single_values,
    varied_keys,
    with_unsafe,
)

_OUTCOME_COLOURS = {
    Outcome.CONVERGED: "#0072b2",
    Outcome.CONVERGING: "#56b4e9",
    Outcome.STAGNANT: "#e69f00",
    Outcome.DIVERGING: ALARM,
    Outcome.UNDECIDED: GREY,
}
_MOST_DOTS = 200
"""Of each setting. More would hide each other."""
_MARKERS = "os^Dv<>Ph"
_MOST_TICKS = 8
_REFERENCES = {"min_safety_index": 0, "linear_rate": 1, "linear_rate_per_second": 1}
"""Where these metrics turn from good to bad."""
# Positive values that span this factor get a logarithmic axis.
_LOG_SPAN = 100


def plot_metric(
    results: pd.DataFrame,
    metric: str,
    x: str | None = None,
    hue: str | None = None,
    *,
    confidence: float = 0.95,
    log: bool | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw a metric's mean against the key `x`, with a line for each value of the key `hue`.

    `results` is a sweep's table, and `metric` one of its columns. Each mean has its interval at
    that `confidence`, and behind it a dot for each run. By default `x` is the numeric key with the
    most values, and the other keys make the lines. With `log` the axis is logarithmic and the
    median is drawn, as it is by default for an error that spans three decades or more.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> import pandas as pd
    >>> results = pd.DataFrame({"channel.loss": [0, 0.5], "seed": 0, "status": "ok"})
    >>> plot_metric(results.assign(lost=[0, 7]), "lost").get_xlabel()
    'channel.loss'
    """
    x, hues = _choose(results, x, hue)
    scale = Scale(results, metric, log)
    table = scale.table([x, *hues] if x else hues, confidence)
    as_share = is_share(results, metric)
    runs = None if as_share else results.assign(value=scale.shown(single_values(results, metric)))
    with drawing(ax, SIZE, look) as ax:
        if scale.is_log:
            ax.set_yscale("log")
        shown = {name: scale.shown(table[name]) for name in ("mean", "low", "high")}
        _draw(ax, table.assign(**shown), x, hues, runs=runs)
        ax.set_ylabel(metric_label(metric, ax))
        if metric in _REFERENCES:
            ax.axhline(_REFERENCES[metric], color=GREY, linewidth=0.7, zorder=0)
        level = f"{100 * confidence:g} %"
        if as_share:
            ax.yaxis.set_major_formatter(PercentFormatter(1))
            what = f"Share and exact two-sided {level} interval"
        elif table["low"].isna().all():
            what = f"{scale.statistic} and single runs"
        else:
            what = f"{scale.statistic}, {level} interval and single runs"
        caption(ax, what, table, results, metric, "runs")
        note(ax, scale.remark)
    return ax


def plot_outcomes(
    results: pd.DataFrame,
    x: str | None = None,
    *,
    confidence: float = 0.95,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the share of each outcome that occurs against the key `x`.

    `results` is a sweep's table in which no other key varies. Each share has its exact interval at
    that `confidence`.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> import pandas as pd
    >>> results = pd.DataFrame({"channel.loss": [0, 1], "seed": 0, "status": "ok"})
    >>> plot_outcomes(results.assign(outcome=["converged", "stagnant"])).get_ylabel()
    'share of runs'
    """
    x, _ = _choose(results, x, None)
    table = outcome_shares(results, [x] if x else [], confidence).rename(columns={"share": "mean"})
    seen = [outcome for outcome in Outcome if (results["outcome"] == outcome).any()] or [*Outcome]
    table = pd.concat(table[table["outcome"] == outcome] for outcome in seen)
    with drawing(ax, SIZE, look) as ax:
        _draw(ax, table, x, ["outcome"], colours=[_OUTCOME_COLOURS[each] for each in seen])
        ax.set_ylabel("share of runs")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        what = f"Share and exact two-sided {100 * confidence:g} % interval"
        caption(ax, what, table[table["outcome"] == seen[0]], results, "outcome", "runs")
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
    """Draw the share of unsafe runs against the key `x`, with a line for each value of `hue`.

    `results` is a sweep's table. Each share has its exact binomial interval at that `confidence`.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> import pandas as pd
    >>> results = pd.DataFrame({"channel.loss": [0, 1], "seed": 0, "status": "ok"})
    >>> plot_unsafe(results.assign(safe=[True, False])).get_ylabel()
    'share of unsafe runs'
    """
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
    """Draw the mean difference that a key makes to a metric, seed by seed, against the key `x`.

    `results` is a sweep's table, and `metric` one of its columns. From each run is taken the run
    with the same seed at the `baseline`, which is a value of `key`, by default its first. Each
    mean has its interval at that `confidence`, as in `paired_differences`.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> import pandas as pd
    >>> results = pd.DataFrame({"protocol": ["sync", "async"], "seed": 0, "status": "ok"})
    >>> plot_paired(results.assign(updates=[10, 13]), "updates").get_ylabel().splitlines()
    ['updates', 'async − sync']
    """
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
        ax.set_ylabel(f"{metric_label(metric, ax)}\n{minuend} − {value_label(baseline)}")
        what = f"Mean paired difference and {100 * confidence:g} % interval"
        caption(ax, what, table, pairs, metric, "pairs")
    return ax


def _choose(results: pd.DataFrame, x: str | None, hue: str | None) -> tuple[str | None, list[str]]:
    """Choose the key of the horizontal axis, and those whose values make the lines."""
    require_columns(results, *filter(None, (x, hue)))
    rest = ranked_keys(results, besides=[x, hue])
    if x is None:
        x = rest.pop(0) if rest else next((k for k in varied_keys(results) if k != hue), None)
    return x, rest if hue in (None, x) else [str(hue)]


def _draw(
    ax: Axes,
    table: pd.DataFrame,
    x: str | None,
    hues: list[str],
    first: int = 1,
    runs: pd.DataFrame | None = None,
    colours: list[str] | None = None,
) -> None:
    """A line of means for each value of the `hues`, over the `value` of each of the `runs`."""
    numeric = x is not None and is_quantity(table[x])
    table = table.assign(x_position=_lay_out(ax, table, x, numeric))
    lines = list(table.groupby(hues, sort=False, dropna=False)) if hues else [((), table)]
    for number, (values, line) in enumerate(lines):
        line = line.sort_values("x_position")
        colour = colours[number] if colours else ship_colour(number + first)
        shift = (number - (len(lines) - 1) / 2) * 0.5 / len(lines)
        xs = _shifted(ax, line["x_position"].to_numpy(float), table["x_position"], shift, numeric)
        line = line.assign(x_position=xs)
        mean = line["mean"].to_numpy(float)
        if runs is not None:
            _draw_runs(ax, runs, line, [x, *hues] if x else hues, colour)
        ax.errorbar(
            xs,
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
        _mark_incomplete(ax, line, colour, number)
    if table["mean"].isna().all():
        ax.tick_params(axis="y", left=False, labelleft=False)
        say_empty(ax, "no run has a value")
    else:
        ax.grid(axis="y")
    ax.set_axisbelow(True)
    if hues:
        legend_below(ax, title=", ".join(map(key_label, hues)))


def _draw_runs(
    ax: Axes, runs: pd.DataFrame, line: pd.DataFrame, keys: list[str], colour: str
) -> None:
    """A dot for each run of the line's settings that has a value."""
    # Loading it takes a second, which figures without it should not cost.
    import seaborn

    if keys:
        dots = runs[[*keys, "value"]].merge(line[[*keys, "x_position"]], on=keys)
    else:
        dots = runs[["value"]].assign(x_position=line["x_position"].iloc[0])
    dots = dots.dropna(subset="value").groupby("x_position").head(_MOST_DOTS)
    if len(dots):
        seaborn.scatterplot(
            x=dots["x_position"].to_numpy(),
            y=dots["value"].to_numpy(),
            color=colour,
            alpha=0.3,
            s=11,
            linewidth=0,
            zorder=1.5,
            legend=False,
            gid="runs",
            ax=ax,
        )


def _lay_out(ax: Axes, table: pd.DataFrame, x: str | None, numeric: bool) -> Any:
    """Label the horizontal axis, and return each row's position on it."""
    if x is None:
        ax.set_xticks([])
        return 0
    ax.set_xlabel(key_label(x))
    if not numeric:
        positions, levels = pd.factorize(table[x], use_na_sentinel=False)
        labels = [value_label(level, max(8, 60 // len(levels))) for level in levels]
        rotation = 90 if len(levels) > _MOST_TICKS else 0
        ax.set_xticks(range(len(levels)), labels, rotation=rotation)
        ax.set_xlim(-0.5, len(levels) - 0.5)
        return positions
    low = table[x].min()
    high = table[x].max()
    if low > 0 and high >= _LOG_SPAN * low:
        ax.set_xscale("log")
    elif table[x].dtype.kind != "f":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return table[x]


def _shifted(ax: Axes, positions: Any, every: pd.Series, shift: float, numeric: bool) -> Any:
    """Move a line a little to one side, so that the intervals do not hide each other."""
    if not numeric:
        return positions + shift
    if ax.get_xscale() == "log":
        return positions * (every.max() / every.min()) ** (0.03 * shift)
    return positions + 0.03 * shift * (every.max() - every.min())


def _mark_incomplete(ax: Axes, line: pd.DataFrame, colour: str, number: int) -> None:
    """Write n/N at each point that lacks runs; along the top, where there is no point."""
    points = line[line["counted"] < line["runs"]].to_dict("records")

    def put_fractions(placer: LabelPlacer) -> str:
        missed = 0
        for point in points:
            height = point["mean"]
            if not point["counted"]:
                pixels = ax.bbox.y1 - (1 + 1.4 * number) * small() * placer.point
                _, height = ax.transData.inverted().transform((0, pixels))
            text = f"{point['counted']}/{point['runs']}"
            xy = point["x_position"], height
            if not placer.put_beside(text, xy, gap=2, needed=True, color=colour):
                missed += 1
        return f"no room for {missed} of the fractions" if missed else ""

    corners = [(point["x_position"], 0) for point in points] or [(line["x_position"].iloc[0], 0)]
    ax.update_datalim(corners, updatey=False)
    label_later(ax, put_fractions)
    ax.autoscale_view()
