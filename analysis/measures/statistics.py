"""Means, shares and paired differences over a sweep's table, with confidence intervals.

The runs of one setting differ only in their seeds, so they are independent. Runs of different
settings share seeds and are not, so they are never pooled.
"""

from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
import scipy

from analysis.errors import AnalysisError
from analysis.measures.curves import METRIC
from analysis.measures.outcome import Outcome

By = str | Sequence[str] | None

_DECADES = 3
"""An error that spans so many is summed up by its median, on a logarithmic scale."""
_MEANS = ("runs", "counted", "unfinished", "no_value", "mean", "low", "high")


def metric_means(
    results: pd.DataFrame, metric: str, by: By = None, confidence: float = 0.95
) -> pd.DataFrame:
    """A row for each setting: the metric's `mean`, and its interval from `low` to `high`.

    Of the `runs`, only the `counted` are in the mean. The `unfinished` have a status other than
    "ok", and those with `no_value` lack the figure, as when the tolerance was not reached.
    The interval is Student's, or the exact binomial one for a metric that is true or false.
    `by` names the columns that tell settings apart; by default, the varied keys.
    """
    exact = _share_interval if _is_share(results, metric) else None
    return _means(results, metric, by, confidence, exact)


def _means(
    results: pd.DataFrame,
    metric: str,
    by: By,
    confidence: float,
    interval_of: Callable[[Any, float], tuple[float, float]] | None,
) -> pd.DataFrame:
    require_share("confidence", confidence)
    keys, rows = _keys(results, by), []
    for setting, runs in _settings(results, keys):
        values = _values(runs, metric).dropna().to_numpy()
        unfinished = int((runs["status"] != "ok").sum())
        counts = len(runs), len(values), unfinished, len(runs) - unfinished - len(values)
        mean, *interval = _mean_interval(values, confidence)
        if interval_of and len(values):
            interval = [*interval_of(values, confidence)]
        rows.append((*setting, *counts, mean, *interval))
    return pd.DataFrame(rows, columns=[*keys, *_MEANS])


def unsafe_share(results: pd.DataFrame, by: By = None, confidence: float = 0.95) -> pd.DataFrame:
    """As `metric_means`, with the number of `unsafe` runs, their `share` and its exact interval."""
    table = metric_means(with_unsafe(results), "unsafe", _keys(results, by), confidence)
    unsafe = (table["mean"].fillna(0) * table["counted"]).round().astype(int)
    table.insert(table.columns.get_loc("mean"), "unsafe", unsafe)
    return table.rename(columns={"mean": "share"})


def outcome_shares(results: pd.DataFrame, by: By = None, confidence: float = 0.95) -> pd.DataFrame:
    """A row for each setting and `outcome`: the `count` of such runs, and their `share`.

    The share is of the `counted` runs, which have any outcome, with its exact interval from `low`
    to `high`. The other arguments and columns are those of `metric_means`.

    >>> results = testbed.sweep("quadratic", {"channel.loss": [0, 1]}, seeds=2)
    >>> outcome_shares(results).query("count > 0")["outcome"].tolist()
    ['converged', 'stagnant']
    """
    require_columns(results, "outcome")
    keys, parts = _keys(results, by), []
    for outcome in Outcome:
        has = (results["outcome"] == outcome).astype("boolean").mask(results["outcome"].isna())
        table = metric_means(results.assign(has=has), "has", keys, confidence)
        counts = (table["mean"].fillna(0) * table["counted"]).round().astype(int)
        table.insert(len(keys), "outcome", outcome.value)
        table.insert(table.columns.get_loc("mean"), "count", counts)
        parts.append(table.rename(columns={"mean": "share"}))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def metric_medians(
    results: pd.DataFrame, metric: str, by: By = None, confidence: float = 0.95
) -> pd.DataFrame:
    """As `metric_means`, with the `median`, in which a run that overflowed counts as infinite.

    The interval is the exact one between two of the runs, and so needs six of them at 95 %.
    """
    require_share("confidence", confidence)
    _is_share(results, metric)
    keys, rows = _keys(results, by), []
    for setting, runs in _settings(results, keys):
        values = np.sort(single_values(runs, metric).dropna().to_numpy())
        unfinished = int((runs["status"] != "ok").sum())
        counts = len(runs), len(values), unfinished, len(runs) - unfinished - len(values)
        rows.append((*setting, *counts, *_median_interval(values, confidence)))
    return pd.DataFrame(rows, columns=[*keys, *_MEANS]).rename(columns={"mean": "median"})


