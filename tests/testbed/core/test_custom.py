"""An agent and a channel of the user's own."""

from pathlib import Path

import numpy as np
import pytest
from command import ccas
from timing_only import assert_same_tables, column, keys, northbound, rows, southbound

import testbed
from channels import Lost
from ships import Control, Update
from ships.agent import Solve

GOSSIP = Path(__file__).parents[3] / "docs" / "examples" / "gossip.py"


def agent(update):
    """An agent class from a function of the ship's number and its view."""

    class Mine:
        def __init__(self, setup):
            self.ship = setup.ship

        def update(self, view):
            return update(self.ship, view)

    return Mine


def views_of_ship_1(scenario):
    views = {}

    def update(ship, view):
        if ship == 1:
            views[view.time] = view
        return Update((ship, view.iteration))

    return views, testbed.simulate(scenario, agent=agent(update))


@pytest.mark.parametrize("protocol", ["async", "sync", "coordinator"])
def test_an_agent_is_handed_the_versions_that_the_table_lists(protocol):
    channel = {"delay": [1, 24, 3], "loss": 0.2}
    views, run = views_of_ship_1(keys(3, protocol=protocol, duration=300, channel=channel))
    listed = rows(run.inputs, "time source version", "ship == 1")
    assert len(listed) == 3 * len(views) > 15
    for time, source, version in listed:
        assert views[time].inbox[source] == ((source, version) if version else None)


def test_an_agent_needs_no_waypoints_and_no_word_in_the_scenario():
    _, run = views_of_ship_1({"ships": [{}, {}]})
    assert run.scenario.agent == "custom"
    with pytest.raises(testbed.InputError, match="needs the agent itself"):
        testbed.simulate(run.scenario)


def test_no_ship_can_change_what_another_holds():
    sent, seen = [], []

    def update(ship, view):
        for message in filter(None, view.inbox.values()):
            seen.append(list(message))
            message.append("by the receiver")
        for message in sent:
            message.append("by the sender")
        sent.append([1.0])
        return Update(sent[-1])

    testbed.simulate(keys(3), agent=agent(update))
    assert seen
    assert all(message == [1.0] for message in seen)


def test_a_message_is_sized_by_the_numbers_in_it():
    message = {"a": np.zeros((2, 3)), "b": [1, (2.0, None)]}
    run = testbed.simulate(keys(), agent=agent(lambda *_: Update(message)))
    assert set(run.messages["bytes"]) == {16 + 8 * 8}


def test_control_takes_effect_at_the_finish():
    half_speed = Control(start=0, step=20, offsets=[0], speeds=[0.5])
    scenario = keys([northbound(0, compute=2.5, period=1000)], duration=30)
    run = testbed.simulate(scenario, agent=agent(lambda *_: Update(None, control=half_speed)))
    assert run.tracks["north"].iloc[-1] == pytest.approx(2.5 * 4 + 17.5 * 2 + 10 * 4)


def test_sensors_see_every_ship_as_it_is():
    views, _ = views_of_ship_1(keys([northbound(0), southbound(900, silent=True)]))
    assert views[30].states[2].north == pytest.approx(780)


def test_by_radio_a_ship_is_unknown_until_heard_and_then_reckoned_ahead():
    turning = {"waypoints": [[900, 0], [700, 0], [700, 900]], "speed": 4}
    channel = {"delay": 12, "outages": [{"ship": 2, "start": 5}]}
    ships = [northbound(0), turning, northbound(50, silent=True)]
    views, run = views_of_ship_1(keys(ships, sensing="radio", channel=channel))
    assert list(views[10].states) == [1]
    assert list(views[20].states) == [1, 2]
    assert views[90].states[2][:2] == pytest.approx((900 - 4 * 90, 0), abs=1e-9)
    assert column(run.tracks, "east", "ship == 2 and time == 90")[0] > 50
    assert set(run.messages["bytes"]) == {16 + 8 * (2 + 4)}


@pytest.mark.parametrize(("sensing", "ships"), [("direct", [northbound(0)] * 2), ("radio", 2)])
def test_no_state_goes_along_with_sensors_or_from_a_ship_without_a_route(sensing, ships):
    _, run = views_of_ship_1(keys(ships, duration=1, sensing=sensing))
    assert set(run.messages["bytes"]) == {16 + 8 * 2}


def test_an_update_that_finishes_at_its_very_deadline_counts():
    scenario = keys([{"compute": [2, 3]}, {"phase": 500}], duration=20)
    run = testbed.simulate(scenario, agent=agent(lambda _, view: Update(0, deadline=view.time + 2)))
    assert column(run.messages, "version") == [1]


def test_a_ship_that_has_not_been_heard_has_no_age():
    views, _ = views_of_ship_1(keys(duration=1))
    assert views[0].ages == {1: None, 2: None}


def test_a_first_control_steers_by_the_ships_own_clock_until_its_first_finish():
    halved = agent(lambda *_: Update(0))
    halved.first_control = Control(start=-40, step=20, offsets=[0], speeds=[0.5])
    scenario = keys([northbound(0, clock_offset=-40, compute=500)])
    assert column(testbed.simulate(scenario, agent=halved).tracks, "north")[-1] == 400 - 20 * 2


