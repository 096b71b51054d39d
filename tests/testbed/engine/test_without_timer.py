"""A ship that only messages activate."""

import pytest
from timing_only import keys

import testbed
from analysis.bounds.claims import aperiodic_timers
from testbed.core.streams import Streams
from testbed.core.timers import activation_times

ANSWERS = {"activation": "message", "phase": None}


def test_only_arrivals_activate_it_whatever_the_fleets_timers_do():
    timing = {"jitter": [0, 1], "drift": 0.1}
    scenario = testbed.load(keys([{"period": 2}, ANSWERS], timing=timing, channel={"delay": 0.5}))
    assert activation_times(scenario, 2, Streams(0)) == range(0)
    run = testbed.simulate(scenario)
    own = run.activations.query("ship == 2")
    assert set(own["trigger"]) == {"message"}
    assert list(own["time"]) == list(run.messages.query("target == 2")["arrived"].dropna())
    assert run.setup.ships[2].period == scenario.longest_period == 2.2
    assert "only messages activate ship 2" in aperiodic_timers(run.setup)
    assert testbed.load(scenario.to_dict()) == scenario


def test_the_fleet_may_wait_for_one_ship_with_a_timer():
    ships = [{"activation": "periodic", "period": 5}, {"phase": None}]
    run = testbed.simulate(keys(ships, duration=20, timing={"activation": "message"}))
    assert list(run.activations.query("ship == 2")["time"]) == [0, 5, 10, 15]


@pytest.mark.parametrize(
    ("first", "second", "protocol", "words"),
    [
        (ANSWERS, {}, "async", "every ship waits"),
        ({"silent": True}, {}, "async", "every ship waits"),
        ({}, {"phase": 1}, "async", "ships.2.phase: .* no timer"),
        ({}, {"period": 1}, "async", "ships.2.period: .* no timer"),
        ({}, {"drift": 0.1}, "async", "ships.2.drift: .* no timer"),
        ({}, {"jitter": 1}, "async", "ships.2.jitter: .* no timer"),
        ({}, {"on_arrival": False}, "async", "nothing else would activate"),
        ({}, {}, "sync", "use on_arrival = true"),
        ({}, {}, "coordinator", 'remove activation = "message"'),
    ],
)
def test_what_counts_on_a_timer_is_refused(first, second, protocol, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.load(keys([first, ANSWERS | second], protocol=protocol))
