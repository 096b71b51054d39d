"""Each rule of the guard's protocol alone, in the order of docs/guard.md, and then all together.

The rules back each other up, so a whole run is often safe with one of them missing.
"""

import math
from collections import namedtuple
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from guarded_ships import BEAM, LENGTH, bound, ships
from hypothesis import given, settings
from hypothesis import strategies as st
from overlap import hulls_overlap

from ships.algorithms.guard.claims import FULL, LANE, Entry

# At 4 m/s these reach the junction at 200 s. Their first claims stop 160 m short of it, at 160 s.
NORTHBOUND = bound(0, north=-800)
EASTBOUND = bound(90, east=-800)
# It can reach the others' tracks, but its own lane is clear of them.
BYSTANDER = bound(180, north=-100, east=200)
# Times to sail until: still short of the junction, on it, and beyond it.
SHORT, ON_IT, THROUGH = 180, 200, 260
ASIDE = Entry(40, FULL)


def eastbound_from(time):
    """It enters late, and is at the junction at 200 s all the same."""
    return bound(90, east=-4 * (200 - time), enter=time)


def sailed(ship, times):
    """The hull on its committed claim, by the true time."""
    claim = ship.committed
    steps = claim.first + np.arange(len(claim.rows))
    true = [ship.clock.time_of(step) - ship.offset for step in steps]
    course = np.interp(times, true, claim.rows[:, 2])
    return np.interp(times, true, claim.places), course, ship.vessel.length, ship.vessel.beam


# 1. The committed claim


def test_a_ship_sails_its_first_claim_until_it_commits_another():
    one, _ = ships(NORTHBOUND, EASTBOUND)
    control = one.agent.first_control
    assert (control.start, control.step, control.hold) == (0, 10, True)
    assert list(control.speeds) == [1] * 16 + [0]
    one.update(0, until=THROUGH)
    assert one.pending.stop == THROUGH
    assert one.committed.stop == 160 and one.result.control is None


def test_a_commit_steers_the_ship_and_must_finish_by_the_branch_time():
    one, two = ships(NORTHBOUND, EASTBOUND)
    grant = two.update(5, one.update(0, until=SHORT, branch=50, entry=ASIDE))
    one.update(10, grant)
    assert (one.committed.stop, one.pending, one.result.deadline) == (SHORT, None, 50)
    assert list(one.result.control.offsets) == [0] * 5 + [20] * 14
    one.update(20)
    assert one.result.deadline is None and one.committed.stop == SHORT


def test_each_claim_is_recorded_once_as_pending_and_once_as_committed():
    def recorded():
        return [(state, track[-1, 1]) for state, track in one.result.claims]

    one, two = ships(NORTHBOUND, EASTBOUND)
    grant = two.update(5, one.update(0, until=SHORT))
    assert recorded() == [("committed", -160), ("pending", -80)]
    one.update(10)
    assert recorded() == []
    one.update(20, grant, until=THROUGH)
    assert recorded() == [("committed", -80), ("pending", 240)]


# 2. The pending claim


def test_a_ship_has_one_pending_claim_at_a_time():
    one, _ = ships(NORTHBOUND, EASTBOUND)
    one.update(0, until=SHORT)
    one.update(10, until=THROUGH)
    assert one.pending.stop == SHORT


@pytest.mark.parametrize(
    ("wish", "branch"),
    [
        ({"until": THROUGH}, 160),
        ({"until": 100}, 100),
        ({"until": SHORT, "branch": 40, "entry": ASIDE}, 40),
        ({"until": 160}, None),
    ],
    ids=["longer", "shorter", "aside", "the same"],
)
def test_the_branch_time_is_when_the_orders_first_differ(wish, branch):
    one, _ = ships(NORTHBOUND, EASTBOUND)
    one.update(0, **wish)
    request = one.agent.protocol.standing.request
    assert (request and request.branch) == branch


def test_a_new_claim_is_clear_of_a_committed_claim_that_the_ship_has_heard():
    one, two = ships(NORTHBOUND, EASTBOUND)
    committed = two.update(10, one.update(5, two.update(0, until=THROUGH)))
    one.update(15, committed, until=THROUGH)
    assert one.grants == {} and one.pending is None
    one.update(25, until=SHORT)
    assert one.pending


