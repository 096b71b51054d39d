"""Sync among ships that come and go, stalls, and the coordinator."""

import cProfile
from collections import Counter

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from timing_only import column, keys, northbound, rows, simulate, southbound

import testbed
from ships import Update

FIRST_IS_LOST = {"links": [{"source": 1, "target": 2, "loss": [True] + [False] * 99}]}


def sync(ships=2, resend=True, **more):
    return simulate(ships, protocol="sync", timing={"resend": resend, "compute": 1}, **more)


def test_one_lost_message_stalls_the_fleet_without_resend():
    run = sync(resend=False, channel=FIRST_IS_LOST)
    assert (run.summary["updates"], run.summary["stalled"]) == (3, True)
    assert "STALLED" in repr(run)


def test_resend_recovers_from_it():
    run = sync(channel=FIRST_IS_LOST)
    assert column(run.activations, "outcome", "ship == 2")[:3] == ["update", "skip", "update"]
    assert rows(run.messages, "version sent", "kind == 'resend' and source == 1") == [
        (1, 20),
        (2, 20),
    ]
    assert not run.summary["stalled"]


@pytest.mark.parametrize("channel", [{"loss": 1}, {"outages": [{"source": 1, "start": 20}]}])
def test_a_dead_link_stalls_the_fleet_despite_resend(channel):
    assert sync(duration=300, channel=channel).summary["stalled"]


@pytest.mark.parametrize(
    "waiting",
    [
        {"resend": False, "channel": {"delay": 500}},
        {"resend": False, "channel": {"delay": 194}},
        {"resend": False, "ships": [{}, {"phase": 500}]},
        {"resend": False, "ships": [{}, {"compute": 500}]},
        {"resend": False, "ships": [{}, {"leave": 195}], "channel": {"loss": 1}},
        {"channel": {"delay": 500, "loss": [True] + [False] * 99}},
        {"channel": {"delay": 1, "outages": [{"ship": 1, "end": 185}]}},
    ],
    ids=["on its way", "unread", "late start", "computing", "just left", "resent", "outage over"],
)
def test_a_wait_that_will_end_is_no_stall(waiting):
    run = sync(duration=200, **waiting)
    assert column(run.activations, "outcome", "ship == 1")[1:] == ["skip"] * 19
    assert not run.summary["stalled"]


def test_a_ship_that_has_left_blocks_nobody():
    run = sync([{}, {}, {"leave": 35, "compute": [1, 1, 500]}], resend=False)
    assert column(run.activations, "time", "ship == 1 and outcome == 'skip'") == [30]
    assert set(column(run.inputs, "source", "time > 35")) == {1, 2}
    assert max(column(run.messages, "sent", "source == 3 or target == 3")) < 35


def test_a_message_to_a_ship_that_has_left_says_so():
    run = simulate([{}, {"leave": 15}], channel={"delay": 5})
    assert column(run.messages, "fate", "target == 2") == ["delivered", "receiver_left"]


def test_a_silent_ship_sails_but_neither_sends_nor_is_waited_for():
    run = sync([northbound(0), northbound(500), northbound(900, silent=True)], resend=False)
    assert run.summary["skips"] == 0
    assert 3 not in {*run.activations["ship"], *run.messages["source"], *run.messages["target"]}
    assert column(run.tracks, "north", "ship == 3")[-1] == 1300


def test_a_newcomer_joins_at_the_count_of_the_fleet():
    run = sync([{}, {}, {"enter": 53}], resend=False)
    assert rows(run.activations, "time iteration", "ship == 3")[:3] == [(53, 1), (63, 8), (73, 9)]
    assert column(run.activations, "outcome", "ship == 1") == ["update"] * 10


def test_a_newcomer_is_sent_the_version_it_missed_even_without_resend():
    run = sync([{}, {"enter": 5}], resend=False)
    assert not run.summary["stalled"]
    assert rows(run.messages, "source version", "kind == 'resend'") == [(1, 1)]


def test_ships_talk_only_while_they_are_near():
    # They close at 8 m/s, and nearness is judged every 20 s.
    run = simulate(
        [northbound(0), southbound(1000)], duration=250, control={"neighbour_range": 300}
    )
    assert column(run.messages, "sent", "source == 1") == list(range(100, 180, 10))
    assert column(run.inputs, "time", "ship == 1 and source == 2") == list(range(100, 180, 10))


@st.composite
def passers_by(draw):
    """Ships that meet, part and meet again, and are all settled by 200 s."""
    ship = draw(st.sampled_from([northbound, southbound]))(draw(st.integers(-4, 4)) * 100)
    if draw(st.booleans()):
        (north, _), (far, _) = ship["waypoints"]
        ship["waypoints"] = [[north, 0], [north + (far - north) / 4, 0], [-far, 50]]
    enter = draw(st.just(0) | st.integers(0, 100))
    return ship | {
        "enter": enter,
        "leave": draw(st.none() | st.integers(enter + 1, 200)),
        "silent": draw(st.integers(0, 7)) == 7,
        "phase": draw(st.integers(0, 9)),
        "period": draw(st.sampled_from([10, 10, 3, 7])),
        "compute": draw(st.lists(st.integers(0, 12), min_size=1, max_size=3)),
    }


