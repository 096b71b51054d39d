"""How a sweep's metric is drawn: a mean on a linear scale, or a median on a logarithmic one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analysis.errors import AnalysisError
from analysis.measures.residuals import DIVERGED
from analysis.measures.statistics import (
    metric_means,
    metric_medians,
    require_columns,
    single_values,
    spans_decades,
)
from analysis.measures.words import count


class Scale:
    """The scale for one metric. `log` is the user's wish, or None to choose by the values."""

    def __init__(self, results: pd.DataFrame, metric: str, log: bool | None) -> None:
        require_columns(results, metric)
        self.results = results
        self.metric = metric
        self.is_log = spans_decades(results, metric) if log is None else log
        self.statistic = "Median" if self.is_log else "Mean"
        self.bottom = -np.inf
        self.top = np.inf
        self.remark = ""
        """What the figure must say of values that its scale cannot hold."""
        if self.is_log:
            self._fit(single_values(results, metric).dropna())

    def _fit(self, values: pd.Series) -> None:
        """Zero and overflow have no place on the scale, so they are drawn just beyond the rest."""
        if (values < 0).any():
            raise AnalysisError(f"{self.metric}: is negative in places, so its scale cannot be log")
        inner = values[(values > 0) & (values < DIVERGED)]
        least, most = (inner.min(), inner.max()) if len(inner) else (1.0, 1.0)
        margin = max(10, (most / least) ** 0.1)
        self.bottom = least / margin
        self.top = most * margin
        remarks = []
        if vast := int((values >= DIVERGED).sum()):
            remarks.append(f"at the top, {count(vast, 'run')} that overflowed")
        if zeros := int((values == 0).sum()):
            remarks.append(f"at the bottom, {count(zeros, 'run')} with exactly 0")
        self.remark = "; ".join(remarks).capitalize()

    def table(self, by: Sequence[str] | None, confidence: float = 0.95) -> pd.DataFrame:
        """As `metric_means`; on a logarithmic scale the column `mean` holds the median."""
        if not self.is_log:
            return metric_means(self.results, self.metric, by, confidence)
        table = metric_medians(self.results, self.metric, by, confidence)
        return table.rename(columns={"median": "mean"})

    def shown(self, values: pd.Series) -> pd.Series:
        """The values as they are drawn."""
        clipped = values.clip(self.bottom, self.top)
        return clipped.where(np.isfinite(clipped))
