"""What the guard's proof takes for granted: claims, clocks, reach and first claims."""

import itertools
import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from guarded_ships import BEAM, LENGTH, PARAMETERS, bound, fleet, ships, vessel
from overlap import hulls_overlap

from ships.algorithms.guard.claims import FULL, LANE, ON_LANE, STOP, Entry, Navigator
from ships.algorithms.guard.clock import StepClock
from ships.algorithms.guard.notices import Notice, NoticeCodec
from ships.motion.guidance import Control
from ships.motion.hulls import Kinematic, Nomoto


def navigator(of, step=1):
    return Navigator(1, of, PARAMETERS, step)


def sail(helm, entries):
    return helm.stopped(helm.further(helm.setting_out(), entries), serial=0)


# Claims


@pytest.mark.parametrize("step", [1, 0.5])
def test_a_claim_holds_each_order_for_half_a_control_step_and_then_stops_for_ever(step):
    claim = sail(navigator(bound(90, north=7, enter=30), step), [ON_LANE, ON_LANE, Entry(LANE, 5)])
    seconds = np.array([30, 35, 50, 56, 60, 61, 9000])
    steps = (seconds / step).astype(int)
    assert claim.places_at(steps) == pytest.approx(
        7 + 1j * np.array([0, 20, 80, 88, *[280 / 3] * 3])
    )
    assert [claim.entry(each).speed for each in steps] == [FULL, FULL, 5, 5, STOP, STOP, STOP]
    assert [claim.mark(each).motion[1] for each in steps[:5]] == pytest.approx(
        [0, 0, 80, 80, 280 / 3]
    )
    assert (claim.first * step, claim.stop * step) == (30, 60)
    assert claim.last == claim.first + len(claim.places) - 1


def test_an_entry_states_an_order_to_half_a_metre_and_the_lane_exactly():
    helm = navigator(bound(0, lane=10.2))
    for offset, share, expected in [
        (-60, 1, (-60, 1)),
        (33.4, 0.41, (33.5, 0.4)),
        (10.6, 1, (10.2, 1)),
        (10.9, 0.07, (11, 1 / 15)),
    ]:
        assert helm.order(helm.entry_for(offset, share))[:2] == pytest.approx(expected)


def test_a_hull_with_inertia_claims_the_water_that_it_needs_to_stop():
    # Under full astern, u = 8·exp(−t/T) − 4 with T = 51.5 s.
    seconds = LENGTH * math.log(2)
    metres = 4 * (LENGTH - seconds)
    helm = navigator(bound(0, hull=Nomoto))
    assert helm.stopping == pytest.approx((math.ceil(seconds), metres))
    claim = sail(helm, [ON_LANE])
    assert claim.places[-1] == pytest.approx(40 + metres)
    assert claim.mark(9000).motion[:4] == pytest.approx((40 + metres, 0, 0, 0))


def test_a_ship_takes_longest_to_stop_as_it_comes_from_a_fast_leg_to_a_slow_one():
    # Astern power goes by the leg's speed, so u = 7·exp(−t/T) − 2.
    helm = navigator(vessel((0, 0), (900, 0), (2000, 0), speeds=[5, 2], hull=Nomoto))
    assert helm.stopping.seconds == math.ceil(LENGTH * math.log(7 / 2))


def test_a_claim_is_read_from_its_message_exactly():
    known = fleet(bound(30, lane=10.2, enter=13.37, hull=Nomoto))
    claim = sail(known.navigators[1], [ON_LANE] * 17 + [Entry(-120, 1), Entry(120, 7)])
    data = NoticeCodec(known, proposals=None).encode(Notice(claim, None, {}, None), sender=1)
    known.sailed[1].clear()
    read = NoticeCodec(known, proposals=None).decode(data, sender=1).committed
    assert read is not claim and read.first == claim.first
    assert np.array_equal(read.rows, claim.rows)


def test_the_stop_keeps_the_last_offset():
    entries = [ON_LANE, Entry(20, FULL), Entry(40, FULL)]
    assert sail(navigator(bound(0)), entries).entries == (*entries, Entry(40, STOP))


