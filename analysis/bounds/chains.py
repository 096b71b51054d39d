"""The reaction time and the data age along a chain of ships, measured from a run's tables.

Each ship of a chain reads the one before it, as a controller reads a sensor.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from analysis.bounds.events import Events, Flags, Whole, no_events, ticks, updates
from analysis.errors import AnalysisError
from analysis.results import Results, Setup, ShipSetup

REACTION = "reaction"
DATA_AGE = "data_age"
CHAIN_MEASURES = (REACTION, DATA_AGE)

Chain = tuple[int, ...]
"""Ships by number, from the one that samples to the one that acts."""


def chosen_chain(setup: Setup, ships: Iterable[int | str]) -> Chain:
    """The chain that the user gave by numbers or names. Raises if no message can follow it."""
    given = [ships] if isinstance(ships, str | Real) else list(ships)
    about = f"chain {','.join(map(str, given)):.60}"
    chain = tuple(ship_number(setup, ship, about) for ship in given)
    if len(chain) < 2:
        raise AnalysisError(f"{about}: needs at least two ships, as in 1,2,3")
    for source, target in itertools.pairwise(chain):
        sender = setup.ships[source].name
        if source == target:
            raise AnalysisError(f"{about}: {sender} follows itself; name it once")
        if setup.links is not None and (source, target) not in setup.links:
            receiver = setup.ships[target].name
            raise AnalysisError(f"{about}: the network has no link from {sender} to {receiver}")
    return chain


def ship_number(setup: Setup, ship: object, about: str) -> int:
    """The number of the one ship with that number or name."""
    found = [number for number, each in setup.ships.items() if ship in (number, each.name)]
    if not found:
        raise AnalysisError(
            f"{about}: there is no ship {ship!r:.60}; "
            f"give a name, or a number from 1 to {len(setup.ships)}"
        )
    if len(found) > 1:
        raise AnalysisError(f"{about}: several ships are called {ship!r:.60}; give a number")
    return found[0]


@dataclass(frozen=True)
class Stage:
    """The updates of one ship of a chain, in order. Times are in ticks."""

    version: Whole
    time: Whole
    finish: Whole
    used: Whole
    """The version that each update used of the ship before it; 0 for none."""

    def first_to_use(self, versions: Whole) -> Whole:
        """The index of the first update that used each version or a later one, else the length."""
        return np.searchsorted(np.maximum.accumulate(self.used), versions)


class ChainRun:
    """A run as seen along one chain."""

    def __init__(self, run: Results, chain: Chain) -> None:
        self.run = run
        self.chain = chain
        self.ships = [run.setup.ships[ship] for ship in chain]

    @cached_property
    def stages(self) -> list[Stage]:
        done = updates(self.run)
        inputs = {
            name: self.run.inputs[name].to_numpy()
            for name in ("ship", "iteration", "source", "version")
        }
        stages = []
        for before, ship in itertools.pairwise((None, *self.chain)):
            own = done.ship == ship
            used = np.zeros(own.sum(), dtype=np.int64)
            if before is not None:
                rows = (inputs["ship"] == ship) & (inputs["source"] == before)
                indices = np.searchsorted(done.version[own], inputs["iteration"][rows])
                used[indices] = inputs["version"][rows]
            stages.append(Stage(done.version[own], done.time[own], done.finish[own], used))
        return stages

    def events(self, measure: str) -> Events:
        """Measure the reaction times or the data ages.

        An event's `version` is the first ship's update at which it starts.
        """
        if not all(len(stage.time) for stage in self.stages):
            return no_events()
        return self._reactions() if measure == REACTION else self._data_ages()

    def _data_ages(self) -> Events:
        """Follow each finish of the last ship back to the sample that it rests on."""
        last = self.stages[-1]
        finishing = np.flatnonzero(last.finish < self._stop(self.ships[-1:]))
        indices = finishing
        for later, earlier in itertools.pairwise(reversed(self.stages)):
            heard = later.used[indices] > 0
            finishing = finishing[heard]
            indices = np.searchsorted(earlier.version, later.used[indices[heard]])
        every = np.ones(len(indices), dtype=bool)
        return self._events(indices, last.finish[finishing], covered=every, finished=every)

    def _reactions(self) -> Events:
        """Follow a change just after each update of the first ship on to the last ship."""
        first = self.stages[0]
        changes = np.arange(len(first.time))
        covered = np.ones(len(changes), dtype=bool)
        reached = np.ones(len(changes), dtype=bool)
        # Not simply the next update, which may have read at the same instant.
        indices = np.searchsorted(first.time, first.time, side="right")
        hops = zip(itertools.pairwise(self.chain), itertools.pairwise(self.stages), strict=True)
        for (source, target), (earlier, later) in hops:
            reached &= indices < len(earlier.time)
            indices = np.minimum(indices, len(earlier.time) - 1)
            reflecting = earlier.version[indices]
            # No bound speaks of a wait for a link or a ship that has yet to start.
            period = ticks(self.run.setup.ships[target].period)
            started = earlier.finish[indices] > later.time[0] - period
            covered &= started & (reflecting >= self._first_sent(source, target))
            indices = later.first_to_use(reflecting)
        never = np.iinfo(np.int64).max
        finish = np.append(self.stages[-1].finish, never)[indices]
        finished = reached & (finish < self._stop(self.ships[-1:]))
        end = np.where(finished, finish, self._stop(self.ships))
        return self._events(changes, end, covered, finished).informative()

    def _events(self, indices: Whole, end: Whole, covered: Flags, finished: Flags) -> Events:
        first = self.stages[0]
        return Events(
            source=np.full(len(indices), self.chain[0]),
            ship=np.full(len(indices), self.chain[-1]),
            version=first.version[indices],
            start=first.time[indices],
            end=end,
            covered=covered,
            finished=finished,
        )

    def _first_sent(self, source: int, target: int) -> float:
        """The first version that was sent on a link. Earlier ones were made before its use."""
        if self.run.setup.has_server:
            return 0
        table = self.run.messages
        on_link = (table["source"].to_numpy() == source) & (table["target"].to_numpy() == target)
        return float(table["version"].to_numpy(float)[on_link].min(initial=np.inf))

    def _stop(self, ships: Iterable[ShipSetup]) -> int:
        """When the run ends, or the first of these ships leaves."""
        leaving = [ship.leave for ship in ships if ship.leave is not None]
        return int(ticks(min([self.run.setup.duration, *leaving])))
