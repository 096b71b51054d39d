"""What happened, in flat arrays that stay small through millions of events."""

import math
import struct
import sys
from array import array
from collections.abc import Mapping, Sequence
from enum import IntEnum
from math import inf, nan
from typing import Any

import numpy as np

from channels.ticks import TICKS_PER_SECOND
from ships.agent import Encounter, Update
from ships.arrays import Array
from testbed.core.disagreement import FEW_NUMBERS, Disagreement
from testbed.core.protocols import Message, Trigger
from testbed.runs.schema import MEASURES


class Response(IntEnum):
    """What a ship made of an activation: the column `outcome`."""

    UPDATE = 0
    SKIP = 1
    BUSY = 2


class Kind(IntEnum):
    """Why a message was on the air."""

    UPDATE = 0
    RESEND = 1
    DUPLICATE = 2
    EMPTY = 3


ABSENT = -1
"""In place of the iteration and the finish of an activation that made no update."""
IN_FLIGHT = -1
"""In place of the arrival of a message that is still on its way."""
ACTIVATION_FIELDS = ("time", "ship", "outcome", "iteration", "finish", "trigger")
BROADCAST_FIELDS = ("source", "version", "sent", "bytes", "kind", "receivers")
# An array takes a packed row twice as fast as a list.
_pack_activation = struct.Struct(f"{len(ACTIVATION_FIELDS)}q").pack
_pack_broadcast = struct.Struct(f"{len(BROADCAST_FIELDS)}q").pack
_pack_measures = struct.Struct(f"{len(MEASURES)}d").pack
_UPDATED = Response.UPDATE
_LEAST_SQUARE = 1e-280
"""A smaller sum of squares may have lost digits to underflow."""


