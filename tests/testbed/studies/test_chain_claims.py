"""Chains and the user's own limits as claims, and the counterexample's figure."""

import json

import pytest
from command import ccas
from timing_only import keys

import testbed
from analysis.bounds import Delay, History
from analysis.figures.cause import window_of
from testbed.runs.marks import read_mark
from testbed.studies.claims.choice import chosen_claim
from testbed.studies.falsify.goals import Goal
from testbed.studies.falsify.search import search
from testbed.studies.falsify.shrinking import shrink
from testbed.studies.falsify.variables import Trial

LOOP = keys(
    [{}, {"phase": 4, "compute": 3}, {"period": 5}],
    duration=400,
    timing={"compute": 1},
    network={"graph": "line", "directed": True},
    channel={"delay": 2, "loss": {"kind": "window", "at_most": 1, "in_any": 3}},
)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("reaction", "reaction 1,2,3"),
        ("Data-Age 2-3<=30ms", "data_age 2,3 ≤ 0.03 s"),
        ("reaction ship 1,2 < 40", "reaction 1,2 < 40 s"),
        ("age≤12.5", "age ≤ 12.5 s"),
    ],
)
def test_a_claim_may_name_a_chain_and_a_limit(text, name):
    assert chosen_claim(text, testbed.load(LOOP)).name == name


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age<=soon", "must be a time"),
        ("age<=nan", "must be a time"),
        ("age 1,2", "only reaction and data_age take a chain"),
        ("reaction 1,3", "no link"),
        ("reactoin", "reaction"),
    ],
)
def test_a_wrong_claim_is_refused(text, words):
    with pytest.raises(testbed.InputError, match=words):
        chosen_claim(text, testbed.load(LOOP))


def test_the_search_lines_up_the_bursts_of_a_chain():
    # Four lost in a row on each link: 5 + 4 periods, the phase, and the actuator's 2 s.
    scenario = testbed.load(LOOP, {"channel.loss.at_most": 4, "channel.loss.in_any": 9})
    _, closest = search(Goal(scenario, "data_age<96", False, None), 40).closest
    assert closest.broken and closest.margin == 0


def test_a_chains_ships_keep_their_numbers_when_the_case_shrinks():
    verdict = testbed.falsify(keys(4, channel={"loss": 0.2}), "data_age 3,2 <= 15")
    assert len(verdict.run.scenario.ships) == 3 and "ship 3 began" in repr(verdict)


def test_shrinking_moves_losses_that_only_fail_together_to_the_start():
    goal = Goal(testbed.load(LOOP), "data_age<=30", False, None, whole=True)
    first, second = goal.space.variables(goal.space.talkers)
    late = Trial((1, 2, 3), goal.space.duration, 0, {first: (31,), second: (32,)})
    assert goal.attempt(late)[1].start == 300
    trial, found = shrink(goal, late, goal.attempt(late)[1], 40)
    assert (found.start, list(trial.values.values())) == (0, [(1,), (2,)])


def test_explain_blames_one_of_the_two_losses():
    links = [
        {"source": 1, "target": 2, "loss": [n == 1 for n in range(9)]},
        {"source": 2, "target": 3, "loss": [n in (2, 6) for n in range(9)]},
    ]
    run = testbed.simulate(LOOP | {"duration": 90, "channel": {"delay": 2, "links": links}})
    (event,) = testbed.explain(run, "data_age 1,2,3 <= 30")["events"]
    assert (event["kind"], event["time"]) in [("lost", 11), ("lost", 27)]


def test_a_counterexample_is_drawn_again_with_its_mark(tmp_path):
    def young(run):
        stalest = run.inputs.query("ship == 3").nlargest(1, "age").iloc[0]
        return 15 - stalest["age"], stalest["time"]

    run = testbed.falsify(LOOP | {"duration": 50}, young, exhaustive=True, out=tmp_path).run
    mark = read_mark(tmp_path, run)
    assert isinstance(mark, Delay) and mark.ships == (1, 2, 3) and "young = " in mark.label
    drawn = (tmp_path / "timing.png").read_bytes()
    assert ccas("plot", tmp_path).status == 0
    assert (tmp_path / "timing.png").read_bytes() == drawn

    saved = json.loads((tmp_path / "mark.json").read_text())
    for damage in ("{", json.dumps(saved | {"ships": [1, 9]}), json.dumps(saved | {"start": 99})):
        (tmp_path / "mark.json").write_text(damage)
        with pytest.raises(testbed.InputError, match="remove it"):
            read_mark(tmp_path, run)


@pytest.mark.parametrize("protocol", ["async", "sync", "coordinator"])
def test_the_worst_event_of_any_measure_has_a_cause_within_its_window(protocol):
    run = testbed.simulate(keys(3, protocol=protocol, channel={"loss": 0.2, "delay": 3}))
    history = History(run)
    for measure in ("age", "staleness", "round", "reaction", "data_age"):
        delay = chosen_claim(f"{measure}<0", run.scenario).judge(run).delay
        first, last = window_of(history, delay)
        times = run.activations["time"][sorted(history.cause_of(delay, first).updates)]
        assert delay.fits(run) and first <= delay.start and times.max() <= last
        assert first <= times.min() or measure == "round"
