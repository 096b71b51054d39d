"""Every message, the ways to wake, and wrong clocks, against closed forms and the tables."""

import numpy as np
import pytest
from pairwise_gossip import Pairwise
from scipy import stats
from timing_only import column, keys, northbound, rows

import testbed
from ships import NOTHING, Addressed, Control, Update


def watched(scenario, answer=lambda ship, view: Update((ship, view.iteration))):
    """The run of an agent that answers so, and each ship's views."""
    views = {}

    class Watched:
        def __init__(self, setup):
            self.ship = setup.ship

        def update(self, view):
            views.setdefault(self.ship, []).append(view)
            return answer(self.ship, view)

    return testbed.simulate(scenario, agent=Watched), views


def uniform(low, high):
    return {"kind": "uniform", "low": low, "high": high}


@pytest.mark.parametrize("protocol", ["async", "sync", "bounded"])
@pytest.mark.parametrize("on_arrival", [False, True])
def test_received_holds_what_the_table_says_was_delivered(protocol, on_arrival):
    channel = {"delay": uniform(1, 35), "loss": 0.2, "duplicate": 0.2}
    timing = {"compute": uniform(3, 12), "on_arrival": on_arrival}
    run, views = watched(keys(3, protocol=protocol, channel=channel, timing=timing, duration=400))
    table = run.messages.query(f"target == 1 and arrived <= {views[1][-1].time}")
    delivered = rows(table.sort_values("arrived"), "source version")
    assert len(set(delivered)) < len(delivered)
    received = [each for view in views[1] for each in view.received]
    expected = delivered if protocol == "async" else list(dict.fromkeys(delivered))
    assert [(each.source, each.version) for each in received] == expected
    first_sent = run.messages.groupby(["source", "version"])["sent"].min()
    for each in received:
        assert each.message == (each.source, each.version)
        assert each.sent == first_sent[each.message]


def test_a_call_brings_each_message_once():
    _, views = watched(keys(3, protocol="coordinator", duration=300))
    received = [each.message for view in views[1] for each in view.received]
    used = {view.inbox[ship] for view in views[1] for ship in (2, 3)} - {None}
    assert sorted(received) == sorted(used) and len(used) > 10
    assert {view.trigger for view in views[1]} == {"message"}


class PlainPushSum:
    """Sends increments, so it needs every message exactly once."""

    def __init__(self, setup):
        self.mass = np.array([setup.ship**2, 1.0])

    def update(self, view):
        self.mass = sum((each.message for each in view.received), self.mass)
        self.mass = self.mass / (len(view.targets) + 1)
        return Update(self.mass, estimate=[self.mass[0] / self.mass[1]], optimum=[7.5])


@pytest.mark.parametrize("protocol", ["async", "sync"])
def test_plain_push_sum_is_exact_though_messages_overtake(protocol):
    scenario = keys(4, protocol=protocol, channel={"delay": uniform(0, 25)}, duration=1500)
    assert testbed.simulate(scenario, agent=PlainPushSum).summary["optimum_error"] < 1e-9


def test_a_reply_leaves_as_the_request_arrives_or_when_the_ship_is_next_free():
    def answer(ship, view):
        asks = ship != 1 and view.trigger == "timer"
        replies = {each.source: "reply" for each in view.received if ship == 1}
        return Update(Addressed({1: "request"} if asks else replies))

    ships = [{"phase": 1000, "compute": 3}, {"phase": 0}, {"phase": 1}, {"phase": 2}]
    scenario = keys(ships, duration=10, timing={"on_arrival": True}, channel={"delay": 0.5})
    run, views = watched(scenario, answer)
    assert [[each.source for each in view.received] for view in views[1]] == [[2], [3, 4]]
    assert rows(run.activations, "time ship", "trigger == 'message'") == [
        *((0.5, 1), (3.5, 1), (4, 2), (7, 3), (7, 4))
    ]
    assert run.summary["busy"] == 0


def test_an_arrival_that_the_timers_update_has_read_activates_nothing():
    scenario = keys([{"crash": 1}, {"phase": 2, "on_arrival": True}], channel={"delay": 2})
    run, _ = watched(scenario | {"duration": 10})
    assert rows(run.activations, "time trigger", "ship == 2") == [(2, "timer")]


def test_a_wake_up_counts_from_the_finish_and_waits_for_a_busy_ship():
    def answer(ship, view):
        return Update(NOTHING, wake_after={0: 1, 3: 6}.get(view.time))

    run, _ = watched(keys(1, duration=25, timing={"compute": 2}), answer)
    assert rows(run.activations, "time trigger outcome") == [
        (0, "timer", "update"),
        (3, "wake", "update"),
        (10, "timer", "update"),
        (12, "wake", "update"),
        (20, "timer", "update"),
    ]


def test_nothing_wakes_a_crashed_ship():
    scenario = keys([{"crash": 25}, {}], timing={"on_arrival": True, "compute": 1})
    run, _ = watched(scenario, lambda *_: Update(0, wake_after=4))
    assert 20 < max(column(run.activations, "time", "ship == 1")) < 25


def test_under_sync_on_arrival_a_round_takes_one_computation_and_one_delay():
    timing = {"period": 1000, "compute": 1, "on_arrival": True}
    run = testbed.simulate(keys(3, protocol="sync", timing=timing, channel={"delay": 2}))
    assert column(run.activations, "time", "ship == 2") == list(range(0, 100, 3))
    assert (run.inputs["version"] == run.inputs["iteration"] - 1).all()
    assert set(run.messages["kind"]) == {"update"}


