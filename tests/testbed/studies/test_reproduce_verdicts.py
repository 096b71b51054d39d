"""Each claim against made-up runs: those that the paper would expect, and those it would not."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import testbed
from testbed.studies.reproduce.claims import TOPICS, judge
from testbed.studies.reproduce.evidence import Evidence
from testbed.studies.reproduce.experiments import CONTESTS, EXPERIMENTS, solve_times
from testbed.studies.reproduce.theorems import CASES, FROZEN, CaseResult, Theory
from testbed.studies.reproduce.ties import Tie, safe_middle
from testbed.studies.reproduce.tunings import TUNINGS
from testbed.studies.reproduce.verdicts import (
    MARGIN,
    Judgement,
    across_tunings,
    attempt,
    difference,
    swaps_who_yields,
)

CLAIMS = {claim.name: claim for topic in TOPICS.values() for claim in topic}
SEEDS = 8
USUAL = {
    **{"safe": True, "busy": 0, "skips": 1, "updates": 100, "longest_round": 2},
    **dict.fromkeys(("min_safety_index", "min_distance", "distance_2_3"), 15.0),
    **dict.fromkeys(("solve_mean", "solve_mean_3", "solve_max"), 2.0),
    **dict.fromkeys(("sidestep_1", "sidestep_2", "time_lost_1", "time_lost_2"), 1.0),
    **{f"gives_way_{a}_{b}": 0 for a, b in combinations(range(1, 7), 2)},
    **{f"gives_way_{min(2, n)}_{max(2, n)}": 2 for n in (1, 4, 5, 6)},
    **{f"gives_way_{min(3, n)}_{max(3, n)}": 3 for n in (1, 2, 4, 5, 6)},
    **{"astern_1_4": 4, "astern_2_4": 2, "conflict_2_4": 1},
}
AS_IN_THE_PAPER = {
    "4-instant-10": {"min_safety_index": 14.0},
    "6-sync": {"solve_mean": 3.0},
    "6-tie-sync": {"astern_1_4": 1},
    "6-async": {"solve_mean": 3.0},
    "6-loss": {"solve_mean": 3.5, "min_safety_index": 10.0},
    "6-tie-first-4": {"astern_1_4": 1},
    "2-tie-first-1": {"astern_1_2": 2},
    "2-tie-first-2": {"astern_1_2": 1},
    "field-head-on": {"gives_way_1_2": 1, "sidestep_1": 8.0},
    "field-crossing": {"time_lost_2": 20.0},
    "field-overtaking": {"sidestep_2": 8.0},
    "field-3-ordered": {"gives_way_1_2": 1},
    "field-3-tied": {
        **{"gives_way_1_2": 1, "gives_way_1_3": 1, "gives_way_2_3": 0},
        **{"min_distance": 10.0, "distance_2_3": 10.0, "solve_mean_3": 4.0},
    },
}
AGAINST = [
    ("sync-round", "6-sync", {"longest_round": 3}),
    ("crossings-safe", "6-async", {"safe": False}),
    ("crossings-rules", "6-sync", {"gives_way_2_5": 5}),
    ("crossings-rules", "4-async", {"astern_2_4": 4}),
    ("protocols-alike-4", "4-sync", {"min_safety_index": 17.0}),
    ("protocols-alike-6", "6-sync", {"min_safety_index": 13.0}),
    ("loss-margin", "6-loss", {"min_safety_index": 15.0}),
    ("iterations", "4-instant-5", {"min_safety_index": 17.0}),
    ("iterations", "4-instant-10", {"min_safety_index": 17.0}),
    ("iterations-10-lower", "4-instant-10", {"min_safety_index": 16.0}),
    ("iterations-5-timed", "4-smax-5", {"min_safety_index": 17.0}),
    ("iterations-10-timed", "4-smax-10", {"min_safety_index": 17.0}),
    ("order-decides", "6-tie-first-4", {"astern_1_4": 4}),
    ("order-decides-heat", "2-tie-first-2", {"astern_1_2": 2}),
    ("field-safe", "field-overtaking", {"safe": False}),
    ("field-pairs", "field-crossing", {"time_lost_1": 30.0}),
    ("field-pairs", "field-head-on", {"gives_way_1_2": 2}),
    ("field-rules", "field-3-tied", {"gives_way_2_3": 3}),
    ("tied-pair-closer", "field-3-tied", {"distance_2_3": 20.0}),
    ("tied-fleet-closer", "field-3-tied", {"min_distance": 20.0}),
    ("solves-in-time", "field-crossing", {"solve_max": 6.0}),
    ("solves-ships", "6-async", {"solve_mean": 1.0}),
    ("solves-protocols", "6-sync", {"solve_mean": 4.0}),
    ("solves-iterations", "4-smax-10", {"solve_mean": 1.0}),
    ("solves-loss", "6-loss", {"solve_mean": 3.0}),
    ("solves-tied", "field-3-tied", {"solve_mean_3": 1.0}),
]
timeline = cache(testbed.simulate)


def runs(changes=None, seeds=SEEDS):
    """A list gives each seed its own value."""
    return pd.concat(
        [
            pd.DataFrame(
                {"name": name, "seed": range(seeds), "status": "ok"}
                | USUAL
                | AS_IN_THE_PAPER.get(name, {})
                | (changes or {}).get(name, {})
            )
            for name in EXPERIMENTS
        ],
        ignore_index=True,
    )


def ties(edges=(30, 31, 38, 50, 52, 53)):
    return {
        title: Tie(pd.DataFrame({"experiment": np.repeat(contest.orders, 3), "head_start": edges}))
        for title, contest in CONTESTS.items()
    }


def theory(outcomes=None, lipschitz=1e-4):
    """`outcomes` are by group and whether the problem is the frozen ships', whose L is given."""
    results = []
    for case in CASES:
        is_frozen = case.builtin == FROZEN
        outcome = (outcomes or {}).get((case.group, is_frozen), "converged")
        results.append(CaseResult(case, lipschitz if is_frozen else 1, outcome, None, 0))
    return Theory(lipschitz, 0, results)


