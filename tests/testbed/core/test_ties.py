"""A run says so if, and only if, rounding to nanoseconds changed the order of its events.

The same scenario in a unit of time that makes every number whole shows the true order.
"""

import random

import pytest
from timing_only import keys

import testbed


def run_at(hertz, ships, delay, steps=20.25):
    """Each time is given in steps of 1/hertz."""

    def seconds(value):
        return [each / hertz for each in value] if isinstance(value, list) else value / hertz

    tables = [
        {key: value if key == "activation" else seconds(value) for key, value in ship.items()}
        for ship in ships
    ]
    return testbed.simulate(
        keys(tables, duration=seconds(steps), channel={"delay": seconds(delay)})
    )


def order(run):
    used = run.inputs.sort_values(["ship", "iteration", "source"])
    return used[["ship", "iteration", "source", "version"]].to_numpy().tolist(), run.summary["busy"]


def test_a_delay_of_two_periods_at_30_hertz():
    run = run_at(30, [{"period": 1}] * 2, delay=2)
    # Each ship sends 21 times, and the last two are still on their way.
    assert run.summary["broken_ties"] == 2 * 19
    assert run.summary["first_broken_tie"] == {"time": 0.066666666, "ship": 2, "source": 1}
    assert "broke 38 ties, first between the activation of ship 2 at 0.0666667 s" in str(run)


def test_the_remedy_keeps_the_tie():
    step = round(1 / 30, 9)
    run = testbed.simulate(keys(duration=1, timing={"period": step}, channel={"delay": 2 * step}))
    used = run.inputs.query("ship != source and version > 0")
    assert set(used["iteration"] - used["version"]) == {2}
    assert run.summary["broken_ties"] == 0 and "rounding" not in str(run)


@pytest.mark.parametrize(
    ("ships", "delay", "is_broken"),
    [
        ([{"period": 1}] * 2, 1, False),
        ([{"period": 1}] * 2, 1.5, False),
        ([{"period": 1}] * 2, [2, 5], True),
        ([{"period": 1, "compute": 2}], 0, True),
        ([{"period": 1}, {"period": 3}], 0, False),
        ([{"period": 3}, {"period": 1}], 0, True),
        ([{"period": 1}, {"period": 1, "phase": 0.5, "jitter": [0, 0.5]}], 0.5, True),
        ([{"period": 1}, {"activation": "message"}], 0.5, True),
    ],
)
def test_what_is_said_is_what_whole_numbers_show(ships, delay, is_broken):
    rounded, exact = (run_at(hertz, ships, delay) for hertz in (30, 1))
    assert (order(rounded) != order(exact)) == is_broken == bool(rounded.summary["broken_ties"])
    assert exact.summary["broken_ties"] == 0


def test_no_changed_order_goes_unsaid():
    draw = random.Random(0).choice
    changed = 0
    for _ in range(25):
        choices = {"period": [1, 2, 3], "phase": [0, 1, 2], "compute": [0, 1, 2]}
        ships = [{key: draw(values) for key, values in choices.items()} for _ in range(2)]
        delay = draw([0, 1, 2, 5])
        rounded, exact = (run_at(hertz, ships, delay) for hertz in (draw([7, 30, 60]), 1))
        if order(rounded) != order(exact):
            changed += 1
            assert rounded.summary["broken_ties"]
    assert changed > 5
