"""The age of information on each link: how old the newest message is that has crossed it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.results import Array, Results


@dataclass(frozen=True)
class AgeSawtooth:
    """The age on one link. It grows with time, and drops whenever a newer version is delivered."""

    arrived: Array
    """When each version arrived that was higher than any before."""
    sent: Array
    """When that version first left its sender."""
    end: float
    """When the link falls out of use."""

    @property
    def peaks(self) -> Array:
        """The age just before each drop."""
        return self.arrived[1:] - self.sent[:-1]

    def age_at(self, times: Array) -> Array:
        """The age at these times: NaN before the first delivery and after the end."""
        latest = np.searchsorted(self.arrived, times, side="right") - 1
        ages = times - np.append(self.sent, np.nan)[latest]
        return np.where(times <= self.end, ages, np.nan)


def sawtooth_by_link(run: Results) -> dict[tuple[int, int], AgeSawtooth]:
    """Work out the age on each link that was used, by source and target."""
    table = run.messages
    setup = run.setup
    first_sent = table.groupby(["source", "version"])["sent"].transform("min").to_numpy()
    version, sent, arrived = (table[name].to_numpy() for name in ("version", "sent", "arrived"))
    # An empty message, or its repeat, carries no data.
    empty = (table["kind"] == "empty").groupby([table["source"], table["target"], table["version"]])
    useful = ~np.isnan(arrived) & ~empty.transform("any").to_numpy(bool)
    found = {}
    links: Any = table.groupby(["source", "target"]).indices
    for (source, target), every in links.items():
        rows = every[useful[every]]
        rows = rows[np.argsort(arrived[rows], kind="stable")]
        highest = np.maximum.accumulate(version[rows])
        rows = rows[np.diff(highest, prepend=0) > 0]
        ships = [setup.ships[ship] for ship in (source, target) if ship]
        end = min(setup.duration, *(ship.leave or np.inf for ship in ships))
        if setup.neighbour_range is not None and setup.sails:
            end = min(end, sent[every].max() + max(ship.period for ship in ships))
        found[int(source), int(target)] = AgeSawtooth(arrived[rows], first_sent[rows], end)
    return found