LEAVES_IN_THE_BLACKOUT = northbound(0, leave=73, silent=False, period=3, compute=0)


@settings(max_examples=100)
@example(ships=[LEAVES_IN_THE_BLACKOUT] * 2, reach=None, delay=[0], resend=True)
@given(
    ships=st.lists(passers_by(), min_size=2, max_size=5),
    reach=st.sampled_from([None, 150, 300]),
    delay=st.lists(st.integers(0, 12), min_size=1, max_size=3),
    resend=st.booleans(),
)
def test_sync_never_deadlocks_among_ships_that_come_and_go(ships, reach, delay, resend):
    # With resend, a blackout loses whatever is sent in it. Without, nothing is lost.
    blackout = [{"ship": 1, "start": 40, "end": 120}] if resend else []
    run = sync(
        ships,
        resend,
        duration=400,
        control={"neighbour_range": reach},
        channel={"delay": delay, "outages": blackout},
    )
    staying = {n for n, ship in enumerate(ships, 1) if not ship["silent"] and not ship["leave"]}
    assert set(column(run.activations, "ship", "time >= 280 and outcome == 'update'")) == staying
    assert (run.inputs["version"] < run.inputs["iteration"]).all()
    if run.summary["stalled"]:
        # A run is judged when its last ships leave. That may be before any repeat has got through.
        end = max(ship["leave"] or 400 for ship in ships if not ship["silent"])
        assert blackout and 40 < end <= 120 + 10


def test_the_coordinator_calls_one_client_at_a_time_each_equally_often():
    run = simulate(4, protocol="coordinator", duration=5000)
    assert column(run.activations, "time") == [k * 2.5 for k in range(2000)]
    # Four standard deviations of a binomial count.
    assert Counter(run.activations["ship"]) == pytest.approx(
        dict.fromkeys((1, 2, 3, 4), 500), abs=78
    )
    assert ((run.messages["source"] == 0) != (run.messages["target"] == 0)).all()


def test_a_client_updates_from_what_the_server_held_when_it_called():
    channel = {"delay": {"kind": "uniform", "high": 12}, "loss": 0.2, "duplicate": 0.3}
    run = simulate(3, protocol="coordinator", duration=600, timing={"compute": 2}, channel=channel)
    delivered = rows(run.messages, "source target version sent arrived", "fate == 'delivered'")
    calls, newest = {}, Counter()
    for source, target, version, sent, arrived in sorted(delivered, key=lambda row: row[-1]):
        if source == 0 and version > newest[target]:
            newest[target], calls[arrived, target] = version, sent
    assert rows(run.activations, "time ship") == list(calls)
    assert run.summary["busy"] > 0
    for time, ship, source, version in rows(run.inputs, "time ship source version"):
        held = [
            v for s, _, v, _, arrived in delivered if s == source and arrived <= calls[time, ship]
        ]
        assert version == max(held, default=0)


def test_calls_and_each_clients_iterations_count_from_one():
    run = simulate(protocol="coordinator")
    assert column(run.messages, "version", "source == 0") == list(range(1, 21))
    iterations = column(run.activations, "iteration", "ship == 1")
    assert iterations == list(range(1, len(iterations) + 1)) and len(iterations) > 2


def test_a_call_is_as_large_as_the_largest_contribution():
    class Unequal:
        def __init__(self, setup):
            self.ship = setup.ship

        def update(self, view):
            return Update([0.0] * self.ship)

    run = testbed.simulate(keys(protocol="coordinator"), agent=Unequal)
    sizes = column(run.messages, "bytes", "source == 0")
    assert (sizes[0], sizes[-1]) == (16, 16 + 2 * 8)


def test_the_coordinator_calls_only_ships_that_are_there_and_listen():
    run = simulate([{"enter": 30, "leave": 60}, {"silent": True}], protocol="coordinator")
    assert rows(run.activations, "time ship") == [(30, 1), (40, 1), (50, 1)]


def test_a_sender_that_runs_ever_further_ahead_costs_no_more_for_each_update():
    def calls(duration):
        network = {"graph": "line", "directed": True}
        with cProfile.Profile() as profile:
            simulate([{"period": 1}, {}], protocol="sync", network=network, duration=duration)
        return sum(
            entry.callcount for entry in profile.getstats() if "protocols" in str(entry.code)
        )

    assert calls(2000) < 10.5 * calls(200)
