"""Means, shares and paired differences over a sweep's table, with confidence intervals.

The runs of one setting differ only in their seeds, so they are independent. Runs of different
settings share seeds and are not, so they are never pooled.
"""

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import scipy

from analysis.errors import AnalysisError
from analysis.measures.curves import METRIC
from analysis.measures.outcome import Outcome
from analysis.measures.signals import SIGNAL
from analysis.results import Array

By = str | Sequence[str] | None

DECADES = 1000
"""Values that span this factor, three decades, belong on a logarithmic scale."""


class _Estimate(NamedTuple):
    """A mean or a median with its confidence interval. What too few runs cannot give is NaN."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def metric_means(
    results: pd.DataFrame, metric: str, by: By = None, confidence: float = 0.95
) -> pd.DataFrame:
    """Average a metric over the seeds of each setting, with a confidence interval.

    `results` is a sweep's table, and `metric` one of its columns. `by` names the columns that tell
    settings apart; by default, the varied keys. Each row has the `mean` and its interval from `low`
    to `high`, at that `confidence`: Student's, or Clopper and Pearson's exact one for a metric that
    is true or false.

    Of the `runs`, only the `counted` are in the mean. The `unfinished` have a status other than
    "ok", and those with `no_value` lack the metric, as when the tolerance was not reached.

    >>> import pandas as pd
    >>> results = pd.DataFrame({"seed": range(3), "status": "ok", "lost": [4, 5, 6]})
    >>> metric_means(results, "lost")[["counted", "mean", "low", "high"]].round(2)
       counted  mean   low  high
    0        3   5.0  2.52  7.48
    """
    estimate = _share_interval if is_share(results, metric) else _mean_interval
    return _by_setting(results, metric, by, estimate, confidence)


def _by_setting(
    results: pd.DataFrame,
    metric: str,
    by: By,
    estimate: Callable[[Array, float], _Estimate],
    confidence: float,
    statistic: Literal["mean", "median"] = "mean",
) -> pd.DataFrame:
    """Make a table like that of `metric_means`. `estimate` is given at least one value."""
    require_share("confidence", confidence)
    keys = _keys(results, by)
    _require_one_run_a_seed(results, keys)
    settings = results.groupby(keys, sort=False, dropna=False) if keys else [((), results)]
    # A median can rank an infinite value, but a mean cannot hold one.
    values_of = single_values if statistic == "median" else _finite_values
    rows = []
    for setting, runs in settings:
        values = values_of(runs, metric).dropna().to_numpy()
        unfinished = int((runs["status"] != "ok").sum())
        no_value = len(runs) - unfinished - len(values)
        found = estimate(values, confidence) if len(values) else _Estimate()
        rows.append((*setting, len(runs), len(values), unfinished, no_value, *found))
    columns = [*keys, "runs", "counted", "unfinished", "no_value", statistic, "low", "high"]
    return pd.DataFrame(rows, columns=columns)


def unsafe_share(results: pd.DataFrame, by: By = None, confidence: float = 0.95) -> pd.DataFrame:
    """Count the `unsafe` runs of each setting, with their `share` and its exact interval.

    `results`, `by`, `confidence` and the other columns are those of `metric_means`.

    >>> import pandas as pd
    >>> results = pd.DataFrame({"seed": range(4), "status": "ok", "safe": [True] * 3 + [False]})
    >>> unsafe_share(results)[["unsafe", "share", "low", "high"]].round(3)
       unsafe  share    low   high
    0       1   0.25  0.006  0.806
    """
    return _shares(with_unsafe(results), "unsafe", _keys(results, by), confidence)


def _shares(results: pd.DataFrame, flag: str, keys: list[str], confidence: float) -> pd.DataFrame:
    """Count the runs of each setting in which a column is true, under its name and as a `share`."""
    table = metric_means(results, flag, keys, confidence)
    counts = (table["mean"].fillna(0) * table["counted"]).round().astype(int)
    table.insert(table.columns.get_loc("mean"), flag, counts)
    return table.rename(columns={"mean": "share"})


def outcome_shares(results: pd.DataFrame, by: By = None, confidence: float = 0.95) -> pd.DataFrame:
    """Count the runs of each setting by `outcome`, and give each `count` as a `share`.

    The share is of the `counted` runs, which have any outcome, with its exact interval from `low`
    to `high`. `results`, `by`, `confidence` and the other columns are those of `metric_means`.

    >>> import pandas as pd
    >>> outcomes = ["converged", "converged", "converged", "stagnant"]
    >>> results = pd.DataFrame({"seed": range(4), "status": "ok", "outcome": outcomes})
    >>> outcome_shares(results).query("count > 0")[["outcome", "share"]].values.tolist()
    [['converged', 0.75], ['stagnant', 0.25]]
    """
    require_columns(results, "outcome")
    keys = _keys(results, by)
    parts = []
    for outcome in Outcome:
        has = (results["outcome"] == outcome).astype("boolean").mask(results["outcome"].isna())
        table = _shares(results.assign(count=has), "count", keys, confidence)
        table.insert(len(keys), "outcome", outcome.value)
        parts.append(table)
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def metric_medians(
    results: pd.DataFrame, metric: str, by: By = None, confidence: float = 0.95
) -> pd.DataFrame:
    """Take a metric's `median` over the seeds of each setting, with a confidence interval.

    A run that overflowed counts as infinite. The interval is the exact one between two of the
    runs, and so needs six of them at 95 %. `results`, `metric`, `by`, `confidence` and the other
    columns are those of `metric_means`.

    >>> import pandas as pd
    >>> results = pd.DataFrame({"seed": range(6), "status": "ok", "error": [1, 2, 3, 4, 5, 900]})
    >>> metric_medians(results, "error")[["median", "low", "high"]]
       median  low   high
    0     3.5  1.0  900.0
    """
    _require_numbers(results, metric)
    return _by_setting(results, metric, by, _median_interval, confidence, "median")


def _median_interval(values: Array, confidence: float) -> _Estimate:
    """The median, and the exact interval between two of the values."""
    ordered = np.sort(values)
    count = len(ordered)
    median = ordered[(count - 1) // 2] / 2 + ordered[count // 2] / 2
    # The true median lies below the (k + 1)th run only if at most k runs do.
    chances = scipy.special.bdtr(np.arange(count), count, 0.5)
    outside = int((chances <= (1 - confidence) / 2).sum())
    if not outside:
        return _Estimate(median)
    return _Estimate(median, low=ordered[outside - 1], high=ordered[-outside])


def single_values(runs: pd.DataFrame, metric: str) -> pd.Series:
    """Each run's value, which may be infinite. A run that did not end has none."""
    return runs[metric].astype("Float64").astype(float).where(runs["status"] == "ok")


