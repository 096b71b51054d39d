"""Cases in which a summary or a story could say more than the tables know."""

import re

import pytest
from timing_only import keys, northbound, simulate, southbound

import analysis
import testbed
from analysis.measures import what_happened
from ships import Control, Update


def quadratic(**settings):
    keys = {"duration": 400, "protocol": "sync"}
    return testbed.simulate(testbed.load("quadratic", keys | settings))


LOSSY = {"channel.loss": 0.2, "timing.resend": False}


@pytest.mark.parametrize(
    "later", [{}, {"ships.*.crash": 5000}, {"ships.*.crash": 300}, {"ships.*.leave": 300}]
)
def test_what_comes_after_a_stall_does_not_hide_it(later):
    run = quadratic(**LOSSY, **later)
    assert "STALLED, with every ship waiting for a lost message\n" in repr(run)
    assert analysis.check_assumption(run).verdict == "failed"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "a crashed ship (ship 2, since 100 s)"),
        ({"protocol": "bounded", "timing.max_lag": 2}, "a crashed ship (ship 2, since 100 s)"),
        ({"channel.loss": 0.2}, "a crashed ship (ship 2, since 100 s)"),
        (LOSSY, "a lost message"),
    ],
)
def test_a_stall_is_put_down_to_its_cause(settings, cause):
    assert f"waiting for {cause}\n" in repr(quadratic(**settings, **{"ships.2.crash": 100}))


@pytest.mark.parametrize(("protocol", "overtaken"), [("async", 8), ("sync", 0)])
def test_overtaken_messages_are_counted(protocol, overtaken):
    # On both links versions 1, 3, 5 and 7 arrive after 2, 4, 6 and 8. Sync waits for them.
    run = simulate(protocol=protocol, channel={"delay": [15, 1]}, duration=90)
    assert run.summary["overtaken"] == overtaken
    assert ("(8 overtaken by a later version" in repr(run)) == bool(overtaken)


@pytest.mark.parametrize("bend", [[], [[100, 9000]]], ids=["straight", "after a bend"])
@pytest.mark.parametrize(
    ("offsets", "words"),
    [
        ([-20, -20], "21 m to port"),
        ([20, 20], "21 m to starboard"),
        ([-10, 30], "32 m to starboard and 11 m to port"),
    ],
)
def test_a_sidestep_names_its_side(offsets, words, bend):
    class Stepping:
        def __init__(self, setup): ...

        def update(self, view):
            return Update(0, control=Control(600, 250, offsets, [1, 1]))

    ship = {"waypoints": [[-300, 0], [100, 0], *bend], "phase": 600, "period": 500}
    run = testbed.simulate(keys([ship], duration=1090), agent=Stepping)
    assert f"ship 1 {words}\n" in repr(run)


def test_every_unsafe_pair_is_named_with_its_own_time():
    # The centres of ships 1 and 2 come closest, at 53 s, but only the long ships 3 and 4 touch.
    small, long = {"length": 20, "beam": 4}, {"length": 100, "beam": 20}
    ships = [northbound(0, **small), southbound(424, 6, **small)]
    ships += [northbound(0, 900, **long), southbound(660.4, 915, **long)]
    run = simulate(ships, safe_distance=10)
    assert run.summary["closest_pair"] == [1, 2]
    pairs = (
        "ship 3 and ship 4 touched at 70.1 s; "
        "ship 1 and ship 2 were too close at 53.0 s (distance 6.0 m)"
    )
    assert pairs in what_happened(run)[0] and pairs in repr(run)


@pytest.mark.parametrize(
    ("settings", "span"),
    [
        ({"ships.*.leave": 600}, [0, 600]),
        ({"ships.*.crash": 600}, [0, 600]),
        ({"ships.*.enter": 2400}, [2400, 3000]),
        ({"ships.1.leave": 605, "ships.2.leave": 605}, [0, 600]),
    ],
)
def test_quiet_time_does_not_hide_an_overload(settings, span):
    common = {"agent": "none", "channel.bit_rate": 6000, "duration": 3000, "frozen": True}
    run = testbed.simulate(testbed.load("crossing-4", common | settings))
    # Four ships send once in 10 s.
    load = 4 * 8 * run.messages["bytes"].max() / 10 / 6000
    assert (run.summary["channel_load"], run.summary["load_span"]) == (
        pytest.approx(load, 0.01),
        span,
    )
    assert f"% from {span[0]} to {span[1]} s (" in repr(run) and "OVERLOADED" in repr(run)


def test_the_load_of_ships_that_meet_is_that_of_their_meeting():
    ships = [northbound(0), southbound(4000, 50)]
    always = simulate(ships, duration=2000).summary["offered_bit_rate"]
    summary = simulate(ships, duration=2000, control={"neighbour_range": 600}).summary
    assert summary["offered_bit_rate"] == pytest.approx(always)
    assert 400 < summary["load_span"][0] < summary["load_span"][1] < 600


@pytest.mark.parametrize(
    "deaf", [{"control.neighbour_range": 100}, {"sensing": "radio", "channel.loss": 1}]
)
def test_the_optimum_is_that_of_all_ships_whoever_was_heard(deaf):
    run = testbed.simulate(testbed.load("frozen-head-on", deaf | {"duration": 400}))
    # Both sail straight on, and at the optimum they pass some 30 m apart.
    assert run.summary["planned_distance"] == pytest.approx(0, abs=0.1)
    assert run.summary["optimum_error"] > 15
    assert (run.summary["converged"], run.summary["outcome"]) == (False, "stagnant")


def test_a_ship_that_has_crashed_answers_no_call():
    run = quadratic(protocol="coordinator", **{"ships.2.crash": 70})
    assert 0 < run.activations.query("ship == 2")["time"].max() < 70
    assert analysis.check_assumption(run) == (
        "failed",
        "ship 2 crashed at 70 s, and updates no more",
    )


def test_assumption_1_does_not_hold_for_a_ship_that_is_left_waiting():
    outage = {"source": 1, "target": 2, "start": 15, "end": 25}
    network = {"graph": "line", "directed": True}
    run = simulate(protocol="sync", frozen=True, network=network, channel={"outages": [outage]})
    assert analysis.check_assumption(run) == ("not shown", "ship 2 was still waiting at the end")


@pytest.mark.parametrize(
    ("scenario", "loss", "seed", "pairs"),
    [("crossing-4", 0.85, 20, [(2, 3)]), ("random-star", 0.9, 8, [(4, 5), (1, 2)])],
)
def test_the_ships_said_to_touch_do_so_in_the_tracks(scenario, loss, seed, pairs):
    keys = {"protocol": "sync", "channel.loss": loss, "duration": 300}
    run = testbed.simulate(testbed.load(scenario, keys), seed)
    named = re.findall(r"ship (\d) and ship (\d) touched at (\S+) s", what_happened(run)[0])
    assert [(int(one), int(other)) for one, other, _ in named] == pairs
    touching = analysis.safety(run).query("touching")
    for *pair, time in named:
        for ship in pair:
            # The table has only the plant's steps, which are a second apart.
            assert 0 <= touching.query(f"ship == {ship}")["time"].min() - float(time) < 1
