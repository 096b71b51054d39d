"""Run tables in; bounds, metrics, figures and reports out."""

from analysis.lazy import lazy_exports

# No module shares a name with an export, which it would hide once imported.
_HOMES = {
    "convergence": "residuals",
    "plot_convergence": "figures.convergence",
    "plot_safety": "figures.margin",
    "plot_timing": "figures.timing",
    "plot_tracks": "figures.tracks",
    "safety": "closeness",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_exports(__name__, _HOMES)