def _is_error(metric: str) -> bool:
    return metric == "optimum_error" or metric.startswith((METRIC, SIGNAL))


def spans_decades(results: pd.DataFrame, metric: str) -> bool:
    """Whether the metric is an error whose largest values would be all that a mean shows."""
    if not _is_error(metric) or is_share(results, metric):
        return False
    values = single_values(results, metric).dropna()
    positive = values[values > 0]
    if (values < 0).any() or positive.empty:
        return False
    return bool(positive.max() >= DECADES * positive.min())


def paired_differences(
    results: pd.DataFrame,
    metric: str,
    key: str = "protocol",
    baseline: Any = None,
    by: By = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Compare a metric between the values of a key, seed by seed, with a confidence interval.

    From each run's `metric` is taken that of the run with the same seed at the `baseline`, which
    is a value of `key`, by default its first. A pair counts if both runs do. For a metric that is
    true or false, the interval is Tango's score interval. `results`, `by`, `confidence` and the
    columns are those of `metric_means`.

    >>> import pandas as pd
    >>> results = pd.DataFrame(
    ...     {"protocol": ["sync", "async"] * 2, "seed": [0, 0, 1, 1], "status": "ok"}
    ... ).assign(updates=[10, 13, 20, 25])
    >>> paired_differences(results, "updates", baseline="sync")[["protocol", "counted", "mean"]]
      protocol  counted  mean
    0    async        2   4.0
    """
    others = [name for name in _keys(results, by) if name != key]
    pairs = paired(results, metric, key, baseline, others)
    estimate = _paired_share_interval if is_share(results, metric) else _mean_interval
    return _by_setting(pairs, metric, [*others, key], estimate, confidence)


def _share_interval(values: Array, confidence: float) -> _Estimate:
    """The share of values that are 1, the others being 0, and its exact interval."""
    return _Estimate(values.mean(), *binomial_interval(int(values.sum()), len(values), confidence))


def _paired_share_interval(differences: Array, confidence: float) -> _Estimate:
    """A difference of two shares and its interval, from pairs that differ by 1, 0 or −1.

    The interval holds what a score test does not reject (Tango, Statistics in Medicine 17, 1998).
    """
    pairs = len(differences)
    quantile = scipy.special.ndtri((1 + confidence) / 2)

    def lowest(gained: int, lost: int) -> float:
        def excess(difference: float) -> float:
            linear = (2 * pairs - gained + lost) * difference - gained - lost
            root = np.sqrt(max(0.0, linear**2 + 8 * pairs * lost * difference * (1 - difference)))
            variance = pairs * ((root - linear) / (2 * pairs) + difference * (1 - difference))
            return gained - lost - pairs * difference - quantile * np.sqrt(max(0.0, variance))

        if lost == pairs:
            return -1.0
        return scipy.optimize.brentq(excess, -1, (gained - lost) / pairs - 1e-9)

    gained = int((differences > 0).sum())
    lost = int((differences < 0).sum())
    return _Estimate(differences.mean(), low=lowest(gained, lost), high=-lowest(lost, gained))


def paired(
    results: pd.DataFrame, metric: str, key: str, baseline: Any, others: Sequence[str]
) -> pd.DataFrame:
    """A table like a sweep's, in which each row is a pair of runs and the metric a difference."""
    require_columns(results, key, metric, *others)
    _require_numbers(results, metric)
    levels = results[key].dropna().unique().tolist()
    if len(levels) < 2 or (baseline is not None and baseline not in levels):
        raise AnalysisError(
            f"{key}: a difference needs the baseline and another value, and the table has "
            f"{levels!r:.100}; vary {key}, and choose the baseline among its values"
        )
    match = [*others, "seed"]
    _require_one_run_a_seed(results, [*others, key])
    table = results[[key, *match, "status"]].assign(**{metric: _finite_values(results, metric)})
    is_base = table[key] == (levels[0] if baseline is None else baseline)
    base = table.loc[is_base, [*match, "status", metric]]
    # Every seed of every setting, so that a run without a partner shows on either side.
    compared = table.loc[~is_base, [key]].drop_duplicates()
    pairs = table[match].drop_duplicates().merge(compared, how="cross")
    pairs = pairs.merge(table, how="left", on=[*match, key])
    pairs = pairs.merge(base, how="left", on=match, suffixes=("", " base"))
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
    """Add the column `unsafe` to a sweep's table: the opposite of `safe`."""
    require_columns(results, "safe")
    return results.assign(unsafe=~results["safe"].astype("boolean"))


def varied_keys(results: pd.DataFrame) -> list[str]:
    """Name the keys that a sweep varied. Its table has them first, before `seed`."""
    require_columns(results)
    return list(results.columns[: results.columns.get_loc("seed")])


def require_columns(results: pd.DataFrame, *names: str) -> None:
    """Refuse anything but a sweep's table that has these columns."""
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
    """Name the columns that tell settings apart."""
    if by is None:
        keys = varied_keys(results)
    elif isinstance(by, str):
        keys = [by]
    else:
        keys = list(by)
    require_columns(results, *keys)
    return keys


def _require_one_run_a_seed(results: pd.DataFrame, keys: list[str]) -> None:
    if results.duplicated([*keys, "seed"]).any():
        rest = [k for k in varied_keys(results) if k not in keys and results[k].nunique() > 1]
        raise AnalysisError(
            "runs with the same seed cannot be pooled; select the rows of one value of "
            f"{' and '.join(rest) or 'what else differs'}, or group by it too"
        )


def _require_numbers(results: pd.DataFrame, metric: str) -> None:
    require_columns(results, metric)
    kind = pd.api.types.infer_dtype(results[metric].dropna())
    if kind not in ("boolean", "integer", "floating", "mixed-integer-float", "empty"):
        raise AnalysisError(f"{metric}: holds no numbers; choose a figure such as min_distance")


def is_share(results: pd.DataFrame, metric: str) -> bool:
    """Whether the metric is true or false, so that its mean is a share."""
    _require_numbers(results, metric)
    return bool(pd.api.types.infer_dtype(results[metric].dropna()) == "boolean")


def _finite_values(runs: pd.DataFrame, metric: str) -> pd.Series:
    values = single_values(runs, metric)
    return values.where(np.isfinite(values))


def _mean_interval(values: Array, confidence: float) -> _Estimate:
    """The mean, and Student's interval."""
    if len(values) == 1:
        return _Estimate(values[0])
    quantile = scipy.special.stdtrit(len(values) - 1, (1 + confidence) / 2)
    mean = values.mean()
    half_width = quantile * values.std(ddof=1) / np.sqrt(len(values))
    return _Estimate(mean, low=mean - half_width, high=mean + half_width)
