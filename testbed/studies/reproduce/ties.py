"""Finds, by bisection, the start at which two equals are truly tied for who yields.

Arriving together is no tie: J^b and the starboard-only proposals favour one of the two.
Who yields may change more than once along the way, and a bisection ends at one such edge.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import pandas as pd

from testbed.simulation import simulate
from testbed.studies.reproduce.experiments import CONTESTS, claim_figures, experiment
from testbed.studies.reproduce.tunings import Tuning

REACH = 100.0
"""The metres, either way, within which a tie is looked for."""
_HALVINGS = 9
# No experiment is judged on these, as no sweep has so many seeds.
SEEDS = range(1_000_000, 1_000_004)
TIE_RUNS = (2 + _HALVINGS) * len(SEEDS) * sum(len(contest.orders) for contest in CONTESTS.values())
"""How many it takes to find every tie of one tuning."""


class Tie(NamedTuple):
    """Where the ship that yields changes, for one contest and tuning."""

    edges: pd.DataFrame
    """For each `experiment` (an order of updates) and `seed`: the `head_start` at which it does."""
    head_start: float = 0.0
    """Where the experiments take place, if the tie is found."""

    @property
    def is_found(self) -> bool:
        return bool(self.edges["head_start"].notna().all())

    @property
    def by_order(self) -> pd.Series:
        """The median edge of each order."""
        return self.edges.groupby("experiment", sort=False)["head_start"].median()

    def describe(self) -> str:
        """Where the tie is and how wide, in words."""
        edges = self.edges["head_start"]
        orders = " and ".join(f"{edge:.1f} m in {name}" for name, edge in self.by_order.items())
        return (
            f"tested at a head start of {self.head_start:.1f} m; the tie is "
            f"{edges.max() - edges.min():.1f} m wide: {len(edges)} bisections end from "
            f"{edges.min():.1f} to {edges.max():.1f} m, with medians of {orders}"
        )


def find_ties(tuning: Tuning, report: Callable[[int, int, int], None]) -> Mapping[str, Tie]:
    """Each contest's tie. `report` is told of the progress as a sweep's is."""
    done = itertools.count(1)

    def who_yields(name: str, seed: int, ships: tuple[int, int], head_start: float) -> float | None:
        run = simulate(experiment(name, head_start, tuning), seed)
        report(next(done), TIE_RUNS, 0)
        return claim_figures(run).get("astern_{}_{}".format(*ships))

    ties = {}
    for title, contest in CONTESTS.items():
        rows = []
        for name, seed in itertools.product(contest.orders, SEEDS):
            edge = bisect(partial(who_yields, name, seed, contest.ships), -REACH, REACH)
            rows.append({"experiment": name, "seed": seed, "head_start": edge})
        tie = Tie(pd.DataFrame(rows).astype({"head_start": float}))
        if tie.is_found:
            is_safe = partial(_is_safe, tuning, contest.orders)
            one, other = tie.by_order
            tie = tie._replace(head_start=safe_middle(one, other, is_safe))
        ties[title] = tie
    return ties


def safe_middle(one: float, other: float, is_safe: Callable[[float], bool]) -> float:
    """Of the tenths between two edges, the safe one nearest the middle; or else the middle.

    Ships may collide at a tie, and then neither has yielded.
    """
    starts = [round(one + (other - one) * tenths / 10, 1) for tenths in (5, 4, 6, 3, 7, 2, 8, 1, 9)]
    return next(filter(is_safe, starts), starts[0])


def _is_safe(tuning: Tuning, orders: Iterable[str], head_start: float) -> bool:
    return all(
        simulate(experiment(name, head_start, tuning), seed).summary["safe"]
        for seed, name in itertools.product(SEEDS, orders)
    )


def bisect(answer: Callable[[float], object], low: float, high: float) -> float | None:
    """A value at which the answer changes. None if both ends agree, or an answer is None."""
    at_low = answer(low)
    if at_low is None or answer(high) in (at_low, None):
        return None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        found = answer(middle)
        if found is None:
            return None
        if found == at_low:
            low = middle
        else:
            high = middle
    return (low + high) / 2