@pytest.mark.parametrize("hull", [Kinematic, Nomoto])
def test_a_claim_that_goes_on_from_part_of_another_is_as_if_sailed_in_one_piece(hull):
    helm = navigator(vessel((0, 0), (200, 0), (200, 900), speeds=[4, 3], hull=hull, enter=10))
    start, rest = [Entry(60, FULL)] * 3 + [Entry(-30, 9)] * 2, [ON_LANE] * 4
    whole = sail(helm, start + rest)
    part = helm.part(sail(helm, start + [Entry(120, 4)] * 2), 30, 60)
    joined = helm.stopped(helm.further(part, rest), serial=7)
    assert (joined.first, joined.serial, joined.entries) == (30, 7, whole.entries[2:])
    assert np.array_equal(joined.rows, whole.rows[20:]) and joined.marks == whole.marks[2:]


@pytest.mark.parametrize("enter", [12, 12.25, 12.9])
def test_a_first_reservation_covers_the_whole_step_in_which_the_ship_enters(enter):
    water = fleet(bound(45, north=100, east=-50, enter=enter)).first_reservations[1]
    steps = np.array([12, 13, 20])
    assert water.first == 12
    expected = 100 - 50j + 4 * (steps - enter) * np.exp(0.25j * np.pi)
    assert water.places_at(steps) == pytest.approx(expected)


def test_a_silent_ship_claims_its_route_and_then_straight_on():
    silent = vessel((0, 0), (500, 0), (800, 400), speeds=[4, 3], lane=10, silent=True, enter=6)
    helm = navigator(silent, step=0.5)
    claim = helm.unsteered()
    sailed = helm.further(helm.setting_out(), [ON_LANE] * (len(claim.marks) + 50))
    steps = sailed.first + np.arange(len(sailed.rows))
    assert abs(claim.places_at(steps) - sailed.places).max() < 1e-3


def test_a_silent_ship_that_takes_too_long_to_settle_must_leave(monkeypatch):
    monkeypatch.setattr("ships.algorithms.guard.claims._MOST_SILENT_STEPS", 500)
    route = (0, 0), (9000, 0), (9000, 9000)
    with pytest.raises(ValueError, match="give it a time to leave"):
        fleet(vessel(*route, speeds=[4, 4], silent=True))
    claim = fleet(vessel(*route, speeds=[4, 4], silent=True, leave=300)).first_claims[1]
    assert claim.places_at(300) == pytest.approx(1200)


# Clocks


@pytest.mark.parametrize("step", [1, 0.5])
@pytest.mark.parametrize("enter", [0, 13.37])
@pytest.mark.parametrize("offset", [0, 2.3, -2.3, 9])
def test_a_wrong_clock_moves_a_claim_by_whole_steps_and_changes_nothing_else(offset, enter, step):
    helm = navigator(bound(0, enter=enter), step)
    clock = StepClock(helm, entered=enter + offset)
    start = math.ceil(enter / step) * step
    for steps in (0, 1, 57):
        own = clock.first_step + steps
        true = start + steps * step
        assert clock.time_of(own) - offset == pytest.approx(true)
        assert [clock.step_at(true + offset + late) - own for late in (-0.01, 0, 0.4)] == [-1, 0, 0]
    cells = [clock.cell_at(start + offset + seconds) for seconds in (-5, 9.9, 10, 25)]
    assert [clock.time_of(each) - offset - start for each in cells] == pytest.approx([0, 0, 10, 20])


@pytest.mark.parametrize("step", [1, 0.5])
@pytest.mark.parametrize("error", [0, 0.4, 1, 1.5, 9])
def test_the_shifts_compared_are_those_by_which_two_clocks_can_differ(error, step):
    known = fleet(bound(0, enter=20.3), clock_error=error, plant_step=step)
    offsets = np.linspace(-error, error, 41)
    steps = [StepClock(known.navigators[1], 20.3 + offset).first_step for offset in offsets]
    assert known.checker.skew == max(steps) - min(steps)


