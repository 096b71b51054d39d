"""What `limit` and `stability` found, from their files, as the rows and tables of a report."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from analysis.measures import factor, rounded_up
from analysis.report import PageTable, Repeat
from testbed.display import Rows
from testbed.errors import InputError
from testbed.studies.limit.result import LimitLine, LimitResult, runs_at
from testbed.studies.limit.text import VERDICTS
from testbed.studies.stability import STABILITY_FILE
from testbed.studies.sweeps.overview import shown

_shown = partial(shown, width=None)
"""A page has room for the whole of a value."""


class _Printed(BaseModel):
    rows: list[tuple[str, str]]


def stability_rows(folder: Path) -> Rows:
    """The rows that `ccas stability` printed for this folder."""
    path = folder / STABILITY_FILE
    try:
        return _Printed.model_validate_json(path.read_bytes()).rows
    except (OSError, ValueError):
        raise InputError(
            f"{path}: is damaged; give the same `ccas stability` command again"
        ) from None


def limit_rows(found: LimitResult) -> Rows:
    """The question that a limit answers."""
    rows = {"claim": found.claim, "sense": found.sense, "key": found.key, "across": found.across}
    return [(label, text) for label, text in rows.items() if text]


def edges_table(parts: Sequence[tuple[str, LimitResult]]) -> PageTable:
    """Tabulate the edges of one or more results for the same keys, each under its heading."""
    _, first = parts[0]
    rows = [
        {"sense": heading, found.across or "": _shown(value) if found.across else "", **ends}
        for heading, found in parts
        for value, line in found.by_value.items()
        for ends in _ends(line, runs_at(found.table, found.across, value))
    ]
    caption = f"The values of {first.key} on either side of each edge."
    if _is_test(first):
        caption += (
            " Over seeds, the claim holds up to where the share of failing runs is shown to be"
            " below the threshold, and fails where it is shown to be above."
        )
    return PageTable("edges", "Edges", caption, *_filled(rows))


def _is_test(found: LimitResult) -> bool:
    """Whether each value was judged by the share of its seeds that fail."""
    return found.table["seed"].nunique() > 1


def _ends(line: LimitLine, runs: pd.DataFrame) -> Iterator[dict[str, str]]:
    """The cells of each edge along the key; without one, of a row that says why."""
    verdicts = runs["holds"].dropna().unique()
    note = ""
    if len(line.edges) > 1:
        note = "NOT MONOTONIC: more than one edge"
    elif len(verdicts) == 0:
        note = "no value has a verdict"
    elif len(verdicts) == 1:
        note = f"no edge: it {VERDICTS[bool(verdicts[0])]} wherever there is a verdict"
    # A test over seeds may show one side of an edge alone.
    edges: Sequence[tuple[float | None, float | None]] = line.edges
    for ends in edges or [(line.holds, line.fails)]:
        holds, fails = ("–" if end is None else _shown(end) for end in ends)
        yield {"holds at": holds, "fails at": fails, "note": note}


def values_table(
    heading: str, found: LimitResult, results: pd.DataFrame, repeat: Repeat
) -> PageTable:
    """Tabulate each value's verdict, with the command for a run. `results` is the sweep's table."""
    keys = [found.across, found.key] if found.across else [found.key]
    # With a sense, a value has a setting for each length of run, and the last is the longest.
    settings = {
        tuple(_shown(row.get(key)) for key in keys): row["setting"]
        for row in results.drop_duplicates("setting").to_dict("records")
    }
    rows = []
    commands = []
    for second in found.by_value:
        for _, runs in runs_at(found.table, found.across, second).groupby(found.key, sort=False):
            # Of several seeds, the one that fails worst stands for the value.
            run = runs.sort_values(["holds", "margin"], kind="stable").iloc[0]
            values = {key: _shown(run[key]) for key in keys}
            rows.append(values | (_share(runs) if _is_test(found) else _verdict(run)))
            setting = settings.get(tuple(values.values()))
            commands.append(repeat(setting, run["seed"]) if setting else "")
    caption = "One run of `ccas run` need not show a verdict that took more than that."
    if _is_test(found):
        caption = "A command is for a seed that fails, if one does."
    title = f"Values tried: {heading}" if heading else "Values tried"
    return PageTable(f"values-{heading}".strip("-"), title, caption, *_filled(rows), commands)


def _verdict(run: "pd.Series[Any]") -> dict[str, str]:
    """The cells of a value that has one row in a limit's table."""
    has_rate = pd.notna(run["linear_rate"])
    # A rate in mean square is exact, and so has an interval of no width.
    has_interval = run.get("low", math.nan) < run.get("high", math.nan)
    return {
        "verdict": "no verdict" if pd.isna(run["holds"]) else VERDICTS[bool(run["holds"])],
        "linear rate": factor(run["linear_rate"]) if has_rate else "",
        "interval": f"[{factor(run['low'])}, {rounded_up(run['high'])}]" if has_interval else "",
        "margin": "" if has_rate or pd.isna(run["margin"]) else f"{run['margin']:.4g}",
        "longest run (s)": "" if pd.isna(run["run_duration"]) else _shown(run["run_duration"]),
    }


def _share(runs: pd.DataFrame) -> dict[str, str]:
    """The cells of a value that was run under many seeds."""
    verdicts = runs["holds"].dropna()
    lacking = len(runs) - len(verdicts)
    return {
        "runs that fail": f"{(~verdicts).sum():,} of {len(verdicts):,}",
        "without a verdict": f"{lacking:,}" if lacking else "",
    }


def _filled(rows: list[dict[str, str]]) -> tuple[list[str], list[list[str]]]:
    """The columns in which some row has text, and each row's cells in them."""
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    return columns, [[row[name] for name in columns] for row in rows]