def test_under_sync_a_ship_that_is_behind_goes_on_as_soon_as_it_is_free():
    ships = [{"period": 1}, {"phase": 0, "period": 1000, "compute": 5, "on_arrival": True}]
    network = {"graph": "line", "directed": True}
    run = testbed.simulate(
        keys([ships[0] | {"crash": 4}, ships[1]], protocol="sync", network=network)
    )
    assert column(run.activations, "time", "ship == 2") == [0, 5, 10, 15, 20]


@pytest.mark.parametrize(
    ("settings", "update", "words"),
    [
        ({"timing": {"on_arrival": True}}, Update(0), "at 0 s, by an exchange that takes no time"),
        ({}, Update(NOTHING, wake_after=0), "takes no time and does not end"),
        ({}, Update(0, wake_after=-1), "wake_after must lie between 0"),
        ({}, Update(0, wake_after="soon"), "wake_after must be a number"),
        ({"protocol": "coordinator"}, Update(0, wake_after=1), "only the server activates"),
        ({"protocol": "coordinator", "timing": {"on_arrival": True}}, None, "remove on_arrival"),
        ({"protocol": "coordinator", "timing": {"activation": "poisson"}}, None, "remove activ"),
        ({"timing": {"activation": "poisson", "jitter": 1}}, None, "timing.jitter: .*no regular"),
    ],
)
def test_what_has_no_meaning_or_no_end_is_refused(settings, update, words):
    with pytest.raises(testbed.InputError, match=words):
        watched(keys(**settings), lambda *_: update)


@pytest.mark.parametrize(
    ("limit", "words"), [("MAX_IN_FLIGHT", "brings forth more"), ("MAX_EVENTS", "passed the limit")]
)
def test_messages_that_multiply_end_the_run(limit, words, monkeypatch):
    monkeypatch.setattr(f"testbed.engine.runaway.{limit}", 2000)
    with pytest.raises(testbed.InputError, match=words):
        testbed.simulate(keys(5, timing={"on_arrival": True}, channel={"delay": uniform(1, 2)}))


def test_randomised_gossip_decays_at_boyds_rate():
    ships, seconds = 4, 2
    timing = {"period": 1, "activation": "poisson", "on_arrival": True}
    scenario = testbed.load(
        {"agent": "custom", "ships": ships, "duration": seconds, "timing": timing}
    )
    left = []
    for seed in range(80):
        agents = []

        def make(setup, agents=agents):
            agents.append(Pairwise(setup, setup.random.gauss(0, 1)))
            agents[-1].first = agents[-1].value
            return agents[-1]

        testbed.simulate(scenario, seed, agent=make)
        left.append(np.var([a.value for a in agents]) / np.var([a.first for a in agents]))
    low, high = stats.t.interval(0.99, len(left) - 1, np.mean(left), stats.sem(left))
    assert low < np.exp(-seconds * ships / (ships - 1)) < high
    # The interval is narrow enough to tell the rate from 1.
    assert high < np.exp(-seconds)


def test_a_poisson_senders_mean_age_is_the_closed_form():
    rate, delay, loss = 0.5, 3, 0.3
    ships = [{"activation": "poisson", "period": 1 / rate}, {"period": 5}]
    scenario = keys(ships, duration=30_000, channel={"delay": delay, "loss": loss})
    ages = testbed.simulate(scenario).inputs.query("ship == 2 and source == 1")["age"].dropna()
    batches = [part.mean() for part in np.array_split(ages.to_numpy(), 30)]
    low, high = stats.t.interval(0.99, 29, np.mean(batches), stats.sem(batches))
    assert low < delay + 1 / (rate * (1 - loss)) < high < 1.07 * low


def test_a_wrong_clock_shows_in_views_and_stamps_but_in_no_table():
    ships = [{"clock_offset": -2}, {"clock_offset": 30, "phase": 4}]
    run, views = watched(keys(ships, timing={"compute": 1}))
    second = views[1][1]
    assert (second.time, second.finished, second.received[0].sent) == (8, -1, 35)
    assert second.ages == {1: 9, 2: -27}
    right, _ = watched(keys([{}, {"phase": 4}], timing={"compute": 1}))
    assert run.inputs.equals(right.inputs) and run.messages.equals(right.messages)


def test_an_agent_that_goes_by_its_own_clock_sails_the_same_whatever_it_shows():
    def answer(ship, view):
        slow = Control(view.time + 5, 2, [0], [0.5])
        late = view.time + (0.5 if view.iteration == 2 else 1.5)
        return Update(0, control=slow, deadline=late, plan=[[view.time, 0, 0]])

    wrong, right = (
        watched(keys([northbound(0, clock_offset=offset, compute=1)]), answer)[0]
        for offset in (-40, 0)
    )
    assert wrong.tracks.equals(right.tracks) and wrong.plans.equals(right.plans)
    assert wrong.tracks["north"].iloc[-1] == pytest.approx(400 - 9 * 4)


def test_a_range_of_offsets_is_drawn_once_for_each_ship():
    _, views = watched(keys(5, timing={"clock_offset": uniform(-2, 2)}))
    offsets = [{round(v.time - 10 * k, 9) for k, v in enumerate(own)} for own in views.values()]
    assert all(len(own) == 1 for own in offsets)
    drawn = set().union(*offsets)
    assert len(drawn) == 5 and -2 <= min(drawn) < 0 < max(drawn) <= 2
