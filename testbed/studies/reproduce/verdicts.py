"""The tests behind a verdict: differences seed by seed, conditions on every run, timelines."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import pandas as pd
from scipy import special

from analysis.measures import binomial_interval, paired_differences
from testbed.runs.run import Run
from testbed.studies.reproduce.experiments import experiment

Verdict = Literal[
    "confirmed",
    "not confirmed",
    "not comparable",
    "depends on what the paper leaves open",
    "remark",
]


class Judgement(NamedTuple):
    """The verdict on a claim of the paper, with what was measured and why that decides it."""

    verdict: Verdict
    measured: tuple[str, ...]
    reason: str


class IncomparableError(Exception):
    """The runs cannot speak to the claim. The message is the reason."""


def decided(holds: object, measured: Iterable[str], yes: str, no: str) -> Judgement:
    """Confirm the claim for the reason `yes` if it holds, and else deny it for the reason `no`."""
    if holds:
        return Judgement("confirmed", tuple(measured), yes)
    return Judgement("not confirmed", tuple(measured), no)


def attempt(test: Callable[[], Judgement]) -> Judgement:
    """Judge a claim. If the runs cannot speak to it, the verdict is "not comparable"."""
    try:
        return test()
    except IncomparableError as error:
        return Judgement("not comparable", (), str(error))


def all_of(*parts: Judgement) -> Judgement:
    """Join the judgements of a claim's parts. The worst verdict decides, and gives the reasons."""
    order: tuple[Verdict, ...] = ("not confirmed", "not comparable", "confirmed")
    verdict = min((part.verdict for part in parts), key=order.index)
    reasons = (part.reason for part in parts if part.verdict == verdict)
    sentences = dict.fromkeys(each for reason in reasons for each in reason[:-1].split(". "))
    measured = tuple(line for part in parts for line in part.measured)
    return Judgement(verdict, measured, ". ".join(sentences) + ".")


def across_tunings(by_tuning: Mapping[str, Judgement]) -> Judgement:
    """Join the judgements of one claim. A tuning whose runs cannot speak to it has no say."""
    verdicts = {each.verdict for each in by_tuning.values()} - {"not comparable"}
    verdict: Verdict = "depends on what the paper leaves open"
    if len(verdicts) < 2:
        verdict = verdicts.pop() if verdicts else "not comparable"
    is_unanimous = all(each.verdict == verdict for each in by_tuning.values())
    reasons = {
        name: [each.reason if is_unanimous else f"{each.verdict.capitalize()}. {each.reason}"]
        for name, each in by_tuning.items()
    }
    measured = {name: each.measured for name, each in by_tuning.items()}
    return Judgement(verdict, _attributed(measured), " ".join(_attributed(reasons)))


