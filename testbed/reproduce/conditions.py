"""Verdicts on what must hold in every run."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import pandas as pd

from analysis.statistics import binomial_interval
from testbed.reproduce.comparisons import CONFIDENCE, Metric
from testbed.reproduce.experiments import experiment
from testbed.reproduce.findings import Finding, decided, runs_of


def all_safe(results: pd.DataFrame, metric: Metric, names: Sequence[str]) -> Finding:
    runs = runs_of(results, names, "safe", metric.column)
    measured = [
        f"{name}: {len(own) - own['safe'].sum()} of {len(own)} unsafe; {metric.words} "
        f"{own[metric.column].mean():.1f} m on average, {own[metric.column].min():.1f} m at worst"
        for name, own in runs.groupby("name", sort=False)
    ]
    _, most = binomial_interval(0, runs["seed"].nunique(), CONFIDENCE)
    yes = f"No run is unsafe, which puts each experiment's share below {100 * most:.1f} %."
    return decided(runs["safe"].all(), measured, yes, "There are unsafe runs.")


def follows_rules(results: pd.DataFrame, name: str, ranks: Mapping[int, int]) -> Finding:
    """The ship of higher rank gives way; in a crossing on a collision course, it passes astern."""
    duties = {
        (one, other): 0 if ranks[one] == ranks[other] else max(one, other, key=ranks.__getitem__)
        for one, other in combinations(sorted(ranks), 2)
    }
    runs = runs_of(results, [name])
    rulings = runs.reindex(columns=[f"gives_way_{one}_{other}" for one, other in duties])
    ruled = (rulings == list(duties.values())).all(axis=1)
    remarks, cut_across = [], False
    for (one, other), ship in duties.items():
        columns = [f"astern_{one}_{other}", f"conflict_{one}_{other}"]
        astern, conflict = runs.reindex(columns=columns).to_numpy(dtype=float).T
        stands_on = one + other - ship
        if ship and (ahead := astern == stands_on).any():
            excused = not conflict[ahead].any()
            cut_across |= not excused
            remarks.append(
                f"{ship} passes ahead of {stands_on} in {ahead.sum()}"
                + " (never on a collision course)" * excused
            )
    measured = f"{name}: the paper's priorities in {ruled.sum()} of {len(runs)} runs; " + (
        ", ".join(remarks) or "no give-way ship passes ahead"
    )
    yes = "Those are the priorities, and give-way ships on a collision course pass astern."
    no = "A give-way ship passes ahead." if ruled.all() else "The priorities are not the paper's."
    return decided(ruled.all() and not cut_across, [measured], yes, no)


def gives_way_by(results: pd.DataFrame, name: str, ship: int, figure: str) -> Finding:
    """Of two ships, this one has the duty and the larger `figure`."""
    own, other = f"{figure}_{ship}", f"{figure}_{3 - ship}"
    runs = runs_of(results, [name], own, other, "gives_way_1_2")
    held = (runs["gives_way_1_2"] == ship) & (runs[own] > runs[other])
    words, unit = {"sidestep": ("steps aside", "m"), "time_lost": ("loses", "s")}[figure]
    measured = (
        f"{name}: ship {ship} gives way in {held.sum()} of {len(runs)} runs; it {words} "
        f"{runs[own].mean():.1f} {unit}, the other {runs[other].mean():.1f} {unit}"
    )
    no = "In some runs the other ship has the duty, or does more."
    return decided(held.all(), [measured], "So it is in every run.", no)


def rounds_reach_two_periods(results: pd.DataFrame, names: Sequence[str]) -> Finding:
    runs = runs_of(results, names, "longest_round", "skips", "updates")
    measured = [
        f"{name}: longest round {own['longest_round'].max():g} T; 2 T or more in "
        f"{(own['longest_round'] >= 2).sum()} of {len(own)} runs; "
        f"{own['skips'].mean():.1f} skips to {own['updates'].mean():.0f} updates a run"
        for name, own in runs.groupby("name", sort=False)
    ]
    longest = runs["longest_round"].max()
    no = "A round takes more than 2 T." if longest > 2 else "No round takes 2 T."
    return decided(longest == 2, measured, "Rounds reach 2 T, and none is longer.", no)


def solves_in_time(results: pd.DataFrame, names: Sequence[str]) -> Finding:
    runs = runs_of(results, names, "solve_max")
    steps = runs["name"].map({name: experiment(name).control.step for name in names})
    worst = (runs["solve_max"] / steps).idxmax()
    seconds, step = runs["solve_max"][worst], steps[worst]
    measured = (
        f"nearest to ΔT = {step:g} s: an IPOPT solve of {seconds:.2f} s in {runs['name'][worst]}"
    )
    return decided(
        seconds < step, [measured], "Every solve ends within ΔT.", "A solve outlasts ΔT."
    )


def if_iterations_fit(results: pd.DataFrame, name: str, finding: Finding) -> Finding:
    """A ship that is still computing misses an activation, and its s_max iterations run late."""
    runs = runs_of(results, [name], "busy", "updates")
    if not (busy := runs["busy"].sum()):
        return finding
    reason = (
        f"Computation outlasts the period of {experiment(name).timing.period:g} s: "
        f"{100 * busy / (busy + runs['updates'].sum()):.1f} % of activations find the ship busy, "
        "so its iterations do not fit the call."
    )
    return Finding("not comparable", finding.measured, reason)