def test_a_new_claim_is_clear_of_the_first_claim_of_a_ship_that_was_never_heard():
    one, _ = ships(NORTHBOUND, bound(90, east=-640))
    one.update(0, until=THROUGH)
    assert one.pending is None
    one.update(10, until=SHORT)
    assert one.pending


def test_water_that_a_ship_has_given_up_is_free():
    one, two = ships(NORTHBOUND, bound(90, east=-640))
    shortened = two.update(10, one.update(5, two.update(0, until=100)))
    one.update(15, shortened, until=THROUGH)
    assert one.pending


def test_a_new_claim_is_clear_of_a_claim_that_the_ship_has_granted():
    one, two = ships(NORTHBOUND, EASTBOUND)
    one.update(5, two.update(0, until=THROUGH), until=THROUGH)
    assert one.grants == {2: two.pending.serial} and one.pending is None
    one.update(15, until=SHORT)
    assert one.pending


def test_a_claim_that_the_ship_has_refused_is_not_in_its_way():
    one, two = ships(NORTHBOUND, bound(180, north=1200, enter=10))
    one.update(0, until=THROUGH)
    one.update(15, two.update(10, until=300), until=270)
    assert two.pending and one.grants == {} and one.pending.stop == 270


def test_the_planner_is_bound_to_the_pending_claim_until_another_could_begin():
    one, _ = ships(NORTHBOUND, EASTBOUND)
    one.update(0, until=THROUGH, branch=30, entry=Entry(40, 6))
    free = np.full((2, 20, 2), 99.0)
    Limits = namedtuple("Limits", "lower upper step")
    limits = one.agent.adjusted(Limits(-free, free, step=20), start=0)
    # Each control step gets the mean offset and speed of its two halves.
    expected = np.array([(0, 1), (10, 0.7), (20, 0.4)])
    assert limits.lower[0, :3] == pytest.approx(expected)
    assert limits.upper[0, :3] == pytest.approx(expected)
    assert (limits.upper[0, 10:] == 99).all() and (limits.upper[1] == 99).all()


# 3. The messages


def test_a_message_holds_both_claims_and_the_grants():
    one, two = ships(NORTHBOUND, EASTBOUND)
    sent = one.update(5, two.update(0, until=SHORT), until=THROUGH).notice
    read = two.agent.codec.decode(one.agent.codec.encode(sent, 1), 1)
    assert (read.committed.stop, read.pending.stop) == (160, THROUGH)
    assert read.grants == {2: two.pending.serial}


def test_any_later_message_makes_up_for_a_lost_request_and_a_lost_grant():
    one, two = ships(NORTHBOUND, EASTBOUND)
    one.update(0, until=THROUGH)
    two.update(15, one.update(10))
    one.update(30, two.update(25))
    assert one.committed.stop == THROUGH


def test_a_message_that_comes_after_a_newer_one_frees_no_water():
    one, two = ships(NORTHBOUND, EASTBOUND)
    old = two.update(0)
    one.update(15, two.update(10, until=THROUGH))
    one.update(25, old, until=THROUGH)
    assert one.grants == {2: two.pending.serial} and one.pending is None


# 4. Grants


@pytest.mark.parametrize("asker", [1, 2])
@pytest.mark.parametrize(("until", "granted"), [(THROUGH, False), (SHORT, True)])
def test_a_ship_grants_only_what_is_clear_of_its_committed_claim(asker, until, granted):
    # The asker enters after the other has committed, and has not heard of that.
    vessels = [eastbound_from(10), NORTHBOUND]
    late, early = ships(*vessels) if asker == 1 else ships(*vessels[::-1])[::-1]
    early.update(0, until=THROUGH)
    assert early.committed.stop == THROUGH
    early.update(15, late.update(10, until=until))
    assert late.pending and early.grants == ({asker: late.pending.serial} if granted else {})


def test_of_two_pending_claims_in_conflict_the_lower_number_refuses():
    one, two = ships(NORTHBOUND, EASTBOUND)
    one.update(0, until=THROUGH)
    one.update(10, two.update(0, until=THROUGH))
    assert one.pending and one.grants == {}


