"""The tables of a run. The log, the writer, the reader and the manual's test all follow this.

A new column goes at the end of its table, with `since` set to the format that brings it.
"""

from functools import cache
from typing import Any, NamedTuple

import pandas as pd

FORMAT = 4
"""The format of run folders. Scenario files count theirs apart."""


class Column(NamedTuple):
    """One column of a run's table."""

    name: str
    type: str
    """As pandas names it."""
    unit: str = ""
    may_be_empty: bool = False
    since: int = 1
    """The first format that has it."""
    default: Any = None
    """What the column holds in a folder of a format before `since`."""


def _whole(*names: str) -> list[Column]:
    return [Column(name, "int64") for name in names]


def _text(*names: str) -> list[Column]:
    return [Column(name, "str") for name in names]


def _real(unit: str, *names: str, may_be_empty: bool = False) -> list[Column]:
    return [Column(name, "float64", unit, may_be_empty) for name in names]


def _since(version: int, *columns: Column) -> list[Column]:
    """The same columns, marked as first written in this format."""
    return [column._replace(since=version) for column in columns]


MEASURES = ("primal_residual", "dual_residual", "disagreement", "objective", "lagrangian")
_TIME = Column("time", "float64", "s")
_POINT = (*_real("s", "time", may_be_empty=True), *_real("m", "north", "east", may_be_empty=True))

TABLES: dict[str, list[Column]] = {
    "activations": [
        _TIME,
        *_whole("ship"),
        *_text("outcome"),
        Column("iteration", "Int64", may_be_empty=True),
        *_real("s", "finish", may_be_empty=True),
        *_real("", *MEASURES, may_be_empty=True),
        Column("optimum_error", "float64", may_be_empty=True, since=2),
        Column("waited_for", "str", may_be_empty=True, since=2),
        Column("trigger", "str", may_be_empty=True, since=3),
    ],
    "inputs": [
        _TIME,
        *_whole("ship", "iteration", "source", "version"),
        *_real("s", "age", "staleness", may_be_empty=True),
    ],
    "messages": [
        *_whole("source", "target", "version"),
        *_real("s", "sent"),
        *_real("s", "arrived", may_be_empty=True),
        Column("bytes", "int64", "bytes"),
        *_text("fate", "kind"),
    ],
    "tracks": [
        _TIME,
        *_whole("ship"),
        *_real("m", "north", "east"),
        *_real("degrees", "course"),
        *_real("m/s", "speed"),
        *_real("m", "offset"),
        *_real("degrees", "path_course"),
        *_whole("leg"),
    ],
    "profile": [*_whole("ship", "iteration"), *_real("s", "seconds"), *_text("status")],
    "plans": [*_whole("ship", "version"), *_POINT],
    "encounters": [_TIME, *_whole("ship", "other"), *_text("situation", "role")],
    "guesses": _since(2, *_whole("ship", "iteration", "other"), *_text("reason"), *_POINT),
    "metrics": _since(
        2,
        _TIME,
        *_whole("ship", "iteration"),
        *_text("name"),
        *_real("", "value", may_be_empty=True),
    ),
    "claims": _since(2, *_whole("ship", "version"), *_text("state"), *_POINT),
    "waits": _since(3, *_whole("ship", "iteration", "other"), *_text("reason"), _TIME),
    "signals": _since(3, _TIME, *_text("name"), *_real("", "value", may_be_empty=True)),
}


def column_names(table: str) -> list[str]:
    return [column.name for column in TABLES[table]]


def empty_table(table: str) -> pd.DataFrame:
    """A DataFrame with this table's columns and types, and no rows."""
    return _empty(table).copy(deep=False)


@cache
def _empty(table: str) -> pd.DataFrame:
    """Made once, as making a DataFrame is most of a tiny run's cost and a copy is cheap."""
    return pd.DataFrame({column.name: pd.Series(dtype=column.type) for column in TABLES[table]})
