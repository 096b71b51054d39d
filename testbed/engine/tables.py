"""From the log's arrays to the run's tables, in seconds."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from channels.ticks import TICKS_PER_SECOND
from ships.frames import Array
from testbed.engine import log as fields
from testbed.engine.log import ABSENT, Log
from testbed.engine.plant import TRACK_FIELDS
from testbed.runs.columns import COLUMNS

Whole = NDArray[np.int64]
# A micrometre hides nothing, and keeps the files short.
_DECIMALS = 6
# What "str" means depends on the version of pandas.
_TEXT = pd.Series(dtype="str").dtype


def tables(log: Log, tracks: Mapping[int, array[float]]) -> dict[str, pd.DataFrame]:
    activations = _columns(log.activations, fields.ACTIVATION_FIELDS)
    built = {
        "activations": _activations(activations, log),
        "inputs": _inputs(activations, log),
        "messages": _messages(log),
        "tracks": _tracks(tracks),
        "profile": _transposed(log.solves, COLUMNS["profile"]),
        "plans": _plans(log),
        "encounters": _transposed(
            ((time / TICKS_PER_SECOND, ship, *met) for time, ship, met in log.encounters),
            COLUMNS["encounters"],
        ),
    }
    return {name: _frame(built[name], name) for name in COLUMNS}


def _frame(columns: Mapping[str, Any], table: str) -> pd.DataFrame:
    types = COLUMNS[table]
    if len(columns[next(iter(types))]) == 0:
        return _empty(table).copy()

    def typed(values: Any, dtype: str) -> Any:
        if dtype == "Int64":
            return pd.arrays.IntegerArray(values, values == ABSENT)
        return _text(values) if dtype == "str" else np.asarray(values, dtype=dtype)

    return pd.DataFrame({name: typed(columns[name], types[name]) for name in types}, copy=False)


@cache
def _empty(table: str) -> pd.DataFrame:
    """Making a DataFrame is most of a tiny run's cost, and copying one is cheap."""
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in COLUMNS[table].items()})


def _text(words: Any) -> Any:
    return pd.array(words, dtype=_TEXT, copy=False)


def _columns(cells: array[Any], names: Sequence[str]) -> dict[str, Any]:
    return dict(zip(names, np.asarray(cells).reshape(-1, len(names)).T, strict=True))


def _transposed(rows: Iterable[Sequence[Any]], names: Mapping[str, str]) -> dict[str, Any]:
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
        "outcome": _words(raw["outcome"], fields.OUTCOMES),
        "finish": _seconds(raw["finish"]),
    }
    for name, values in _columns(log.measures, fields.MEASURE_FIELDS).items():
        columns[name] = np.full(len(raw["time"]), np.nan)
        if len(values):
            columns[name][raw["outcome"] == fields.UPDATE] = values
    # A busy activation is logged only once the computation that it met has finished.
    return _sorted(columns, raw["time"], raw["ship"])


def _inputs(activations: dict[str, Whole], log: Log) -> dict[str, Any]:
    done = activations["outcome"] == fields.UPDATE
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
    raw = _columns(log.broadcasts, fields.BROADCAST_FIELDS)
    receivers, arrivals = raw.pop("receivers"), np.asarray(log.arrivals)
    raw["sent"] = _seconds(raw["sent"])
    columns = {name: np.repeat(values, receivers) for name, values in raw.items()}
    columns |= {
        "target": np.asarray(log.targets),
        "arrived": _seconds(arrivals),
        "fate": _words(np.maximum(-arrivals, 0), log.fates),
        "kind": _words(columns["kind"], fields.KINDS),
    }
    # On a shared medium a duplicate's row is opened long after its message was sent.
    return _sorted(columns, columns["sent"]) if (np.diff(raw["sent"]) < 0).any() else columns


def _rounded(values: Array) -> Array:
    # Adding zero turns −0.0 into 0.0.
    return np.round(values, _DECIMALS) + 0.0


def _tracks(tracks: Mapping[int, array[float]]) -> dict[str, Any]:
    cells = array("d")
    for track in tracks.values():
        cells += track
    columns = _columns(cells, TRACK_FIELDS)
    for name in ("north", "east", "speed", "offset"):
        columns[name] = _rounded(columns[name])
    for name in ("course", "path_course"):
        columns[name] = _rounded(np.degrees(columns[name]) % 360) % 360
    rows = [len(track) // len(TRACK_FIELDS) for track in tracks.values()]
    columns["ship"] = np.repeat(np.array(list(tracks), dtype=np.int64), rows)
    return _sorted(columns, columns["time"])


def _plans(log: Log) -> dict[str, Any]:
    plans = _transposed(log.plans, dict.fromkeys(("ship", "version", "points"), ""))
    lengths = [len(points) for points in plans["points"]]
    time, north, east = _rounded(np.concatenate([np.empty((0, 3)), *plans["points"]])).T
    return {
        "ship": np.repeat(np.array(plans["ship"], dtype=np.int64), lengths),
        "version": np.repeat(np.array(plans["version"], dtype=np.int64), lengths),
        "time": time,
        "north": north,
        "east": east,
    }