def test_of_two_pending_claims_in_conflict_the_higher_number_withdraws_and_grants():
    one, two = ships(NORTHBOUND, EASTBOUND)
    two.update(0, until=THROUGH)
    two.update(10, one.update(0, until=THROUGH))
    assert two.pending is None and two.grants == {1: one.pending.serial}


def test_pending_claims_that_are_clear_of_each_other_are_both_granted_and_kept():
    one, two = ships(NORTHBOUND, EASTBOUND)
    first, second = one.update(0, until=THROUGH), two.update(0, until=SHORT)
    first, second = one.update(10, second), two.update(10, first)
    one.update(20, second)
    two.update(20, first)
    assert (one.committed.stop, two.committed.stop) == (THROUGH, SHORT)


def test_a_ship_that_refuses_one_ship_still_answers_the_next():
    one, two, three = ships(NORTHBOUND, EASTBOUND, BYSTANDER)
    one.update(0, until=THROUGH)
    one.update(10, two.update(0, until=THROUGH), three.update(0, until=SHORT))
    assert one.grants == {3: three.pending.serial}


def test_each_new_claim_of_a_ship_is_checked_anew():
    one, two = ships(NORTHBOUND, EASTBOUND)
    one.update(0, until=THROUGH)
    one.update(10, two.update(0, until=SHORT, branch=20, entry=ASIDE))
    assert one.grants == {2: two.pending.serial}
    one.update(30, two.update(20, until=THROUGH))
    assert two.pending.stop == THROUGH and one.grants == {}


def test_a_granted_claim_is_avoided_until_a_message_shows_it_dropped():
    one, two = ships(NORTHBOUND, EASTBOUND)
    one.update(5, two.update(0, until=ON_IT, branch=20, entry=Entry(2, FULL)))
    dropped = two.update(20)
    # Its branch time is long past, but ship 1 cannot know that it was not committed.
    one.update(100, until=THROUGH)
    assert one.pending is None
    one.update(110, dropped, until=THROUGH)
    assert one.pending and one.grants == {}


# 5. Commits


def test_no_wait_stands_in_for_a_grant():
    one, two = ships(NORTHBOUND, EASTBOUND)
    one.update(0, until=THROUGH)
    one.update(159.9, two.update(150))
    assert one.pending and one.committed.stop == 160


def test_a_ship_commits_only_with_every_grant():
    one, two, three = ships(NORTHBOUND, EASTBOUND, BYSTANDER)
    request = one.update(0, until=THROUGH)
    one.update(10, two.update(5, request))
    assert one.committed.stop == 160
    one.update(20, three.update(15, request))
    assert one.committed.stop == THROUGH


def test_a_grant_of_an_earlier_claim_does_not_count():
    one, two = ships(NORTHBOUND, EASTBOUND)
    grant = two.update(5, one.update(0, until=SHORT, branch=20, entry=ASIDE))
    one.update(20, until=THROUGH)
    one.update(30, grant)
    assert one.pending.stop == THROUGH and one.committed.stop == 160


def test_a_grant_to_another_ship_does_not_count():
    one, two, three = ships(NORTHBOUND, EASTBOUND, BYSTANDER)
    request = one.update(0, until=THROUGH)
    to_three = two.update(5, three.update(0, until=SHORT))
    one.update(20, to_three, three.update(10, request))
    assert two.grants == {3: one.pending.serial} and one.committed.stop == 160


@pytest.mark.parametrize(("time", "stop"), [(49.9, SHORT), (50, 160)])
def test_a_claim_is_dropped_at_its_branch_time_even_with_every_grant(time, stop):
    one, two = ships(NORTHBOUND, EASTBOUND)
    one.update(time, two.update(5, one.update(0, until=SHORT, branch=50, entry=ASIDE)))
    assert one.pending is None and one.committed.stop == stop


def test_a_claim_that_can_never_be_granted_makes_way_for_another():
    one, two = ships(NORTHBOUND, eastbound_from(10))
    one.update(0, until=THROUGH)
    two.update(10, until=THROUGH)
    two.update(20, one.update(15), until=SHORT)
    assert two.pending.stop == SHORT


@pytest.mark.parametrize(("takes", "stop"), [(40, SHORT), (40.1, 160)])
def test_a_commit_that_finishes_after_its_branch_time_is_undone(takes, stop):
    one, two = ships(NORTHBOUND, EASTBOUND)
    grant = two.update(5, one.update(0, until=SHORT, branch=50, entry=ASIDE))
    one.update(10, grant, takes=takes)
    for time in (60, 70):
        one.update(time)
        assert one.committed.stop == stop and one.pending is None


