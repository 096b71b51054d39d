"""What is measured in a run, and the command on experiments cut short."""

import html
import itertools
import math
import re

import numpy as np
import pandas as pd
import pytest
from command import ccas
from lagged import spectral_radius

import ships
import testbed
from testbed.studies.reproduce import page as figures
from testbed.studies.reproduce import theorems, ties
from testbed.studies.reproduce.experiments import (
    EXPERIMENTS,
    FIELD,
    claim_figures,
    experiment,
    longest_delays,
)
from testbed.studies.reproduce.tunings import PLAIN_TUNINGS, TUNINGS
from testbed.studies.sweeps import worker


def straight_on(scenario, **changes):
    return claim_figures(testbed.simulate(testbed.load(scenario, {"agent": "none"} | changes)))


@pytest.mark.parametrize(("start", "astern", "conflict"), [(960, 2, 1), (700, 1, 0)])
def test_the_later_ship_passes_astern(start, astern, conflict):
    found = straight_on("crossing-2", **{"ships.2.waypoints": [[0, start], [0, -2500]]})
    lead = abs((start - 20) - 880)
    assert found["distance_1_2"] == pytest.approx(lead / math.sqrt(2), abs=0.2)
    assert (found["astern_1_2"], found["conflict_1_2"]) == (astern, conflict)


def test_nobody_passes_astern_head_on():
    found = straight_on("head-on")
    assert found["conflict_1_2"] == 1
    assert "astern_1_2" not in found


def test_a_round_is_counted_in_periods():
    assert [straight_on(name)["longest_round"] for name in ("fig4", "fig5")] == [2, 1]


def test_solve_times_are_the_mean_and_the_longest_of_each_ship():
    class Timed:
        def __init__(self, setup):
            self.seconds = itertools.cycle([setup.ship, 3 * setup.ship])

        def update(self, view):
            return ships.Update(None, solve=(next(self.seconds), "solved"))

    found = claim_figures(testbed.simulate(experiment("field-crossing", duration=20), agent=Timed))
    assert [found[f"solve_{n}"] for n in ("mean_1", "max_1", "mean_2", "max_2")] == [2, 3, 4, 6]


def test_the_dead_heat_is_one_and_between_equals():
    assert straight_on(experiment("2-tie-first-1"))["distance_1_2"] == pytest.approx(0, abs=1e-3)
    assert claim_figures(testbed.simulate(experiment("2-tie-first-1")))["gives_way_1_2"] == 0


def test_bisection_finds_the_tie_of_ships_that_sail_straight_on():
    def astern(head_start):
        scenario = experiment("6-tie-first-1", head_start, agent="none", duration=260)
        return claim_figures(testbed.simulate(scenario))["astern_1_4"]

    # Ship 1 has 880 m to where the lanes cross, and ship 4 has 900 m.
    assert ties.bisect(astern, -100, 100) == pytest.approx(20, abs=0.2)
    assert ties.bisect(astern, -100, 0) is None
    assert ties.bisect(lambda at: {0: 1, 1: 4}.get(at), 0, 1) is None


def test_at_the_tie_that_is_found_the_order_decides_on_another_seed(monkeypatch):
    monkeypatch.setattr(ties, "CONTESTS", {"two": ties.CONTESTS["two"]})
    monkeypatch.setattr(ties, "SEEDS", ties.SEEDS[:1])
    monkeypatch.setattr(ties, "_HALVINGS", 5)
    tie = ties.find_ties(TUNINGS["ccas"], lambda *_: None)["two"]
    runs = [testbed.simulate(experiment(name, tie.head_start)) for name in tie.by_order.index]
    assert {claim_figures(run)["astern_1_2"] for run in runs} == {1, 2}
    assert all(run.summary["safe"] for run in runs)


def test_the_quadratic_cases_lie_on_the_side_of_the_threshold_that_they_claim(monkeypatch):
    monkeypatch.setitem(theorems.CHANGES, theorems.COORDINATOR, {"duration": 4000})
    results = theorems.run_quadratic_cases(seeds=2)
    for case, lipschitz, outcome, rate, _, threshold, out_of_step in results:
        weights = [ship.weight for ship in testbed.load(case.builtin).ships]
        assert case.beta > 2 * lipschitz == 2 * max(np.abs(weights))
        assert (threshold is None) == (case.group in ("sync", "below"))
        assert bool(out_of_step) == (outcome == "diverging")
        if case.builtin != theorems.COORDINATOR:
            lag = 0 if case.group == "sync" else case.delay // 10
            exact = spectral_radius(weights, case.beta, case.relaxation, int(lag))
            assert rate == pytest.approx(exact, abs=3e-3)
            assert (outcome == "diverging") == (exact > 1)
    theory = theorems.Theory(1, 1, results)
    for group in ("sync", "below"):
        assert theorems.converge_as_promised(theory, group).verdict == "confirmed"
    for group in ("above", "nonconvex", "coordinator"):
        assert theorems.converge_as_promised(theory, group).verdict == "not confirmed"
    lines = theorems.converge_as_promised(theory, "nonconvex").measured
    assert lines[2].endswith("delays drawn from 0 to 24 s instead, over the seeds: 2 converged")
    assert lines[3].endswith("drawn phases instead, over the seeds: 1 diverging, 1 converged")


