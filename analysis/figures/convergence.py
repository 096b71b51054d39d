"""Residuals and costs, against iteration or against simulated time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from analysis.errors import AnalysisError
from analysis.figures.labels import heading, key, legend_below, say_empty
from analysis.figures.style import ALARM, GREY, INK, new_axes, paper_style
from analysis.measures.residuals import convergence
from analysis.results import Results

RESIDUALS = ("primal_residual", "dual_residual", "disagreement")
COSTS = ("objective", "lagrangian")
# None of these colours is a ship's.
_LOOKS = {
    "primal_residual": ("primal residual", INK, "-"),
    "dual_residual": ("dual residual", "#ee7733", "-"),
    "disagreement": ("disagreement", "#6699cc", "--"),
    "objective": ("objective", INK, "-"),
    "lagrangian": ("augmented Lagrangian", "#aa4499", "--"),
}
# Past this, an axis's own arithmetic overflows.
_DIVERGED = 1e100


def reported(run: Results, measures: Sequence[str]) -> list[str]:
    """Those of the measures that the run's agent gave."""
    return [name for name in measures if run.activations[name].notna().any()]


@paper_style()
def plot_convergence(
    run: Results,
    *,
    by: str = "time",
    measures: str | Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Columns of `analysis.convergence` against "time" or "iteration", with the tolerances.

    The `measures` are by default the residuals and the disagreement, as far as the run has them.
    """
    names = _chosen(run, measures)
    table = convergence(run, by)
    ax = new_axes(ax, (5.0, 3.4))
    values = table[names].where(table[names].abs() < _DIVERGED)
    residuals_only = set(names) <= set(RESIDUALS)
    logarithmic = residuals_only and (values > 0).any(axis=None)
    keys = []
    for name in names:
        words, colour, dashes = _LOOKS[name]
        look = {"color": colour, "linestyle": dashes, "linewidth": 1.1}
        if values[name].notna().any():
            sns.lineplot(
                x=table[by],
                y=values[name],
                estimator=None,
                drawstyle="steps-post" if by == "time" else "default",
                marker="o" if len(table) <= 30 else None,
                markersize=3,
                markeredgewidth=0,
                gid=name,
                ax=ax,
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
    beyond = table[by][(table[names].abs() >= _DIVERGED).any(axis=1)]
    if len(beyond):
        ax.axvline(beyond.iloc[0], color=ALARM, linewidth=0.9, gid="diverged")
        keys.append(key("diverged", color=ALARM))
    if table.empty:
        say_empty(ax, "not every ship has finished an iteration")
    if by == "iteration":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel("iteration" if by == "iteration" else "simulated time (s)")
    summed = set(names) <= set(COSTS)
    ax.set_ylabel("largest in the fleet" if residuals_only else "sum over the fleet" * summed)
    ax.set_title(heading(run))
    legend_below(ax, keys)
    return ax


def _chosen(run: Results, measures: str | Sequence[str] | None) -> list[str]:
    available = reported(run, list(_LOOKS))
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
