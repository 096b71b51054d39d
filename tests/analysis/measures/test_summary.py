"""Safety, convergence and the summary, against slow and simple versions of the same."""

import cmath
import dataclasses
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from timing_only import keys, northbound, rows, simulate, southbound

import analysis
import testbed
from analysis.errors import AnalysisError
from analysis.results import Summary
from ships import Control, Update
from ships.agent import Encounter

HULLS = {1: (50, 8), 2: (20, 15), 3: (90, 5)}


def heading(degrees):
    return cmath.rect(1, math.radians(degrees))


def share_a_point(*hulls):
    """A linear programme: is some point inside every side of both rectangles?"""
    normals, limits = [], []
    for centre, course, (length, beam) in hulls:
        for turn, extent in zip((1, 1j, -1, -1j), (length, beam) * 2, strict=True):
            normal = heading(course) * turn
            normals.append((normal.real, normal.imag))
            limits.append((centre / normal).real + extent / 2)
    return linprog((0, 0), normals, limits, bounds=(None, None)).success


def test_safety_equals_a_loop_over_the_pairs():
    random = np.random.default_rng(0)
    there = [cell for cell in itertools.product(range(40), HULLS) if random.random() < 0.8]
    tracks = pd.DataFrame(there, columns=["time", "ship"])
    for name, high in (("north", 90), ("east", 90), ("course", 360), ("path_course", 360)):
        tracks[name] = random.uniform(0, high, len(tracks))
    run = simulate([northbound(0, length=length, beam=beam) for length, beam in HULLS.values()])

    poses = {
        (row.time, row.ship): (complex(row.north, row.east), row.course, row.path_course)
        for row in tracks.itertuples()
    }
    expected = []
    for (time, ship), (place, course, path_course) in poses.items():
        others = {j: poses[time, j] for j in HULLS if j != ship and (time, j) in poses}
        if others:
            gaps = {j: (pose[0] - place) / heading(path_course) for j, pose in others.items()}
            length, beam = HULLS[ship]
            index = min((max(abs(g.real) - length, abs(g.imag) - beam), j) for j, g in gaps.items())
            nearest = min((abs(gap), j) for j, gap in gaps.items())
            own = place, course, HULLS[ship]
            touching = any(share_a_point(own, (*pose[:2], HULLS[j])) for j, pose in others.items())
            expected.append((time, ship, *index, *nearest, touching))
    found = analysis.safety(dataclasses.replace(run, tracks=tracks))
    np.testing.assert_allclose(found.to_numpy(dtype=float), np.array(expected, dtype=float))
    assert 0.1 < found["touching"].mean() < 0.9


@pytest.mark.parametrize(
    ("gap", "limit", "safe", "touched"),
    [(9, None, True, False), (8, None, False, True), (30, 30, True, False), (30, 31, False, False)],
)
def test_the_verdict_on_two_ships_that_pass(gap, limit, safe, touched):
    # They are abeam at 53 s, between two control steps.
    summary = simulate([northbound(0), southbound(424, gap)], safe_distance=limit).summary
    assert (summary["safe"], summary["hulls_touched"]) == (safe, touched)
    assert (summary["min_distance"], summary["closest_time"]) == (gap, 53)
    assert summary["min_safety_index"] == pytest.approx(gap - 8.6)
    assert summary["closest_pair"] == [1, 2]


def test_ships_that_do_not_sail_get_no_verdict():
    assert simulate([northbound(0)] * 2, frozen=True).summary["safe"] is None
    assert simulate().summary["safe"] is None
    assert analysis.safety(simulate()).empty


@pytest.fixture(scope="module")
def quadratic():
    """Ship 4 comes late, and ship 3 leaves in the middle of a computation."""
    traffic = {"ships.4.enter": 45, "ships.3.leave": 101, "ships.3.phase": 0, "channel.loss": 0.3}
    return testbed.simulate(testbed.load("quadratic", traffic | {"duration": 900}))


