"""Frames, routes, forecasts and priorities, against geometry and the paper's prose."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ships.agent import AgentSetup, Vessel, View
from ships.algorithms.ccas import statement
from ships.algorithms.ccas.additions import Additions
from ships.algorithms.ccas.agent import Ccas
from ships.algorithms.ccas.negotiation import Negotiation, Proposal
from ships.algorithms.ccas.risk import EncounterTracker
from ships.motion import forecast
from ships.motion.guidance import departure
from ships.motion.helm import Helm
from ships.motion.hulls import Kinematic
from ships.motion.routes import PathFrame, Route
from ships.parameters import INLAND, scaled
from ships.rules import Passage, rule

PARAMETERS = INLAND.parameters
metres, angles = st.floats(-5000, 5000), st.floats(-math.pi, math.pi)
speeds, offsets = st.floats(0.5, 8), st.floats(-40, 40)
passages = st.builds(Passage, metres, metres, angles, speeds, offsets, st.just(False))


def passage(north, east, degrees, offset, speed=4):
    return Passage(north, east, math.radians(degrees), speed, offset)


def test_for_a_ship_heading_east_south_is_starboard():
    frame = PathFrame(100, 200, math.pi / 2)
    assert frame.locate(90, 230) == pytest.approx((30, 10))
    assert frame.to_path(np.array([90, 230, math.pi])) == pytest.approx([30, 10, math.pi / 2])


@given(st.builds(PathFrame, metres, metres, angles), st.tuples(metres, metres, angles))
def test_a_frame_leads_back_to_the_world(frame, pose):
    assert frame.to_world(frame.to_path(np.array(pose))) == pytest.approx(pose, abs=1e-8)
    assert frame.point(*frame.locate(*pose[:2])) == pytest.approx(pose[:2], abs=1e-8)


def test_a_route_that_turns_through_south_keeps_its_course_on_one_branch():
    route = Route([(0, 0), (-100, 10), (-200, 0), (-200, -100)], [4] * 3, 0, 25)
    courses = [math.degrees(leg.frame.course) for leg in route.legs]
    assert courses == pytest.approx([174.29, 185.71, 270], abs=0.01)


@pytest.mark.parametrize(
    ("own", "other", "expected"),
    [
        (passage(-900, 20, 0, 20), passage(900, 20, 180, -20), ("head_on", "stand_on")),
        (passage(-900, 20, 0, 20), passage(900, -20, 180, 20), ("head_on", "negotiate")),
        (passage(-900, 0, 0, 0), passage(900, 0, 180, 0), ("head_on", "negotiate")),
        # The starboard side of the fairway goes before the ship from starboard.
        (passage(-900, 20, 0, 20), passage(-20, 900, 270, -20), ("crossing", "stand_on")),
        (passage(-900, 0, 0, 0), passage(0, 900, 270, 0), ("crossing", "give_way")),
        (passage(-900, 20, 0, 20), passage(20, 900, 270, 20), ("crossing", "negotiate")),
        # And overtaking goes before both.
        (passage(-400, 20, 0, 20), passage(0, -20, 0, -20, 2), ("overtaking", "give_way")),
    ],
)
def test_priorities(own, other, expected):
    assert rule(own, other) == expected


@pytest.mark.parametrize(("abaft", "situation"), [(22, "crossing"), (23, "overtaking")])
def test_overtaking_begins_22_5_degrees_abaft_the_beam(abaft, situation):
    bearing = math.radians(90 + abaft)
    own = passage(500 * math.cos(bearing), 500 * math.sin(bearing), -45, 0, speed=6)
    assert rule(own, passage(0, 0, 0, 0, speed=2)).situation == situation


@given(passages, passages)
def test_two_ships_agree_on_who_gives_way(one, other):
    ours, theirs = rule(one, other), rule(other, one)
    assert ours.situation == theirs.situation
    assert {ours.role, theirs.role} in ({"negotiate"}, {"give_way", "stand_on"})


def test_a_ruling_is_kept_while_the_overtaker_draws_level():
    tracker, slow = EncounterTracker(), {2: passage(0, 20, 0, 20, speed=2)}
    assert tracker.survey(passage(-300, 20, 0, 20), slow, {2: 0}) == (
        (2, "overtaking", "give_way"),
    )
    assert tracker.survey(passage(5, 55, 0, 20), slow, {2: 1}) == ()
    assert tracker.priorities[2].role == "give_way" and tracker.in_the_way == {2}
    tracker.survey(passage(400, 55, 0, 20), slow, {2: 20})
    assert not tracker.in_the_way


@given(st.floats(-30, 30))
def test_a_straight_track_is_moved_in_time_exactly(steps):
    def track(ks):
        return np.column_stack((5 + 80 * ks, -3 * ks, np.ones_like(ks)))

    ks = np.arange(6.0)
    np.testing.assert_allclose(forecast.resample(track(ks), steps), track(ks + steps), atol=1e-9)


def fleet(*routes):
    return {
        n: Vessel(Route(points, [4] * 2, 20, 25), 51.5, 8.6) for n, points in enumerate(routes, 1)
    }


def first_view(vessels, time=0.0):
    states = {n: departure(vessel.route) for n, vessel in vessels.items()}
    return View(time, 1, dict.fromkeys(vessels), states)


def test_the_prediction_is_the_plant_at_the_controllers_step():
    vessels = fleet([(10, 20), (3000, 1500)], [(1000, 500), (0, 0)])
    agent = Ccas(AgentSetup(1, vessels, PARAMETERS, False, None))
    update = agent.update(first_view(vessels))
    route, state = vessels[1].route, departure(vessels[1].route)[:4]
    helm = Helm(route, Kinematic(51.5, PARAMETERS), PARAMETERS)
    for offset, speed, planned in zip(
        update.control.offsets, update.control.speeds, update.plan[1:], strict=True
    ):
        state, _ = helm.sail(state, 0, (offset, speed, None), [20], [])
        assert state[:2] == pytest.approx(planned[1:])


def test_the_risk_is_the_papers():
    vessels = fleet([(0, 0), (3000, 0)], [(1000, 0), (0, 0)])
    setup = AgentSetup(1, vessels, PARAMETERS, False, None)
    problem = Negotiation(
        setup, first_view(vessels), None, 20, EncounterTracker(), Additions()
    ).problem
    along, across = 80**2 + (0.6 * 20 * 8) ** 2, 14**2
    expected = 60 / math.sqrt(1 + 0.1 * 5) * math.exp(-(70**2) / along) * math.exp(-(9**2) / across)
    assert statement.risk(problem, 1, 4, (0, 0, 0), (70, 9, 3)) == pytest.approx(expected)


@pytest.mark.parametrize(("time", "shift"), [(200, 3), (400, 0)])
def test_a_trajectory_is_averaged_over_its_holders_until_their_plans_expire(time, shift):
    vessels = fleet([(0, 0), (9, 0)], [(500, 0), (0, 0)], [(0, 700), (0, 0)])
    setup = AgentSetup(1, vessels, PARAMETERS, False, None)
    negotiation = Negotiation(
        setup, first_view(vessels, 200.0), None, 20, EncounterTracker(), Additions()
    )
    guess = negotiation.guess
    # Ship 2 began 30 s earlier, holds no copy of ship 3, and wants all 9 m further east.
    earlier = guess - 1.5 * (guess[:, 1:2] - guess[:, :1])
    theirs = Proposal(170.0, 170.0, (2, 1), earlier[[1, 0]] + (0, 9, 0), earlier[1])
    moved = negotiation.average({1: None, 2: theirs, 3: None}, time) - guess
    np.testing.assert_allclose(moved[:2, :, 1], shift, atol=1e-9)
    np.testing.assert_allclose(moved[2], 0, atol=1e-9)
    np.testing.assert_allclose(moved[..., 0], 0, atol=1e-9)


def test_scaling_keeps_the_ships_similar():
    large = scaled(longest_hull=206, mean_speed=8).parameters
    assert (large.step, large.risk_length, large.max_offset) == (40, 320, 480)
    assert large.beta * large.risk_length**2 == pytest.approx(PARAMETERS.beta * 80**2)
