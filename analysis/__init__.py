"""Run tables in; bounds, metrics, figures and reports out."""

from analysis.lazy import lazy_exports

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
