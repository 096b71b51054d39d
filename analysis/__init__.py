"""Run tables in; bounds, metrics, figures and reports out."""

from typing import TYPE_CHECKING

from analysis.lazy import lazy_exports

if TYPE_CHECKING:
    from analysis.bounds.assumption import check_assumption as check_assumption
    from analysis.bounds.verdicts import check_bounds as check_bounds
    from analysis.bounds.verdicts import delays as delays
    from analysis.closeness import safety as safety
    from analysis.figures.bounds import plot_age as plot_age
    from analysis.figures.bounds import plot_bounds as plot_bounds
    from analysis.figures.convergence import plot_convergence as plot_convergence
    from analysis.figures.margin import plot_safety as plot_safety
    from analysis.figures.sweep_curves import plot_metric as plot_metric
    from analysis.figures.sweep_curves import plot_paired as plot_paired
    from analysis.figures.sweep_curves import plot_unsafe as plot_unsafe
    from analysis.figures.sweep_heatmap import plot_heatmap as plot_heatmap
    from analysis.figures.timing import plot_timing as plot_timing
    from analysis.figures.tracks import plot_tracks as plot_tracks
    from analysis.residuals import convergence as convergence
    from analysis.statistics import metric_means as metric_means
    from analysis.statistics import paired_differences as paired_differences
    from analysis.statistics import unsafe_share as unsafe_share

# No module shares a name with an export, which it would hide once imported.
_HOMES = {
    "check_assumption": "bounds.assumption",
    "check_bounds": "bounds.verdicts",
    "convergence": "residuals",
    "delays": "bounds.verdicts",
    "plot_age": "figures.bounds",
    "plot_bounds": "figures.bounds",
    "plot_convergence": "figures.convergence",
    "plot_safety": "figures.margin",
    "plot_timing": "figures.timing",
    "plot_tracks": "figures.tracks",
    "safety": "closeness",
    "metric_means": "statistics",
    "paired_differences": "statistics",
    "unsafe_share": "statistics",
    "plot_heatmap": "figures.sweep_heatmap",
    "plot_metric": "figures.sweep_curves",
    "plot_paired": "figures.sweep_curves",
    "plot_unsafe": "figures.sweep_curves",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_exports(__name__, _HOMES)
