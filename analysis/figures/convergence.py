"""Residuals and costs, against iteration or against simulated time."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from analysis.errors import AnalysisError
from analysis.figures.labels import heading, key, say_empty
from analysis.figures.layout import drawing, legend_below
from analysis.figures.look import Look
from analysis.figures.style import ALARM, GREY, INK, line_style, plain, ship_colour
from analysis.figures.sweep_labels import is_quantity, ranked_keys, value_label
from analysis.figures.time_axis import time_axis
from analysis.figures.wording import key_label
from analysis.measures.curves import METRIC, MOST, band, curve
from analysis.measures.residuals import COSTS, DIVERGED, ERRORS, convergence
from analysis.results import Results

Several: TypeAlias = Sequence[Results] | Mapping[str, Results | Sequence[Results]] | pd.DataFrame

_AXES = {"time": "simulated time", "iteration": "iteration", "bytes": "bytes sent"}
_SIZE = (5.0, 3.4)
_REACH = 1e18
"""How far from where the curves start their axis goes, up and down."""


class _Line(NamedTuple):
    """How one measure is named and drawn."""

    words: str
    colour: str
    dashes: str = "-"


# None of these colours is a ship's.
_LINES = {
    "optimum_error": _Line("distance to the optimum", "#117733"),
    "primal_residual": _Line("primal residual", INK),
    "dual_residual": _Line("dual residual", "#ee7733"),
    "disagreement": _Line("disagreement", "#6699cc", "--"),
    "objective": _Line("objective", INK),
    "lagrangian": _Line("augmented Lagrangian", "#aa4499", "--"),
}


def reported(run: Results, measures: Sequence[str]) -> list[str]:
    """Those of the measures that the run's agent gave."""
    return [name for name in measures if run.activations[name].notna().any()]


def own_metrics(run: Results) -> list[str]:
    """Name the columns that hold the agent's own metrics."""
    return [METRIC + name for name in sorted(run.metrics["name"].unique())]