def finished(run):
    return run.activations.query("finish < 900 and (ship != 3 or finish < 101)").sort_values(
        "finish"
    )


def fleet_row(run, updates):
    time = max(update.finish for update in updates)
    largest = ("primal_residual", "dual_residual", "disagreement")
    return (
        max(update.iteration for update in updates),
        time,
        (run.messages["sent"] < time).sum(),
        *(np.nanmax([getattr(update, name) for update in updates]) for name in largest),
        *(sum(getattr(update, name) for update in updates) for name in ("objective", "lagrangian")),
        run.messages.query("sent < @time and kind != 'duplicate'")["bytes"].sum(),
        max(update.optimum_error for update in updates),
    )


def test_convergence_by_time_takes_each_present_ships_latest(quadratic):
    latest, expected = {}, []
    for update in finished(quadratic).itertuples():
        latest[update.ship] = update
        there = (
            {1, 2}
            | ({3} if update.finish < 101 else set())
            | ({4} if update.finish >= 45 else set())
        )
        if there <= latest.keys():
            expected.append(fleet_row(quadratic, [latest[ship] for ship in there]))
    np.testing.assert_allclose(analysis.convergence(quadratic), expected)


def test_convergence_by_iteration_waits_for_the_last_ship(quadratic):
    expected = [
        fleet_row(quadratic, list(group.itertuples()))
        for _, group in finished(quadratic).groupby("iteration")
        if {1, 2, 4} <= set(group["ship"])
    ]
    np.testing.assert_allclose(analysis.convergence(quadratic, by="iteration"), expected)
    with pytest.raises(AnalysisError, match='"time" or "iteration"'):
        analysis.convergence(quadratic, by="ship")


def scripted(script):
    class Scripted:
        def __init__(self, setup):
            self.ship = setup.ship

        def update(self, view):
            return Update(None, **script(self.ship, view.iteration))

    return Scripted


@pytest.mark.parametrize(
    ("primal", "dual", "reached"),
    [
        ([1, 0, 1, 0, 0], [0] * 5, (True, 4, 30, 6)),
        ([0] * 5, [1, 1, 0, 0, 0], (True, 3, 20, 4)),
        ([0, 0, 0, 0, 1], [0] * 5, (False, None, None, None)),
        ([0, 0, 0, math.nan, math.nan], [0] * 5, (False, None, None, None)),
        ([None] * 5, [None] * 5, (None, None, None, None)),
    ],
    ids=["a dip", "the dual too", "lost again", "diverged", "no residuals"],
)
def test_the_tolerance_counts_only_once_it_holds_to_the_end(primal, dual, reached):
    def script(ship, iteration):
        own = {"primal_residual": primal[iteration - 1], "dual_residual": dual[iteration - 1]}
        return own if ship == 1 or primal[0] is None else {"primal_residual": 0}

    summary = testbed.simulate(keys(duration=50), agent=scripted(script)).summary
    names = (f"{unit}_to_tolerance" for unit in ("iterations", "seconds", "messages"))
    assert (summary["converged"], *map(summary.get, names)) == reached


def test_disagreement_is_the_largest_rms_distance_over_the_shared_points():
    copies = {1: [[0, 0], [0, 0]], 2: [[3, 4], [0, 0]], 3: [[0, 1], [math.nan] * 2]}
    agent = scripted(lambda ship, _: {"consensus": copies[ship]})
    run = testbed.simulate(keys(3, duration=1), agent=agent)
    assert rows(run.activations, "disagreement") == [(None,), (12.5**0.5,), (18**0.5,)]


