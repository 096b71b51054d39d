"""The public strategies give what they promise, and reach the cases that matter."""

import math
import re
import subprocess
import sys

import pytest
from hypothesis import Phase, find, given, settings

import testbed
from testbed import strategies

BURSTS = {"kind": "burst", "rate": 0.2, "mean_length": 1}
RANGES = {
    "agent": "none",
    "duration": 100,
    "timing": {
        "compute": {"kind": "uniform", "low": 1, "high": 3},
        "jitter": {"kind": "uniform", "high": 0.5},
    },
    "channel": {
        "delay": {"kind": "lognormal", "mean": 1, "high": 2},
        "loss": 0.2,
        "loss_scope": "sender",
        "links": [{"source": 3, "target": 1, "delay": 7, "loss": BURSTS}],
    },
    "ships": [{"phase": 4}, {"compute": [5, 6]}, {}],
}


def test_the_strategies_are_reached_from_the_package_alone():
    program = "import testbed; testbed.strategies.times(0, 1).validate()"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@given(strategies.times(0.25, 7.000000003))
def test_times_lie_on_the_clock_within_their_range(time):
    assert 0.25 <= time <= 7.000000003 and round(time, 9) == time


@given(strategies.loss_patterns(2))
def test_loss_patterns_keep_their_limit_as_they_repeat(pattern):
    assert "xxx" not in "".join("x" if lost else "." for lost in pattern * 2)


@settings(max_examples=40)
@given(strategies.schedules(RANGES))
def test_schedules_stay_within_the_ranges_and_leave_nothing_to_the_seed(scenario):
    run = testbed.simulate(scenario)
    done = run.activations.assign(took=lambda table: (table["finish"] - table["time"]).round(9))
    assert done.query("ship != 2")["took"].between(1, 3).all()
    assert done.query("ship == 2")["took"].tolist()[:4] == [5, 6, 5, 6]
    assert (done.query("ship == 1")["time"] % 10).round(9).between(4, 4.5).all()
    losses = {}
    for link, own in run.messages.groupby(["source", "target"]):
        delays = (own["arrived"] - own["sent"]).dropna().round(9)
        assert delays.between(*((7, 7) if link == (3, 1) else (0, 2))).all()
        losses[link] = "".join("x" if fate == "lost" else "." for fate in own["fate"])
        assert losses[link].count("x") <= 2
    assert losses[1, 2] == losses[1, 3] and "xx" not in losses[3, 1]
    assert testbed.simulate(scenario, seed=99).messages.equals(run.messages)


@pytest.mark.parametrize(
    "happens",
    [
        lambda m: (m.groupby(["source", "target"])["arrived"].diff() < 0).any(),
        lambda m: (m.groupby(["source", "target"])["fate"].shift() + m["fate"] == "lostlost").any(),
    ],
    ids=["overtaking", "burst"],
)
def test_scenarios_reach_the_hard_cases(happens):
    def shows_it(scenario):
        return happens(testbed.simulate(scenario).messages.query("kind == 'update'"))

    quick = settings(phases=[Phase.generate], max_examples=100)
    assert shows_it(find(strategies.scenarios(losses_in_a_row=2), shows_it, settings=quick))


@pytest.mark.parametrize(
    "make",
    [
        lambda: strategies.times(3, 1),
        lambda: strategies.times(0, math.inf),
        lambda: strategies.loss_patterns(-1),
        lambda: strategies.scenarios("gossip"),
        lambda: strategies.scenarios(max_ships=1),
        lambda: strategies.schedules("fig5", {"ships.1.compute": "measured"}),
    ],
)
def test_bad_arguments_are_refused_at_once(make):
    with pytest.raises(testbed.InputError):
        make()


@pytest.mark.parametrize(
    "strategy",
    [
        strategies.schedules("crossing-4", {"agent": "none", "duration": 60}),
        strategies.schedules("random-canal"),
        strategies.scenarios(),
    ],
    ids=["schedules", "traffic", "scenarios"],
)
def test_a_failing_example_is_printed_as_a_short_call_that_makes_it(strategy):
    failed = []

    @settings(phases=[Phase.generate], report_multiple_bugs=False)
    @given(strategy)
    def fails(scenario):
        failed.append(scenario)
        raise AssertionError

    with pytest.raises(AssertionError) as caught:
        fails()
    call = re.search(r"testbed\.load\(.*\)", "\n".join(caught.value.__notes__))[0]
    assert len(call) < 450
    made, drawn = (
        testbed.simulate(testbed.load(each, {"agent": "none"})) for each in (eval(call), failed[-1])
    )
    assert made.messages.equals(drawn.messages)
