"""Scenarios, the simulation, sweeps and the command."""

from analysis.lazy import lazy_exports

# No module shares a name with an export, which it would hide once imported, unless it is
# itself the export.
_HOMES = {
    "InputError": "errors",
    "Run": "runs.run",
    "Scenario": "scenario.model",
    "load": "scenario.loading",
    "open_run": "runs.folder",
    "simulate": "simulation",
    "strategies": "strategies",
    "open_sweep": "sweeps.folder",
    "sweep": "sweeps.driver",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_exports(__name__, _HOMES)