def _attributed(lines_by_tuning: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Each line once, after the names of the tunings that give it, unless all of them do."""
    tunings_by_line = defaultdict(list)
    for name, lines in lines_by_tuning.items():
        for line in lines:
            tunings_by_line[line].append(name)
    return tuple(
        line if len(names) == len(lines_by_tuning) else f"[{', '.join(names)}] {line}"
        for line, names in tunings_by_line.items()
    )


def runs_of(results: pd.DataFrame, names: Sequence[str], *metrics: str) -> pd.DataFrame:
    """The runs of these experiments, if all are whole: those that failed may be the worst."""
    runs = results[results["name"].isin(names)]
    for name in names:
        own = runs[runs["name"] == name]
        if broken := int((own["status"] != "ok").sum()):
            raise IncomparableError(f"{broken} of {len(own)} runs of {name} did not finish.")
        for metric in metrics:
            if lacking := int(own.reindex(columns=[metric])[metric].isna().sum()):
                raise IncomparableError(f"{lacking} of {len(own)} runs of {name} lack {metric}.")
    return runs


CONFIDENCE = 0.95


class Metric(NamedTuple):
    """A column by which experiments are compared, and how it is put into words."""

    column: str
    words: str
    unit: str
    scale: float
    """Turns the column's values into `unit`."""
    slight: float
    """The share of the baseline's mean up to which a difference counts as none."""


MARGIN = Metric("min_safety_index", "least safety index", unit="m", scale=1, slight=0.1)
DISTANCE = Metric("min_distance", "least distance", unit="m", scale=1, slight=0.1)
# The paper calls its six-ship means similar, and they differ by 20 %.
SOLVE = Metric("solve_mean", "mean IPOPT solve", unit="ms", scale=1000, slight=0.2)


class Difference(NamedTuple):
    """The interval of an experiment minus its baseline, and what counts as no difference."""

    low: float
    high: float
    slight: float
    measured: tuple[str]
    unit: str

    def is_positive(self) -> Judgement:
        """Whether the experiment's metric is surely above its baseline's."""
        return self._lies("above", holds=self.low > 0, is_reversed=self.high < 0)

    def is_negative(self) -> Judgement:
        """Whether the experiment's metric is surely below its baseline's."""
        return self._lies("below", holds=self.high < 0, is_reversed=self.low > 0)

    def _lies(self, side: str, holds: bool, is_reversed: bool) -> Judgement:
        no = "The interval includes zero."
        if is_reversed:
            no = "The difference goes the other way."
        return decided(holds, self.measured, f"The whole interval is {side} zero.", no)

    def is_slight(self) -> Judgement:
        """Whether the difference is surely too small to count, either way."""
        band = f"±{self.slight:.2f} {self.unit}"
        beyond = self.low > self.slight or self.high < -self.slight
        return decided(
            -self.slight <= self.low and self.high <= self.slight,
            self.measured,
            f"The whole interval is within {band}.",
            f"The difference is beyond {band}." if beyond else f"The interval reaches past {band}.",
        )

    def is_no_gain(self) -> Judgement:
        """Whether any gain over the baseline is surely too small to count."""
        gain = f"gain of more than {self.slight:.2f} {self.unit}"
        no = f"There is a {gain}." if self.low > self.slight else f"The interval allows a {gain}."
        yes = f"A {gain} is ruled out." + (" There is a smaller one." if self.low > 0 else "")
        return decided(self.high <= self.slight, self.measured, yes, no)


def difference(results: pd.DataFrame, metric: Metric, name: str, baseline: str) -> Difference:
    """An experiment less its baseline, seed by seed."""
    column = metric.column
    unit = metric.unit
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
    results: pd.DataFrame, ships: tuple[int, int], name: str, other: str
) -> Judgement:
    """Whether another ship passes astern in `other` than in `name`, by an exact sign test.

    Only seeds that are safe in both count. They must be at least half, as collisions do not
    strike the seeds at random.
    """
    first, second = ships
    column = f"astern_{first}_{second}"
    runs = runs_of(results, (name, other), column)
    yields = runs.pivot(index="seed", columns="name", values=column) == first
    level = 1 - CONFIDENCE
    if _sign_test(len(yields), 0) > level:
        raise IncomparableError(f"A sign test cannot pass with so few seeds ({len(yields)}).")
    safe = runs.pivot(index="seed", columns="name", values="safe").astype(bool)
    unsafe = [
        f"{(~safe[each]).sum()} of {len(safe)} runs of {each} are unsafe"
        for each in (name, other)
        if not safe[each].all()
    ]
    yields = yields[safe.all(axis=1)]
    seeds = len(yields)
    if 2 * seeds < len(safe) or _sign_test(seeds, 0) > level:
        reason = "Ships that collide have not yielded, and too few seeds are left."
        return Judgement("not comparable", tuple(unsafe), reason)
    forth = int((yields[name] > yields[other]).sum())
    back = int((yields[name] < yields[other]).sum())
    chance = _sign_test(forth, back)
    measured = (
        f"ship {first} passes astern of ship {second} in {yields[name].sum()} of {seeds} "
        f"runs of {name} and {yields[other].sum()} of {other}; sign test p = {chance:.2g}"
    )
    yes = "The ship that yields changes, beyond chance."
    no = "Chance may explain the changes." if forth + back else "No seed changes who yields."
    return decided(chance <= level, [measured, *unsafe], yes, no)


def _sign_test(forth: int, back: int) -> float:
    """The chance of so uneven a split, either way, if changes go forth and back alike."""
    return min(1.0, 2 * special.bdtr(min(forth, back), forth + back, 0.5)) if forth + back else 1.0


def all_safe(results: pd.DataFrame, metric: Metric, names: Sequence[str]) -> Judgement:
    """Whether every run of these experiments is safe."""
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
    """Whether the ship of higher rank gives way, and on a collision course passes astern."""
    # For each pair, the ship that must give way; 0 for equals.
    duties = {
        (one, other): 0 if ranks[one] == ranks[other] else max(one, other, key=ranks.__getitem__)
        for one, other in combinations(sorted(ranks), 2)
    }
    runs = runs_of(results, [name])
    rulings = runs.reindex(columns=[f"gives_way_{one}_{other}" for one, other in duties])
    ruled = (rulings == list(duties.values())).all(axis=1)
    remarks = []
    cut_across = False
    for (one, other), ship in duties.items():
        if ship == 0:
            continue
        columns = [f"astern_{one}_{other}", f"conflict_{one}_{other}"]
        astern, conflict = runs.reindex(columns=columns).to_numpy(dtype=float).T
        stands_on = other if ship == one else one
        ahead = astern == stands_on
        if ahead.any():
            remark = f"{ship} passes ahead of {stands_on} in {ahead.sum()}"
            if conflict[ahead].any():
                cut_across = True
            else:
                remark += " (never on a collision course)"
            remarks.append(remark)
    measured = f"{name}: the paper's priorities in {ruled.sum()} of {len(runs)} runs; " + (
        ", ".join(remarks) or "no give-way ship passes ahead"
    )
    yes = "Those are the priorities, and give-way ships on a collision course pass astern."
    no = "A give-way ship passes ahead." if ruled.all() else "The priorities are not the paper's."
    return decided(ruled.all() and not cut_across, [measured], yes, no)


