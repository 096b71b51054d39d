"""Turns a run's log into the tables of `runs.schema`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from channels.ticks import TICKS_PER_SECOND
from ships.arrays import Array, Whole
from testbed.core.log import ABSENT, Kind, Log, Response, split_columns
from testbed.core.moving_ship import TRACK_FIELDS
from testbed.core.protocols import TRIGGER_WORDS, Trigger
from testbed.runs.schema import MEASURES, TABLES, column_names, empty_table

# A micrometre hides nothing, and keeps the files short.
_DECIMALS = 6
# What "str" means depends on the version of pandas.
_TEXT = pd.Series(dtype="str").dtype
_OUTCOMES = [each.name.lower() for each in Response]
_TRIGGERS = [TRIGGER_WORDS[each] for each in Trigger]
_KINDS = [each.name.lower() for each in Kind]


@dataclass(frozen=True)
class _Coded:
    """A column of text, as each row's index into a few words. Making the text is slow."""

    codes: Whole
    words: Sequence[str]

    def __getitem__(self, rows: Whole) -> _Coded:
        return _Coded(self.codes[rows], self.words)


def columns_of(name: str, log: Log, tracks: Mapping[int, Array]) -> Mapping[str, Any]:
    """The columns of one table of a run. `tracks` are the ships' own, with the TRACK_FIELDS."""
    names = column_names(name)
    builders: dict[str, Callable[[], Mapping[str, Any]]] = {
        "activations": lambda: _activations(log.activation_columns(), log),
        "inputs": lambda: _inputs(log.activation_columns(), log),
        "messages": lambda: _messages(log),
        "tracks": lambda: _tracks(tracks),
        "profile": lambda: _transposed(log.solves, names),
        "plans": lambda: _points(log.plans, name),
        "guesses": lambda: _points(log.guesses, name),
        "claims": lambda: _points(log.claims, name),
        "waits": lambda: _transposed(log.waits, names),
        "metrics": lambda: _transposed(log.metrics, names),
        "signals": lambda: _signals(log),
        "encounters": lambda: _transposed(
            ((time / TICKS_PER_SECOND, ship, *met) for time, ship, met in log.encounters), names
        ),
    }
    return builders[name]()


def as_table(columns: Mapping[str, Any], table: str) -> pd.DataFrame:
    """The columns as that table, in the order and with the types of its schema."""
    types = {column.name: column.type for column in TABLES[table]}
    if len(columns[next(iter(types))]) == 0:
        return empty_table(table)

    def typed(values: Any, dtype: str) -> Any:
        if dtype == "Int64":
            return pd.arrays.IntegerArray(values, values == ABSENT)
        if isinstance(values, _Coded):
            return _text(list(values.words)).take(values.codes)
        return _text(values) if dtype == "str" else np.asarray(values, dtype=dtype)

    return pd.DataFrame({name: typed(columns[name], types[name]) for name in types}, copy=False)


def _text(words: Any) -> Any:
    return pd.array(words, dtype=_TEXT, copy=False)


def _transposed(rows: Iterable[Sequence[Any]], names: Sequence[str]) -> dict[str, Any]:
    """Turn rows into named columns."""
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    return dict(zip(names, map(list, columns), strict=True))


def _seconds(ticks: Whole) -> Array:
    """Ticks as seconds. A negative one is a code for no time, and becomes NaN."""
    return np.where(ticks < 0, np.nan, ticks / TICKS_PER_SECOND)


def _sorted(columns: dict[str, Any], *keys: Whole | Array) -> dict[str, Any]:
    """The columns with their rows sorted by the first key, then the next; ties keep their order."""
    order = np.lexsort(keys[::-1])
    return {name: values[order] for name, values in columns.items()}


def _activations(raw: dict[str, Whole], log: Log) -> dict[str, Any]:
    columns: dict[str, Any] = raw | {
        "time": _seconds(raw["time"]),
        "outcome": _Coded(raw["outcome"], _OUTCOMES),
        "finish": _seconds(raw["finish"]),
        "trigger": _Coded(raw["trigger"], _TRIGGERS),
    }
    columns["waited_for"] = np.full(len(raw["time"]), None)
    columns["waited_for"][raw["outcome"] == Response.SKIP] = log.waited_for
    measures = split_columns(log.measures, MEASURES) | {"optimum_error": log.optimum_errors}
    for name, values in measures.items():
        columns[name] = np.full(len(raw["time"]), np.nan)
        if len(values):
            columns[name][raw["outcome"] == Response.UPDATE] = values
    # Within an instant, a message may activate a ship after one with a higher number.
    return _sorted(columns, raw["time"], raw["ship"])


def _inputs(activations: dict[str, Whole], log: Log) -> dict[str, Any]:
    """A row for each source of each update: the version that it used, and how old that was."""
    done = activations["outcome"] == Response.UPDATE
    time, ship, iteration, finish = (
        activations[name][done] for name in ("time", "ship", "iteration", "finish")
    )
    source = np.asarray(log.input_sources)
    version = np.asarray(log.input_versions)
    # The update that made each version says when that was begun, and when it was sent.
    maker = _rows_of(source, version, ship, iteration)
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


def _rows_of(source: Whole, version: Whole, ship: Whole, iteration: Whole) -> Whole:
    """For each source and version, the row with that ship and iteration. Any row for version 0."""
    # One number for each pair lets a binary search find them all at once.
    span = iteration.max(initial=0) + 1
    keys = ship * span + iteration
    order = np.argsort(keys, kind="stable")
    return order.take(np.searchsorted(keys[order], source * span + version), mode="clip")


def _messages(log: Log) -> dict[str, Any]:
    """A row for each receiver of each broadcast."""
    raw = log.broadcast_columns()
    receivers = raw.pop("receivers")
    arrivals = np.asarray(log.arrivals)
    raw["sent"] = _seconds(raw["sent"])
    columns: dict[str, Any] = {name: np.repeat(values, receivers) for name, values in raw.items()}
    columns |= {
        "target": np.asarray(log.targets),
        "arrived": _seconds(arrivals),
        # In place of a time, a message that did not arrive has the negative code of its fate.
        "fate": _Coded(np.maximum(-arrivals, 0), list(log.fates)),
        "kind": _Coded(columns["kind"], _KINDS),
    }
    # On a shared medium a duplicate's row is opened long after its message was sent.
    return _sorted(columns, columns["sent"]) if (np.diff(raw["sent"]) < 0).any() else columns


def _signals(log: Log) -> dict[str, Any]:
    columns = split_columns(log.signals, column_names("signals"))
    # The samples between events are logged last.
    columns = _sorted(columns, columns["time"])
    return columns | {"name": _Coded(columns["name"].astype(np.int64), list(log.signal_names))}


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
    labels = _transposed(paths, [*column_names(table)[:-3], "points"])
    points = labels.pop("points")
    lengths = [len(path) for path in points]
    time, north, east = _rounded(np.concatenate([np.empty((0, 3)), *points])).T
    repeated = {name: np.repeat(cells, lengths) for name, cells in labels.items()}
    return repeated | {"time": time, "north": north, "east": east}
