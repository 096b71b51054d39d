"""Verdicts on how two experiments differ, seed by seed."""

from typing import Literal, NamedTuple

import pandas as pd
from scipy import special

from analysis.statistics import paired_differences
from testbed.reproduce.findings import Finding, IncomparableError, decided, runs_of

CONFIDENCE = 0.95


class Metric(NamedTuple):
    column: str
    words: str
    unit: str
    scale: float
    slight: float
    """The share of the baseline's mean up to which a difference counts as none."""


MARGIN = Metric("min_safety_index", "least safety index", "m", 1, 0.1)
DISTANCE = Metric("min_distance", "least distance", "m", 1, 0.1)
# The paper calls its six-ship means similar, and they differ by 20 %.
SOLVE = Metric("solve_mean", "mean IPOPT solve", "ms", 1000, 0.2)


class Difference(NamedTuple):
    """The interval of an experiment minus its baseline, and what counts as no difference."""

    low: float
    high: float
    slight: float
    measured: tuple[str]
    unit: str

    def has_sign(self, sign: Literal[-1, 1]) -> Finding:
        least, most = sorted((sign * self.low, sign * self.high))
        side = "above" if sign > 0 else "below"
        no = "The difference goes the other way." if most < 0 else "The interval includes zero."
        return decided(least > 0, self.measured, f"The whole interval is {side} zero.", no)

    def is_slight(self) -> Finding:
        band = f"±{self.slight:.2f} {self.unit}"
        beyond = self.low > self.slight or self.high < -self.slight
        return decided(
            -self.slight <= self.low and self.high <= self.slight,
            self.measured,
            f"The whole interval is within {band}.",
            f"The difference is beyond {band}." if beyond else f"The interval reaches past {band}.",
        )

    def is_no_gain(self) -> Finding:
        gain = f"gain of more than {self.slight:.2f} {self.unit}"
        no = f"There is a {gain}." if self.low > self.slight else f"The interval allows a {gain}."
        yes = f"A {gain} is ruled out." + (" There is a smaller one." if self.low > 0 else "")
        return decided(self.high <= self.slight, self.measured, yes, no)


def difference(results: pd.DataFrame, metric: Metric, name: str, baseline: str) -> Difference:
    column, unit = metric.column, metric.unit
    runs = runs_of(results, (name, baseline), column)
    runs = runs.assign(**{column: runs[column] * metric.scale})
    found = paired_differences(runs, column, "name", baseline, confidence=CONFIDENCE).iloc[0]
    if found["counted"] < 2:
        raise IncomparableError("One seed gives no interval; ask for more seeds.")
    means = runs.groupby("name")[column].mean()
    measured = (
        f"{metric.words}: {name} {means[name]:.1f} {unit}, {baseline} {means[baseline]:.1f} {unit}"
        f"; difference {found['mean']:+.2f} [{found['low']:+.2f}, {found['high']:+.2f}]"
        f", {found['counted']} seeds"
    )
    for label, own in runs.groupby("name"):
        if metric.unit == "m" and (unsafe := len(own) - own["safe"].sum()):
            measured += f"; {unsafe} unsafe in {label}"
    slight = metric.slight * abs(means[baseline])
    return Difference(found["low"], found["high"], slight, (measured,), unit)


def swaps_who_yields(
    results: pd.DataFrame, ships: tuple[int, int], name: str, other: str, directed: bool = False
) -> Finding:
    """An exact sign test on the seeds in which another ship passes astern.

    If `directed`, the claim is that the first ship does so in `name` and the second in `other`.
    """
    column = "astern_{}_{}".format(*ships)
    runs = runs_of(results, (name, other), column)
    yields = runs.pivot(index="seed", columns="name", values=column) == ships[0]
    seeds, level = len(yields), 1 - CONFIDENCE
    if _sign_test(seeds, 0) > level:
        raise IncomparableError(f"A sign test cannot pass with so few seeds ({seeds}).")
    forth, back = (
        int((yields[name] > yields[other]).sum()),
        int((yields[name] < yields[other]).sum()),
    )
    chance = _sign_test(forth, back)
    measured = (
        f"ship {ships[0]} passes astern of ship {ships[1]} in {yields[name].sum()} of {seeds} "
        f"runs of {name} and {yields[other].sum()} of {other}; sign test p = {chance:.2g}"
    )
    if chance <= level:
        no = "The ship that yields changes the other way."
    else:
        no = "Chance may explain the changes." if forth + back else "No seed changes who yields."
    holds = chance <= level and (forth > back or not directed)
    return decided(holds, [measured], "The ship that yields changes, beyond chance.", no)


def _sign_test(forth: int, back: int) -> float:
    """Two-sided."""
    return min(1.0, 2 * special.bdtr(min(forth, back), forth + back, 0.5)) if forth + back else 1.0
