"""A run's record: what a worker is sent and returns, the journal that keeps it, and its row."""

import csv
import json
import logging
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TextIO

import pandas as pd
from pydantic import BaseModel, Field

from analysis.measures import METRIC, SIGNAL, TIE_REMEDY, UNSEEDED_DRAWS
from testbed.errors import InputError
from testbed.studies.sweeps.grid import Cell

RunStatus = Literal["ok", "failed", "timeout", "crashed"]
INFINITE = "inf"
"""Stands for a metric that has overflowed, as JSON has no number for it."""
_CAVEATS = {
    "unseeded": (
        "the seeds may all give one run, or none that can be repeated, so trust no interval over "
        f"them: {UNSEEDED_DRAWS}"
    ),
    "broken_ties": (
        "in some runs, rounding to nanoseconds changed the order of events that are due together; "
        f"{TIE_REMEDY}"
    ),
}
"""By the metric that calls for each."""


@dataclass(frozen=True)
class Job:
    """All that one run needs, so that a worker reads no file of the sweep's."""

    setting: str
    seed: int
    toml: str
    time_limit: float
    custom_code: bytes
    import_path: tuple[str, ...]

    def record(self, status: RunStatus, **fields: Any) -> "Record":
        """The record of this job's run, which ended so."""
        return Record(setting=self.setting, seed=self.seed, status=status, **fields)


class Record(BaseModel):
    """How one run ended: a line of the journal."""

    setting: str
    seed: int
    status: RunStatus
    error: str | None = None
    time_limit: float | None = None
    metrics: dict[str, bool | int | float | str | list[float]] = Field({}, alias="figures")
    """Saved journals have them under the alias."""
    versions: dict[str, str] = {}
    curve: dict[str, list[float | None]] = {}
    streams: list[str] | None = None
    """The kinds of random stream that it drew from, such as "loss". Older journals do not say."""


_log = logging.getLogger(__name__)


class Journal:
    """The file with a line for each run that has ended. Of two lines for a run, the later wins.

    Only where each line starts is held in memory, so that a large sweep needs little.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._offsets: dict[str, dict[int, int]] = {}
        """The byte at which each run's line starts, by its setting and its seed."""
        self._end = 0
        """The byte after the last whole line."""
        self._installations: Counter[frozenset[tuple[str, str]]] = Counter()
        self.not_ok: dict[tuple[str, int], float | None] = {}
        """Each run that gave no metrics, with the time limit if that is what it ran into."""
        self.metrics: set[str] = set()
        """The columns for the agents' own metrics, and for the plant's signals."""
        self._caveats: set[str] = set()
        damaged = 0
        try:
            with path.open("rb") as file:
                # A line without its end was cut short by a kill or a full disk.
                for line in filter(lambda line: line.endswith(b"\n"), file):
                    try:
                        self._note(_parse(line))
                    except (ValueError, RecursionError):
                        damaged += 1
                    self._end += len(line)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; restore it, or start anew") from None
        if damaged:
            _log.warning(f"{path}: damaged lines are ignored ({damaged}); a sweep does them again")

    def _note(self, record: Record) -> None:
        """Take account of the record whose line starts at `_end`."""
        self._offsets.setdefault(record.setting, {})[record.seed] = self._end
        if record.status == "ok":
            self.not_ok.pop((record.setting, record.seed), None)
            self._installations[frozenset(record.versions.items())] += 1
            self.metrics.update(name for name in record.metrics if name.startswith(_OWN))
            self._caveats.update(name for name in _CAVEATS if record.metrics.get(name))
        else:
            self.not_ok[record.setting, record.seed] = record.time_limit

    def seeds(self, setting: str) -> Iterable[int]:
        """The seeds of this setting whose runs have ended, well or not."""
        return self._offsets.get(setting, {}).keys()

    def pythons(self) -> set[str]:
        """The versions of Python under which runs have ended well."""
        return {value for each in self._installations for name, value in each if name == "python"}

    def has_results(self, settings: Iterable[str]) -> bool:
        """Whether any run of these settings has ended well."""
        return any(
            (each, seed) not in self.not_ok for each in settings for seed in self.seeds(each)
        )

    def append(self, record: Record) -> None:
        """Add the record; it is on the disk on return. The caller must hold the folder's lock."""
        line = json.dumps(record.model_dump(exclude_defaults=True, by_alias=True)).encode() + b"\n"
        try:
            with self.path.open("r+b") as file:
                if file.seek(0, os.SEEK_END) > self._end:
                    file.truncate(self._end)
                file.seek(self._end)
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"{self.path}: could not be written: {error.strerror}. The runs before are "
                "stored; make room, and the same command carries on"
            ) from None
        self._note(record)
        self._end += len(line)

    def records(self, setting: str, seeds: Iterable[int]) -> Iterator[tuple[int, Record | None]]:
        """Each seed with the record of its run, or with None if that has not ended."""
        offsets = self._offsets.get(setting, {})
        with self.path.open("rb") as file:
            for seed in seeds:
                if seed in offsets:
                    file.seek(offsets[seed])
                    yield seed, _parse(file.readline())
                else:
                    yield seed, None

    def warn_of_caveats(self) -> None:
        """Warn of what the summaries of single runs would, since nobody reads those."""
        for name in sorted(self._caveats):
            warnings.warn(_CAVEATS[name], stacklevel=2)

    def warn_if_mixed(self) -> None:
        """Warn if the runs were not all made with the same versions of the code."""
        if len(self._installations) > 1:
            shared = frozenset.intersection(*self._installations)
            parts = [
                f"{count:,} with {', '.join(map(' '.join, sorted(versions - shared)))}"
                for versions, count in self._installations.items()
            ]
            _log.warning(
                f"this sweep mixes runs of different installations: {'; '.join(parts)}. "
                "For results that one installation repeats, sweep into a new folder"
            )