@pytest.mark.parametrize(("step", "most"), [(1, 360), (0.1, 13.8)])
def test_a_clock_error_that_is_too_large_to_compare_is_refused(step, most):
    assert fleet(bound(0), clock_error=most, plant_step=step).clock_error == most
    with pytest.raises(ValueError, match="must be at most"):
        fleet(bound(0), clock_error=most + 0.1, plant_step=step)


@pytest.mark.parametrize("hull", [Kinematic, Nomoto])
def test_the_recorded_track_of_a_claim_ends_with_the_ship_lying_still(hull):
    helm = navigator(bound(90, north=5, enter=30, hull=hull))
    claim = sail(helm, [ON_LANE] * 3)
    times, north, east = StepClock(helm, entered=30).track(claim).T
    assert list(times) == list(range(30, 30 + 10 * len(times), 10))
    assert north + 1j * east == pytest.approx(claim.places_at(times.astype(int)))
    assert east[-3] < east[-2] == east[-1] == claim.places[-1].imag


def test_the_orders_of_a_claim_are_timed_by_the_own_clock_and_the_stop_is_held():
    helm = navigator(bound(0, enter=30))
    clock = StepClock(helm, entered=32.5)
    claim = replace(sail(helm, [Entry(20, 6)]), first=clock.first_step)
    assert clock.control(claim) == Control(32.5, 10, (10, 10), (0.4, 0), hold=True)


# Reach and range


@pytest.mark.parametrize("hull", [Kinematic, Nomoto])
def test_no_claim_takes_a_ship_beyond_its_reach(hull):
    known = fleet(vessel((0, 0), (10, 0), (9000, 0), speeds=[3, 5], hull=hull))
    helm = known.navigators[1]
    way = helm.further(helm.setting_out(), [ON_LANE] * (50 + known.longest))
    steps = np.arange(1000)
    places = helm.stopped(way, serial=0).places_at(500 + steps)
    spare = known.reach(1, steps) - abs(places - places[0])
    assert known.longest == 36 and spare.min() > -1e-9 and spare[:360].max() < 0.1


@pytest.mark.parametrize("hull", [Kinematic, Nomoto])
@pytest.mark.parametrize("sight", [1500, 2000, 2900])
def test_ships_out_of_range_cannot_claim_the_same_water(sight, hull):
    vessels = bound(0, hull=hull), bound(0, north=9000, speed=1, length=10, beam=3)
    known = fleet(*vessels, neighbour_range=sight)
    # Two like ship 1 may close for a control step before they are found to be near.
    closed = 2 * (4 * PARAMETERS.step + known.reach(1, math.inf))
    left = sight - closed - math.hypot(LENGTH + BEAM / 4, BEAM + BEAM / 4)
    # One more cell each would be 80 m, and the rest is rounded up.
    assert 0 < left < 80 + LENGTH


def test_the_range_that_a_refusal_asks_for_is_just_enough():
    with pytest.raises(ValueError, match=r"needs at least \d+ m") as refusal:
        fleet(bound(0), neighbour_range=300)
    needed = int(str(refusal.value).split("at least ")[1].split()[0])
    assert fleet(bound(0), neighbour_range=needed).first_claims[1].stop == 80
    with pytest.raises(ValueError, match="needs at least"):
        fleet(bound(0), neighbour_range=needed - 1)


def test_a_long_range_makes_no_claim_longer_than_usual():
    assert fleet(bound(0), neighbour_range=10**5).longest == fleet(bound(0)).longest


def test_a_range_is_refused_with_sensing_by_radio():
    with pytest.raises(ValueError, match="must ask every ship"):
        fleet(bound(0), neighbour_range=3000, senses_directly=False)


def test_ships_share_what_they_know_only_within_one_fleet():
    one, two = ships(bound(0), bound(0, east=500))
    other, _ = ships(bound(0), bound(0, east=600))
    assert one.agent.fleet is two.agent.fleet is not other.agent.fleet


# First claims


def stops(known):
    return [claim.stop - claim.first for claim in known.first_claims.values()]


