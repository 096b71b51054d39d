"""The guard's test of two claims, against looking at them very often under every clock."""

import dataclasses
import random

import numpy as np
import pytest
from overlap import hulls_overlap

from ships.agent import Conditions, Vessel
from ships.algorithms.guard.claims import Entry
from ships.algorithms.guard.fleet import GuardedFleet
from ships.motion.hulls import Kinematic
from ships.motion.routes import Route
from ships.parameters import INLAND

LENGTH, BEAM = 51.5, 8.6
PARAMETERS = INLAND.parameters


def vessel(start, towards):
    route = Route([start, towards], [8.0], 0.0, PARAMETERS.course_lag)
    return Vessel(route, LENGTH, BEAM, hull=Kinematic(LENGTH, PARAMETERS))


def poses(claim, times):
    steps = claim.first + np.arange(len(claim.rows))
    return np.interp(times, steps, claim.places), np.interp(times, steps, claim.rows[:, 2])


def too_close(one, other, lag, spare, safe_distance):
    """Whether the claims are unsafe with `spare` metres added, if `other` is `lag` steps late."""
    times = np.arange(0, 110, 0.02)
    (place, course), (its_place, its_course) = poses(one, times), poses(other, times - lag)
    gap = its_place - place
    size = LENGTH + spare, BEAM + spare
    if safe_distance:
        inside = abs(gap) < safe_distance + spare
    else:
        # One ship heads north and the other east.
        north, east = abs(gap.real), abs(gap.imag)
        inside = (np.maximum(north, east) < size[0]) & (np.minimum(north, east) < size[1])
    near = abs(gap) < 80
    hulls = (place[near], course[near], *size), (its_place[near], its_course[near], *size)
    return inside.any() or hulls_overlap(*hulls).any()


@pytest.mark.parametrize(("clock_error", "safe_distance"), [(0, None), (0, 45), (1.5, None)])
def test_claims_conflict_if_they_come_within_the_margin_and_not_if_they_stay_well_clear(
    clock_error, safe_distance
):
    vessels = {1: vessel([-300, 0], [3000, 0]), 2: vessel([0, -300], [0, 3000])}
    fleet = GuardedFleet(vessels, PARAMETERS, Conditions(safe_distance=safe_distance), clock_error)
    draw = random.Random(0)

    def claim_of(ship):
        navigator = fleet.navigators[ship]
        entries = [Entry(draw.randint(-120, 120), draw.randint(12, 15)) for _ in range(8)]
        return navigator.stopped(navigator.further(navigator.setting_out(), entries), 0)

    # Clocks at -1.5 and 1.5 s number the same step -2 and 1.
    lags = range(-3, 4) if clock_error else [0]
    answers = []
    for _ in range(40):
        one = claim_of(1)
        other = dataclasses.replace(claim_of(2), first=draw.randint(5, 14))
        conflict = fleet.checker.conflict(one, other, 0) is not None
        spare = 6 if conflict else 0.99 * BEAM / 4
        assert any(too_close(one, other, lag, spare, safe_distance) for lag in lags) == conflict
        answers.append(conflict)
    assert 0.15 < np.mean(answers) < 0.85
