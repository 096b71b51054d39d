"""Scenarios, the simulation, sweeps and the command."""

from typing import TYPE_CHECKING

from analysis.lazy import lazy_exports

if TYPE_CHECKING:
    from testbed import strategies as strategies
    from testbed.errors import InputError as InputError
    from testbed.runs.folder import open_run as open_run
    from testbed.runs.run import Run as Run
    from testbed.scenario.loading import load as load
    from testbed.scenario.model import Scenario as Scenario
    from testbed.simulation import simulate as simulate
    from testbed.sweeps.driver import sweep as sweep
    from testbed.sweeps.folder import open_sweep as open_sweep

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
