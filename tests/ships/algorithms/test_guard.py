"""The guard. tests/benchmarks/guard.py has the thousands of runs."""

import itertools
import logging
from dataclasses import replace

import numpy as np
import pytest
import seamanship
from command import ccas
from hypothesis import given, settings
from hypothesis import strategies as st
from timing_only import northbound, southbound

import testbed
from analysis.measures.departures import left_claims
from ships.algorithms.guard.agent import Guarded

BURSTS = {"kind": "burst", "rate": 0.4, "mean_length": 5}
TROUBLES = [
    {"channel.loss": 0.7},
    {"channel.loss": 1},
    {"channel.loss": BURSTS, "channel.encoding": "compact"},
    {"channel.delay": {"kind": "uniform", "high": 90}, "channel.duplicate": 0.5},
    {"timing.compute": {"kind": "uniform", "high": 50}},
    {"channel.outages": [{"source": 1, "start": 70}]},
    {"protocol": "sync"},
    {"protocol": "coordinator"},
    {"sensing": "radio"},
    {"hull": "nomoto"},
]


class Impatient(Guarded):
    """Commits after a fixed wait, as if no objection could be lost."""

    def may_commit(self, request, time):
        return time - request.made > 15


class Wayward(Guarded):
    """Steers one more metre to starboard than it has claimed."""

    def update(self, view):
        update = super().update(view)
        if update.control and self.setup.ship == 2:
            offsets = [offset + 1 for offset in update.control.offsets]
            update.control = replace(update.control, offsets=offsets)
        return update


def guarded(source, seed=0, **keys):
    return testbed.simulate(testbed.load(source, {"agent": "guarded", "seed": seed} | keys))


def stray(run):
    """How far any ship ever was from the claim that it had committed by then."""
    done = run.activations.query("outcome == 'update'").set_index(["ship", "iteration"])["finish"]
    claims = run.claims.query("state == 'committed'").join(done, on=["ship", "version"])
    until = claims.groupby(["ship", "version"])["finish"].first().groupby("ship").shift(-1)
    claims = claims.join(until.fillna(np.inf).rename("until"), on=["ship", "version"])
    held = claims.query("finish <= time < until").merge(run.tracks, on=["ship", "time"])
    assert len(held)
    return np.hypot(held["north_x"] - held["north_y"], held["east_x"] - held["east_y"]).max()


@settings(max_examples=6)
@given(st.integers(0, 98), st.lists(st.sampled_from(TROUBLES), min_size=1, max_size=3))
def test_no_radio_makes_it_unsafe_and_each_ship_sails_its_claim(seed, troubles):
    run = guarded(
        "random-any", seed, duration=450, **{k: v for each in troubles for k, v in each.items()}
    )
    assert run.summary["safe"] and stray(run) < 1e-5 and run.summary["left_claims"] == []


def test_a_ship_that_leaves_its_claim_is_reported():
    run = testbed.simulate(testbed.load("head-on", {"duration": 150}), agent=Wayward)
    (left,) = run.summary["left_claims"]
    assert left["ship"] == 2 and left["distance"] == pytest.approx(stray(run), abs=1e-3)
    assert f"LEFT ITS CLAIM  ship 2 from {left['time']:g} s" in repr(run)


def test_a_ship_that_moves_after_its_claim_has_ended_is_reported():
    run = guarded("head-on", duration=300, **{"channel.loss": 1})
    tracks = run.tracks.copy()
    tracks.loc[(tracks["ship"] == 1) & (tracks["time"] > 250), "north"] += 3
    assert left_claims(replace(run, tracks=tracks)) == [{"ship": 1, "time": 251, "distance": 3}]


def test_a_commit_that_a_crash_cuts_short_is_no_claim_to_leave():
    whole = guarded("head-on", duration=60)
    version = whole.claims.query("ship == 1 and state == 'committed'")["version"].unique()[1]
    finish = whole.activations.query(f"ship == 1 and iteration == {version}")["finish"].item()
    run = guarded("head-on", duration=250, **{"ships.1.crash": finish - 0.01})
    assert run.summary["left_claims"] == [] and run.tracks.query("ship == 1")["speed"].min() == 0


def test_a_ship_whose_first_update_comes_late_keeps_its_first_claim():
    run = guarded("head-on", **{"timing.compute": 400})
    stopped = run.tracks.query("time > 170")
    assert run.summary["safe"] and (stopped["speed"] == 0).all()


def test_a_commit_that_finishes_after_its_branch_is_dropped():
    run = guarded("crossing-2", **{"timing.compute": [1, 1, 200, 1, 1]})
    sent = run.messages.groupby("source")["version"].nunique()
    finished = run.activations.query("finish < 600").groupby("ship").size()
    assert (sent < finished).any() and run.summary["safe"] and stray(run) < 1e-5
    assert len(run.waits.query("reason == 'expired' and other == ship"))


def test_a_ship_that_hears_nothing_records_whose_grant_it_lacked_and_when_that_expired():
    keys = {"channel.loss": 1, "options.clock_error": 3, "ships.1.clock_offset": 3}
    run = guarded("head-on", duration=200, **keys)
    waits = run.waits.query("ship == 1").merge(run.activations, on=["ship", "iteration"])
    asked = waits.query("reason == 'grant'").iloc[0]
    expired = waits.query("reason == 'expired'").iloc[0]
    assert (asked["other"], expired["other"], expired["time_x"]) == (2, 2, asked["time_x"])
    # It notices at its first update after that time.
    assert 0 <= expired["time_y"] - expired["time_x"] < 10
    assert "begins" not in set(waits["reason"])


