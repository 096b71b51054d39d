"""CCAS in the closed loop. tests/benchmarks/encounters.py takes all twenty seeds."""

import math

import numpy as np
import pytest
import seamanship
from saved_files import public

import testbed


@pytest.mark.parametrize("protocol", ["sync", "async"])
@pytest.mark.parametrize("name", seamanship.YIELDS)
def test_the_papers_encounters_are_safe_and_keep_the_rules(name, protocol):
    for seed in (0, 1):
        run = testbed.simulate(testbed.load(name, {"protocol": protocol}), seed)
        assert seamanship.faults(name, run) == []
        assert run.summary["solver_failures"] == 0


@pytest.mark.parametrize("name", seamanship.YIELDS)
def test_each_is_unsafe_without_avoidance(name):
    assert testbed.simulate(testbed.load(name, {"agent": "none"})).summary["safe"] is False


def test_ipopt_sails_the_same_encounter():
    runs = [testbed.load("head-on", {"control.solver": name}) for name in ("newton", "ipopt")]
    fast, reference = map(testbed.simulate, runs)
    assert seamanship.faults("head-on", reference) == []
    np.testing.assert_allclose(fast.tracks["east"], reference.tracks["east"], atol=0.1)


@pytest.mark.parametrize("degrees", [37, 90, 180, 359.9])
@pytest.mark.parametrize("name", ["head-on", "crossing-2", "overtaking", "field-crossing"])
def test_turning_and_shifting_the_scene_changes_nothing(name, degrees):
    def moved(north, east):
        place = (north + 1j * east) * np.exp(1j * math.radians(degrees)) + (52_000 - 13_000j)
        return [place.real, place.imag]

    scenario = testbed.load(name)
    waypoints = {
        f"ships.{number}.waypoints": [moved(*point) for point in ship.waypoints]
        for number, ship in enumerate(scenario.ships, 1)
    }
    plain = testbed.simulate(scenario).tracks
    turned = testbed.simulate(testbed.load(scenario, waypoints)).tracks
    expected = moved(plain["north"].to_numpy(), plain["east"].to_numpy())
    np.testing.assert_allclose(turned[["north", "east"]].T, expected, atol=1e-4, rtol=0)
    np.testing.assert_allclose((turned["course"] - plain["course"] - degrees + 180) % 360, 180)


def ship(*waypoints, **keys):
    return {"waypoints": list(waypoints), "offset": 20, **keys}


NORTHBOUND = ship([-900, 0], [2500, 0])
SOUTHBOUND = ship([900, 0], [-2500, 0], offset=-20)


def test_one_ship_alone_follows_its_bends():
    route = ship([0, 0], [800, 0], [1400, 600], [1400, 1400], [900, 1900], speed=[4, 4, 3, 3])
    run = testbed.simulate({"ships": [route], "duration": 1200})
    own = seamanship.track(run, 1)
    assert list(own["leg"].unique()) == [1, 2, 3, 4]
    assert own.iloc[-1][["offset", "speed", "course"]].tolist() == pytest.approx(
        [20, 3, 135], abs=1
    )
    assert (own["offset"] - 20).abs().max() < 100
    assert run.summary["min_distance"] is None and run.summary["messages"] == 0


def test_ships_that_meet_in_a_bend_pass_port_to_port():
    bend = [[-900, 0], [0, 0], [1500, 866]]
    ships = [ship(*bend), ship([779, 450], *bend[1::-1], offset=-20)]
    run = testbed.simulate({"ships": ships})
    ahead, starboard = seamanship.seen_from(run, 1, 2)
    assert run.summary["safe"] and starboard[np.hypot(ahead, starboard).argmin()] < 0
    assert not testbed.simulate({"ships": ships, "agent": "none"}).summary["safe"]


def test_a_larger_hull_is_given_more_room():
    small, large = (
        testbed.simulate({"ships": [NORTHBOUND | size, SOUTHBOUND]}).summary
        for size in ({}, {"length": 110, "beam": 17})
    )
    assert small["safe"] and large["safe"]
    assert large["min_distance"] > small["min_distance"] + (17 - 8.6)


