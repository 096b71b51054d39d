"""What happened, in flat arrays that stay small through millions of events, and their tables."""

from __future__ import annotations

import math
import sys
from array import array
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from channels.ticks import TICKS_PER_SECOND
from ships.agent import Encounter, Update
from ships.motion.routes import Array
from testbed.core.moving_ship import TRACK_FIELDS
from testbed.core.protocols import Message
from testbed.runs.schema import MEASURES, TABLES, column_names, empty_table

ABSENT = -1
OUTCOMES = ("update", "skip", "busy")
UPDATE, SKIP, BUSY = range(3)
KINDS = ("update", "resend", "duplicate", "empty")
FIRST, RESEND, DUPLICATE, EMPTY = range(4)

ACTIVATION_FIELDS = ("time", "ship", "outcome", "iteration", "finish")
BROADCAST_FIELDS = ("source", "version", "sent", "bytes", "kind", "receivers")
IN_FLIGHT = -1
# Up to here, plain Python is quicker than NumPy.
_FEW_NUMBERS = 200


class Log:
    """`optimum` is what the agents' estimates are measured against, unless they state their own."""

    def __init__(self, optimum: Array | None = None) -> None:
        self.optimum = optimum
        self.optimum_errors = array("d")
        """One for each result."""
        self.waited_for: list[str] = []
        """One for each skip."""
        self.metrics: list[tuple[float, int, int, str, float]] = []
        self.claims: list[tuple[int, int, str, Array]] = []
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
        self.guesses: list[tuple[int, int, int, str, Array]] = []
        self.encounters: list[tuple[int, int, Encounter]] = []
        self.estimates: dict[int, Array] = {}
        self._copies: dict[int, Array] = {}
        self._points: dict[int, list[float]] = {}
        """The copies that are short vectors, as lists."""

    def busy(self, time: int, ship: int) -> None:
        self.activations.fromlist([time, ship, BUSY, ABSENT, ABSENT])

    def skip(self, time: int, ship: int, missing: list[int]) -> None:
        self.activations.fromlist([time, ship, SKIP, ABSENT, ABSENT])
        self.waited_for.append(sys.intern(" ".join(map(str, missing))))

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
        optimum = self.optimum if update.optimum is None else update.optimum
        self.optimum_errors.append(_distance(update.estimate, optimum))
        if update.metrics:
            row = time / TICKS_PER_SECOND, ship, iteration
            self.metrics += [(*row, *metric) for metric in update.metrics.items()]
        for claim in update.claims:
            self.claims.append((ship, iteration, *claim))
        for guess in update.guesses:
            self.guesses.append((ship, iteration, *guess))
        for encounter in update.encounters:
            self.encounters.append((time, ship, encounter))

    def _disagreement(self, ship: int, copy: Array | None) -> float | None:
        """The largest RMS distance from this copy of ξ to another ship's latest."""
        if copy is None:
            return None
        self._copies[ship] = copy
        self._points.pop(ship, None)
        if copy.ndim == 1 and len(self._copies) * copy.size <= _FEW_NUMBERS:
            point, distances = copy.tolist(), []
            for held in self._points.values():
                if len(held) == len(point):
                    distances.append(math.dist(point, held))
            self._points[ship] = point
            if 0 < len(distances) == len(self._copies) - 1 and math.isfinite(sum(distances)):
                return max(distances)
        others = [held for holder, held in self._copies.items() if holder != ship]
        if not others or any(held.shape != copy.shape for held in others):
            return None
        squares = ((np.array(others) - copy) ** 2).sum(axis=-1).reshape(len(others), -1)
        shared = np.maximum((~np.isnan(squares)).sum(axis=1), 1)
        return math.sqrt((np.nansum(squares, axis=1) / shared).max())

    def forget(self, ship: int) -> None:
        """A ship that has left disagrees with nobody."""
        self._copies.pop(ship, None)
        self._points.pop(ship, None)

    def send(self, message: Message, targets: list[int], time: int, kind: int) -> int:
        """Open a row for each target, and return the first one's number."""
        row, count = len(self.targets), len(targets)
        self.broadcasts.fromlist([message.source, message.version, time, message.size, kind, count])
        self.targets.fromlist(targets)
        self.arrivals.fromlist([IN_FLIGHT] * count)
        return row

    def lose(self, row: int, reason: str) -> None:
        self.arrivals[row] = self.fates.setdefault(reason, -len(self.fates))

    def updates(self) -> list[list[int]]:
        """The ship and the iteration of each."""
        rows = np.asarray(self.activations).reshape(-1, 5)
        return rows[rows[:, 2] == UPDATE][:, [1, 3]].tolist()

    def compute_times(self, ship: int) -> list[int]:
        time, ships, outcome, _, finish = np.asarray(self.activations).reshape(-1, 5).T
        return (finish - time)[(ships == ship) & (outcome == UPDATE)].tolist()


