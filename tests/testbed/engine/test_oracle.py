"""The engine against the paper's figures, and against the timing rules as plain arithmetic."""

import itertools
from collections import defaultdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from timing_only import rows

import testbed


def versions_used(run):
    used = defaultdict(list)
    for time, ship, version in rows(run.inputs, "time ship version"):
        used[time, ship].append(version)
    return used


def test_fig5_uses_the_versions_that_the_paper_draws():
    assert dict(versions_used(testbed.simulate("fig5"))) == {
        (0, 1): [0, 0, 0],
        (4, 2): [0, 0, 0],
        (15, 3): [1, 1, 0],
        (20, 1): [1, 1, 0],
        (24, 2): [1, 1, 1],
        (35, 3): [2, 2, 1],
        (40, 1): [2, 2, 1],
        (44, 2): [2, 2, 2],
        (55, 3): [3, 3, 2],
    }


def test_fig4_skips_the_activation_that_the_paper_draws():
    run = testbed.simulate("fig4")
    assert rows(run.activations, "time ship outcome iteration", "time <= 40") == [
        (0, 1, "update", 1),
        (4, 2, "update", 1),
        (15, 3, "update", 1),
        (20, 1, "skip", None),
        (24, 2, "update", 2),
        (35, 3, "update", 2),
        (40, 1, "update", 2),
    ]
    assert (run.inputs["version"] == run.inputs["iteration"] - 1).all()


def test_without_computation_or_delay_a_ship_sees_those_before_it():
    run = testbed.simulate({"agent": "none", "duration": 11, "ships": [{"phase": 0}] * 3})
    assert list(versions_used(run).values()) == [
        *([0, 0, 0], [1, 0, 0], [1, 1, 0]),
        *([1, 1, 1], [2, 1, 1], [2, 2, 1]),
    ]


def oracle(scenario):
    """The three tables, by walking through the activations in order. No queue of events."""
    end, ships = scenario["duration"], dict(enumerate(scenario["ships"], 1))
    links = {(link["source"], link["target"]): link for link in scenario["channel"]["links"]}
    fates = {
        ends: zip(itertools.cycle(link["delay"]), itertools.cycle(link["loss"]))
        for ends, link in links.items()
    }
    computes = {i: itertools.cycle(ship["compute"]) for i, ship in ships.items()}
    made = {i: [] for i in ships}
    activations, inputs, messages = [], [], []

    def broadcast(i, version, time):
        for j in ships.keys() - {i}:
            delay, lost = next(fates[i, j])
            fate = "lost" if lost else "delivered" if time + delay < end else "in_flight"
            messages.append(
                (i, j, version, time, time + delay if fate == "delivered" else None, fate)
            )

    for time, i in sorted(
        (time, i) for i, ship in ships.items() for time in range(ship["phase"], end, ship["period"])
    ):
        own = len(made[i])
        if own and made[i][-1][1] > time:
            activations.append((time, i, "busy", None, None))
            continue
        held = {j: {0, own} if j == i else {0} for j in ships}
        for source, target, version, _, arrived, _ in messages:
            if target == i and arrived is not None and arrived <= time:
                held[source].add(version)
        if scenario["protocol"] == "sync" and not all(own in held[j] for j in ships):
            activations.append((time, i, "skip", None, None))
            for version in range(max(1, own - 1), own + 1) if scenario["timing"]["resend"] else ():
                broadcast(i, version, time)
            continue
        for j in ships:
            version = own if scenario["protocol"] == "sync" else max(held[j])
            ages = [time - then for then in made[j][version - 1][::-1]] if version else [None] * 2
            inputs.append((time, i, own + 1, j, version, *ages))
        finish = time + next(computes[i])
        made[i].append((time, finish))
        activations.append((time, i, "update", own + 1, finish))
        if finish < end:
            broadcast(i, own + 1, finish)
    return activations, inputs, messages


def few(values):
    return st.lists(values, min_size=1, max_size=4)


@st.composite
def schedules(draw, protocol, resend):
    """Small whole seconds make ties common. Delays reorder, and computations outlast periods."""
    period = draw(st.integers(1, 6))
    ship = {
        "phase": st.integers(0, 7),
        "period": st.just(period) | st.integers(1, 6),
        "compute": few(st.integers(0, 3) | st.integers(0, 9)),
    }
    ships = draw(st.lists(st.fixed_dictionaries(ship), min_size=1, max_size=4))
    delays, losses = (
        few(st.integers(0, 2) | st.integers(0, 15)),
        st.just([False]) | few(st.booleans()),
    )
    links = [
        {"source": i, "target": j, "delay": draw(delays), "loss": draw(losses)}
        for i, j in itertools.permutations(range(1, len(ships) + 1), 2)
    ]
    return {
        "agent": "none",
        "protocol": protocol,
        "duration": 50 - draw(st.integers(0, 49)),
        "timing": {"resend": resend},
        "channel": {"links": links},
        "ships": ships,
    }


@pytest.mark.parametrize(("protocol", "resend"), [("async", True), ("sync", True), ("sync", False)])
@settings(max_examples=80)
@given(data=st.data())
def test_the_tables_equal_plain_arithmetic(protocol, resend, data):
    scenario = data.draw(schedules(protocol, resend))
    activations, inputs, messages = oracle(scenario)
    run = testbed.simulate(scenario)
    assert rows(run.activations, "time ship outcome iteration finish") == activations
    assert rows(run.inputs, "time ship iteration source version age staleness") == inputs
    found = rows(run.messages, "source target version sent arrived fate")
    # The sort is stable, so each link's messages must also be in the same order.
    assert sorted(found, key=lambda row: row[:2]) == sorted(messages, key=lambda row: row[:2])
    assert run.messages["sent"].is_monotonic_increasing