def test_the_summary_tells_who_gave_way_and_which_solves_failed():
    def script(ship, iteration):
        if (ship, iteration) != (2, 1):
            return {"solve": (0.1, "solved")}
        return {
            "solve": (0.1, "failed"),
            "encounters": [Encounter(1, "crossing", "give_way")],
            "control": Control(0, 40, [0], [0.25]),
        }

    ships = [northbound(0, name="Anna"), northbound(900, name="Berta")]
    run = testbed.simulate(keys(ships), agent=scripted(script))
    assert run.summary["priorities"] == [{"ships": [1, 2], "situation": "crossing", "give_way": 2}]
    assert [done["time_lost"] for done in run.summary["manoeuvres"]] == [0, 30]
    for words in ("Berta to Anna", "Berta 30 s late", "1 failed solve"):
        assert words in repr(run)


@pytest.mark.parametrize("start", [900, 903, 907])
def test_small_fast_ships_cannot_pass_through_each_other_unseen(start):
    boat = {"length": 5, "speed": "15 kn"}
    summary = simulate([northbound(0, **boat), southbound(start, 0) | boat]).summary
    assert (summary["safe"], summary["hulls_touched"]) == (False, True)


def test_hulls_that_touch_are_unsafe_whatever_the_measure_says():
    run = simulate([northbound(0), southbound(424, 8)], safe_distance=5)
    assert (run.summary["min_distance"], run.summary["safe"]) == (8, False)
    assert "UNSAFE, HULLS TOUCHED" in repr(run)


@pytest.mark.parametrize("aside", [0, 15])
def test_a_bend_is_no_sidestep(aside):
    agent = scripted(lambda *_: {"control": Control(600, 1000, [aside], [1])})
    bend = {"waypoints": [[0, 0], [400, 0], [400, 9000]], "phase": 600}
    (done,) = testbed.simulate(keys([bend], duration=1000), agent=agent).summary["manoeuvres"]
    # The guidance overshoots a step by some 5 %.
    assert done["sidestep"] == pytest.approx(1.05 * aside, abs=0.3)


@pytest.mark.parametrize(
    ("channel", "seconds"),
    [({"loss": 1}, None), ({"outages": [{"source": 1, "target": 2, "end": 25}]}, 30)],
)
def test_ships_cannot_agree_before_they_have_heard_each_other(channel, seconds):
    agent = scripted(lambda *_: {"primal_residual": 0})
    summary = testbed.simulate(keys(channel=channel), agent=agent).summary
    assert (summary["converged"], summary["seconds_to_tolerance"]) == (bool(seconds), seconds)


def test_ships_that_enter_after_the_end_are_not_asked_to_converge():
    run = testbed.simulate(testbed.load("head-on", {"ships.*.enter": 700}))
    assert run.summary["converged"] is None


@pytest.mark.parametrize(("late", "safe"), [(20, False), (200, True)])
def test_frozen_plans_are_judged_between_their_points_too(late, safe):
    plans = {1: [[0, -400, 0], [200, 400, 0]], 2: [[0, 0, -400 - late], [200, 0, 400 - late]]}
    agent = scripted(lambda ship, _: {"plan": plans[ship]})
    run = testbed.simulate(keys([northbound(0), northbound(900)], frozen=True), agent=agent)
    assert run.summary["planned_distance"] == pytest.approx(late / 2**0.5, abs=0.01)
    assert run.summary["planned_safe"] == safe == ("UNSAFE if sailed" not in repr(run))


def test_an_estimate_is_held_against_the_weighted_mean_of_the_targets():
    ships = [{"target": [0, 0], "weight": 3}, {"target": [4, 8]}]
    agent = scripted(lambda ship, _: {"estimate": [1, 2] if ship == 1 else [4, 6]})
    run = testbed.simulate(keys(ships, frozen=True), agent=agent)
    assert run.summary["optimum_error"] == 5


def test_the_summarys_type_names_the_keys_that_runs_have():
    summary = testbed.simulate(testbed.load("quadratic", {"duration": 30})).summary
    assert type(summary) is dict
    assert summary.keys() == Summary.__annotations__.keys() - {"live"}
