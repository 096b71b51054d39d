"""What a search for a limit found."""

from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import pandas as pd

import analysis
from analysis.measures import Limit
from testbed.studies.limit.bisection import Edge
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
    """A row for each run, in which `holds` is empty if the run has no verdict."""
    text: str = ""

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

    def plot(self, **keywords: Any) -> Any:
        """Draw the stability map, or with one key the rate along it, and return the Axes.

        It takes `ax` and the keywords of any figure; a map also `curves`, as `plot_stability` does.
        """
        edges = {value: self._places(line) for value, line in self.by_value.items()}
        if self.across is not None:
            # The values that narrowed an edge differ from column to column, and make no rows.
            grid = self.table[self.table["first_look"]]
            return analysis.plot_stability(grid, self.across, self.key, edges=edges, **keywords)
        metric = "linear_rate" if self.table["linear_rate"].notna().any() else "holds"
        ax = analysis.plot_metric(self.table, metric, self.key, **keywords)
        for place in edges[None]:
            ax.axvline(place, color="black", linestyle="--", linewidth=0.8, gid="edge")
        return ax

    def _places(self, line: LimitLine) -> list[float]:
        """Where to draw the edges. A test over seeds may show a limit, but no value that fails."""
        if not line.edges and line.holds not in (None, self.table[self.key].iloc[-1]):
            return [float(line.holds or 0)]
        return list(map(fmean, line.edges))

    def __repr__(self) -> str:
        return self.text


def runs_at(table: pd.DataFrame, across: str | None, value: Cell) -> pd.DataFrame:
    """The rows of a limit's table at one value of its second key."""
    if across is None:
        return table
    return table[table[across].isna() if value is None else table[across] == value]