def _distance(estimate: Array | None, optimum: Array | None) -> float:
    """Infinite for an estimate that has diverged, and NaN where there is nothing to measure."""
    if estimate is None or optimum is None or estimate.shape != optimum.shape:
        return math.nan
    if estimate.ndim != 1:
        estimate, optimum = estimate.ravel(), optimum.ravel()
    distance = math.dist(estimate.tolist(), optimum.tolist())
    return math.inf if math.isnan(distance) else distance


Whole = NDArray[np.int64]
# A micrometre hides nothing, and keeps the files short.
_DECIMALS = 6
# What "str" means depends on the version of pandas.
_TEXT = pd.Series(dtype="str").dtype


def tables(log: Log, tracks: Mapping[int, Array]) -> dict[str, pd.DataFrame]:
    activations = _columns(log.activations, ACTIVATION_FIELDS)
    built = {
        "activations": _activations(activations, log),
        "inputs": _inputs(activations, log),
        "messages": _messages(log),
        "tracks": _tracks(tracks),
        "profile": _transposed(log.solves, column_names("profile")),
        "plans": _points(log.plans, "plans"),
        "guesses": _points(log.guesses, "guesses"),
        "claims": _points(log.claims, "claims"),
        "metrics": _transposed(log.metrics, column_names("metrics")),
        "encounters": _transposed(
            ((time / TICKS_PER_SECOND, ship, *met) for time, ship, met in log.encounters),
            column_names("encounters"),
        ),
    }
    return {name: _frame(built[name], name) for name in TABLES}


def _frame(columns: Mapping[str, Any], table: str) -> pd.DataFrame:
    types = {column.name: column.type for column in TABLES[table]}
    if len(columns[next(iter(types))]) == 0:
        return empty_table(table)

    def typed(values: Any, dtype: str) -> Any:
        if dtype == "Int64":
            return pd.arrays.IntegerArray(values, values == ABSENT)
        return _text(values) if dtype == "str" else np.asarray(values, dtype=dtype)

    return pd.DataFrame({name: typed(columns[name], types[name]) for name in types}, copy=False)


def _text(words: Any) -> Any:
    return pd.array(words, dtype=_TEXT, copy=False)


def _columns(cells: array[Any], names: Sequence[str]) -> dict[str, Any]:
    return dict(zip(names, np.asarray(cells).reshape(-1, len(names)).T, strict=True))


def _transposed(rows: Iterable[Sequence[Any]], names: Sequence[str]) -> dict[str, Any]:
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    return dict(zip(names, map(list, columns), strict=True))


def _seconds(ticks: Whole) -> Array:
    return np.where(ticks < 0, np.nan, ticks / TICKS_PER_SECOND)


def _words(codes: Whole, words: Iterable[str]) -> Any:
    return _text(list(words)).take(codes)


def _sorted(columns: dict[str, Any], *keys: Whole | Array) -> dict[str, Any]:
    order = np.lexsort(keys[::-1])
    return {name: values[order] for name, values in columns.items()}


