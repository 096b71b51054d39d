"""What is run. Experiments that are compared differ only in what the claim is about."""

from typing import Any

from testbed.scenario.loading import load
from testbed.scenario.model import Scenario

FIELD = ("field-head-on", "field-crossing", "field-overtaking", "field-3-ordered", "field-3-tied")
TIED_AND_ORDERED = ("field-3-tied", "field-3-ordered")

_CALL_SECONDS = 20
_SYNC = {"protocol": "sync"}
# As in the paper's simulation, where the ships stand still while they iterate.
_INSTANT = {"channel.delay": 0} | {f"ships.{ship}.compute": 0 for ship in range(1, 5)}


def _iterations(count: int) -> dict[str, Any]:
    return {"control.iterations": count, "timing.period": _CALL_SECONDS / count}


def _order(first: int, second: int) -> dict[str, Any]:
    """Half a period apart, so that the second has mostly heard the first when it starts."""
    return {f"ships.{first}.phase": 0, f"ships.{second}.phase": 5}


def _dead_heat(first: int, second: int) -> dict[str, Any]:
    """Both on the starboard side, and 880 m from where their lanes cross."""
    second_ship = {"ships.2.waypoints": [[0, -860], [0, 2500]], "ships.2.offset": 20}
    return second_ship | _order(first, second)


EXPERIMENTS: dict[str, tuple[str, dict[str, Any]]] = {
    "4-sync": ("crossing-4", _SYNC),
    "4-async": ("crossing-4", {}),
    "4-smax-5": ("crossing-4", _iterations(5)),
    "4-smax-10": ("crossing-4", _iterations(10)),
    **{f"4-instant-{n}": ("crossing-4", _iterations(n) | _INSTANT) for n in (2, 5, 10)},
    "6-sync": ("crossing-6", _SYNC),
    "6-async": ("crossing-6", {}),
    # Not crossing-6-loss, whose computation times differ too.
    "6-loss": ("crossing-6", {"channel.loss": 0.05, "channel.loss_scope": "sender"}),
    "6-first-1": ("crossing-6", _order(1, 4)),
    "6-first-4": ("crossing-6", _order(4, 1)),
    "heat-first-1": ("crossing-2", _dead_heat(1, 2)),
    "heat-first-2": ("crossing-2", _dead_heat(2, 1)),
    **{name: (name, {}) for name in FIELD},
}
"""Each one's built-in scenario, and the changes to it."""


def experiment(name: str, **changes: Any) -> Scenario:
    builtin, own = EXPERIMENTS[name]
    return load(builtin, own | changes | {"name": name})