def plot_convergence(
    run: Results | Several,
    *,
    by: str = "time",
    measures: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw how the errors of a `run`, or of several, change `by` "time", "iteration" or "bytes".

    `measures` are columns of `analysis.convergence`; for one run, by default the residuals, with
    their tolerances. For several runs one measure is drawn: a line for each run in a list, or a
    median and a band for each list in a dict and for each setting in a sweep's curves.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> plot_convergence(testbed.simulate("quadratic"), by="iteration").get_yscale()
    'log'
    """
    if by not in _AXES:
        raise AnalysisError(f'by = {by!r:.40}: must be "time", "iteration" or "bytes"')
    if isinstance(run, Sequence | Mapping | pd.DataFrame):
        groups, title = _groups(run)
        measure = _one_measure(groups, measures)
        with drawing(ax, _SIZE, look) as ax:
            _draw_bands(ax, groups, by, measure, title)
    else:
        names = _chosen(run, measures)
        with drawing(ax, _SIZE, look) as ax:
            _draw_run(ax, run, by, names)
    return ax


def _words(measure: str) -> str:
    return _LINES[measure].words if measure in _LINES else plain(measure.removeprefix(METRIC))


def _groups(runs: Several) -> tuple[dict[str, list[pd.DataFrame]], str | None]:
    """The curves under each entry of the legend, and its title."""
    if isinstance(runs, pd.DataFrame):
        keys = ranked_keys(runs)
        if len(keys) == 1 and is_quantity(runs[keys[0]]):
            runs = runs.sort_values(keys[0], kind="stable")
        settings = runs.groupby(keys, sort=False, dropna=False) if keys else [(("all runs",), runs)]
        return {
            ", ".join(map(value_label, values)): [each for _, each in part.groupby("seed")]
            for values, part in settings
        }, ", ".join(map(key_label, keys)) or None
    if not isinstance(runs, Mapping):
        names = [heading(run) for run in runs]
        runs = {
            f"{k}: {name}" if names.count(name) > 1 else name: run
            for k, (name, run) in enumerate(zip(names, runs, strict=True), 1)
        }
    else:
        runs = {plain(str(name)): each for name, each in runs.items()}
    return {
        name: list(map(curve, each if isinstance(each, Sequence) else [each]))
        for name, each in runs.items()
    }, None


def _one_measure(groups: dict[str, list[pd.DataFrame]], asked: str | Sequence[str] | None) -> str:
    """Check the measure to draw for several runs; by default, the first that any has."""
    curves = [each for group in groups.values() for each in group]
    columns = dict.fromkeys(
        [*_LINES, *(name for each in curves for name in each if name.startswith(METRIC))]
    )
    available = [
        name
        for name in columns
        if any(name in each and each[name].notna().any() for each in curves)
    ]
    if asked is None:
        names = available[:1]
    elif isinstance(asked, str):
        names = [asked]
    else:
        names = list(asked)
    if len(names) != 1 or names[0] not in available:
        raise AnalysisError(
            f"measures = {asked!r:.80}: for several runs choose one of: "
            f"{', '.join(available) or 'they have none'}"
        )
    return names[0]


def _draw_bands(
    ax: Axes, groups: dict[str, list[pd.DataFrame]], by: str, measure: str, title: str | None
) -> None:
    """Draw each group's median, and a band for its spread or its ripple."""
    keys = []
    least = np.inf
    ripples = False
    for number, (name, curves) in enumerate(groups.items(), 1):
        table = band([each for each in curves if measure in each], by, measure)
        # An error of exactly zero has no place on a logarithmic axis.
        table = table.where(table.abs() > 1e-299) if measure in ERRORS else table
        style = line_style(number)
        ax.plot(table[by], table["median"], gid=f"median-{name}", **style)
        is_wide = bool((table["high"] > table["low"]).any())
        ripples |= is_wide and (len(curves) == 1 or any(_has_envelope(c, measure) for c in curves))
        if len(curves) > 1 or is_wide:
            ax.fill_between(
                table[by],
                table["low"],
                table["high"],
                color=style["color"],
                alpha=0.18,
                lw=0,
                gid=f"band-{name}",
            )
        keys.append(key(name, **style))
        least = min(least, table["low"].min())
    if 0 < least < np.inf:
        ax.set_yscale("log", nonpositive="mask")
        _limit_decades(ax)
    fewest = min(map(len, groups.values()))
    most = max(map(len, groups.values()))
    if most > 1:
        runs = f"{fewest} to {most}" if fewest < most else most
        widened = ", widened by any ripple" if ripples else ""
        ax.set_title(f"Median and 10th to 90th percentile{widened}; {runs} runs")
    elif ripples:
        ax.set_title("Each band is the envelope of a ripple")
    _label_x_axis(ax, by)
    ax.set_ylabel(_words(measure))
    legend_below(ax, keys, title)


def _limit_decades(ax: Axes) -> None:
    """Limit the axis, so that a curve that overflows or ends at 0 flattens no other."""
    starts = [y[y > 0][0] for line in ax.lines if ((y := np.asarray(line.get_ydata())) > 0).any()]
    if starts:
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, min(starts) / _REACH), min(high, max(starts) * _REACH))


def _label_x_axis(ax: Axes, by: str) -> None:
    if by == "time":
        time_axis(ax.xaxis, _AXES[by], ax.dataLim.x1)
    else:
        ax.set_xlabel(_AXES[by])


def _has_envelope(curve: pd.DataFrame, measure: str) -> bool:
    return MOST + measure in curve and bool(curve[MOST + measure].notna().any())