def delays(pickup=11.0, age=11.0):
    return pd.DataFrame({"name": "4-async", "pickup": [9, pickup], "age": [9, age], "bound": 11.5})


def evidence(changes=None, seeds=SEEDS):
    table = runs(changes, seeds)
    timelines = timeline("fig4"), timeline("fig5")
    return Evidence(TUNINGS["ccas"], table, table, ties(), theory(), *timelines, delays())


def judged(**changes):
    """The claims by name. Each keyword is a tuning, with the changes to its runs."""
    usual = evidence()
    found = {name: evidence(changes[name]) if name in changes else usual for name in TUNINGS}
    return {each.claim.name: each for each in judge(found)}


def finding(claim, found):
    return attempt(lambda: CLAIMS[claim].test(found))


THEOREMS = {
    "sync-converges": "sync",
    "any-delay": "above",
    "any-delay-nonconvex": "nonconvex",
    "coordinator-converges": "coordinator",
    "any-delay-small-lambda": "below",
}
NO_VERDICT = {"beta-condition": "remark", "protocol-decides": "not comparable"}
DELAY_BOUNDS = {"delay-bound": "pickup", "delay-bound-age": "age"}


def test_each_verdict_is_on_its_own_agents_runs_and_one_that_flips_depends_on_the_tuning():
    found = judged(
        ccas={"6-async": {"safe": False}}, bold={"4-instant-10": {"min_safety_index": 16.0}}
    )
    usual = dict.fromkeys(CLAIMS, "confirmed") | NO_VERDICT
    assert {name: each.plain.verdict for name, each in found.items()} == usual | {
        "iterations-10-lower": "depends on what the paper leaves open"
    }
    assert {name: each.default.verdict for name, each in found.items()} == usual | {
        "crossings-safe": "not confirmed"
    }
    _, measured, reason = found["iterations-10-lower"].plain
    assert reason == (
        "[standard, cautious] Confirmed. The whole interval is below zero. "
        "[bold] Not confirmed. The difference goes the other way."
    )
    assert measured[1].startswith("[bold] least safety index: 4-instant-10 16.0 m")
    assert found["fig4"].plain == found["fig4"].default


