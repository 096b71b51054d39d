"""The guard's test of two claims, against exact distances and against looking very often."""

import cmath
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from guarded_ships import BEAM, LENGTH, PARAMETERS, bound
from overlap import hulls_overlap

from ships.algorithms.guard.claims import Claim, Navigator
from ships.algorithms.guard.conflicts import ConflictChecker

MARGIN = BEAM / 4
SMALL_LENGTH, SMALL_BEAM = 20, 5
SIZES = {1: (LENGTH, BEAM), 2: (SMALL_LENGTH, SMALL_BEAM)}


def checker(safe_distance=None, skew=0, step=1, **second):
    """For a large ship 1 and a small ship 2, whose vessel may have more keys."""
    navigators = {}
    for ship, (length, beam) in SIZES.items():
        vessel = bound(0, length=length, beam=beam, **(second if ship == 2 else {}))
        navigators[ship] = Navigator(ship, vessel, PARAMETERS, step)
    return ConflictChecker(navigators, safe_distance, skew)


def claim(ship, places, degrees=0, leg_degrees=None, first=0, drift=0):
    """A claim with a place, as north + i·east, for each step. Only its track is filled in."""
    places = np.atleast_1d(places).astype(complex)
    rows = np.zeros((len(places), 7))
    rows[:, 0], rows[:, 1] = places.real, places.imag
    rows[:, 2] = np.radians(degrees)
    rows[:, 5] = np.radians(degrees if leg_degrees is None else leg_degrees)
    return Claim(ship, 0, first, 10, entries=(), marks=[], rows=rows, drift=drift)


def conflict(checks, one, other, since=0):
    """Whether they conflict, which must not depend on who asks."""
    found = not checks.is_clear(one, [other], since)
    assert found != checks.is_clear(other, [one], since)
    return found


@pytest.mark.parametrize("turned", [0, 90, 200, 305])
@pytest.mark.parametrize(
    ("place", "away", "degrees", "safe_distance"),
    [
        (LENGTH + MARGIN, 1, 0, None),
        (1j * (BEAM + MARGIN), 1j, 0, None),
        (LENGTH + MARGIN + 1j * (BEAM + MARGIN - 0.01), 1, 0, None),
        ((LENGTH + SMALL_BEAM) / 2 + MARGIN + 12j, 1, 90, None),
        (15 + 1j * ((BEAM + SMALL_LENGTH) / 2 + MARGIN), 1j, 90, None),
        (cmath.rect(90 + MARGIN, 1), cmath.rect(1, 1), 0, 90),
        ((LENGTH + SMALL_LENGTH) / 2 + MARGIN, 1, 0, 10),
    ],
    ids=[
        "a length ahead",
        "a beam aside",
        "at the domain's corner",
        "hull across the bow",
        "bow at the side",
        "the safe distance",
        "hulls longer than the safe distance",
    ],
)
def test_ships_at_rest_conflict_up_to_the_margin(place, away, degrees, safe_distance, turned):
    turn = cmath.rect(1, math.radians(turned))
    large = claim(1, 700 + 300j, turned)
    for further, expected in ((-0.005, True), (0.005, False)):
        small = claim(2, 700 + 300j + (place + further * away) * turn, turned + degrees)
        assert conflict(checker(safe_distance), large, small) == expected


def too_close(one, other, spare, safe_distance):
    """Look at one step many times, with `spare` metres added to the measure of safety."""
    shares = np.linspace(0, 1, 200)
    places = [np.interp(shares, [0, 1], each.places) for each in (one, other)]
    gap = places[1] - places[0]
    hulls = []
    inside = abs(gap) < safe_distance + spare if safe_distance else False
    for each, place in zip((one, other), places, strict=True):
        length, beam = SIZES[each.ship]
        course = np.interp(shares, [0, 1], each.rows[:, 2])
        # The checker's margin is along four axes, so less of it is left at a corner.
        hulls.append((place, course, length + 0.8 * spare, beam + 0.8 * spare))
        if not safe_distance:
            seen = gap * np.exp(-1j * each.rows[0, 5])
            inside |= (abs(seen.real) < length + spare) & (abs(seen.imag) < beam + spare)
    return (inside | hulls_overlap(*hulls)).any()


