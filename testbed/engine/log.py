"""What happened, in flat arrays that stay small and quick through millions of events."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from ships.agent import Encounter, Update
from ships.frames import Array
from testbed.engine.protocols import Message

ABSENT = -1
OUTCOMES = ("update", "skip", "busy")
UPDATE, SKIP, BUSY = range(3)
KINDS = ("update", "resend", "duplicate")
FIRST, RESEND, DUPLICATE = range(3)

ACTIVATION_FIELDS = ("time", "ship", "outcome", "iteration", "finish")
MEASURE_FIELDS = ("primal_residual", "dual_residual", "disagreement", "objective", "lagrangian")
BROADCAST_FIELDS = ("source", "version", "sent", "bytes", "kind", "receivers")
IN_FLIGHT = -1


class Log:
    def __init__(self) -> None:
        self.activations = array("q")
        self.input_counts = array("q")
        """How many of the input sources and versions belong to each update."""
        self.input_sources = array("q")
        self.input_versions = array("q")
        self.measures = array("d")
        self.broadcasts = array("q")
        self.targets = array("q")
        """A row for each receiver of each broadcast."""
        self.arrivals = array("q")
        """For each such row the time of delivery, or else the negative code of its fate."""
        self.fates = {"delivered": 0, "in_flight": IN_FLIGHT}
        self.solves: list[tuple[int, int, float, str]] = []
        self.plans: list[tuple[int, int, Array]] = []
        self.encounters: list[tuple[int, int, Encounter]] = []
        self.estimates: dict[int, Array] = {}
        self._copies: dict[int, Array] = {}

    def idle(self, time: int, ship: int, outcome: int) -> None:
        self.activations.fromlist([time, ship, outcome, ABSENT, ABSENT])

    def update(
        self,
        time: int,
        ship: int,
        iteration: int,
        finish: int,
        sources: list[int],
        used: Sequence[Message | None],
    ) -> None:
        self.activations.fromlist([time, ship, UPDATE, iteration, finish])
        self.input_counts.append(len(sources))
        self.input_sources.fromlist(sources)
        self.input_versions.fromlist([message.version if message else 0 for message in used])

    def result(self, time: int, ship: int, iteration: int, update: Update) -> None:
        """What an agent computed. A run with an agent has one result for each update."""
        measures = (
            update.primal_residual,
            update.dual_residual,
            self._disagreement(ship, update.consensus),
            update.objective,
            update.lagrangian,
        )
        self.measures.fromlist([math.nan if value is None else value for value in measures])
        if update.solve is not None:
            self.solves.append((ship, iteration, *update.solve))
        if update.plan is not None:
            self.plans.append((ship, iteration, update.plan))
        if update.estimate is not None:
            self.estimates[ship] = update.estimate
        self.encounters += [(time, ship, encounter) for encounter in update.encounters]

    def _disagreement(self, ship: int, copy: Array | None) -> float | None:
        """The largest RMS distance from this copy of ξ to another ship's latest."""
        if copy is None:
            return None
        self._copies[ship] = copy
        others = [held for holder, held in self._copies.items() if holder != ship]
        if not others or any(held.shape != copy.shape for held in others):
            return None
        squares = ((np.array(others) - copy) ** 2).sum(axis=-1).reshape(len(others), -1)
        shared = np.maximum((~np.isnan(squares)).sum(axis=1), 1)
        return math.sqrt((np.nansum(squares, axis=1) / shared).max())

    def forget(self, ship: int) -> None:
        """A ship that has left disagrees with nobody."""
        self._copies.pop(ship, None)

    def send(self, message: Message, targets: list[int], time: int, kind: int) -> int:
        """Open a row for each target, and return the first one's number."""
        row, count = len(self.targets), len(targets)
        self.broadcasts.fromlist([message.source, message.version, time, message.size, kind, count])
        self.targets.fromlist(targets)
        self.arrivals.fromlist([IN_FLIGHT] * count)
        return row

    def lose(self, row: int, reason: str) -> None:
        self.arrivals[row] = self.fates.setdefault(reason, -len(self.fates))

    def compute_times(self, ship: int) -> list[int]:
        time, ships, outcome, _, finish = np.asarray(self.activations).reshape(-1, 5).T
        return (finish - time)[(ships == ship) & (outcome == UPDATE)].tolist()