@pytest.mark.parametrize(
    ("verdicts", "joined"),
    [
        (("not comparable", "confirmed"), "confirmed"),
        (("not confirmed", "not comparable"), "not confirmed"),
        (("not comparable", "not comparable"), "not comparable"),
        (("not comparable", "not confirmed", "confirmed"), "depends on what the paper leaves open"),
    ],
)
def test_a_tuning_whose_runs_cannot_speak_has_no_say(verdicts, joined):
    by_tuning = {str(n): Judgement(verdict, (), "Why.") for n, verdict in enumerate(verdicts)}
    assert across_tunings(by_tuning).verdict == joined


def test_every_claim_has_a_case_against_it():
    others = {"fig4", "fig5", *NO_VERDICT, *THEOREMS, *DELAY_BOUNDS}
    assert {claim for claim, _, _ in AGAINST} | others == set(CLAIMS)


@pytest.mark.parametrize(("claim", "group"), THEOREMS.items())
def test_a_theorem_is_judged_only_on_runs_that_meet_its_condition(claim, group):
    def verdict(outcome, is_frozen=False):
        found = theory({(group, is_frozen): outcome}, lipschitz=100)
        return finding(claim, usual._replace(theory=found)).verdict

    usual = evidence()
    assert verdict("diverging") == verdict("stagnant") == "not confirmed"
    assert verdict("undecided") == "not comparable"
    assert verdict("converging") == verdict("diverging", is_frozen=True) == "confirmed"


@pytest.mark.parametrize(("lipschitz", "side"), [(1.4e-4, "is above"), (1.6e-4, "is not above")])
def test_the_papers_beta_is_set_against_twice_the_constant_and_not_judged(lipschitz, side):
    found = finding("beta-condition", evidence()._replace(theory=theory(lipschitz=lipschitz)))
    assert found.verdict == "remark"
    assert f"{side} 2L" in found.reason


@pytest.mark.parametrize("measure", DELAY_BOUNDS.values())
def test_one_delay_that_reaches_the_bound_refutes_its_own_reading_alone(measure):
    late = evidence()._replace(delays=delays(**{measure: 11.5}))
    for claim, own in DELAY_BOUNDS.items():
        assert (finding(claim, late).verdict == "not confirmed") == (own == measure)


def test_a_tie_is_tested_as_near_its_middle_as_is_safe():
    assert safe_middle(30, 50, lambda at: True) == safe_middle(30, 50, lambda at: False) == 40
    assert safe_middle(50, 30, lambda at: at < 33 or at > 43) == 44


@pytest.mark.parametrize(("collisions", "verdict"), [(2, "confirmed"), (3, "not comparable")])
def test_ships_that_collide_have_not_yielded(collisions, verdict):
    safe = [False] * collisions + [True] * (SEEDS - collisions)
    found = finding("order-decides", evidence({"6-tie-first-4": {"safe": safe}}))
    assert found.verdict == verdict
    assert f"{collisions} of {SEEDS} runs of 6-tie-first-4 are unsafe" in found.measured


def test_a_tie_is_as_wide_as_its_edges_lie_apart_and_without_one_there_is_no_verdict():
    assert "the tie is 23.0 m wide" in finding("order-decides", evidence()).measured[1]
    lacking = evidence()._replace(ties=ties([30, 31, np.nan, 50, 52, 53]))
    assert finding("order-decides", lacking).verdict == "not comparable"


@pytest.mark.parametrize(("claim", "name", "change"), AGAINST)
def test_contrary_runs_refute_and_a_failed_run_withholds_the_verdict(claim, name, change):
    assert finding(claim, evidence({name: change})).verdict == "not confirmed"
    found = finding(claim, evidence({name: {"status": ["ok"] * (SEEDS - 1) + ["crashed"]}}))
    assert (found.verdict, found.reason) == (
        "not comparable",
        f"1 of {SEEDS} runs of {name} did not finish.",
    )


@pytest.mark.parametrize("claim", ["fig4", "fig5"])
def test_each_timeline_fails_under_the_other_protocol(claim):
    swapped = evidence()._replace(fig4=timeline("fig5"), fig5=timeline("fig4"))
    assert finding(claim, swapped).verdict == "not confirmed"


def test_a_round_that_never_takes_two_periods_confirms_nothing():
    prompt = {name: {"longest_round": 1} for name in ("4-sync", "6-sync")}
    assert finding("sync-round", evidence(prompt)).reason == "No round takes 2 T."