def test_a_measured_time_is_that_of_the_solve_times_the_slowdown():
    scenario = keys(1, duration=10, timing={"compute": "measured", "slowdown": 4})
    solving = agent(lambda *_: Update(0, solve=Solve(0.5, "solved")))
    assert column(testbed.simulate(scenario, agent=solving).activations, "finish") == [2]
    assert column(testbed.simulate(scenario).activations, "finish") == [0]


def test_measured_times_are_saved_and_replay_exactly():
    measured = {"duration": 200, "timing.compute": "measured", "timing.slowdown": 1e4}
    run = testbed.simulate(testbed.load("quadratic", measured))
    taken = run.activations.query("outcome == 'update'").eval("finish - time")
    assert taken.min() > 0
    assert taken.nunique() > 4
    assert not run.summary["reproducible"]
    again = testbed.simulate(run.scenario.to_dict())
    assert again.summary["reproducible"]
    assert_same_tables(run, again)


@pytest.mark.parametrize(
    ("update", "words"),
    [
        (
            lambda *_: 1 / 0,
            r"Mine failed for ship 1 at 0 s: ZeroDivision.*test_custom.py, line",
        ),
        (lambda *_: np.linalg.inv(np.zeros((2, 2))), r"LinAlgError.*test_custom.py"),
        (lambda *_: [1.0], "must return a ships.Update, not list"),
        (lambda *_: Update(1, primal_residual="small"), "could not convert"),
        (lambda *_: Update(1, numbers=-1), "numbers must lie"),
        (lambda *_: Update(1, plan=[1, 2, 3]), "rows of time"),
        (lambda *_: Update(1, consensus=np.zeros((0, 2))), "must hold a number"),
        (lambda *_: Update(1, control=Control(0, 1, [0], [])), "as many offsets"),
        (lambda *_: Update(1, control=Control(0, 1, [np.nan], [1])), "numbers within"),
        (lambda *_: Update(1, control=Control(1e300, 1, [0], [1])), "numbers within"),
        (lambda *_: Update(1, solve=(-1, "solved")), "a solve must take"),
        (lambda *_: Update(1, solve=(1, "=1+1")), "is no status"),
        (lambda *_: Update(1, encounters=[(9, "crossing", "give_way")]), "not in the fleet"),
        (lambda *_: Update(n for n in ()), "generator"),
    ],
)
def test_an_agents_slip_is_named(update, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.simulate(keys(), agent=agent(update))


def test_an_exception_with_arguments_of_its_own_survives_simpy():
    class OddError(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def update(ship, view):
        raise OddError(1, 2)

    with pytest.raises(testbed.InputError, match="OddError: 1 and 2"):
        testbed.simulate(keys(), agent=agent(update))


class Radio:
    def __init__(self, transmit):
        self.transmit = transmit


@pytest.mark.parametrize(
    ("guest", "words"),
    [
        ({"agent": "gossip:Gossip"}, "must be a class"),
        ({"agent": lambda: None}, "could not be made from an AgentSetup"),
        ({"channel": Radio}, "must be an object with a transmit method"),
        ({"channel": Radio(lambda packet: packet.size)}, "Radio failed at 0 s: AttributeError"),
        ({"channel": Radio(lambda packet: None)}, "must return seconds or channels.Lost"),
        ({"channel": Radio(lambda packet: -1)}, "must lie between 0 and"),
        ({"channel": Radio(lambda packet: np.nan)}, "must lie between 0 and"),
        ({"channel": Radio(lambda packet: Lost("delivered"))}, "no reason for a loss"),
        ({"channel": Radio(lambda packet: Lost("=1+1"))}, "no reason for a loss"),
    ],
)
def test_a_wrong_guest_is_refused(guest, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.simulate(keys(), **guest)


def test_a_channel_decides_each_fate():
    radio = Radio(lambda packet: Lost("too close") if packet.distance < 800 else packet.version)
    run = testbed.simulate(keys([northbound(0), southbound(900)], duration=30), channel=radio)
    assert rows(run.messages, "arrived fate", "source == 1") == [
        (1, "delivered"),
        (12, "delivered"),
        (None, "too close"),
    ]
    with pytest.raises(testbed.InputError, match="needs the channel itself"):
        testbed.simulate(run.scenario)


def test_a_channels_random_stream_follows_the_seed():
    radio = Radio(lambda packet: packet.random.random())
    first, same, other = (testbed.simulate(keys(), seed, channel=radio) for seed in (1, 1, 2))
    assert first.messages.equals(same.messages)
    assert not first.messages.equals(other.messages)


@pytest.mark.parametrize("protocol", ["async", "sync", "coordinator"])
def test_the_example_finds_the_weighted_mean_over_a_lossy_link(protocol, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    settings = ["--set", "channel.loss=0.3", "--set", f"protocol={protocol}"]
    arguments = ["--agent", f"{GOSSIP}:Gossip", "--out", tmp_path, "--no-plots", *settings]
    assert ccas("run", "quadratic", *arguments).status == 0
    summary = testbed.open_run(tmp_path).summary
    assert summary["converged"]
    np.testing.assert_allclose(summary["consensus"], [[2.5, 2.8]] * 4, atol=1e-6)
