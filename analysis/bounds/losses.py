"""k: the most versions in a row that failed to cross each link, as measured in the run."""

import numpy as np

from analysis.bounds.events import by_ship, is_word, updates
from analysis.bounds.ticks import Flags, Whole, ticks
from analysis.setup import Results


def lost(run: Results) -> Flags:
    """For each message. One that outlasts the run, or its receiver's stay, is not lost."""
    return ~is_word(run.messages["fate"], "delivered", "in_flight", "receiver_left")


def losses_in_a_row(run: Results) -> Whole:
    """k by source and target. A version not sent to a ship out of neighbour range counts too."""
    table, size = run.messages, len(run.setup.ships) + 1
    first = is_word(table["kind"], "update")
    link = (table["source"].to_numpy() * size + table["target"].to_numpy())[first]
    version, crossed = table["version"].to_numpy()[first], ~lost(run)[first]
    lowest = np.full(size**2, version.max(initial=0))
    np.minimum.at(lowest, link, version)
    highest = np.zeros(size**2, dtype=np.int64)
    np.maximum.at(highest, link, version)
    links = np.flatnonzero(highest)
    if run.setup.neighbour_range is not None:
        highest = np.maximum(highest, _newest_at_last_use(run, size).ravel())

    # A mark just outside each end of a link's versions turns every run of losses into a gap.
    link = np.concatenate([link[crossed], links, links])
    version = np.concatenate([version[crossed], lowest[links] - 1, highest[links] + 1])
    order = np.lexsort((version, link))
    link, version = link[order], version[order]
    longest = np.zeros(size**2, dtype=np.int64)
    np.maximum.at(longest, link[1:], np.where(np.diff(link) == 0, np.diff(version) - 1, 0))
    return longest.reshape(size, size)


def _newest_at_last_use(run: Results, size: int) -> Whole:
    """The version that each source had finished when each ship last counted it a neighbour."""
    inputs, done = run.inputs, updates(run)
    last_use = np.full((size, size), -1)
    link = inputs["source"].to_numpy(), inputs["ship"].to_numpy()
    np.maximum.at(last_use, link, ticks(inputs["time"]))
    newest = np.zeros_like(last_use)
    for source, own in by_ship(done.ship):
        finished = np.searchsorted(done.finish[own], last_use[source], side="right")
        newest[source] = np.append(0, done.version[own])[finished]
    return newest
