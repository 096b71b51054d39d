"""Studies of timing that the agent has a say in, and of the further draws."""

import math
from contextlib import nullcontext

import pytest
from timing_only import keys

import analysis
import testbed
from ships import NOTHING, Update
from testbed.studies.cases.runner import CaseRunner, OwnCode
from testbed.studies.falsify.goals import Goal
from testbed.studies.falsify.variables import Trial, VariableKind


def uniform(low, high):
    return {"kind": "uniform", "low": low, "high": high}


class Echo:
    def __init__(self, setup):
        self.ship = setup.ship

    def update(self, view):
        speaks = view.received or (self.ship == 1 and view.iteration == 1)
        return Update(0 if speaks else NOTHING, metrics={"clock": view.time})


class Eager(Echo):
    def update(self, view):
        return Update(0)


class Restless(Echo):
    """Sends ten messages a period."""

    def update(self, view):
        return Update(0, wake_after=None if view.iteration % 10 == 0 else 0.9)


@pytest.mark.parametrize(
    ("table", "longest"),
    [
        ({"kind": "exponential", "mean": 1}, math.log(1000)),
        ({"kind": "pareto", "mean": 1, "shape": 3}, 20 / 3),
        ({"kind": "gamma", "mean": 1, "shape": 2, "high": 6}, 6),
        ({"kind": "normal", "mean": 4, "sigma": 1, "high": 6}, 6),
    ],
)
def test_a_search_reaches_the_cut_or_else_one_in_a_thousand(table, longest):
    def margin(run):
        return 99 - run.summary["longest_delay"]

    found = testbed.falsify(keys(channel={"delay": table}), margin, tries=2)
    assert 99 - found.margin == pytest.approx(longest)


def test_a_search_sets_clocks_wrong_in_opposite_ways():
    def clocks_agree(run):
        first, second = run.metrics["value"][:2]
        return 3.9 - abs(first - second)

    scenario = keys(timing={"clock_offset": uniform(-2, 2)}, duration=5)
    found = testbed.falsify(scenario, clocks_agree, agent=Echo, tries=4)
    assert found.broken and {s.clock_offset for s in found.run.scenario.ships} == {-2, 2}


@pytest.mark.parametrize(
    ("settings", "chance"),
    [
        (
            {
                "timing": {"on_arrival": True, "compute": 1, "clock_offset": 1},
                "network": {"graph": "grid"},
            },
            False,
        ),
        ({"timing": {"activation": "poisson"}}, True),
        ({"timing": {"clock_offset": uniform(0, 1)}}, True),
        ({"network": {"graph": {"kind": "random", "degree": 2}}}, True),
        ({"channel": {"delay": {"kind": "exponential", "mean": 1}}}, True),
        ({"protocol": "coordinator"}, True),
    ],
)
def test_a_study_knows_what_the_seed_decides(settings, chance):
    with CaseRunner(lambda: nullcontext(OwnCode(Eager))).case(keys(4, **settings)) as case:
        assert bool(case.streams()) is chance


def test_losses_reach_all_the_messages_of_an_agent_that_wakes_itself():
    def heard_at_the_end(run):
        own = run.messages.query("source == 1")["fate"] == "lost"
        assert own.sum() <= 0.2 * 100
        return 0.5 - own[50:].sum()

    scenario = keys(channel={"loss": 0.2})
    found = testbed.falsify(scenario, heard_at_the_end, agent=Restless, tries=30)
    assert found.broken


def test_a_pattern_of_loss_does_not_start_over_where_quick_messages_make_more():
    channel = {"delay": uniform(1, 30), "loss": 0.1}
    scenario = testbed.load(keys(agent="custom", timing={"on_arrival": True}, channel=channel))
    goal = Goal(scenario, lambda run: 1, False, Eager)
    variables = goal.space.variables((1, 2))
    quick = {each: (each.low,) if each.kind is VariableKind.DELAY else (0,) for each in variables}
    run = goal.attempt(Trial((1, 2), goal.space.duration, 0, quick))[0].run
    assert len(run.messages) > 4 * goal.space.messages(goal.space.duration)
    assert run.summary["lost"] == 2


def test_a_try_whose_exchange_never_ends_is_counted_and_is_no_verdict():
    scenario = keys(timing={"on_arrival": True}, channel={"delay": uniform(0, 5)}, duration=20)
    found = testbed.falsify(scenario, lambda run: 1, agent=Echo, tries=6)
    assert not found.broken and "never ended" in str(found)


def test_bounds_do_not_apply_without_a_periodic_timer():
    for run in (
        testbed.simulate(keys(timing={"activation": "poisson"})),
        testbed.simulate(keys(timing={"on_arrival": True, "compute": 1})),
        testbed.simulate(keys(), agent=Restless),
    ):
        assert set(analysis.check_bounds(run)["verdict"]) == {"not applicable"}
    with pytest.raises(testbed.InputError, match="does not apply"):
        testbed.falsify(keys(), "age", agent=Restless, tries=2)


def test_explain_does_without_ideal_timing_where_that_would_never_end():
    def quick(run):
        return run.summary["messages"] - 15

    scenario = keys(timing={"on_arrival": True}, channel={"delay": [1, 4]}, duration=20)
    found = testbed.explain(testbed.simulate(scenario, agent=Echo), quick, Echo)
    assert found["cause"] == "timing" and 4 in {event["seconds"] for event in found["events"]}
