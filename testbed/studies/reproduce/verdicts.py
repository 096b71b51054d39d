"""The tests behind a verdict: differences seed by seed, conditions on every run, timelines."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import pandas as pd
from scipy import special

from analysis.measures import binomial_interval, paired_differences
from testbed.runs.run import Run
from testbed.studies.reproduce.experiments import experiment

Verdict = Literal["confirmed", "not confirmed", "not comparable"]


class Judgement(NamedTuple):
    verdict: Verdict
    measured: tuple[str, ...]
    reason: str


class IncomparableError(Exception):
    """The runs cannot speak to the claim. The message is the reason."""


def decided(holds: object, measured: Iterable[str], yes: str, no: str) -> Judgement:
    if holds:
        return Judgement("confirmed", tuple(measured), yes)
    return Judgement("not confirmed", tuple(measured), no)


def attempt(test: Callable[[], Judgement]) -> Judgement:
    try:
        return test()
    except IncomparableError as error:
        return Judgement("not comparable", (), str(error))


def all_of(*parts: Judgement) -> Judgement:
    """One part that fails decides."""
    order: tuple[Verdict, ...] = ("not confirmed", "not comparable", "confirmed")
    verdict = min((part.verdict for part in parts), key=order.index)
    reasons = (part.reason for part in parts if part.verdict == verdict)
    sentences = dict.fromkeys(each for reason in reasons for each in reason[:-1].split(". "))
    measured = tuple(line for part in parts for line in part.measured)
    return Judgement(verdict, measured, ". ".join(sentences) + ".")


def runs_of(results: pd.DataFrame, names: Sequence[str], *figures: str) -> pd.DataFrame:
    """The runs of these experiments, if all are whole: those that failed may be the worst."""
    runs = results[results["name"].isin(names)]
    for name in names:
        own = runs[runs["name"] == name]
        if broken := int((own["status"] != "ok").sum()):
            raise IncomparableError(f"{broken} of {len(own)} runs of {name} did not finish.")
        for figure in figures:
            if lacking := int(own.reindex(columns=[figure])[figure].isna().sum()):
                raise IncomparableError(f"{lacking} of {len(own)} runs of {name} lack {figure}.")
    return runs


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

    def has_sign(self, sign: Literal[-1, 1]) -> Judgement:
        least, most = sorted((sign * self.low, sign * self.high))
        side = "above" if sign > 0 else "below"
        no = "The difference goes the other way." if most < 0 else "The interval includes zero."
        return decided(least > 0, self.measured, f"The whole interval is {side} zero.", no)

    def is_slight(self) -> Judgement:
        band = f"±{self.slight:.2f} {self.unit}"
        beyond = self.low > self.slight or self.high < -self.slight
        return decided(
            -self.slight <= self.low and self.high <= self.slight,
            self.measured,
            f"The whole interval is within {band}.",
            f"The difference is beyond {band}." if beyond else f"The interval reaches past {band}.",
        )

    def is_no_gain(self) -> Judgement:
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
) -> Judgement:
    """An exact sign test on the seeds in which another ship passes astern.

    If `directed`, the claim is that the first ship does so in `name` and the second in `other`.
    """
    column = "astern_{}_{}".format(*ships)
    runs = runs_of(results, (name, other), column)
    yields = runs.pivot(index="seed", columns="name", values=column) == ships[0]
    seeds, level = len(yields), 1 - CONFIDENCE
    if _sign_test(seeds, 0) > level:
        raise IncomparableError(f"A sign test cannot pass with so few seeds ({seeds}).")
    forth = int((yields[name] > yields[other]).sum())
    back = int((yields[name] < yields[other]).sum())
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


def all_safe(results: pd.DataFrame, metric: Metric, names: Sequence[str]) -> Judgement:
    runs = runs_of(results, names, "safe", metric.column)
    measured = [
        f"{name}: {len(own) - own['safe'].sum()} of {len(own)} unsafe; {metric.words} "
        f"{own[metric.column].mean():.1f} m on average, {own[metric.column].min():.1f} m at worst"
        for name, own in runs.groupby("name", sort=False)
    ]
    _, most = binomial_interval(0, runs["seed"].nunique(), CONFIDENCE)
    yes = f"No run is unsafe, which puts each experiment's share below {100 * most:.1f} %."
    return decided(runs["safe"].all(), measured, yes, "There are unsafe runs.")


def follows_rules(results: pd.DataFrame, name: str, ranks: Mapping[int, int]) -> Judgement:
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


def gives_way_by(results: pd.DataFrame, name: str, ship: int, figure: str) -> Judgement:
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


def rounds_reach_two_periods(results: pd.DataFrame, names: Sequence[str]) -> Judgement:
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


def solves_in_time(results: pd.DataFrame, names: Sequence[str]) -> Judgement:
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


def if_iterations_fit(results: pd.DataFrame, name: str, finding: Judgement) -> Judgement:
    """A ship that is still computing misses an activation, and its s_max iterations run late."""
    runs = runs_of(results, [name], "busy", "updates")
    if not (busy := runs["busy"].sum()):
        return finding
    reason = (
        f"Computation outlasts the period of {experiment(name).timing.period:g} s: "
        f"{100 * busy / (busy + runs['updates'].sum()):.1f} % of activations find the ship busy, "
        "so its iterations do not fit the call."
    )
    return Judgement("not comparable", finding.measured, reason)


_FIG5_VERSIONS = {
    (1, 1): (0, 0, 0),
    (2, 1): (0, 0, 0),
    (3, 1): (1, 1, 0),
    (1, 2): (1, 1, 0),
    (2, 2): (1, 1, 1),
}
"""By ship and iteration."""
_AS_DRAWN, _NOT_AS_DRAWN = "That is the paper's order of events.", "The paper's order differs."


def skips_as_in_fig4(run: Run) -> Judgement:
    first = run.activations[run.activations["ship"] == 1].head(3)
    events = ", ".join(f"{row.outcome} at {row.time:g} s" for row in first.itertuples())
    holds = first["outcome"].tolist() == ["update", "skip", "update"]
    return decided(holds, [f"ship 1: {events}"], _AS_DRAWN, _NOT_AS_DRAWN)


def uses_versions_as_in_fig5(run: Run) -> Judgement:
    inputs = run.inputs.sort_values("source").groupby(["ship", "iteration"])["version"]
    used = {update: tuple(versions) for update, versions in inputs}
    found = {update: used.get(update, ()) for update in _FIG5_VERSIONS}
    words = "; ".join(
        f"ship {ship}: {' '.join(map(str, versions)) or 'no update'}"
        for (ship, _), versions in found.items()
    )
    return decided(found == _FIG5_VERSIONS, [words], _AS_DRAWN, _NOT_AS_DRAWN)