class Log:
    """Records the activations, results and messages of a run as they happen.

    `optimum` is what the agents' estimates are measured against, unless they state their own.
    """

    def __init__(self, optimum: Array | None = None) -> None:
        self.optimum = optimum
        self.optimum_errors = array("d")
        """One for each result."""
        self.waited_for: list[str] = []
        """One for each skip."""
        # These lists of tuples hold the columns of the tables of their names, in order.
        self.metrics: list[tuple[float, int, int, str, float]] = []
        self.claims: list[tuple[int, int, str, Array]] = []
        self.waits: list[tuple[int, int, int, str, float]] = []
        self.activations = array("q")
        self.input_counts = array("q")
        """How many of the input sources and versions belong to each update."""
        self.input_sources = array("q")
        self.input_versions = array("q")
        self.measures = array("d")
        self.broadcasts = array("q")
        self.addressed = array("q")
        """The indices among the broadcasts of the messages that were meant for one ship alone."""
        self.targets = array("q")
        """A row for each receiver of each broadcast."""
        self.arrivals = array("q")
        """For each such row the time of delivery, or else the negative code of its fate."""
        self.fates = {"delivered": 0, "in_flight": IN_FLIGHT}
        self.solves: list[tuple[int, int, float, str]] = []
        self.plans: list[tuple[int, int, Array]] = []
        self.guesses: list[tuple[int, int, int, str, Array]] = []
        self.encounters: list[tuple[int, int, Encounter]] = []
        self.estimates: dict[int, Array] = {}
        self.signals = array("d")
        """The time, the index in `signal_names` and the value of each."""
        self.signal_names: dict[str, int] = {}
        self._disagreement = Disagreement()

    def busy(self, time: int, ship: int, trigger: Trigger = Trigger.TIMER) -> None:
        """Record an activation that found the ship still computing."""
        self.activations.fromlist([time, ship, Response.BUSY, ABSENT, ABSENT, trigger])

    def skip(
        self, time: int, ship: int, missing: list[int], trigger: Trigger = Trigger.TIMER
    ) -> None:
        """Record an activation at which the protocol waited for the ships `missing`."""
        self.activations.fromlist([time, ship, Response.SKIP, ABSENT, ABSENT, trigger])
        self.waited_for.append(sys.intern(" ".join(map(str, missing))))

    def update(
        self,
        time: int,
        ship: int,
        iteration: int,
        finish: int,
        sources: list[int],
        used: Sequence[Message | None],
        trigger: Trigger = Trigger.TIMER,
    ) -> None:
        """Record an activation that began an update, and the message `used` from each source."""
        self.activations.frombytes(
            _pack_activation(time, ship, _UPDATED, iteration, finish, trigger)
        )
        self.input_counts.append(len(sources))
        self.input_sources.fromlist(sources)
        for message in used:
            self.input_versions.append(0 if message is None else message.version)

    def result(
        self, time: int, ship: int, iteration: int, update: Update, plant_error: float | None = None
    ) -> None:
        """What an agent computed. A run with an agent has one result for each update.

        `plant_error` stands in for the distance to the optimum, where the agent gives none.
        """
        primal = update.primal_residual
        dual = update.dual_residual
        disagreement = None
        if update.consensus is not None:
            disagreement = self._disagreement.of(ship, update.consensus)
        # In the table NaN means that none was reported, so one that has become NaN is infinite.
        self.measures.frombytes(
            _pack_measures(
                nan if primal is None else primal if primal == primal else inf,
                nan if dual is None else dual if dual == dual else inf,
                nan if disagreement is None else disagreement,
                nan if update.objective is None else update.objective,
                nan if update.lagrangian is None else update.lagrangian,
            )
        )
        if update.solve is not None:
            self.solves.append((ship, iteration, *update.solve))
        if update.plan is not None:
            self.plans.append((ship, iteration, update.plan))
        error = nan
        if update.estimate is not None:
            self.estimates[ship] = update.estimate
            optimum = self.optimum if update.optimum is None else update.optimum
            error = _distance(update.estimate, optimum)
        if plant_error is not None and math.isnan(error):
            error = plant_error
        self.optimum_errors.append(error)
        if update.metrics:
            row = time / TICKS_PER_SECOND, ship, iteration
            self.metrics += [(*row, *metric) for metric in update.metrics.items()]
        for wait in update.waits:
            self.waits.append((ship, iteration, *wait))
        for claim in update.claims:
            self.claims.append((ship, iteration, *claim))
        for guess in update.guesses:
            self.guesses.append((ship, iteration, *guess))
        for encounter in update.encounters:
            self.encounters.append((time, ship, encounter))

    def forget(self, ship: int) -> None:
        """Stop comparing a ship's consensus with the others', as it has left."""
        self._disagreement.forget(ship)

    def signal(self, time: int, name: str, value: float) -> None:
        """Record one value of the user's plant."""
        index = self.signal_names.setdefault(name, len(self.signal_names))
        self.signals.fromlist([time / TICKS_PER_SECOND, index, value])

    def send(self, message: Message, targets: list[int], time: int, kind: int) -> int:
        """Open a row for each target, and return the first one's number."""
        row = len(self.targets)
        count = len(targets)
        if message.addressee is not None:
            self.addressed.append(len(self.broadcasts) // len(BROADCAST_FIELDS))
        self.broadcasts.frombytes(
            _pack_broadcast(message.source, message.version, time, message.size, kind, count)
        )
        self.targets.fromlist(targets)
        self.arrivals.fromlist([IN_FLIGHT] * count)
        return row

    def deliver(self, row: int, time: int) -> None:
        """Close a message's row with the time of its arrival."""
        self.arrivals[row] = time

    def lose(self, row: int, reason: str) -> None:
        """Close a message's row with the reason for its loss."""
        self.arrivals[row] = self.fates.setdefault(reason, -len(self.fates))

    def activation_columns(self) -> dict[str, Any]:
        return split_columns(self.activations, ACTIVATION_FIELDS)

    def broadcast_columns(self) -> dict[str, Any]:
        return split_columns(self.broadcasts, BROADCAST_FIELDS)

    def audiences(self) -> set[tuple[int, int]]:
        """Each sender with each number of receivers that one of its messages has had."""
        sent = self.broadcast_columns()
        own = sent["kind"] != Kind.DUPLICATE
        return set(zip(sent["source"][own].tolist(), sent["receivers"][own].tolist(), strict=True))

    def in_flight(self) -> int:
        """How many messages are on their way."""
        return self.arrivals.count(IN_FLIGHT)

    def updates(self, *fields: str) -> list[list[int]]:
        """A row for each update, in order, with these of the ACTIVATION_FIELDS."""
        activations = self.activation_columns()
        is_update = activations["outcome"] == Response.UPDATE
        return np.column_stack([activations[name][is_update] for name in fields]).tolist()

    def compute_times(self) -> Mapping[int, list[int]]:
        """For each ship that has updated, the ticks that each update took."""
        found: dict[int, list[int]] = {}
        for ship, time, finish in self.updates("ship", "time", "finish"):
            found.setdefault(ship, []).append(finish - time)
        return found


def split_columns(cells: "array[Any]", names: Sequence[str]) -> dict[str, Any]:
    """Split a flat array, which holds row after row, into named columns."""
    return dict(zip(names, np.asarray(cells).reshape(-1, len(names)).T, strict=True))


def _distance(estimate: Array, optimum: Array | None) -> float:
    """Infinite for an estimate that has diverged, and NaN where there is nothing to measure."""
    if optimum is None or estimate.shape != optimum.shape:
        return nan
    if estimate.ndim != 1:
        estimate = estimate.ravel()
        optimum = optimum.ravel()
    if estimate.size <= FEW_NUMBERS and estimate.dtype.kind != "c" != optimum.dtype.kind:
        distance = math.dist(estimate.tolist(), optimum.tolist())
    else:
        # As floats, a complex number is its two parts.
        distance = _length((estimate - optimum).view(float))
    return inf if math.isnan(distance) else distance


def _length(vector: Array) -> float:
    """The Euclidean length. It avoids BLAS, whose sum depends on the number of threads."""
    square = np.einsum("i,i", vector, vector)
    if _LEAST_SQUARE < square < inf:
        return math.sqrt(square)
    largest = float(np.abs(vector).max(initial=0))
    return largest * _length(vector / largest) if 0 < largest < inf else largest