@pytest.mark.parametrize("late", [False, True], ids=["no grant", "a late commit"])
def test_a_ship_says_what_expired_until_it_commits_again(late):
    one, two = ships(NORTHBOUND, EASTBOUND)
    grant = two.update(5, one.update(0, until=SHORT, branch=50, entry=ASIDE))
    if late:
        one.update(10, grant, takes=45)
    request = one.update(60, until=SHORT)
    assert one.result.waits == ((1 if late else 2, "expired", 50), (2, "grant", 160))
    one.update(70, two.update(65, request))
    one.update(80)
    assert one.result.waits == ((1, "begins", 160),)


def test_a_grant_that_relied_on_an_undone_commit_is_undone_too():
    one, two, _ = ships(NORTHBOUND, eastbound_from(20), replace(BYSTANDER, enter=5, leave=30))
    one.update(0, until=THROUGH)
    one.update(10, until=50)
    # Once ship 3 has left, ship 1 commits to stop early, which frees the junction. It is too late.
    one.update(30, two.update(20, until=THROUGH), takes=30)
    assert one.result.message.grants == {2: two.pending.serial}
    one.update(60)
    assert one.committed.stop == THROUGH and one.grants == {}


@pytest.mark.parametrize(("first", "second"), [(50, 80), (80, 50)])
def test_two_commits_in_one_update_stand_or_fall_by_the_earlier_branch_time(first, second):
    one, _ = ships(NORTHBOUND, bound(90, east=-800, leave=10))
    one.update(0, until=SHORT, branch=first, entry=ASIDE)
    one.update(10, until=THROUGH, branch=second, entry=Entry(-40, FULL), takes=50)
    assert one.result.message.committed.stop == THROUGH and one.result.deadline == 50
    one.update(60)
    assert one.committed.stop == 160


# Who is asked


def is_asked(ship, time, **wish):
    """Whether the ship's new claim waits for a grant, rather than being committed at once."""
    before = ship.committed
    ship.update(time, **wish)
    assert ship.pending or ship.committed is not before
    return ship.pending is not None


@pytest.mark.parametrize("speed", [2, 8])
def test_a_ship_is_asked_if_its_longest_claim_could_end_in_the_way(speed):
    # Each may have claimed 18 control steps, and keeps a length and the margin from the other.
    in_conflict = 4 * 360 + speed * 360 + LENGTH + BEAM / 4 - 0.1
    for apart, asked in ((in_conflict, True), (in_conflict + 10 * speed + 15, False)):
        one, _ = ships(bound(0), bound(180, north=apart, speed=speed))
        assert is_asked(one, 0, until=360) == asked


@pytest.mark.parametrize(("offset", "step"), [(0, 1), (7, 2), (-7, 0.5)])
def test_a_ship_is_asked_if_it_could_cut_off_a_faster_one_with_a_step_to_spare(offset, step):
    # At half the speed it does best 30° off the perpendicular. Ship 1 stops beyond its reach.
    ahead = 400
    room = math.hypot(LENGTH, BEAM) + BEAM / 2 + (8 + 4) * step
    furthest = (ahead / 2 + room) / math.cos(math.radians(30))
    for aside, asked in ((furthest - 0.5, True), (furthest + 0.5, False)):
        vessels = bound(0, speed=8, enter=100), bound(90, north=ahead, east=aside, enter=100)
        one, _ = ships(*vessels, clock_error=7, offsets=[offset, 0], plant_step=step)
        assert is_asked(one, 100, until=460) == asked


def test_with_sensing_by_radio_every_ship_is_asked():
    one, _ = ships(NORTHBOUND, bound(0, north=90_000), senses_directly=False)
    assert is_asked(one, 0, until=THROUGH)


@pytest.mark.parametrize("senses_directly", [True, False])
@pytest.mark.parametrize(
    "other",
    [bound(90, east=-800, silent=True), bound(90, east=-400, enter=100)],
    ids=["silent", "yet to enter"],
)
def test_a_ship_that_cannot_answer_is_not_asked_and_its_water_is_avoided(other, senses_directly):
    one, _ = ships(NORTHBOUND, other, senses_directly=senses_directly)
    one.update(0, until=THROUGH)
    assert one.pending is None and one.committed.stop == 160
    assert not is_asked(one, 10, until=SHORT)