@pytest.mark.parametrize("safe_distance", [None, 10, 30])
def test_moving_ships_conflict_if_they_come_within_the_margin_and_not_if_well_clear(safe_distance):
    draw = random.Random(0)

    def step_of(ship):
        start = cmath.rect(draw.uniform(0, 45), draw.uniform(0, 7))
        run = cmath.rect(draw.uniform(0, 25), draw.uniform(0, 7))
        course = draw.uniform(-360, 360)
        courses = [course, course + draw.choice([0, 0, 12, -12])]
        return claim(ship, [start, start + run], courses, leg_degrees=draw.uniform(0, 360))

    checks = checker(safe_distance)
    answers = []
    for _ in range(150):
        one, other = step_of(1), step_of(2)
        found = checks.conflict(one, other, since=0, until=1) is not None
        # A corner swings to either side of where it is on the mean course.
        swing = sum(
            math.hypot(*SIZES[each.ship]) * np.ptp(each.rows[:, 2]) / 4 for each in (one, other)
        )
        spare = 1.3 * (MARGIN + 2 * swing) if found else 0.99 * MARGIN
        assert too_close(one, other, spare, safe_distance) == found
        answers.append(found)
    assert 0.15 < np.mean(answers) < 0.85


def test_a_bow_that_swings_within_the_margin_conflicts_in_the_step_of_the_turn():
    # The large hull turns from -10° to 10°, and so is parallel to the small one on its mean course.
    corner = complex(LENGTH, BEAM) / 2 * cmath.rect(1, math.radians(10))
    large = claim(1, [0] * 3, [-10, -10, 10])
    for further, expected in ((0.99 * MARGIN, 1), (1.5 * MARGIN, None)):
        small = claim(2, corner + 1j * (SMALL_BEAM / 2 + further) + SMALL_LENGTH / 2 - 1)
        assert checker(safe_distance=1).conflict(large, small, since=0) == expected


@pytest.mark.parametrize("safe_distance", [None, 30])
def test_a_ship_that_passes_through_another_between_two_steps_conflicts(safe_distance):
    passing = claim(2, [-900j, -500j, -100j, 300j, 700j], 90)
    assert checker(safe_distance).conflict(claim(1, 0), passing, since=0) == 2


def test_a_safety_domain_turns_with_the_leg_only_at_the_end_of_a_step():
    turning = claim(1, [0, 0], leg_degrees=[0, 90])
    assert conflict(checker(), turning, claim(2, [45, 200]))
    assert not conflict(checker(), turning, claim(2, [45j, 200j], 90))


def test_the_first_step_of_a_conflict_is_found_within_the_steps_asked_about():
    # Ship 2 is within a length and the margin of ship 1 from step 14.6 to step 25.4.
    still, passing = claim(1, 0), claim(2, np.arange(-200, 300, 10))
    for one, other in ((still, passing), (passing, still)):
        found = [checker().conflict(one, other, since) for since in (0, 20, 25, 26)]
        assert found == [14, 20, 25, None]
        assert [checker().conflict(one, other, 0, until) for until in (14, 15)] == [None, 14]


def test_a_claim_must_be_clear_of_every_other():
    near, far = claim(2, 10), claim(2, 500)
    assert checker().is_clear(claim(1, 0), [far, far], 0)
    assert not checker().is_clear(claim(1, 0), [far, near], 0)


def test_a_stop_is_held_for_ever():
    stopped = claim(1, [-20, -10, 0])
    assert conflict(checker(), stopped, claim(2, [900, 500, 0], first=5000))
    assert checker().conflict(stopped, claim(2, 0), since=5000) == 5000