def gives_way_by(results: pd.DataFrame, name: str, ship: int, metric: str) -> Judgement:
    """Whether, of ships 1 and 2, this one has the duty and the larger `metric`."""
    other_ship = 2 if ship == 1 else 1
    own = f"{metric}_{ship}"
    other = f"{metric}_{other_ship}"
    runs = runs_of(results, [name], own, other, "gives_way_1_2")
    held = (runs["gives_way_1_2"] == ship) & (runs[own] > runs[other])
    words, unit = {"sidestep": ("steps aside", "m"), "time_lost": ("loses", "s")}[metric]
    measured = (
        f"{name}: ship {ship} gives way in {held.sum()} of {len(runs)} runs; it {words} "
        f"{runs[own].mean():.1f} {unit}, the other {runs[other].mean():.1f} {unit}"
    )
    no = "In some runs the other ship has the duty, or does more."
    return decided(held.all(), [measured], "So it is in every run.", no)


def rounds_reach_two_periods(results: pd.DataFrame, names: Sequence[str]) -> Judgement:
    """Whether the longest round of these experiments takes exactly two periods."""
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


def keeps_delay_bound(delays: pd.DataFrame, measure: str) -> Judgement:
    """Whether, in every run, the longest delay by this measure is below the paper's T + τ."""
    below = delays[measure] < delays["bound"]
    measured = [
        f"{name}: longest {measure} {own[measure].max():.2f} s against {own['bound'].max():g} s; "
        f"below it in {below[own.index].sum()} of {len(own)} runs"
        for name, own in delays.groupby("name", sort=False)
    ]
    no = "It is passed, although no message is lost. The theorem needs only some finite bound."
    return decided(below.all(), measured, "So it is in every run.", no)


def solves_in_time(results: pd.DataFrame, names: Sequence[str]) -> Judgement:
    """Whether every solve of these experiments ends within the control step."""
    runs = runs_of(results, names, "solve_max")
    steps = runs["name"].map({name: experiment(name).control.step for name in names})
    worst = (runs["solve_max"] / steps).idxmax()
    seconds = runs["solve_max"][worst]
    step = steps[worst]
    measured = (
        f"nearest to ΔT = {step:g} s: an IPOPT solve of {seconds:.2f} s in {runs['name'][worst]}"
    )
    return decided(
        seconds < step, [measured], "Every solve ends within ΔT.", "A solve outlasts ΔT."
    )


def if_iterations_fit(results: pd.DataFrame, name: str, finding: Judgement) -> Judgement:
    """The finding, or "not comparable" if the experiment's iterations do not fit their call.

    A ship that is still computing misses an activation, and its s_max iterations run late.
    """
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
"""The version of each ship's message that an update uses, by the update's ship and iteration."""
_AS_DRAWN = "That is the paper's order of events."
_NOT_AS_DRAWN = "The paper's order differs."


def skips_as_in_fig4(run: Run) -> Judgement:
    """Whether ship 1 updates, skips and updates again."""
    first = run.activations[run.activations["ship"] == 1].head(3)
    events = ", ".join(f"{row.outcome} at {row.time:g} s" for row in first.itertuples())
    holds = first["outcome"].tolist() == ["update", "skip", "update"]
    return decided(holds, [f"ship 1: {events}"], _AS_DRAWN, _NOT_AS_DRAWN)


def uses_versions_as_in_fig5(run: Run) -> Judgement:
    """Whether the first five updates use the versions that the paper draws."""
    inputs = run.inputs.sort_values("source").groupby(["ship", "iteration"])["version"]
    used = {update: tuple(versions) for update, versions in inputs}
    found = {update: used.get(update, ()) for update in _FIG5_VERSIONS}
    words = "; ".join(
        f"ship {ship}: {' '.join(map(str, versions)) or 'no update'}"
        for (ship, _), versions in found.items()
    )
    return decided(found == _FIG5_VERSIONS, [words], _AS_DRAWN, _NOT_AS_DRAWN)
