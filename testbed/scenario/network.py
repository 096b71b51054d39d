"""The [network] table: which links exist. NetworkX makes every graph that has a name."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from random import Random
from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from testbed.limits import MAX_LINKS
from testbed.scenario.drawn import choose, form_of
from testbed.scenario.keys import AnyCase, Count, Positive, Settings, Whole

Links = frozenset[tuple[int, int]]
"""Directed links, each as its source and its target."""

_TRIES = 100


class RandomGraph(Settings):
    """A graph drawn among the connected ones in which every ship has `degree` neighbours."""

    kind: Annotated[Literal["random"], AnyCase]
    degree: Count = 4

    def draw(self, count: int, random: Random) -> Any:
        import networkx as nx

        has_a_loose_end = self.degree * count % 2 == 1
        if has_a_loose_end or not min(2, count - 1) <= self.degree < count:
            raise ValueError(
                f"network.graph.degree = {self.degree}: no connected graph gives each of {count} "
                "ships that many neighbours; it must be at least 2 and below the number of ships, "
                "and one of the two must be even"
            )
        _check_count(self.degree * count)
        if self.degree == 2:
            # Only a ring is connected, which chance would seldom hit on.
            return nx.cycle_graph(random.sample(range(count), count))
        if 2 * self.degree >= count:
            # NetworkX hardly ever finds a dense one. These are all connected.
            return nx.complement(nx.random_regular_graph(count - 1 - self.degree, count, random))
        return _connected(
            lambda: nx.random_regular_graph(self.degree, count, random), "raise degree"
        )


class GeometricGraph(Settings):
    """A graph of points drawn in the unit square, linked where they lie within `radius`."""

    kind: Annotated[Literal["geometric"], AnyCase]
    radius: Positive

    def draw(self, count: int, random: Random) -> Any:
        import networkx as nx

        # Even in a corner, a quarter of a ship's circle lies in the square.
        _check_count(count * (count - 1) * math.pi * min(self.radius, 1) ** 2 / 4)
        enough = math.sqrt((math.log(count) + 4) / (math.pi * count))
        return _connected(
            lambda: nx.random_geometric_graph(count, self.radius, seed=random),
            f"raise radius, to about {max(enough, 1.2 * self.radius):.2g}",
        )


def _form(value: Any) -> str:
    """The tag of the union's branch that a value of `graph` is written for."""
    if isinstance(value, str) and value.strip().lower() in ("random", "geometric"):
        return "<kind without its table>"
    return form_of(value, "<name>")


_Pair = Annotated[tuple[Whole, ...], Field(min_length=2, max_length=2)]
_Graph = Annotated[
    Annotated[Literal["complete", "ring", "line", "star", "grid"], AnyCase, Tag("<name>")]
    | Annotated[tuple[_Pair, ...], Tag("<list>")]
    | Annotated[RandomGraph, Tag("<random table>")]
    | Annotated[GeometricGraph, Tag("<geometric table>")],
    choose('a name, a list of links, or a table with kind = "random" or "geometric"', _form),
]


class NetworkSettings(Settings):
    """The graph of the ships' links."""

    graph: _Graph = "complete"
    directed: bool = False

    @property
    def is_drawn(self) -> bool:
        return isinstance(self.graph, RandomGraph | GeometricGraph)

    def links(self, count: int, seed: int = 0) -> Links | None:
        """The links among so many ships, or None if every link exists."""
        return _links(self, count, seed if self.is_drawn else 0)


@lru_cache(maxsize=8)
def _links(network: NetworkSettings, count: int, seed: int) -> Links | None:
    graph = network.graph
    if graph == "complete":
        return None
    if isinstance(graph, tuple):
        pairs = [(source, target) for source, target in graph]
    elif isinstance(graph, str):
        pairs = _numbered(_named(graph, count))
    else:
        pairs = _numbered(graph.draw(count, Random(f"{seed}/graph")))
    if not network.directed:
        pairs += [(target, source) for source, target in pairs]
    links = frozenset((source, target) for source, target in pairs if source != target)
    return None if len(links) == count * (count - 1) else links


def _named(name: str, count: int) -> Any:
    """The NetworkX graph of this name. Its edges point as they do under `directed`."""
    import networkx as nx

    if name == "ring":
        return nx.cycle_graph(count, nx.DiGraph)
    if name == "line":
        return nx.path_graph(count)
    if name == "star":
        return nx.star_graph(count - 1)
    rows = math.isqrt(count)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, math.ceil(count / rows)))
    grid.remove_nodes_from(range(count, len(grid)))
    return grid


def _numbered(graph: Any) -> list[tuple[int, int]]:
    """A graph's edges as pairs of ships. NetworkX counts from 0, and ships from 1."""
    return [(source + 1, target + 1) for source, target in graph.edges]


def _connected(draw: Callable[[], Any], remedy: str) -> Any:
    """Draw graphs until one is connected."""
    import networkx as nx

    for _ in range(_TRIES):
        if nx.is_connected(graph := draw()):
            return graph
    raise ValueError(f"network.graph: none of {_TRIES} draws was connected; {remedy}")


def _check_count(links: float) -> None:
    if links > MAX_LINKS:
        raise ValueError(f"network.graph: has over {MAX_LINKS:,} links; choose a sparser one")


def is_networkx(value: Any) -> bool:
    """Whether this is a NetworkX graph, told without the import that most scenarios do not need."""
    return hasattr(value, "is_directed") and hasattr(value, "edges")


def networkx_keys(graph: Any) -> dict[str, Any]:
    """A NetworkX graph as plain data. Its nodes become ships 1, 2, … in sorted order.

    If they are labelled with text or tuples, the labels become the ships' names.
    """
    try:
        nodes = sorted(graph.nodes, key=_natural)
    except TypeError:
        nodes = list(graph.nodes)
    ships = {node: number for number, node in enumerate(nodes, 1)}
    has_labels = any(isinstance(node, str | tuple) for node in nodes)
    return {
        "kind": "networkx",
        "ships": len(nodes),
        "links": [[ships[start], ships[end]] for start, end in graph.edges() if start != end],
        "directed": graph.is_directed(),
    } | ({"names": [" ".join(str(node).split())[:100] for node in nodes]} if has_labels else {})


def _natural(node: Any) -> Any:
    """A key that sorts the numbers in a label by their value, so that "2" comes before "10"."""
    if isinstance(node, tuple):
        return tuple(map(_natural, node))
    if not isinstance(node, str):
        return node
    parts = re.split(r"(\d{1,30})", node)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], node
