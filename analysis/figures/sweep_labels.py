"""The words of a sweep's figures, and which key goes on which axis."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from analysis.errors import AnalysisError
from analysis.figures.layout import note, with_noun
from analysis.figures.style import plain
from analysis.measures.statistics import varied_keys
from analysis.measures.words import count

SIZE = (5.6, 3.5)

_METRICS = {
    "unsafe": "share of unsafe runs",
    "safe": "share of safe runs",
    "converged": "share of runs that converged",
    "stalled": "share of runs that stalled",
    "hulls_touched": "share of runs in which hulls touched",
    "min_safety_index": "least safety index (m)",
    "min_distance": "least distance (m)",
    "planned_safe": "share of runs whose last plans are safe",
    "planned_distance": "least distance between the last plans (m)",
    "seconds_to_tolerance": "time to tolerance (s)",
    "longest_delay": "longest delay (s)",
    "closest_time": "time of the least distance (s)",
    "worst_time": "time of the least safety index (s)",
    "time_lost": "time lost by a ship, on average (s)",
    "longest_time_lost": "time lost by the latest ship (s)",
    "sidestep": "largest sidestep (m)",
    "agreed": "share of runs that agreed",
    "optimum_error": "distance to the optimum",
    "linear_rate": "linear rate (an iteration)",
    "linear_rate_per_second": "linear rate (a second)",
    "holds": "share of runs in which the claim holds",
    "offered_bit_rate": "offered bit rate (bit/s)",
}
_STATUS_WORDS = {"timeout": "timed out", "pending": "not yet run"}
_LONGEST_VALUE = 60


def metric_label(metric: str, ax: Axes) -> str:
    """The words for a column of a sweep's table, with its unit and this figure's noun."""
    if metric in _METRICS:
        return with_noun(_METRICS[metric], ax)
    return plain(metric.removeprefix("metrics.").replace("_", " "))


def value_label(value: Any, width: int = _LONGEST_VALUE) -> str:
    """Write a key's value, shortened and broken into lines of so many letters."""
    if pd.isna(value):
        return "unset"
    if pd.api.types.is_bool(value):
        return str(value).lower()
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    if len(text) > _LONGEST_VALUE:
        text = f"{text[: _LONGEST_VALUE // 2]}…{text[1 - _LONGEST_VALUE // 2 :]}"
    return "\n".join(map(plain, textwrap.wrap(text, width)))


def is_quantity(column: pd.Series) -> bool:
    """Whether the values are all numbers, and so have places on an axis."""
    return bool(column.dtype.kind in "iuf" and column.notna().all())


def ranked_keys(results: pd.DataFrame, besides: Sequence[str | None] = ()) -> list[str]:
    """The keys with several values, best horizontal axis first: numbers, then the most values."""
    sizes = {key: results[key].nunique(dropna=False) for key in varied_keys(results)}
    keys = [key for key, size in sizes.items() if size > 1 and key not in besides]
    return sorted(
        keys, key=lambda k: (not is_quantity(results[k]), k in ("protocol", "agent"), -sizes[k])
    )


def two_keys(results: pd.DataFrame, x: str | None, y: str | None) -> tuple[str, str]:
    """Choose the keys of the two axes, where the user has not."""
    rest = iter(ranked_keys(results, besides=[x, y]))
    x = x or next(rest, None)
    y = y or next(rest, None)
    if x is None or y is None or x == y:
        raise AnalysisError("a heat map needs two varied keys; use plot_metric for one")
    return x, y


def caption(
    ax: Axes, what: str, table: pd.DataFrame, results: pd.DataFrame, metric: str, noun: str
) -> None:
    """Say what is shown, of how many runs, and which runs are not in it."""
    fewest = table["runs"].min()
    most = table["runs"].max()
    seeds = count(most, "seed")
    title = f"{what}; {fewest:,} to {seeds}" if fewest < most else f"{what}; {seeds}"
    statuses = results["status"][results["status"] != "ok"].value_counts().sort_index()
    reasons = [f"{n:,} {_STATUS_WORDS.get(status, status)}" for status, n in statuses.items()]
    if lacking := table["no_value"].sum():
        words = "short of the tolerance" if metric.endswith("_to_tolerance") else "without a value"
        reasons.append(f"{lacking:,} {words}")
    ax.set_title(plain(title))
    if reasons:
        left_out = f"Left out, of {len(results):,} {noun}: {', '.join(reasons)}"
        note(ax, plain(f"{left_out}. Fractions give the seeds counted."))
