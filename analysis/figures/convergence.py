"""Residuals and costs, against iteration or against simulated time."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from analysis.errors import AnalysisError
from analysis.figures.labels import heading, key, say_empty
from analysis.figures.look import Look
from analysis.figures.sheets import drawing, legend_below
from analysis.figures.style import ALARM, GREY, INK, plain, ship_colour
from analysis.figures.sweep_labels import is_quantity, key_label, ranked_keys, value_label
from analysis.figures.time_axis import time_axis
from analysis.measures.curves import METRIC, MOST, band, curve
from analysis.measures.residuals import DIVERGED, convergence
from analysis.results import Results

RESIDUALS = ("optimum_error", "primal_residual", "dual_residual", "disagreement")
COSTS = ("objective", "lagrangian")
Several: TypeAlias = Sequence[Results] | Mapping[str, Results | Sequence[Results]] | pd.DataFrame

_AXES = {"time": "simulated time", "iteration": "iteration", "bytes": "bytes sent"}
_SIZE = (5.0, 3.4)
_REACH = 1e18
"""How far from where the curves start their axis goes, up and down."""
_DASHES = ("-", "--", "-.", ":")
# None of these colours is a ship's.
_LOOKS = {
    "optimum_error": ("distance to the optimum", "#117733", "-"),
    "primal_residual": ("primal residual", INK, "-"),
    "dual_residual": ("dual residual", "#ee7733", "-"),
    "disagreement": ("disagreement", "#6699cc", "--"),
    "objective": ("objective", INK, "-"),
    "lagrangian": ("augmented Lagrangian", "#aa4499", "--"),
}


def reported(run: Results, measures: Sequence[str]) -> list[str]:
    """Those of the measures that the run's agent gave."""
    return [name for name in measures if run.activations[name].notna().any()]


def own_metrics(run: Results) -> list[str]:
    return [METRIC + name for name in sorted(run.metrics["name"].unique())]


def plot_convergence(
    run: Results | Several,
    *,
    by: str = "time",
    measures: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Columns of `analysis.convergence` against "time", "iteration" or "bytes".

    For one run, the `measures` are by default the residuals, with their tolerances. For several,
    one measure is drawn: a line for each run in a list, or a median and a band for each list in a
    dict and for each setting in a sweep's curves.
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
    return _LOOKS[measure][0] if measure in _LOOKS else plain(measure.removeprefix(METRIC))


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
        names = [f"{heading(run)}, {run.setup.agent}" for run in runs]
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
    curves = [each for group in groups.values() for each in group]
    columns = dict.fromkeys(
        [*_LOOKS, *(name for each in curves for name in each if name.startswith(METRIC))]
    )
    available = [
        name
        for name in columns
        if any(name in each and each[name].notna().any() for each in curves)
    ]
    names = available[:1] if asked is None else [asked] if isinstance(asked, str) else list(asked)
    if len(names) != 1 or names[0] not in available:
        raise AnalysisError(
            f"measures = {asked!r:.80}: for several runs choose one of: "
            f"{', '.join(available) or 'they have none'}"
        )
    return names[0]


def _draw_bands(
    ax: Axes, groups: dict[str, list[pd.DataFrame]], by: str, measure: str, title: str | None
) -> None:
    keys = []
    least = np.inf
    ripples = False
    for number, (name, curves) in enumerate(groups.items(), 1):
        table = band([each for each in curves if measure in each], by, measure)
        # An error of exactly zero has no place on a logarithmic axis.
        table = table.where(table.abs() > 1e-299) if measure in RESIDUALS else table
        style: dict[str, Any] = {
            "color": ship_colour(number),
            "linestyle": _DASHES[(number - 1) % len(_DASHES)],
            "linewidth": 1.1,
        }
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
    fewest, most = (end(map(len, groups.values())) for end in (min, max))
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
    """A curve that overflows, or ends at exactly 0, leaves the frame and flattens no other."""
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
    residuals_only = set(names) <= set(RESIDUALS)
    logarithmic = residuals_only and (values > 0).any(axis=None)
    keys = []
    for number, name in enumerate(names, 1):
        words, colour, dashes = _LOOKS.get(name, (_words(name), ship_colour(number), "-"))
        look: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.1}
        if values[name].notna().any():
            ax.plot(
                table[by],
                values[name],
                drawstyle="steps-post" if by == "time" else "default",
                marker="o" if len(table) <= 30 else None,
                markersize=3,
                markeredgewidth=0,
                gid=name,
                **look,
            )
        zeros = values[name] == 0
        if logarithmic and zeros.any():
            words += " (always 0)" if zeros.all() else " (gaps are 0)"
        keys.append(key(words, **look))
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
    summed = set(names) <= set(COSTS)
    ax.set_ylabel(
        "largest in the fleet"
        if residuals_only
        else "sum over the fleet"
        if summed
        else "mean over the fleet" * has_metrics
    )
    ax.set_title(heading(run))
    legend_below(ax, keys)


def _chosen(run: Results, measures: str | Sequence[str] | None) -> list[str]:
    available = reported(run, list(_LOOKS)) + own_metrics(run)
    if not available:
        raise AnalysisError(f"agent {run.setup.agent} reported no residuals or costs in this run")
    if measures is None:
        return reported(run, RESIDUALS) or available
    names = [measures] if isinstance(measures, str) else list(measures)
    if not names or any(name not in available for name in names):
        raise AnalysisError(f"measures = {measures!r:.80}: choose from {', '.join(available)}")
    return names


def _draw_tolerances(ax: Axes, run: Results, names: list[str]) -> list[Line2D]:
    levels = {}
    if "primal_residual" in names or "disagreement" in names:
        levels["primal tolerance"] = run.setup.primal_tolerance, INK
    if "dual_residual" in names:
        levels["dual tolerance"] = run.setup.dual_tolerance, _LOOKS["dual_residual"][1]
    if "optimum_error" in names and run.setup.optimum_tolerance is not None:
        levels["optimum tolerance"] = run.setup.optimum_tolerance, _LOOKS["optimum_error"][1]
    if len({level for level, _ in levels.values()}) == 1:
        levels = {"tolerance": (next(iter(levels.values()))[0], GREY)}
    for words, (level, colour) in levels.items():
        ax.axhline(level, color=colour, linestyle=":", linewidth=0.9, gid=words.replace(" ", "_"))
    return [key(words, color=colour, linestyle=":") for words, (_, colour) in levels.items()]


def _compress_outliers(ax: Axes, values: pd.DataFrame) -> None:
    """Costs may be negative, and may start or end orders of magnitude from where they stay."""
    sizes = np.abs(values.to_numpy())
    sizes = sizes[sizes > 0]
    if len(sizes) and sizes.max() > 100 * np.median(sizes):
        least = max(np.median(sizes), sizes.max() * 1e-8)
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(least)))
        ax.autoscale(axis="y")