def _draw_run(ax: Axes, run: Results, by: str, names: list[str]) -> None:
    has_metrics = any(name.startswith(METRIC) for name in names)
    table = convergence(run, by) if by == "iteration" and not has_metrics else curve(run)
    table = table.reindex(columns=[by, *names])
    values = table[names].where(table[names].abs() < DIVERGED)
    residuals_only = set(names) <= set(ERRORS)
    logarithmic = residuals_only and (values > 0).any(axis=None)
    keys = []
    for number, name in enumerate(names, 1):
        words, colour, dashes = _LINES.get(name, _Line(_words(name), ship_colour(number)))
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.1}
        if values[name].notna().any():
            ax.plot(
                table[by],
                values[name],
                drawstyle="steps-post" if by == "time" else "default",
                marker="o" if len(table) <= 30 else None,
                markersize=3,
                markeredgewidth=0,
                gid=name,
                **style,
            )
        zeros = values[name] == 0
        if logarithmic and zeros.any():
            words += " (always 0)" if zeros.all() else " (gaps are 0)"
        keys.append(key(words, **style))
    keys += _draw_tolerances(ax, run, names)
    if logarithmic:
        ax.set_yscale("log", nonpositive="mask")
    else:
        _compress_outliers(ax, values)
    beyond = table[by][(table[names].abs() >= DIVERGED).any(axis=1)]
    if len(beyond):
        ax.axvline(beyond.iloc[0], color=ALARM, linewidth=0.9, gid="diverged")
        keys.append(key("diverged", color=ALARM))
    if table.empty:
        say_empty(ax, "not every ship has finished an iteration")
    if by == "iteration":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    _label_x_axis(ax, by)
    if residuals_only:
        ax.set_ylabel("largest in the fleet")
    elif set(names) <= set(COSTS):
        ax.set_ylabel("sum over the fleet")
    else:
        ax.set_ylabel("mean over the fleet" if has_metrics else "")
    ax.set_title(heading(run))
    legend_below(ax, keys)


def _chosen(run: Results, measures: str | Sequence[str] | None) -> list[str]:
    """Check the measures to draw for one run; by default its residuals, or else all it has."""
    available = reported(run, list(_LINES)) + own_metrics(run)
    if not available:
        raise AnalysisError(f"agent {run.setup.agent} reported no residuals or costs in this run")
    if measures is None:
        return reported(run, ERRORS) or available
    names = [measures] if isinstance(measures, str) else list(measures)
    if not names or any(name not in available for name in names):
        raise AnalysisError(f"measures = {measures!r:.80}: choose from {', '.join(available)}")
    return names


def _draw_tolerances(ax: Axes, run: Results, names: list[str]) -> list[Line2D]:
    levels = {}
    if "primal_residual" in names or "disagreement" in names:
        levels["primal tolerance"] = run.setup.primal_tolerance, INK
    if "dual_residual" in names:
        levels["dual tolerance"] = run.setup.dual_tolerance, _LINES["dual_residual"].colour
    if "optimum_error" in names and run.setup.optimum_tolerance is not None:
        levels["optimum tolerance"] = run.setup.optimum_tolerance, _LINES["optimum_error"].colour
    distinct = {level for level, _ in levels.values()}
    if len(distinct) == 1:
        levels = {"tolerance": (distinct.pop(), GREY)}
    for words, (level, colour) in levels.items():
        ax.axhline(level, color=colour, linestyle=":", linewidth=0.9, gid=words.replace(" ", "_"))
    return [key(words, color=colour, linestyle=":") for words, (_, colour) in levels.items()]


def _compress_outliers(ax: Axes, values: pd.DataFrame) -> None:
    """Make the scale logarithmic beyond the usual values, if a few are far larger.

    Costs may be negative, and may start or end orders of magnitude from where they stay.
    """
    sizes = np.abs(values.to_numpy())
    sizes = sizes[sizes > 0]
    if len(sizes) and sizes.max() > 100 * np.median(sizes):
        least = max(np.median(sizes), sizes.max() * 1e-8)
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(least)))
        ax.autoscale(axis="y")