@pytest.mark.parametrize("protocol", ["sync", "async"])
def test_the_stand_on_ship_avoids_a_silent_one_all_by_itself(protocol):
    ships = [NORTHBOUND, SOUTHBOUND | {"silent": True}]
    run = testbed.simulate({"ships": ships, "protocol": protocol})
    assert run.summary["safe"] and run.summary["skips"] == 0
    assert seamanship.avoidance(run, 2) < 1e-6


@pytest.mark.parametrize("protocol", ["sync", "async"])
def test_a_ship_that_enters_is_avoided_and_one_that_leaves_blocks_nobody(protocol):
    leaving = ship([-500, 300], [2500, 300], leave=95)
    entering = SOUTHBOUND | {"waypoints": [[1100, 0], [-2500, 0]], "enter": 143}
    scenario = {"ships": [NORTHBOUND, entering, leaving], "protocol": protocol}
    run = testbed.simulate(scenario)
    assert run.summary["safe"] and not run.summary["stalled"] and seamanship.makes_way(run)
    assert not testbed.simulate(scenario | {"agent": "none"}).summary["safe"]


def test_two_ships_on_one_spot_are_reported_as_such():
    run = testbed.simulate({"ships": [NORTHBOUND, NORTHBOUND], "duration": 200})
    assert (run.summary["safe"], run.summary["hulls_touched"]) == (False, True)
    assert (run.summary["min_distance"], run.summary["closest_time"]) == (0, 0)
    assert np.isfinite(run.tracks.to_numpy()).all()


def test_a_dead_radio_leaves_ships_their_eyes_unless_they_sense_by_radio():
    deaf = {"channel.loss": 1}
    assert testbed.simulate(testbed.load("head-on", deaf)).summary["safe"]
    assert not testbed.simulate(testbed.load("head-on", deaf | {"sensing": "radio"})).summary[
        "safe"
    ]
    assert testbed.simulate(testbed.load("head-on", {"sensing": "radio"})).summary["safe"]


def test_in_the_canal_each_ship_negotiates_with_those_near_it():
    run = testbed.simulate(testbed.load("canal-50", {"duration": 320}))
    assert run.summary["safe"] and seamanship.makes_way(run)
    assert run.tracks["ship"].nunique() == 50
    assert run.inputs.groupby(["ship", "iteration"]).size().max() < 15


@pytest.mark.parametrize("number", [1, 4, 12, 17, 22])
def test_imazu_problems_are_safe_with_all_making_way(number):
    run = testbed.simulate(f"imazu-{number}")
    assert run.summary["safe"] and seamanship.makes_way(run)


@pytest.mark.parametrize("number", ["01", "21", "55"])
def test_dnv_situations_are_too(number):
    run = testbed.simulate(public(f"traffic-situations/0.9.0/traffic_situation_{number}.json"))
    assert run.summary["safe"] and seamanship.makes_way(run)


@pytest.mark.parametrize(
    ("addition", "seed"),
    [*(("follow_plans", seed) for seed in (25, 46, 66, 135)), ("widen_risk", 118)],
)
def test_traffic_that_is_safe_with_an_addition_and_unsafe_without(addition, seed):
    """The seeds are picked as hard cases. tests/benchmarks/additions.py gives the rates."""
    scenario = testbed.load("random-any", {"duration": 400})
    without = testbed.load(scenario, {f"options.{addition}": False})
    assert testbed.simulate(scenario, seed).summary["safe"] is True
    assert testbed.simulate(without, seed).summary["safe"] is False


def test_a_slightly_faster_ship_overtakes_in_the_end():
    ships = [NORTHBOUND | {"speed": 4.6}, ship([-650, 0], [2500, 0])]
    run = testbed.simulate({"ships": ships, "duration": 1000})
    assert run.summary["safe"] and seamanship.seen_from(run, 2, 1)[0][-1] > 50


def test_ships_do_not_wait_for_each_other_for_good():
    assert testbed.simulate("imazu-10").summary["longest_time_lost"] < 400