def _activations(raw: dict[str, Whole], log: Log) -> dict[str, Any]:
    columns: dict[str, Any] = raw | {
        "time": _seconds(raw["time"]),
        "outcome": _words(raw["outcome"], OUTCOMES),
        "finish": _seconds(raw["finish"]),
    }
    columns["waited_for"] = np.full(len(raw["time"]), None)
    columns["waited_for"][raw["outcome"] == SKIP] = log.waited_for
    measures = _columns(log.measures, MEASURES) | {"optimum_error": log.optimum_errors}
    for name, values in measures.items():
        columns[name] = np.full(len(raw["time"]), np.nan)
        if len(values):
            columns[name][raw["outcome"] == UPDATE] = values
    # A busy activation is logged only once the computation that it met has finished.
    return _sorted(columns, raw["time"], raw["ship"])


def _inputs(activations: dict[str, Whole], log: Log) -> dict[str, Any]:
    done = activations["outcome"] == UPDATE
    time, ship, iteration, finish = (
        activations[name][done] for name in ("time", "ship", "iteration", "finish")
    )
    source, version = np.asarray(log.input_sources), np.asarray(log.input_versions)
    # The update that made each version says when that was begun, and when it was sent.
    span = iteration.max(initial=0) + 1
    names = ship * span + iteration
    order = np.argsort(names, kind="stable")
    maker = order.take(np.searchsorted(names[order], source * span + version), mode="clip")
    used = np.repeat(time, log.input_counts)
    return {
        "time": _seconds(used),
        "ship": np.repeat(ship, log.input_counts),
        "iteration": np.repeat(iteration, log.input_counts),
        "source": source,
        "version": version,
        "age": np.where(version, (used - finish[maker]) / TICKS_PER_SECOND, np.nan),
        "staleness": np.where(version, (used - time[maker]) / TICKS_PER_SECOND, np.nan),
    }


def _messages(log: Log) -> dict[str, Any]:
    raw = _columns(log.broadcasts, BROADCAST_FIELDS)
    receivers, arrivals = raw.pop("receivers"), np.asarray(log.arrivals)
    raw["sent"] = _seconds(raw["sent"])
    columns = {name: np.repeat(values, receivers) for name, values in raw.items()}
    columns |= {
        "target": np.asarray(log.targets),
        "arrived": _seconds(arrivals),
        "fate": _words(np.maximum(-arrivals, 0), log.fates),
        "kind": _words(columns["kind"], KINDS),
    }
    # On a shared medium a duplicate's row is opened long after its message was sent.
    return _sorted(columns, columns["sent"]) if (np.diff(raw["sent"]) < 0).any() else columns


def _rounded(values: Array) -> Array:
    # Adding zero turns −0.0 into 0.0.
    return np.round(values, _DECIMALS) + 0.0


def _tracks(tracks: Mapping[int, Array]) -> dict[str, Any]:
    cells = np.concatenate([np.empty((0, len(TRACK_FIELDS))), *tracks.values()])
    columns = dict(zip(TRACK_FIELDS, cells.T, strict=True))
    for name in ("north", "east", "speed", "offset"):
        columns[name] = _rounded(columns[name])
    for name in ("course", "path_course"):
        columns[name] = _rounded(np.degrees(columns[name]) % 360) % 360
    rows = [len(track) for track in tracks.values()]
    columns["ship"] = np.repeat(np.array(list(tracks), dtype=np.int64), rows)
    return _sorted(columns, columns["time"])


def _points(paths: Sequence[Sequence[Any]], table: str) -> dict[str, Any]:
    """A row for each point. A path is its cells in the leading columns, and then its points."""
    *labels, points = _transposed(paths, [*column_names(table)[:-3], "points"]).items()
    lengths = [len(path) for path in points[1]]
    time, north, east = _rounded(np.concatenate([np.empty((0, 3)), *points[1]])).T
    repeated = {name: np.repeat(cells, lengths) for name, cells in labels}
    return repeated | {"time": time, "north": north, "east": east}