def _median_interval(ordered: Any, confidence: float) -> tuple[float, float, float]:
    count = len(ordered)
    if not count:
        return np.nan, np.nan, np.nan
    median = ordered[(count - 1) // 2] / 2 + ordered[count // 2] / 2
    # The true median lies below the (k + 1)th run only if at most k runs do.
    chances = scipy.special.bdtr(np.arange(count), count, 0.5)
    outside = int((chances <= (1 - confidence) / 2).sum())
    if not outside:
        return median, np.nan, np.nan
    return median, ordered[outside - 1], ordered[-outside]


def single_values(runs: pd.DataFrame, metric: str) -> pd.Series:
    """Each run's value, which may be infinite. A run that did not end has none."""
    return runs[metric].astype("Float64").astype(float).where(runs["status"] == "ok")


def _is_error(metric: str) -> bool:
    return metric == "optimum_error" or metric.startswith(METRIC)


def spans_decades(results: pd.DataFrame, metric: str) -> bool:
    """Whether the metric is an error whose largest values would be all that a mean shows."""
    if not _is_error(metric) or _is_share(results, metric):
        return False
    values = single_values(results, metric).dropna()
    positive = values[values > 0]
    if (values < 0).any() or positive.empty:
        return False
    return bool(positive.max() >= 10**_DECADES * positive.min())


def paired_differences(
    results: pd.DataFrame,
    metric: str,
    key: str = "protocol",
    baseline: Any = None,
    by: By = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """As `metric_means`, for the metric minus that of the run with the same seed at the baseline.

    The baseline is a value of `key`, by default its first. A pair counts if both runs do.
    For a metric that is true or false, the interval is Tango's score interval.
    """
    others = [name for name in _keys(results, by) if name != key]
    pairs = paired(results, metric, key, baseline, others)
    score = _paired_share_interval if _is_share(results, metric) else None
    return _means(pairs, metric, [*others, key], confidence, score)


def _share_interval(values: Any, confidence: float) -> tuple[float, float]:
    return binomial_interval(int(values.sum()), len(values), confidence)


def _paired_share_interval(differences: Any, confidence: float) -> tuple[float, float]:
    """What a score test does not reject (Tango, Statistics in Medicine 17, 1998)."""
    pairs, quantile = len(differences), scipy.special.ndtri((1 + confidence) / 2)

    def lowest(gained: int, lost: int) -> float:
        def excess(difference: float) -> float:
            linear = (2 * pairs - gained + lost) * difference - gained - lost
            root = np.sqrt(max(0.0, linear**2 + 8 * pairs * lost * difference * (1 - difference)))
            variance = pairs * ((root - linear) / (2 * pairs) + difference * (1 - difference))
            return gained - lost - pairs * difference - quantile * np.sqrt(max(0.0, variance))

        return (
            -1.0
            if lost == pairs
            else scipy.optimize.brentq(excess, -1, (gained - lost) / pairs - 1e-9)
        )

    gained, lost = int((differences > 0).sum()), int((differences < 0).sum())
    return lowest(gained, lost), -lowest(lost, gained)


def paired(
    results: pd.DataFrame, metric: str, key: str, baseline: Any, others: Sequence[str]
) -> pd.DataFrame:
    """A table like a sweep's, in which each row is a pair of runs and the metric a difference."""
    require_columns(results, key, metric, *others)
    _is_share(results, metric)
    levels = results[key].dropna().unique().tolist()
    if len(levels) < 2 or (baseline is not None and baseline not in levels):
        raise AnalysisError(
            f"{key}: a difference needs the baseline and another value, and the table has "
            f"{levels!r:.100}; vary {key}, and choose the baseline among its values"
        )
    match = [*others, "seed"]
    _require_one_run_a_seed(results, [*others, key])
    table = results[[key, *match, "status"]].assign(**{metric: _values(results, metric)})
    is_base = table[key] == (levels[0] if baseline is None else baseline)
    base = table.loc[is_base, [*match, "status", metric]]
    # Every seed of every setting, so that a run without a partner shows on either side.
    places = (
        table[match].drop_duplicates().merge(table.loc[~is_base, [key]].drop_duplicates(), "cross")
    )
    pairs = places.merge(table, "left", [*match, key]).merge(
        base, "left", match, suffixes=("", " base")
    )
    pairs[metric] -= pairs[f"{metric} base"]
    partner = pairs["status base"].fillna("unpaired")
    pairs["status"] = pairs["status"].where(pairs["status"] != "ok", partner).fillna("unpaired")
    return pairs[[*others, key, "seed", "status", metric]]


def binomial_interval(count: int, total: int, confidence: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's two-sided interval, which covers at least as often as it says."""
    tail = (1 - confidence) / 2
    low = scipy.special.betaincinv(count, total - count + 1, tail) if count else 0.0
    high = scipy.special.betaincinv(count + 1, total - count, 1 - tail) if count < total else 1.0
    return float(low), float(high)


def with_unsafe(results: pd.DataFrame) -> pd.DataFrame:
    require_columns(results, "safe")
    return results.assign(unsafe=~results["safe"].astype("boolean"))


def varied_keys(results: pd.DataFrame) -> list[str]:
    """A sweep's table has them first, before `seed`."""
    require_columns(results)
    return list(results.columns[: results.columns.get_loc("seed")])


def require_columns(results: pd.DataFrame, *names: str) -> None:
    if not isinstance(results, pd.DataFrame) or results.empty:
        raise AnalysisError("results: must be a sweep's table, with at least one row")
    known = [str(name) for name in results.columns]
    for name in ("seed", "status", *names):
        if name not in known:
            nearest = get_close_matches(str(name)[:60], known, n=1)
            hint = f"did you mean {nearest[0]!r}?" if nearest else f"it has {', '.join(known)}"
            raise AnalysisError(f"the table has no column {name!r:.60}; {hint}")


def require_share(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise AnalysisError(f"{name} = {value:g}: must lie between 0 and 1")


def _keys(results: pd.DataFrame, by: By) -> list[str]:
    keys = varied_keys(results) if by is None else [by] if isinstance(by, str) else list(by)
    require_columns(results, *keys)
    return keys


def _settings(results: pd.DataFrame, keys: list[str]) -> Iterator[tuple[Any, pd.DataFrame]]:
    _require_one_run_a_seed(results, keys)
    return iter(results.groupby(keys, sort=False, dropna=False) if keys else [((), results)])


def _require_one_run_a_seed(results: pd.DataFrame, keys: list[str]) -> None:
    if results.duplicated([*keys, "seed"]).any():
        rest = [k for k in varied_keys(results) if k not in keys and results[k].nunique() > 1]
        raise AnalysisError(
            "runs with the same seed cannot be pooled; select the rows of one value of "
            f"{' and '.join(rest) or 'what else differs'}, or group by it too"
        )


def _is_share(results: pd.DataFrame, metric: str) -> bool:
    require_columns(results, metric)
    kind = pd.api.types.infer_dtype(results[metric].dropna())
    if kind not in ("boolean", "integer", "floating", "mixed-integer-float", "empty"):
        raise AnalysisError(f"{metric}: holds no numbers; choose a figure such as min_distance")
    return bool(kind == "boolean")


def _values(runs: pd.DataFrame, metric: str) -> pd.Series:
    values = single_values(runs, metric)
    return values.where(np.isfinite(values))


def _mean_interval(values: Any, confidence: float) -> tuple[float, float, float]:
    if len(values) < 2:
        return (values[0] if len(values) else np.nan), np.nan, np.nan
    quantile = scipy.special.stdtrit(len(values) - 1, (1 + confidence) / 2)
    mean, half = values.mean(), quantile * values.std(ddof=1) / np.sqrt(len(values))
    return mean, mean - half, mean + half