@pytest.mark.parametrize(("tuning", "risk_weight"), [("standard", 150), ("bold", 60)])
def test_the_frozen_ships_constant_follows_the_tuning(tuning, risk_weight, monkeypatch):
    monkeypatch.setattr(theorems, "CASES", ())
    monkeypatch.setitem(theorems.CHANGES, theorems.FROZEN, {"duration": 20})
    # At least that of two ships head-on: 4·K_ca/√(1 + K_d)/σ_y².
    pair = 4 * risk_weight / math.sqrt(1.1) / 14**2
    assert pair < theorems.examine_theory(TUNINGS[tuning], ()).lipschitz < 1.05 * pair


def test_the_longest_ages_are_those_in_the_tables_of_a_run_with_ccas():
    found = longest_delays(seeds=1).set_index("name").loc["4-async"]
    run = testbed.simulate(experiment("4-async"))
    assert found["age"] == run.inputs.query("source != ship")["age"].max()
    assert found["pickup"] < found["bound"] == 10 + 1.5


def test_a_tuning_gives_boats_their_own_weights():
    controls = [experiment(name, 0, TUNINGS["cautious"]).control for name in ("4-sync", FIELD[0])]
    assert [(each.risk_weight, each.risk_length) for each in controls] == [(400, 130), (67, 13)]


def test_every_call_lasts_one_control_step():
    for name in EXPERIMENTS:
        if not name.startswith("field"):
            control, period = experiment(name).control, experiment(name).timing.period
            assert control.iterations * period == control.step, name


@pytest.fixture
def short(monkeypatch):
    for name, whole in EXPERIMENTS.items():
        changes = whole.changes | {"duration": 12, "control.horizon": 3}
        monkeypatch.setitem(EXPERIMENTS, name, whole._replace(changes=changes))
    monkeypatch.setattr(ties, "SEEDS", range(1))
    for tunings in (TUNINGS, PLAIN_TUNINGS):
        monkeypatch.delitem(tunings, "bold")
    monkeypatch.setattr(theorems, "CASES", theorems.CASES[:1])
    for problem, changes in theorems.CHANGES.items():
        monkeypatch.setitem(theorems.CHANGES, problem, changes | {"duration": 20})
    monkeypatch.setattr(figures, "_COMPARED", {"field": figures._COMPARED["field"][:1]})
    monkeypatch.setattr(figures, "_SHOWN", {"field": ("field-head-on",)})


def run_here(jobs, workers):
    """A worker's loop without its process, which takes longer to start than these runs take."""
    modules = worker.UsersModules()
    for job in jobs:
        *_, record = worker._replies(job, modules)
        yield record


def test_the_command_reports_alike_everywhere_and_carries_on(short, tmp_path, monkeypatch):
    # The second command below has real workers.
    with monkeypatch.context() as patch:
        patch.setattr("testbed.studies.sweeps.driver.run_locally", run_here)
        first = ccas("reproduce", "--out", tmp_path, "--seeds", 1, "--workers", 1)
    assert first.status == 0, first.err
    page = html.unescape((tmp_path / "paper.html").read_text(encoding="utf-8"))
    for claim in pd.read_csv(tmp_path / "verdicts.csv").itertuples():
        assert re.search(f"^{claim.verdict} +{claim.claim}:", first.out, re.MULTILINE)
        row = re.search(f'<tr id="{claim.claim}">.*?</tr>', page, re.DOTALL)[0]
        assert f">{claim.verdict}<" in row
        assert claim.reason in row
        assert claim.default_reason in row
        assert f"On ccas: {claim.default_verdict}. {claim.default_reason}" in first.out
    assert set(re.findall(r'(?:src|href)="(data:|#|[^"]*)', page)) == {"data:", "#"}
    times = pd.read_csv(tmp_path / "solve-times.csv")
    assert ((times["mean"] > 0) & (times["mean"] <= times["max"])).all()
    for folder, expected in {
        "default": ("ccas", "newton", 0.25),
        "ipopt": ("ccas", "ipopt", 0.25),
        "plain": ("ccas-plain", "newton", 0.25),
        "plain-ipopt": ("ccas-plain", "ipopt", 0.25),
        "cautious": ("ccas-plain", "newton", 0.05),
    }.items():
        scenarios = map(testbed.load, tmp_path.glob(f"{folder}/settings/*"))
        found = {(each.agent, each.control.solver, each.control.min_speed) for each in scenarios}
        assert found == {expected}

    (tmp_path / "notes.txt").write_text("mine")
    monkeypatch.setattr("testbed.studies.reproduce.page.figures", lambda *_: ())
    more = ccas("reproduce", "--out", tmp_path, "--seeds", 2, "--workers", 1)
    each = len(EXPERIMENTS)
    assert f"{each} of {2 * each} runs stored, {each} to do" in more.err
    assert "runs stored, 0 to do" in more.err
    assert "2 seeds" in more.out
    assert "UNFINISHED" not in first.out + more.out
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("option", [("--seeds", 0), ("--seeds", 10**400), ("--workers", 0)])
def test_bad_options_are_refused_before_anything_is_written(option, tmp_path):
    status, _, err = ccas("reproduce", "--out", tmp_path / "new", *option)
    assert (status, err.count("\n")) == (2, 1)
    assert option[0].lstrip("-") in err
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("holds_a_sweep", [False, True])
def test_a_folder_of_other_files_is_left_alone(holds_a_sweep, short, tmp_path):
    (tmp_path / "paper.html").write_text("mine")
    if holds_a_sweep:
        testbed.sweep("fig4", seeds=1, out=tmp_path / "default", workers=1)
    status, _, err = ccas("reproduce", "--out", tmp_path)
    assert status == 2
    assert ("a different sweep" if holds_a_sweep else "is not empty") in err
    assert (tmp_path / "paper.html").read_text() == "mine"
