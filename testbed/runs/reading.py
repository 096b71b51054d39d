"""Opens a run folder of any format, and refuses one that is not whole or was changed."""

import json
import os
from pathlib import Path

import pandas as pd

from analysis.measures import summary_rows
from analysis.results import Summary
from testbed.errors import InputError
from testbed.runs.estimates import ESTIMATES_FILE, read_estimates
from testbed.runs.folders import SCENARIO_FILE, SUMMARY_FILE, is_sweep
from testbed.runs.integrity import require_unchanged
from testbed.runs.run import Run
from testbed.runs.schema import FORMAT, TABLES, empty_table
from testbed.scenario.loading import load

# From 3.1 on, pandas reads floats exactly without being asked, and warns if it is.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run folder that this or any earlier version wrote, and return its `Run`.

    Args:
        folder: One that `ccas run` or `Run.save` wrote.

    Raises:
        InputError: If the folder is not whole, or was changed after the run.

    Example:
        >>> folder = testbed.simulate("fig5", seed=3).save("my-run", plots=False)
        >>> testbed.open_run(folder).scenario.seed
        3
    """
    folder = Path(folder)
    summary = _read_summary(folder)
    tables = {name: _read_table(folder / f"{name}.csv", int(summary["format"])) for name in TABLES}
    run = Run(load(folder / SCENARIO_FILE), **tables, summary=summary)
    _check_whole(run, folder)
    require_unchanged(run, folder)
    if summary.get("consensus") == ESTIMATES_FILE:
        summary["consensus"] = read_estimates(folder, len(run.scenario.ships))
    return run


def _read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY_FILE
    if not os.path.isdir(folder):  # noqa: PTH112 (pathlib raises for an overlong name)
        raise InputError(f"{folder}: no such folder; give the one that `ccas run` wrote")
    if not path.is_file() and is_sweep(folder):
        raise InputError(f"{folder}: is a sweep folder; repeat one of its runs with `ccas run`")
    if not path.is_file():
        raise InputError(f"{folder}: is not a complete run folder: it has no {SUMMARY_FILE}")
    try:
        summary = json.loads(path.read_bytes())
        version = int(summary["format"])
    except (OSError, ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise InputError(f"{path}: is damaged; run {SCENARIO_FILE} again") from None
    if not 1 <= version <= FORMAT:
        raise InputError(f"{path}: has format {version!r:.30}; upgrade ccas-testbed to read it")
    return summary


def _read_table(path: Path, version: int) -> pd.DataFrame:
    """Read one table of a folder whose format is `version`.

    A table that this format lacks is empty, and such a column has its default.
    """
    schema = TABLES[path.stem]
    columns = {column.name: column for column in schema if column.since <= version}
    if not columns:
        return empty_table(path.stem)
    try:
        table = pd.read_csv(
            path,
            dtype={name: column.type for name, column in columns.items()},
            keep_default_na=False,
            na_values=[""],
            index_col=False,
            **_EXACT_FLOATS,
        )
        if missing := [name for name in columns if name not in table]:
            raise ValueError(f"no column {missing[0]!r}")
        required = [name for name, column in columns.items() if not column.may_be_empty]
        if blank := [name for name in required if table[name].hasnans]:
            raise ValueError(f"an empty cell in column {blank[0]!r}")
        with path.open("rb") as file:
            file.seek(-1, os.SEEK_END)
            if file.read() not in b"\r\n":
                raise ValueError("its last line is cut short")
    except (OSError, ValueError, TypeError, OverflowError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error).strip()[:100]
        raise InputError(f"{path}: cannot be read ({cause}); run {SCENARIO_FILE} again") from None
    for column in schema:
        if column.since > version:
            table[column.name] = pd.Series(column.default, table.index, column.type)
    return table


def _check_whole(run: Run, folder: Path) -> None:
    """Refuse a table that is cut short, and tables and a scenario from different runs."""
    rows = run.summary.get("rows")
    for name, schema in TABLES.items():
        if schema[0].since > int(run.summary["format"]):
            continue
        table = getattr(run, name)
        named = [key for key in ("ship", "source", "target", "other") if key in table]
        # Only messages can name the server, which is 0.
        first = 0 if name == "messages" and run.scenario.has_server else 1
        if not isinstance(rows, dict) or len(table) != rows.get(name):
            fault = f"does not have the rows that {SUMMARY_FILE} counts"
        elif not all(table[key].between(first, len(run.scenario.ships)).all() for key in named):
            fault = f"names a ship that {SCENARIO_FILE} does not have"
        else:
            continue
        raise InputError(f"{folder / name}.csv: {fault}; run {SCENARIO_FILE} again")
    try:
        summary_rows(run)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{folder / SUMMARY_FILE}: is damaged; run {SCENARIO_FILE} again"
        ) from None
