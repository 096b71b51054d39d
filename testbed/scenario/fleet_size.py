"""`ships = 50`: a fleet that is given by its size alone, or by a NetworkX graph."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import zip_longest
from random import Random
from typing import Any, NamedTuple

from testbed.limits import MAX_SHIPS_WITHOUT_ROUTES
from testbed.scenario.keys import parse_number

DRAWN = "random"
"""As a ship's `target`: drawn under the seed."""
_TARGET_ENTRIES = 2
_LARGEST_ENTRY = 10
_NETWORKX_KEYS = {"kind", "ships", "links", "directed"}


class FromGraph(NamedTuple):
    """What a scenario's ships have from a NetworkX graph, so that they can follow the next one."""

    is_sized: bool = False
    """Whether it gave their number."""
    names: Sequence[str] = ()


def is_size(value: Any) -> bool:
    """Whether a value of `ships` is meant as their number, and not as their tables."""
    return isinstance(value, int | float | str)


def resized(ships: Any, size: Any) -> list[dict[str, Any]]:
    """So many ships, in place of those that the scenario lists.

    Ships with routes or targets are one problem, and give way to new ones. Others stay, and a new
    ship has the keys that they all share.
    """
    count = _count(size)
    is_listed = isinstance(ships, list) and all(isinstance(ship, dict) for ship in ships)
    if not is_listed or any("waypoints" in ship for ship in ships):
        return [{} for _ in range(count)]
    shared = {
        key: value
        for key, value in ships[0].items()
        if key != "name" and all(ship.get(key) == value for ship in ships)
    }
    if any(ship.get("target", DRAWN) != DRAWN for ship in ships):
        shared["target"] = DRAWN
        ships = []
    return ships[:count] + [deepcopy(shared) for _ in range(count - len(ships))]


def _count(size: Any) -> int:
    try:
        number = parse_number(size, {})
    except ValueError:
        number = 0.0
    if not (number.is_integer() and 1 <= number <= MAX_SHIPS_WITHOUT_ROUTES):
        raise ValueError(
            f"ships = {size!r:.30}: must be [[ships]] tables, or their number, "
            f"from 1 to {MAX_SHIPS_WITHOUT_ROUTES:,}"
        )
    return int(number)


def networkx_graph(network: Any) -> dict[str, Any] | None:
    """What `networkx_keys` made of the graph in a [network] table, if it was a NetworkX graph."""
    graph = network.get("graph") if isinstance(network, dict) else None
    if isinstance(graph, dict) and graph.keys() - {"names"} == _NETWORKX_KEYS:
        return graph
    return None


def spell_out_graph(given: dict[str, Any], old_names: Sequence[str]) -> Sequence[str]:
    """Turn a NetworkX graph into a list of links and the ships' names, in place.

    `old_names` are those that an earlier graph gave, which go with it. Returns those now in force.
    """
    if (graph := networkx_graph(given.get("network"))) is None:
        return old_names
    given["network"] |= {"graph": graph["links"], "directed": graph["directed"]}
    if not isinstance(ships := given.get("ships"), list):
        return ()
    if len(ships) != graph["ships"]:
        raise ValueError(
            f"network.graph: has {graph['ships']} nodes for {len(ships)} ships; "
            f"set ships = {graph['ships']}"
        )
    names = graph.get("names", ())
    for ship, old, new in zip_longest(ships, old_names, names):
        if isinstance(ship, dict) and ship.get("name", old) == old:
            ship.pop("name", None)
            if new:
                ship["name"] = new
    return names


def drawn_target(seed: int, number: int) -> list[float]:
    """Draw a ship's target, from its own stream, so that a larger fleet holds the smaller one."""
    random = Random(f"{seed}/target/{number}")
    return [round(_LARGEST_ENTRY * random.random(), 6) for _ in range(_TARGET_ENTRIES)]
