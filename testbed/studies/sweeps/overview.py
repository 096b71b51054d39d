"""A sweep's table in short: a line for each setting."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from analysis.measures import METRIC, metric_means, unsafe_share, varied_keys

MAX_LINES = 40
_SAILING = {"time_lost": "time lost (s)", "sidestep": "sidestep (m)", "bytes_sent": "bytes sent"}
_STILL = {
    "seconds_to_tolerance": "time to tolerance (s)",
    "optimum_error": "from optimum",
    "linear_rate": "linear rate",
    "bytes_sent": "bytes sent",
}
_WITH_INTERVAL = ("time_lost", "seconds_to_tolerance")


def settings_table(results: pd.DataFrame) -> str:
    """Empty where there are too many settings to read, or nothing but timing to tell."""
    if results["setting"].nunique() > MAX_LINES or not (columns := setting_columns(results)):
        return ""
    cells = [[name, *values] for name, values in columns.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in cells]
    lines = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    return "\n".join([*lines, "Means over the seeds, with 95 % intervals in brackets."])


def setting_columns(results: pd.DataFrame) -> dict[str, list[str]]:
    """Each column's cells under its heading; none where there is nothing but timing to tell."""
    if not (figures := dict(_figures(results))):
        return {}
    settings = results.drop_duplicates("setting")
    keys = {key: [_shown(value) for value in settings[key]] for key in varied_keys(results)}
    return keys | figures


def _figures(results: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    names = {}
    if results["safe"].notna().any():
        names = _SAILING
        yield (
            "unsafe",
            [_share(row, row["unsafe"]) for row in _rows(unsafe_share(results, "setting"))],
        )
    elif results["converged"].notna().any():
        names, table = _STILL, metric_means(results, "converged", "setting").fillna({"mean": 0})
        yield (
            "within tolerance",
            [_share(row, round(row["mean"] * row["counted"])) for row in _rows(table)],
        )
    for name, label in (
        names | {name: name for name in results if name.startswith(METRIC)}
    ).items():
        if results[name].notna().any():
            rows = _rows(metric_means(results, name, "setting"))
            yield label, [_mean(row, name in _WITH_INTERVAL) for row in rows]


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(table.to_dict("records"))


def _share(row: dict[str, Any], count: int) -> str:
    if not row["counted"]:
        return "-"
    return f"{count:,} of {row['counted']:,} [{100 * row['low']:.1f}, {100 * row['high']:.1f} %]"


def _mean(row: dict[str, Any], with_interval: bool) -> str:
    if not row["counted"]:
        return "-"
    if with_interval and row["counted"] > 1:
        return f"{row['mean']:,.0f} [{row['low']:,.0f}, {row['high']:,.0f}]"
    return f"{row['mean']:,.0f}" if abs(row["mean"]) >= 100 else f"{row['mean']:.4g}"


def _shown(value: Any) -> str:
    if pd.isna(value):
        return "unset"
    return f"{value:.6g}" if isinstance(value, float) else f"{value!s:.60}"
