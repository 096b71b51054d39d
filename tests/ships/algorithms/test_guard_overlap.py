"""Guarded hulls never overlap, by a test that shares nothing with the guard or the summary."""

import cmath
import itertools
import logging
import math

import numpy as np
import pytest
from hypothesis import Phase, example, find, given, settings
from hypothesis import strategies as st
from overlap import hulls_overlap

import testbed
from ships.algorithms.guard.agent import Guarded

LOOKS_A_STEP = 25
COURSE_LAG = 25
# When ships are due to meet: within their first claims of 160 s, or long after those have ended.
SOON, LATER = 110, 300
LATE_ENTRY = {
    "duration": 480,
    "channel": {"loss": 1},
    "ships": [
        {"waypoints": [[0, 0], [401, 0], [401, 3000]], "speed": 5, "enter": 240.8},
        {"waypoints": [[425, 161.5], [425, 3000]], "speed": 2, "enter": 240},
    ],
}
BETWEEN_STEPS = {
    "duration": 200,
    "channel": {"loss": 1},
    "ships": [
        {"waypoints": [[-594, 0], [3000, 0]], "speed": 7.2},
        {"waypoints": [[0, -651.6], [0, 3000]], "speed": 7.2},
    ],
}


class Reckless(Guarded):
    """Its planner holds the lane at full speed, so that only the claims keep ships apart."""

    def adjusted(self, problem, start):
        inputs = np.full_like(problem.lower, (0, 1))
        return problem._replace(lower=inputs, upper=inputs)


@st.composite
def ship_making_for_the_origin(draw, degrees, meeting, clock_error):
    speed = draw(st.sampled_from([4, 5, 7.2, 12]))
    enter = draw(st.sampled_from([0, 0.8, 9.5, 13.37]))
    # Two ships that are due together are in an exact tie.
    due = meeting + draw(st.sampled_from([0, 0, -6, 8, 15]))
    course = cmath.rect(1, math.radians(degrees))
    places = [-course * speed * (due - enter), 3000 * course]
    if turn := draw(st.sampled_from([0, 0, 90, -40])):
        # So is a ship that reaches its wheel-over point at the very end of a step.
        corner = course * speed * (COURSE_LAG - 20)
        places[1:] = [corner, corner + course * cmath.rect(3000, math.radians(turn))]
    return {
        "waypoints": [[round(place.real, 9), round(place.imag, 9)] for place in places],
        "speed": speed,
        "enter": enter,
        "hull": draw(st.sampled_from(["kinematic", "kinematic", "nomoto"]))
        if speed < 6
        else "kinematic",
        "clock_offset": clock_error * draw(st.sampled_from([1, -1, 0.37, -0.81])),
    }


@st.composite
def encounters(draw, clock_errors, meetings=(LATER, SOON), delays=(12, 0.5)):
    """With a delay of more than a period, the ships' requests cross on their way."""
    error = draw(st.sampled_from(clock_errors))
    meeting = draw(st.sampled_from(meetings))
    others = st.lists(st.sampled_from([90, 180, 270, 135]), min_size=1, max_size=2, unique=True)
    courses = 0, *draw(others)
    return {
        "duration": meeting + 110,
        "seed": draw(st.integers(0, 99)),
        "options": {"clock_error": error},
        "channel": {
            "loss": draw(st.sampled_from([0, 0, 0.5, 1])),
            "delay": draw(st.sampled_from(delays)),
        },
        "ships": [draw(ship_making_for_the_origin(each, meeting, error)) for each in courses],
    }


def overlapped(run):
    """Look at every pair many times in each plant step."""
    tracks = dict(list(run.tracks.groupby("ship")))
    for pair in itertools.combinations(tracks, 2):
        steps = np.intersect1d(*(tracks[ship]["time"] for ship in pair))
        times = np.linspace(steps[0], steps[-1], LOOKS_A_STEP * (len(steps) - 1) + 1)
        hulls = []
        for ship in pair:
            track, size = tracks[ship], run.scenario.ships[ship - 1]
            place = np.interp(times, track["time"], track["north"] + 1j * track["east"])
            course = np.interp(times, track["time"], np.unwrap(np.radians(track["course"])))
            hulls.append((place, course, size.length, size.beam))
        if hulls_overlap(*hulls).any():
            return True
    return False


@pytest.fixture(scope="module")
def warnings():
    """What the guard has logged. Hypothesis cannot use `caplog`."""
    seen = []
    handler = logging.Handler()
    handler.emit = seen.append
    logging.getLogger("ships").addHandler(handler)
    yield seen
    logging.getLogger("ships").removeHandler(handler)


@settings(max_examples=12)
@given(
    encounters(clock_errors=[9, 0, 0.4, 2.5]),
    st.sampled_from([Reckless, Guarded]),
)
@example(LATE_ENTRY, Guarded)
@example(BETWEEN_STEPS, Guarded)
def test_hulls_never_overlap(warnings, keys, agent):
    warnings.clear()
    run = testbed.simulate(keys, agent=agent)
    assert not warnings, "the guard must have promised safety"
    assert not overlapped(run)
    assert run.summary["safe"] and run.summary["left_claims"] == []


@pytest.mark.parametrize("degrees", [90, 180, 315])
def test_hulls_do_not_overlap_after_a_long_approach(degrees):
    ships = []
    for course in (1, cmath.rect(1, math.radians(degrees))):
        places = -1200 * course, 3000 * course
        ships.append({"waypoints": [[each.real, each.imag] for each in places], "speed": 4})
    keys = {"duration": 350, "channel": {"delay": 12}, "ships": ships}
    run = testbed.simulate(keys, agent=Reckless)
    assert not overlapped(run)
    assert run.summary["safe"] and run.summary["left_claims"] == []
    # It is not safe merely because both stop: one of them gets past the junction.
    ends = run.tracks.groupby("ship").last()
    starts = run.tracks.groupby("ship").first()
    assert (ends["north"] * starts["north"] < 0).any()


def test_with_too_small_a_clock_error_the_same_search_finds_an_overlap():
    def overlaps_if_clocks_are_trusted(keys):
        trusting = keys | {"options": {"clock_error": 0}}
        return overlapped(testbed.simulate(trusting, agent=Reckless))

    search = settings(max_examples=100, phases=[Phase.generate], derandomize=True, database=None)
    cases = encounters(clock_errors=[9], meetings=[SOON], delays=[0.5])
    keys = find(cases, overlaps_if_clocks_are_trusted, settings=search)
    assert not overlapped(testbed.simulate(keys, agent=Reckless))