def test_a_ship_that_has_left_is_neither_waited_for_nor_avoided():
    one, _ = ships(NORTHBOUND, bound(90, east=-800, leave=30), senses_directly=False)
    one.update(0, until=SHORT)
    one.update(29.9)
    assert one.committed.stop == 160
    one.update(30)
    assert one.committed.stop == SHORT
    assert not is_asked(one, 40, until=THROUGH)


def test_a_ship_out_of_range_is_not_asked_and_its_first_claim_is_forgotten():
    # Ship 2's first claim stops on the junction. It sails on, and out of range.
    one, two = ships(bound(0, north=-2000), bound(90, east=-640), neighbour_range=1700)
    for time in range(0, 700, 100):
        two.update(time + 10, one.update(time + 5, two.update(time, until=time + 170)))
    for time in range(700, 1200, 100):
        assert not is_asked(one, time, until=time + 160, branch=time + 10)
    assert one.committed.places[-1].real > 0


# Wrong clocks


@pytest.mark.parametrize(("clock_error", "granted"), [(0, True), (9, False)])
def test_a_claim_is_refused_if_wrong_clocks_could_bring_it_into_conflict(clock_error, granted):
    # Ship 2 crosses 20 s astern of ship 1, which is clear on true clocks.
    one, two = ships(NORTHBOUND, bound(90, east=-880), clock_error=clock_error)
    one.update(0, until=THROUGH)
    one.update(10, two.update(0, until=THROUGH))
    assert bool(one.grants) == granted


@pytest.mark.parametrize(("time", "asked"), [(50, True), (49.9, False)])
def test_a_ship_that_may_have_entered_by_a_slow_clock_is_asked(time, asked):
    vessels = NORTHBOUND, bound(90, east=-800, enter=50)
    one, _ = ships(*vessels, clock_error=5, offsets=[-5, 0], senses_directly=False)
    assert is_asked(one, time, until=THROUGH) == asked


def test_a_ship_that_has_entered_only_by_a_fast_clock_is_still_avoided():
    one, _ = ships(NORTHBOUND, bound(90, east=-400, enter=100), clock_error=5, offsets=[5, 0])
    one.update(99.9, until=THROUGH)
    assert one.pending is None and one.committed.stop == 165


def test_a_ship_that_has_left_only_by_a_fast_clock_is_still_waited_for():
    one, _ = ships(NORTHBOUND, bound(90, east=-800, leave=30), clock_error=5, offsets=[5, 0])
    one.update(0, until=THROUGH)
    one.update(29.9)
    assert one.pending
    one.update(30)
    assert one.pending is None


# All together


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans())
def test_no_two_committed_claims_collide_whatever_is_drafted_and_delivered(seed, senses_directly):
    draw = Random(seed)
    vessels = NORTHBOUND, bound(180, north=1600), bound(90, east=-900, enter=draw.uniform(0, 60))
    offsets = [draw.choice([-4, 4, 1.3]) for _ in vessels]
    fleet = ships(*vessels, clock_error=4, offsets=offsets, senses_directly=senses_directly)
    sent = {ship: [] for ship in fleet}
    for time in range(0, 160, 2):
        ship = draw.choice(fleet)
        if time < ship.vessel.enter or time + ship.offset < (ship.finished or 0):
            continue
        before = ship.committed
        message = ship.update(
            time,
            *(draw.choice(sent[other][-3:]) for other in fleet if other != ship and sent[other]),
            until=time + draw.randrange(250, 360),
            branch=time + draw.choice([30, 100, 200]),
            entry=Entry(draw.choice([LANE, 4]), draw.choice([FULL, 14])),
            takes=draw.choice([0] * 9 + [30]),
        )
        if message and draw.random() < 0.7:
            sent[ship].append(message)
        if ship.committed is not before:
            for other in set(fleet) - {ship}:
                times = np.arange(max(time, other.vessel.enter), time + 400)
                assert not hulls_overlap(sailed(ship, times), sailed(other, times)).any()
