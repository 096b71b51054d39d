"""The [network] table: which links exist."""

import itertools
from typing import Annotated, Literal

from pydantic import Field, Tag

from testbed.scenario.drawn import choose
from testbed.scenario.keys import AnyCase, Settings, Whole

_Graph = Annotated[
    Annotated[Literal["complete", "ring", "line", "star"], AnyCase, Tag("<name>")]
    | Annotated[
        tuple[Annotated[tuple[Whole, ...], Field(min_length=2, max_length=2)], ...], Tag("<list>")
    ],
    choose(
        "a name or a list of links",
        lambda value: "<list>" if isinstance(value, list | tuple) else "<name>",
    ),
]


class NetworkSettings(Settings):
    graph: _Graph = "complete"
    directed: bool = False

    def links(self, count: int) -> frozenset[tuple[int, int]] | None:
        """Each as source and target, among that many ships. None if every link exists."""
        if self.graph == "complete":
            return None
        ships = range(1, count + 1)
        if self.graph == "star":
            pairs = [(1, ship) for ship in ships[1:]]
        elif isinstance(self.graph, str):
            pairs = [*itertools.pairwise(ships), *[(count, 1)] * (self.graph == "ring")]
        else:
            pairs = [(source, target) for source, target in self.graph]
        if not self.directed:
            pairs += [(target, source) for source, target in pairs]
        links = frozenset(pair for pair in pairs if pair[0] != pair[1])
        return None if links == set(itertools.permutations(ships, 2)) else links
