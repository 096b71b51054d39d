"""Safety between two plant steps, against closed forms and against looking very often."""

import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from overlap import hulls_overlap
from timing_only import northbound, simulate, southbound

import analysis
from analysis.measures.separation import unsafe_pairs, verdict


def eastbound(east, north=0, **more):
    return {"waypoints": [[north, east], [north, east + 1000]], "speed": 4, **more}


def test_hulls_that_touch_only_between_two_steps_are_unsafe():
    ships = [northbound(-594, speed=7.2), eastbound(-651.6, speed=7.2)]
    run = simulate(ships, duration=200)
    assert not analysis.safety(run)["touching"].any()
    assert (run.summary["safe"], run.summary["hulls_touched"]) == (False, True)
    (pair,) = unsafe_pairs(run)
    # The bow of ship 2 reaches the side of ship 1.
    assert pair.contact_time == pytest.approx((651.6 - 51.5 / 2 - 8.6 / 2) / 7.2, abs=1e-3)
    assert pair.min_distance == run.summary["min_distance"] == pytest.approx(57.6 / math.sqrt(2))
    assert pair.closest_time == run.summary["closest_time"] == pytest.approx(86.5)
    finer = analysis.safety(run, between_steps=True)
    assert finer["distance"].min() == pytest.approx(pair.min_distance)


def test_each_unsafe_pair_has_its_own_times():
    ships = [northbound(0), southbound(603, 3), northbound(0, 500), southbound(301, 510)]
    early, late = unsafe_pairs(simulate(ships, safe_distance=26))
    assert (early.ships, early.contact_time) == ((3, 4), None)
    assert early.time == pytest.approx((301 - 24) / 8)
    assert late.ships == (1, 2)
    assert late.time == late.contact_time == pytest.approx((603 - 51.5) / 8, abs=1e-3)
    (only,) = unsafe_pairs(simulate(ships))
    assert only.time == pytest.approx(late.time, abs=2e-3)
    assert only.min_safety_index == pytest.approx(-5.6)


def test_a_ship_is_judged_from_the_moment_that_it_enters():
    run = simulate([northbound(0), southbound(-10, enter=10.25)])
    (pair,) = unsafe_pairs(run)
    assert not analysis.safety(run)["touching"].any() and not run.summary["safe"]
    assert (pair.contact_time, pair.min_distance) == (10.25, pytest.approx(51))


def test_one_step_of_turning_hulls_equals_two_thousand_looks():
    run = simulate([northbound(0, length=50, beam=8), northbound(900, length=20, beam=15)])
    random = np.random.default_rng(1)
    shares = np.linspace(0, 1, 2001)
    touched = []
    for _ in range(40):
        places = random.uniform(0, 90, (2, 2)) + 1j * random.uniform(0, 90, (2, 2))
        courses = random.uniform(0, 360, 2) + random.uniform(-60, 60, (2, 2))
        tracks = pd.DataFrame(
            {"time": [0.0, 0, 1, 1], "ship": [1, 2, 1, 2], "path_course": 0.0}
            | {"north": places.real.ravel(), "east": places.imag.ravel()}
            | {"course": courses.ravel() % 360}
        )
        place = places[0] + shares[:, None] * (places[1] - places[0])
        course = np.radians(courses[0] + shares[:, None] * (courses[1] - courses[0]))
        overlap = hulls_overlap(
            (place[:, 0], course[:, 0], 50, 8), (place[:, 1], course[:, 1], 20, 15)
        )
        gap = place[:, 1] - place[:, 0]
        index = min(
            np.maximum(abs(gap.real) - length, abs(gap.imag) - beam).min()
            for length, beam in ((50, 8), (20, 15))
        )
        moved = dataclasses.replace(run, tracks=tracks)
        found = verdict(moved)
        assert found["hulls_touched"] == overlap.any()
        assert abs(gap).min() - 0.06 < found["min_distance"] <= abs(gap).min() + 1e-9
        assert index - 0.06 < found["min_safety_index"] <= index + 1e-9
        if overlap.any():
            first = shares[overlap.argmax()]
            assert unsafe_pairs(moved)[0].contact_time == pytest.approx(first, abs=1.1e-3)
        touched.append(overlap.any())
    assert 0.2 < np.mean(touched) < 0.8
