"""What a search for a limit found."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from analysis.measures import Limit
from testbed.studies.limit.bisection import Edge
from testbed.studies.model import WORST_CASE
from testbed.studies.stability import SENSE_NAMES
from testbed.studies.sweeps.grid import Cell


@dataclass(frozen=True)
class LimitLine:
    """What was found along the key, at one value of any second key."""

    holds: float | None
    fails: float | None
    edges: list[Edge]
    """Every edge that was seen, in the order of the range."""
    test: Limit | None = field(default=None, repr=False)
    """The test over seeds, where the seed matters."""
    fastest: float | None = None
    """With a sense: of the values tried, the one with the least rate."""

    @classmethod
    def of(cls, edges: list[Edge], fastest: float | None = None) -> "LimitLine":
        """The line that has these edges."""
        holds, fails = edges[0] if edges else (None, None)
        return cls(holds, fails, edges, fastest=fastest)


@dataclass(frozen=True, repr=False)
class LimitResult:
    """Where a claim stops holding. It prints as `ccas limit` does."""

    claim: str
    key: str
    across: str | None
    """The second key, if there is one."""
    by_value: dict[Cell, LimitLine]
    """What was found at each value of the second key; without one, under None."""
    table: pd.DataFrame
    """A row for each run, or with a sense for each value. `holds` is empty without a verdict."""
    text: str = ""
    sense: str | None = None
    by_sense: dict[str, "LimitResult"] = field(default_factory=dict)
    """With the sense "all": the result in each. The other fields are then the typical run's."""

    @property
    def holds(self) -> float | None:
        """The value that holds at the first edge; None if there is no edge, or a second key."""
        return None if self.across else self.by_value[None].holds

    @property
    def fails(self) -> float | None:
        """The value that fails at the first edge, likewise."""
        return None if self.across else self.by_value[None].fails

    @property
    def edges(self) -> list[Edge]:
        """Every edge that was seen, in the order of the range. Empty with a second key."""
        return [] if self.across else self.by_value[None].edges

    @property
    def fastest(self) -> float | None:
        """With a sense: the value tried that has the least rate. None with a second key."""
        return None if self.across else self.by_value[None].fastest

    def plot(self, **keywords: Any) -> Any:
        """Draw the stability map, or with one key the rate along it, and return the Axes.

        It takes `ax` and the keywords of any figure. A map of one sense also takes `curves`, as
        `plot_stability` does.
        """
        from analysis.figures import Sense, plot_limit, plot_rates, plot_regions, plot_stability

        if self.by_sense:
            senses = {
                own._name_to_draw(): Sense(own.table, own._edges_to_draw())
                for own in self.by_sense.values()
            }
            if self.across is None:
                return plot_rates(senses, self.key, **keywords)
            return plot_regions(senses, self.across, self.key, **keywords)
        edges = self._edges_to_draw()
        name = self._name_to_draw()
        if self.across is None:
            return plot_limit(self.table, self.key, edges[None], sense=f"The {name}", **keywords)
        region = "converges" if self.claim == "converges" else "claim holds"
        keywords.setdefault("region", f"the {name} converges" if name else region)
        # The values without a verdict that narrowed an edge would only hide its error bar.
        shown = self.table[self.table["first_look"] | self.table["holds"].notna()]
        return plot_stability(shown, self.across, self.key, edges=edges, **keywords)

    def _name_to_draw(self) -> str:
        """The sense in words. One key's figure shows rates, and the worst's is a lower bound."""
        name = SENSE_NAMES.get(str(self.sense), "")
        return f"{name}, at least" if self.sense == WORST_CASE and self.across is None else name

    def _edges_to_draw(self) -> dict[Cell, list[tuple[float, float]]]:
        return {value: self._bounds(line) for value, line in self.by_value.items()}

    def _bounds(self, line: LimitLine) -> list[tuple[float, float]]:
        """The edges to draw, each as (holds, fails).

        A test over seeds may show no value that holds, or none that fails. That side of its edge
        is then infinite, so that the figure claims no more than the test.
        """
        is_test = (line.holds, line.fails) != (None, None) or self.table["seed"].nunique() > 1
        if line.edges or not is_test:
            return list(line.edges)
        first, last = self.table[self.key].iloc[[0, -1]]
        beyond = math.copysign(math.inf, last - first)
        holds = -beyond if line.holds is None else line.holds
        return [(holds, beyond if line.fails is None else line.fails)]

    def __repr__(self) -> str:
        return self.text


def runs_at(table: pd.DataFrame, across: str | None, value: Cell) -> pd.DataFrame:
    """The rows of a limit's table at one value of its second key."""
    if across is None:
        return table
    return table[table[across].isna() if value is None else table[across] == value]