def test_a_silent_ship_sails_on_for_ever_unless_it_leaves():
    still, silent = claim(1, 0), claim(2, [-40_002j, -40_000j], 90, drift=2j)
    assert conflict(checker(), still, silent)
    assert not conflict(checker(), claim(1, 60), silent)
    assert not conflict(checker(), still, replace(silent, drift=-2j))
    # Ship 1 is within its length and the margin from step 19,989.9.
    assert conflict(checker(leave=19_990), still, silent)
    assert not conflict(checker(leave=19_989), still, silent)


@pytest.mark.parametrize("skew", [0, 3])
def test_a_ship_takes_no_water_before_it_enters_or_after_it_leaves(skew):
    # Ship 1 is within a length and the margin of the origin from step 14.6 to step 25.4.
    passing = claim(1, np.arange(-200, 300, 10))
    for first, expected in ((25 + skew, True), (26 + skew, False)):
        assert conflict(checker(skew=skew), passing, claim(2, 0, first=first)) == expected
    for leave, expected in ((14.7 - skew, True), (14 - skew, False)):
        found = checker(skew=skew, step=0.5, leave=leave / 2).conflict(passing, claim(2, 0), 0)
        assert (found is not None) == expected


@pytest.mark.parametrize("skew", [0, 1, 4])
def test_claims_are_compared_at_every_shift_of_the_clocks(skew):
    # At 100 m a step, these conflict only if they are at the junction in the very same step.
    way = np.arange(-1000, 1100, 100)
    for late in range(-6, 7):
        crossing = claim(2, 1j * way, 90, first=late)
        assert conflict(checker(skew=skew), claim(1, way), crossing) == (abs(late) <= skew)


@pytest.mark.parametrize(
    "arriving",
    [claim(1, [-400] * 9 + [0]), claim(1, [-950, -850], drift=100)],
    ids=["it stops there", "it is silent"],
)
def test_the_last_step_of_a_claim_is_compared_under_a_slow_clock_too(arriving):
    # Ship 2 darts past the origin two steps before ship 1 is there.
    darting = claim(2, [-200j] * 8 + [200j], 90)
    assert not conflict(checker(skew=1), arriving, darting)
    assert conflict(checker(skew=2), arriving, darting)


@pytest.mark.parametrize(
    ("place", "degrees", "locked"),
    [
        (150, 180, True),
        (160, 180, False),
        (150 + 21j, 180, True),
        (150 + 22j, 180, False),
        (150, 145, True),
        (150, 135, False),
        (-100, 180, False),
        (100, 0, False),
    ],
)
def test_ships_lock_if_they_stop_face_to_face_with_no_room_to_turn(place, degrees, locked):
    """The room is three lengths ahead and two and a half beams aside."""
    turn = cmath.rect(1, math.radians(70))
    one = claim(1, [-900, -800, 40j], [0, 0, 70])
    other = claim(2, [900, 800, 40j + place * turn], [0, 0, 70 + degrees])
    assert checker().lock(one, other) == locked
    assert not checker(silent=True).lock(one, other) and not checker(silent=True).lock(other, one)


def test_the_room_to_turn_is_three_safe_distances_if_that_is_more():
    facing = [claim(2, ahead, 180) for ahead in (290, 310)]
    assert [checker(100).lock(claim(1, 0), each) for each in facing] == [True, False]


@pytest.mark.parametrize(("ahead", "locked"), [(80, True), (100, False)])
def test_ships_lock_in_a_bend_if_neither_can_sail_half_the_room(ahead, locked):
    # Ship 1's safety domain lies across its hull, and ship 2 would pass 40 m aside.
    turn = cmath.rect(1, math.radians(70))
    one, other = claim(1, 0, 70, leg_degrees=160), claim(2, (ahead + 40j) * turn, 250)
    assert checker().lock(one, other) == locked