def _parse(line: bytes) -> Record:
    return Record.model_validate(json.loads(line))


Row = tuple[Any, ...]

_FIRST = {
    "safe": "boolean",
    "min_safety_index": "float64",
    "min_distance": "float64",
    "closest_time": "float64",
    "worst_time": "float64",
    "hulls_touched": "boolean",
    "solver_failures": "Int64",
    "solver_handovers": "Int64",
    "updates": "Int64",
    "skips": "Int64",
    "busy": "Int64",
    "stalled": "boolean",
    "messages": "Int64",
    "lost": "Int64",
    "longest_delay": "float64",
    "converged": "boolean",
    "iterations_to_tolerance": "Int64",
    "seconds_to_tolerance": "float64",
    "messages_to_tolerance": "Int64",
    "planned_safe": "boolean",
    "planned_distance": "float64",
    "optimum_error": "float64",
    "offered_bit_rate": "float64",
    "channel_load": "float64",
    "reproducible": "boolean",
}
# Later columns stand after "setting", so that none of the earlier ones moves.
_LATER = {
    "agreed": "boolean",
    "linear_rate": "float64",
    "time_lost": "float64",
    "longest_time_lost": "float64",
    "sidestep": "float64",
    "bytes_sent": "Int64",
    "bytes_a_minute": "float64",
    "air_time": "float64",
    "outcome": "string",
    "linear_rate_per_second": "float64",
    "overtaken": "Int64",
    "unseeded": "boolean",
    "broken_ties": "Int64",
}
_OWN = (METRIC, SIGNAL)
"""What the columns begin with that the code of the user names."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


class Columns:
    """The layout of a sweep's table: the names and types of its columns, in order."""

    def __init__(self, keys: Sequence[str], metrics: Iterable[str]) -> None:
        self.later = _LATER | dict.fromkeys(sorted(metrics), "float64")
        self.types = _FIRST | self.later
        self.names = [*keys, "seed", "status", *_FIRST, "error", "setting", *self.later]

    def row(self, setting: str, cells: Sequence[Cell], seed: int, record: Record | None) -> Row:
        """One run's values, in the order of `names`. A run without a record is pending."""
        status = record.status if record else "pending"
        error = record.error if record else None
        metrics = record.metrics if record else {}
        first = [metrics.get(name) for name in _FIRST]
        later = [metrics.get(name) for name in self.later]
        return (*cells, seed, status, *first, error, setting, *later)

    def frame(self, rows: Iterable[Row]) -> pd.DataFrame:
        return pd.DataFrame(list(rows), columns=self.names).astype(self.types)

    def write_csv(self, file: TextIO, rows: Iterable[Row]) -> None:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(self.names)
        writer.writerows(map(_inert, each) for each in rows)


def metric_columns(results: pd.DataFrame) -> list[str]:
    """The names of the columns that hold what the runs gave."""
    return [*_FIRST, *_LATER, *(name for name in results if name.startswith(_OWN))]


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
