"""How far a key can go before too many runs break a claim, from runs at a row of its values.

Each of the three findings is wrong with a probability of at most 1 − confidence, however many
values there are, and although they share their seeds:

- Tolerated. The values are tested in their order, each by an exact one-sided binomial test, up to
  the first that does not pass. A false claim needs the first truly bad value to pass, so this
  fixed sequence needs no correction, and no monotony.
- Exceeded. Any value may be named, so the level is divided among them (Bonferroni).
- Recovery. An exact sign test on the seeds whose verdicts differ at two values (McNemar), with
  the level divided among all pairs.

A run without a verdict counts against whichever claim is being tested.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from analysis.measures.statistics import unsafe_share


@dataclass(frozen=True)
class Limit:
    """What the runs show of how far a key can go. A finding that they do not show is None."""

    table: pd.DataFrame
    """A row for each value, in order."""
    tolerated: float | None
    """The last value up to which every share is below the threshold."""
    exceeded: float | None
    """The first value at which the share is above it."""
    recovery: tuple[float, float] | None
    """A value and a later one that is safer."""


def least_seeds(threshold: float, confidence: float) -> int:
    """The fewest runs that, if all are safe, show a share below the threshold."""
    return max(1, math.ceil(math.log1p(-confidence) / math.log1p(-threshold)))


def find_limit(
    results: pd.DataFrame, key: str, threshold: float, confidence: float, holds: str = "safe"
) -> Limit:
    """Test the share of runs in which the column `holds` is false; those are called unsafe here.

    The values are taken in the order of `results`, which must be chosen before the runs.
    """
    results = results.assign(safe=results[holds])
    table = unsafe_share(results, key, confidence)
    level = 1 - confidence
    values = table[key].tolist()
    runs = table["runs"].to_numpy()
    unsafe = table["unsafe"].to_numpy()
    doubtful = unsafe + runs - table["counted"].to_numpy()
    upper = np.where(
        doubtful < runs, special.betaincinv(doubtful + 1, runs - doubtful, confidence), 1
    )
    below = special.bdtr(doubtful, runs, threshold) <= level
    above = _at_least(unsafe, runs, threshold) <= level / len(table)
    passed = list(itertools.takewhile(bool, below))
    return Limit(
        table=table.assign(upper=upper, below=below, above=above),
        tolerated=values[len(passed) - 1] if passed else None,
        exceeded=values[above.argmax()] if above.any() else None,
        recovery=_recovery(results, key, values, level),
    )


def _recovery(
    results: pd.DataFrame, key: str, values: list[float], level: float
) -> tuple[float, float] | None:
    """Find the two values of which the later is most clearly the safer, if any is beyond doubt."""
    verdicts = results.assign(safe=results["safe"].astype("Float64").astype(float))
    safe = verdicts.pivot(index="seed", columns=key, values="safe")
    chances = {}
    for earlier, later in itertools.combinations(values, 2):
        change = safe[later].fillna(0) - safe[earlier].fillna(1)
        chances[earlier, later] = _at_least((change > 0).sum(), (change != 0).sum(), 0.5)
    clearest = min(chances, key=chances.__getitem__, default=None)
    return clearest if clearest and chances[clearest] <= level / len(chances) else None


def _at_least(count: Any, total: Any, chance: float) -> Any:
    """The binomial probability of `count` or more successes in `total` trials."""
    return special.bdtr(total - count, total, 1 - chance)
