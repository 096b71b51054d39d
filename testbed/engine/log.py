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
INPUT_FIELDS = ("source", "version", "sent", "activated")
MESSAGE_FIELDS = ("source", "target", "version", "sent", "arrived", "bytes", "fate", "kind")
_ARRIVED, _FATE = MESSAGE_FIELDS.index("arrived"), MESSAGE_FIELDS.index("fate")
IN_FLIGHT, DELIVERED = 0, 1


class Log:
    def __init__(self) -> None:
        self.activations = array("q")
        self.inputs = array("q")
        self.input_counts = array("q")
        """How many rows of `inputs` belong to each update."""
        self.measures = array("d")
        self.messages = array("q")
        self.fates = {"in_flight": IN_FLIGHT, "delivered": DELIVERED}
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
        sources: Sequence[int],
        used: Sequence[Message | None],
    ) -> None:
        self.activations.fromlist([time, ship, UPDATE, iteration, finish])
        self.input_counts.append(len(sources))
        cells: list[int] = []
        for source, message in zip(sources, used, strict=True):
            if message is None:
                cells += source, 0, ABSENT, ABSENT
            else:
                cells += source, message.version, message.sent, message.activated
        self.inputs.fromlist(cells)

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

    def send(self, message: Message, target: int, time: int, kind: int) -> int:
        """Open a message's row, and return the handle by which its fate is set."""
        row = len(self.messages)
        self.messages.fromlist(
            [message.source, target, message.version, time, ABSENT, message.size, IN_FLIGHT, kind]
        )
        return row

    def deliver(self, row: int, time: int) -> None:
        self.messages[row + _ARRIVED] = time
        self.messages[row + _FATE] = DELIVERED

    def lose(self, row: int, reason: str) -> None:
        self.messages[row + _FATE] = self.fates.setdefault(reason, len(self.fates))
