"""A sweep's table in short: a line for each setting, and the totals."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from analysis.measures import (
    METRIC,
    SIGNAL,
    Outcome,
    count,
    factor,
    metric_means,
    metric_medians,
    outcome_shares,
    spans_decades,
    unsafe_share,
    varied_keys,
)

MAX_LINES = 40
MAX_SIGNALS = 4
# The columns, with their headings, where ships sail and where they stand still.
_SAILING = {"time_lost": "time lost (s)", "sidestep": "sidestep (m)", "bytes_sent": "bytes sent"}
_STILL = {
    "seconds_to_tolerance": "time to tolerance (s)",
    "optimum_error": "from optimum",
    "linear_rate": "linear rate",
    "bytes_sent": "bytes sent",
}
_MEDIAN = "(median)"
_WITH_INTERVAL = ("time_lost", "seconds_to_tolerance")


def settings_table(results: pd.DataFrame) -> str:
    """The table as text. Empty with too many settings to read, or nothing but timing to tell."""
    if results["setting"].nunique() > MAX_LINES or not (columns := setting_columns(results)):
        return ""
    cells = [[name, *values] for name, values in columns.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in cells]
    lines = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    return "\n".join([*lines, footnote(columns)])


def footnote(columns: Iterable[str]) -> str:
    """What the metrics in the columns with these headings are."""
    headings = list(columns)
    medians = ", or medians where it says so" if any(_MEDIAN in name for name in headings) else ""
    words = f"Means over the seeds{medians}, with 95 % intervals in brackets."
    if not set(headings).isdisjoint(Outcome):
        words += " An outcome is that of one run; `ccas stability` judges a setting."
    if sum(name.startswith(SIGNAL) for name in headings) == MAX_SIGNALS:
        words += f" Of more than {MAX_SIGNALS} signals, those that vary most are shown."
    return words


def signal_columns(results: pd.DataFrame) -> list[str]:
    """The columns with the rms of a plant's signals; of many, the few that vary most."""
    names = [name for name in results if name.startswith(SIGNAL) and name.endswith(".rms")]
    # A plant that overflows makes all its signals infinite, which says nothing of any one.
    sizes = results[names].where(results[names] < np.inf)
    # As a factor, since each signal has a unit of its own.
    spread = (sizes.max() / sizes.min()).sort_values(ascending=False, kind="stable")
    return sorted(spread.index[:MAX_SIGNALS])


def setting_columns(results: pd.DataFrame) -> dict[str, list[str]]:
    """Each column's cells under its heading; none where there is nothing but timing to tell."""
    if not (metrics := dict(_metrics(results))):
        return {}
    settings = results.drop_duplicates("setting")
    keys = {key: [shown(each, digits=6) for each in settings[key]] for key in varied_keys(results)}
    return keys | metrics


def _metrics(results: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """The heading and the cells of each column of results."""
    names = {}
    if results["safe"].notna().any():
        names = _SAILING
        rows = _rows(unsafe_share(results, "setting"))
        yield "unsafe", [_share(row, row["unsafe"]) for row in rows]
    elif results["outcome"].notna().any():
        names = _STILL
        shares = outcome_shares(results, "setting")
        for outcome in Outcome:
            rows = _rows(shares[shares["outcome"] == outcome])
            if any(row["count"] for row in rows):
                yield outcome.value, [_share(row, row["count"]) for row in rows]
    elif results["converged"].notna().any():
        # An earlier version kept no outcome.
        names = _STILL
        rows = _rows(metric_means(results, "converged", "setting").fillna({"mean": 0}))
        yield "within tolerance", [_share(row, round(row["mean"] * row["counted"])) for row in rows]
    own = {name: name for name in results if name.startswith(METRIC)}
    own |= {name: name for name in signal_columns(results)}
    for name, label in (names | own).items():
        if results[name].isna().all():
            continue
        if spans_decades(results, name):
            yield f"{label} {_MEDIAN}", _medians(results, name)
        else:
            yield label, [_mean(row, name) for row in _rows(metric_means(results, name, "setting"))]


def _medians(results: pd.DataFrame, metric: str) -> list[str]:
    """Each setting's median as text, with how many of its runs overflowed."""
    infinite = np.isinf(results[metric]).groupby(results["setting"]).sum()
    cells = []
    for row in _rows(metric_medians(results, metric, "setting")):
        runs = infinite[row["setting"]]
        overflowed = f" ({runs:,} infinite)" if runs else ""
        cells.append(f"{row['median']:.4g}{overflowed}{_lacking(row)}" if row["counted"] else "-")
    return cells


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(table.to_dict("records"))


def _share(row: dict[str, Any], runs: int) -> str:
    """So many of a setting's runs as text, with the interval of their share."""
    if not row["counted"]:
        return "-"
    return f"{runs:,} of {row['counted']:,} [{100 * row['low']:.1f}, {100 * row['high']:.1f} %]"


def _mean(row: dict[str, Any], metric: str) -> str:
    """A setting's mean as text."""
    if not row["counted"]:
        return "-"
    if metric in _WITH_INTERVAL and row["counted"] > 1:
        words = f"{row['mean']:,.0f} [{row['low']:,.0f}, {row['high']:,.0f}]"
    elif metric == "linear_rate":
        words = factor(row["mean"])
    else:
        words = f"{row['mean']:,.0f}" if 100 <= abs(row["mean"]) < 1e15 else f"{row['mean']:.4g}"
    return words + _lacking(row)


def _lacking(row: dict[str, Any]) -> str:
    """A note for a metric of only some of the runs, since the others may be the worst."""
    if row["counted"] == row["runs"]:
        return ""
    return f" (of {row['counted']:,} in {row['runs']:,})"


def sweep_rows(results: pd.DataFrame, asked: int) -> Iterator[tuple[str, str]]:
    """A sweep's totals, as rows to print. This command `asked` for so many of its runs."""
    earlier = len(results) - asked
    kept = f", {earlier:,} of them from earlier commands" if earlier else ""
    yield "runs", f"{len(results):,} in {count(results['setting'].nunique(), 'setting')}{kept}"
    yield from unfinished_rows(results)
    if judged := results["safe"].count():
        yield "unsafe", f"{judged - results['safe'].sum():,} of {judged:,}"
    if judged := results["outcome"].count():
        seen = Counter(results["outcome"].dropna())
        words = ", ".join(f"{seen[each]:,} {each}" for each in Outcome if seen[each])
        yield "outcomes", f"{words}, of {judged:,}"
    elif judged := results["converged"].count():
        yield "within tolerance", f"{results['converged'].sum():,} of {judged:,}"
    if stalled := results["stalled"].sum():
        yield "stalled", f"{stalled:,}"
    failures = results["solver_failures"].sum()
    handovers = results["solver_handovers"].sum()
    if failures or handovers:
        yield "solver", f"{count(failures, 'failed solve')}, {handovers:,} handed to IPOPT"
    if not (results["reproducible"] | results["unseeded"].fillna(False)).all():
        yield "note", "measured computation times are not reproducible"


def unfinished_rows(results: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """A line for each status other than ok, with the first such run's error."""
    for status, runs in results[results["status"] != "ok"].groupby("status"):
        yield status.upper(), f"{len(runs):,}; the first: {runs['error'].iloc[0]}"


def shown(value: Any, digits: int = 10, width: int | None = 60) -> str:
    """A varied key's value as text: a number to so many `digits`, and any other cut to `width`."""
    if pd.isna(value):
        return "unset"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)[:width]