def test_a_guard_that_waits_instead_of_asking_is_broken_by_the_search(tmp_path):
    options = ["falsify", "crossing-2", "--claim", "safe", "--tries", 3]
    options += ["--set", "channel.loss=1", "--set", "sensing=radio", "--set", "duration=300"]
    assert ccas(*options, "--agent", f"{__file__}:Impatient", "--out", tmp_path / "a").status == 1
    assert ccas(*options, "--set", "agent=guarded", "--out", tmp_path / "b").status == 0


def test_head_on_the_ship_that_gives_way_steps_aside_and_they_pass_port_to_port():
    run = guarded("head-on")
    assert seamanship.faults("head-on", run) == []
    stands_on, gives_way = (each["sidestep"] for each in run.summary["manoeuvres"])
    assert stands_on < run.scenario.ships[0].beam < gives_way / 2


@pytest.mark.parametrize(
    ("ships", "keys"),
    [
        ([northbound(-500), southbound(500)], {"hull": "nomoto", "channel.loss": 1}),
        ([northbound(-900), southbound(900, 300, silent=True), southbound(700, enter=130)], {}),
    ],
    ids=["head-on", "one silent and one late"],
)
def test_a_longer_run_begins_with_the_shorter_one(ships, keys):
    short, long = (guarded({"ships": ships, "duration": end}, **keys) for end in (110, 300))
    assert long.summary["safe"]
    assert short.tracks.equals(long.tracks.query("time <= 110").reset_index(drop=True))
    assert short.claims.equals(long.claims.head(len(short.claims)))


def test_no_claim_ends_where_a_silent_ship_will_pass_long_after_the_run():
    # Sailing on for its usual 160 s, ship 1 would stop right on the silent ship's line.
    silent = {"waypoints": [[0, -40_000], [0, -39_000]], "speed": 1, "silent": True}
    run = guarded({"ships": [northbound(-640), silent], "duration": 200}, **{"timing.compute": 400})
    assert -100 < run.tracks.query("ship == 1")["north"].max() < -51.5


@pytest.mark.parametrize("name", ["crossing-2", "overtaking", "crossing-4", "field-crossing"])
def test_on_a_good_radio_it_keeps_the_conduct_of_ccas(name):
    assert seamanship.faults(name, guarded(name)) == []


def test_it_passes_a_silent_ship_and_one_that_enters_between_two_steps():
    silent = northbound(-1200, 45, silent=True, speed=5)
    ships = [northbound(-900), southbound(900, enter=33.37), silent]
    run = guarded({"ships": ships, "duration": 700})
    assert run.summary["safe"] and stray(run) < 1e-5 and run.summary["longest_time_lost"] < 100


def test_it_warns_where_it_can_promise_nothing(caplog):
    with caplog.at_level(logging.WARNING):
        guarded({"ships": [northbound(0), southbound(500, silent=True)], "duration": 200})
    assert "promises nothing for ships 1 and 2" in caplog.text


def test_it_warns_of_a_clock_that_is_more_wrong_than_it_was_told(caplog):
    keys = {"duration": 20, "options.clock_error": 2, "ships.1.clock_offset": -2}
    with caplog.at_level(logging.WARNING):
        guarded("head-on", **keys | {"ships.2.clock_offset": 2.5})
    assert caplog.messages == [
        "The guard promises nothing for ship 2: its clock is 2.5 s wrong, "
        "and options.clock_error is 2."
    ]


def test_by_default_it_takes_clocks_to_be_right(caplog):
    ships = [northbound(-900, enter=5), southbound(900, clock_offset=0.5)]
    with caplog.at_level(logging.WARNING):
        guarded({"ships": ships, "duration": 20})
    (warning,) = caplog.messages
    assert "ship 2: its clock is 0.5 s wrong, and options.clock_error is 0." in warning


def test_ships_that_come_into_range_have_claimed_no_water_in_common():
    ships = [northbound(-1500), southbound(1500)]
    for loss, moves in ((0, True), (1, False)):
        run = guarded({"ships": ships}, **{"control.neighbour_range": 1100, "channel.loss": loss})
        assert run.summary["safe"] and (run.summary["longest_time_lost"] < 100) == moves


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"control.neighbour_range": 300}, r"needs at least \d+ m"),
        ({"options.clock_error": -1}, "must be 0 or more"),
        ({"frozen": True}, "ships that sail"),
        ({"network.graph": "line"}, "link between every two"),
    ],
)
def test_what_it_cannot_guard_is_refused(keys, words):
    with pytest.raises(testbed.InputError, match=words):
        guarded("crossing-4", **keys)


def test_no_two_committed_claims_ever_come_within_a_beam():
    """The invariant, from the tables alone, and for water that was never sailed."""
    run = guarded("random-star", 3, duration=350, **{"channel.loss": 0.3})
    done = run.activations.set_index(["ship", "iteration"])["finish"]
    claims = run.claims.query("state == 'committed'").join(done, on=["ship", "version"])
    tracks = dict(list(claims.groupby(["finish", "ship"])))
    held, times = {}, np.arange(0, 1200, 1.0)
    least = []
    for (finish, ship), track in tracks.items():
        held[ship] = np.interp(times, track["time"], track["north"] + 1j * track["east"])
        for one, other in itertools.combinations(held.values(), 2):
            least.append(np.abs(one - other)[times >= finish].min())
    # Every ship has committed many claims, and some of them do pass close by others.
    versions = claims.groupby("ship")["version"].nunique()
    assert len(versions) == len(run.scenario.ships) and versions.min() >= 3
    assert 8.6 < min(least) < 100