def touching(known):
    """The pairs whose hulls overlap on their first claims, looked at four times a second."""
    pairs = []
    for pair in itertools.combinations(known.navigators, 2):
        entered = max(known.navigators[ship].vessel.enter for ship in pair)
        times = np.arange(entered, entered + 500, 0.25)
        hulls = []
        for ship in pair:
            water = known.first_reservations[ship]
            steps = water.first + np.arange(1000)
            places = np.interp(times, steps, water.places_at(steps))
            hulls.append((places, water.rows[0, 2], LENGTH, BEAM))
        if hulls_overlap(*hulls).any():
            pairs.append(pair)
    return pairs


def test_a_first_claim_follows_the_lane_for_eight_control_steps(caplog):
    claim = fleet(bound(0, lane=12.3)).first_claims[1]
    # To the last bit, or the claim and the ship could reach a turn in different steps.
    assert list(claim.places[:161]) == [4 * step + 12.3j for step in range(161)]
    assert claim.places[-1] == 640 + 12.3j and claim.stop == 160
    assert not caplog.messages


def test_first_claims_are_shortened_evenly_and_leave_room_to_turn():
    # Each 40 m of 1,000: 21 in all leave the three lengths, and 23 would only just be clear.
    assert sorted(stops(fleet(bound(0), bound(180, north=1000)))) == [100, 110]


def test_first_claims_with_no_room_to_turn_are_still_clear(caplog):
    known = fleet(bound(0), bound(180, north=200))
    assert not touching(known) and not caplog.messages
    # With so little water, each sails it slowly, and so has time to ask for more.
    assert min(stops(known)) >= 30


def test_a_ship_with_little_water_does_not_sail_it_so_slowly_that_it_is_run_down(caplog):
    known = fleet(bound(0), bound(180, north=400), bound(90, north=40, east=-120, silent=True))
    assert not touching(known) and not caplog.messages


def test_ships_with_room_keep_their_own_speeds_for_the_whole_first_claim():
    vessels = bound(0, east=-500, silent=True), bound(0, speed=2), bound(0, east=500, speed=6)
    claims = fleet(*vessels).first_claims
    assert [claims[ship].places[-1].real for ship in (2, 3)] == [2 * 160, 6 * 160]


def test_first_claims_need_no_margin_for_wrong_clocks():
    # They pass within a step of a conflict.
    vessels = bound(0, north=-400), bound(90, east=-466)
    assert stops(fleet(*vessels, clock_error=9)) == [160, 160]


def test_first_claims_are_clear_in_the_step_in_which_a_ship_enters(caplog):
    # The silent ship is on the spot as ship 1 enters, and is gone by the next whole step.
    fleet(bound(0, enter=10.1), bound(90, east=-1010, speed=100, silent=True))
    assert "promises nothing for ships 1 and 2:" in caplog.text


@pytest.mark.parametrize("speeds", [[4] * 7, [2, 4, 6]], ids=["alike", "ever faster"])
def test_ships_that_enter_one_lane_queue_up_with_time_to_ask(speeds, caplog):
    known = fleet(*(bound(0, speed=each, enter=40 * k) for k, each in enumerate(speeds)))
    assert not touching(known) and not caplog.messages
    assert min(stops(known)) >= 80 and max(stops(known)) <= 360


@pytest.mark.parametrize("seed", range(4))
def test_first_claims_of_ships_that_make_for_one_junction_never_touch(seed, caplog):
    draw = Random(seed)
    vessels = []
    for k, degrees in enumerate(draw.sample(range(0, 180, 45), 4)):
        enter = draw.uniform(0, 20)
        start = -4 * (140 - enter) * np.exp(1j * np.radians(degrees))
        vessels.append(bound(degrees, start.real, start.imag, enter=enter, silent=k == seed))
    assert not touching(fleet(*vessels)) and not caplog.messages


@pytest.mark.parametrize(("count", "end"), [(3, "2 and 3:"), (4, "2 and 4 and others:")])
def test_a_warning_names_at_most_five_pairs(count, end, caplog):
    fleet(*[bound(0, silent=True)] * count)
    assert "for ships 1 and 2, 1 and 3, " in caplog.text and end in caplog.text
