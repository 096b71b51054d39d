"""A sweep's page: its figures, its worst runs and those that failed."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from analysis.report.markup import pictures, render
from analysis.statistics import varied_keys

MOST_WORST = 10
MOST_FAILED = 50
Repeat = Callable[[str, int], str]
"""From a run's setting and seed to the command that repeats it."""


class Listing(NamedTuple):
    caption: str
    columns: list[str]
    rows: list[tuple[list[str], str]]
    """Each run's cells, and its command."""


def sweep_page(
    name: str,
    results: pd.DataFrame,
    summary: Sequence[tuple[str, str]],
    figures: Iterable[tuple[str, Figure]],
    repeat: Repeat,
    margin: str,
) -> str:
    """`margin` is the column by which the runs were judged safe."""
    done = results[results["status"] == "ok"]
    failed = results[~results["status"].isin(("ok", "pending"))]
    words, order, columns = _ranking(done, margin)
    worst = done.sort_values(list(order), ascending=list(order.values()), kind="stable")
    return render(
        "sweep.html",
        title=name,
        summary=summary,
        pictures=pictures(figures),
        worst=_listing(worst, MOST_WORST, f"finished runs, {words}", columns, repeat),
        failed=_listing(failed, MOST_FAILED, "runs that failed", ["status", "error"], repeat),
    )


def _ranking(done: pd.DataFrame, margin: str) -> tuple[str, dict[str, bool], list[str]]:
    """In words; each column to sort by and whether its least comes first; the columns to show."""
    if done["safe"].notna().any():
        columns = ["safe", "min_safety_index", "min_distance", "closest_time", "lost"]
        return f"the unsafe first, then by least {margin}", {"safe": True, margin: True}, columns
    if done["converged"].notna().any():
        order = {"converged": True, "seconds_to_tolerance": False, "updates": True}
        return "those that did not converge first, then the slowest", order, [*order, "stalled"]
    order = {"stalled": False, "updates": True, "lost": False}
    return "the stalled first, then by fewest updates", order, [*order, "longest_delay"]


def _listing(
    runs: pd.DataFrame, most: int, words: str, columns: list[str], repeat: Repeat
) -> Listing | None:
    if runs.empty:
        return None
    keys = varied_keys(runs)
    rows = [
        (
            # A setting is shown in full, since two may differ in a late digit.
            [*(_cell(run[key], "") for key in [*keys, "seed"]), *(_cell(run[c]) for c in columns)],
            repeat(run["setting"], run["seed"]),
        )
        for run in runs.head(most).to_dict("records")
    ]
    return Listing(f"{len(rows):,} of {len(runs):,} {words}.", [*keys, "seed", *columns], rows)


def _cell(value: Any, digits: str = ".6g") -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return format(value, digits) if isinstance(value, float) else str(value)
