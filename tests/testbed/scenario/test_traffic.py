"""Random traffic is what its kind says, and belongs to the seed."""

import itertools
import math
import tomllib

import pytest
from timing_only import assert_same_tables

import testbed

COUNTS = {"junction": (3, 6), "star": (3, 5), "canal": (3, 5), "bend": (2, 3), "mixed": (3, 6)}
OTHER_COUNTS = {
    "merge": (3, 4),
    "stream": (5, 8),
    "ferry": (4, 6),
    "hairpin": (2, 4),
    "harbour": (3, 5),
    "boats": (3, 5),
}


@pytest.mark.parametrize("kind", COUNTS)
def test_every_count_is_drawn_and_ships_start_apart(kind):
    counts = set()
    for seed in range(40):
        keys = {"traffic": {"kind": kind}, "agent": "none", "duration": 0.5, "seed": seed}
        starts = testbed.simulate(keys).tracks[["north", "east"]].to_numpy()
        counts.add(len(starts))
        assert min(itertools.starmap(math.dist, itertools.combinations(starts, 2))) >= 250
    assert sorted(counts) == list(range(COUNTS[kind][0], COUNTS[kind][1] + 1))


@pytest.mark.parametrize("kind", OTHER_COUNTS)
def test_the_other_kinds_have_their_counts_and_collide_if_nobody_steers(kind):
    keys = {"traffic": {"kind": kind}, "agent": "none", "timing": {"period": 900}}
    counts = {len(testbed.load(keys | {"seed": seed}).ships) for seed in range(20)}
    assert sorted(counts) == list(range(OTHER_COUNTS[kind][0], OTHER_COUNTS[kind][1] + 1))
    assert not all(testbed.simulate(keys, seed=seed).summary["safe"] for seed in range(3))


@pytest.mark.parametrize(("kind", "first", "last"), [("junction", 200, 290), ("star", 235, 255)])
def test_ships_are_due_at_the_centre_when_the_kind_says(kind, first, last):
    fleets = (testbed.load(f"random-{kind}", {"seed": seed}).ships for seed in range(40))
    due = [math.hypot(*ship.waypoints[0]) / ship.speed for ships in fleets for ship in ships]
    assert (min(due), max(due)) == pytest.approx((first, last), abs=4)


def test_a_shown_scenario_stays_a_population_and_a_saved_one_holds_its_ships():
    shown = tomllib.loads(testbed.load("random-any", {"agent": "none", "duration": 30}).to_toml())
    run = testbed.simulate(shown, seed=3)
    assert run.scenario.ships == testbed.load("random-bend", {"seed": 3}).ships
    assert run.scenario.ships != testbed.simulate(shown, seed=8).scenario.ships
    saved = tomllib.loads(run.scenario.to_toml())
    assert "traffic" not in saved and run.summary["reproducible"]
    assert_same_tables(testbed.simulate(saved), run)
    assert testbed.simulate(saved, seed=8).scenario.ships == run.scenario.ships


@pytest.mark.parametrize(
    ("change", "words"),
    [({"ships.1.speed": 3}, "draws the ships"), ({"traffic.kind": "sea"}, "must be 'junction'")],
)
def test_refusals(change, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.load("random-star", change)
