"""The tidy table: a row for each run."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import pandas as pd

from testbed.sweeps.job import Record
from testbed.sweeps.values import Cell

Row = tuple[Any, ...]

FIGURES = {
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
_COLUMNS = ("seed", "status", *FIGURES, "error", "setting")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def row(setting: str, cells: Sequence[Cell], seed: int, record: Record | None) -> Row:
    if record is None:
        return (*cells, seed, "pending", *[None] * len(FIGURES), None, setting)
    return (*cells, seed, record.status, *map(record.figures.get, FIGURES), record.error, setting)


def as_frame(keys: Sequence[str], rows: Iterable[Row]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=[*keys, *_COLUMNS]).astype(FIGURES)


def write_csv(file: TextIO, keys: Sequence[str], rows: Iterable[Row]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*keys, *_COLUMNS])
    writer.writerows(map(_inert, each) for each in rows)


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