def test_iterations_that_overrun_the_call_are_shown_but_not_judged():
    found = finding("iterations-10-timed", evidence({"4-smax-10": {"busy": 25}}))
    assert found.verdict == "not comparable"
    assert "period of 2 s: 20.0 % of activations" in found.reason
    assert "4-smax-10 15.0 m" in found.measured[0]


def test_passing_ahead_is_mentioned_but_allowed_off_a_collision_course():
    found = finding("crossings-rules", evidence({"6-sync": {"astern_2_4": 4, "conflict_2_4": 0}}))
    assert found.verdict == "confirmed"
    assert "2 passes ahead of 4 in 8" in found.measured[2]


def test_who_yields_under_each_protocol_is_shown_but_not_judged():
    backwards = {"6-tie-sync": {"astern_1_4": 4}, "6-tie-async": {"astern_1_4": 1}}
    found = finding("protocol-decides", evidence(backwards))
    assert found.verdict == "not comparable"
    assert "in 0 of 8 runs of 6-tie-sync and 8 of 6-tie-async" in found.measured[0]


@pytest.mark.parametrize(("safe", "verdict"), [(9, "not comparable"), (10, "confirmed")])
def test_a_minority_of_safe_seeds_does_not_speak_for_the_rest(safe, verdict):
    changes = {"6-tie-first-4": {"safe": [True] * safe + [False] * (20 - safe)}}
    assert finding("order-decides", evidence(changes, seeds=20)).verdict == verdict


@pytest.mark.parametrize(("claim", "seeds"), [("loss-margin", 1), ("order-decides", 5)])
def test_too_few_seeds_give_no_verdict(claim, seeds):
    assert finding(claim, evidence(seeds=seeds)).verdict == "not comparable"
    assert finding(claim, evidence(seeds=seeds + 1)).verdict == "confirmed"


def test_pairing_finds_a_small_loss_under_a_wide_spread():
    rng = np.random.default_rng(0)
    base = rng.uniform(5, 50, SEEDS)
    lossy = base - rng.uniform(0.2, 0.4, SEEDS)
    table = runs({"6-async": {"min_safety_index": base}, "6-loss": {"min_safety_index": lossy}})
    found = difference(table.sample(frac=1, random_state=0), MARGIN, "6-loss", "6-async")
    assert found[:2] == pytest.approx(tuple(stats.ttest_rel(lossy, base).confidence_interval()))
    assert found.is_negative().verdict == "confirmed"


@pytest.mark.parametrize("claim", ["protocols-alike-4", "iterations-5-timed"])
def test_noise_does_not_pass_for_likeness(claim):
    noisy = {"min_safety_index": [5.0, 25.0] * (SEEDS // 2)}
    found = finding(claim, evidence({"4-sync": noisy, "4-smax-5": noisy}))
    assert found.verdict == "not confirmed"
    assert found.reason.startswith("The interval")


@pytest.mark.parametrize(("forth", "verdict"), [(8, "not confirmed"), (9, "confirmed")])
def test_the_sign_test_is_the_exact_one(forth, verdict):
    one, other = [1] * forth + [4] * (10 - forth), [4] * forth + [1] * (10 - forth)
    table = runs({"6-sync": {"astern_1_4": one}, "6-async": {"astern_1_4": other}}, seeds=10)
    found = swaps_who_yields(table, (1, 4), "6-sync", "6-async")
    assert found.verdict == verdict
    assert found.measured[0].endswith(f"p = {stats.binomtest(forth, 10).pvalue:.2g}")


def test_the_tables_keep_the_solvers_and_ships_apart():
    ipopt = runs({"6-loss": {"solve_mean_3": [1.0, 2.0], "solve_max_3": [9.0, 5.0]}}, seeds=2)
    default = runs({"6-loss": {"solve_mean_3": 0.25, "solve_max_3": 0.5}}, seeds=2)
    rows = solve_times(ipopt, default).query("experiment == '6-loss' and ship == 3")
    assert rows[["source", "mean", "max"]].to_numpy().tolist() == [
        ["paper", 2.5739, 4.6384],
        ["ipopt", 1.5, 9.0],
        ["default", 0.25, 0.5],
    ]
