"""The Nomoto hull against its closed-form step responses, and steering by course."""

import math

import numpy as np
import pytest
from timing_only import northbound

import testbed
from ships import NOTHING, Control, Update
from ships.motion.hulls import Nomoto
from ships.parameters import INLAND

STEP = 0.05


def sailed(move, hull, order, speed, seconds, start=4.0):
    motions = [hull.steady(0, 0, 0, start)]
    for _ in range(round(seconds / STEP)):
        motions.append(move(motions[-1], order, speed, STEP))
    return np.array(motions)


@pytest.mark.parametrize(("length", "speed"), [(45, 4), (90, 4), (45, 2)])
def test_a_rudder_step_gives_nomotos_response(length, speed):
    gain, lag = 0.37 * (speed / 4) * (45 / length), 33 * (4 / speed) * (length / 45)
    hull, rudder = Nomoto(length, INLAND.parameters), math.radians(0.4)
    motions = sailed(hull.move_by_rudder, hull, rudder, speed, 120, speed)
    times = STEP * np.arange(len(motions))
    rate = gain * rudder * (1 - np.exp(-times / lag))
    np.testing.assert_allclose(motions[:, 4] * speed, rate, atol=1e-12)
    np.testing.assert_allclose(motions[:, 2], gain * rudder * times - lag * rate, atol=1e-10)


def test_a_speed_step_lags_by_the_length_in_seconds():
    hull = Nomoto(50, INLAND.parameters)
    motions = sailed(hull.move, hull, 0, 1, 100)
    times = STEP * np.arange(len(motions))
    np.testing.assert_allclose(motions[:, 3], 1 + 3 * np.exp(-times / 50))
    np.testing.assert_allclose(motions[:, 0], times + 150 * (1 - np.exp(-times / 50)), atol=1e-9)


def test_astern_power_stops_it_for_good():
    hull = Nomoto(50, INLAND.parameters)
    last = sailed(hull.move, hull, 0, -4, 60)[-1]
    assert (last[0], last[3]) == (pytest.approx(200 * (1 - math.log(2))), 0)


@pytest.mark.parametrize("length", [2, 38, 110])
def test_the_autopilot_settles_within_the_rudders_limits(length):
    hull = Nomoto(length, INLAND.parameters)
    motions = np.degrees(sailed(hull.move, hull, math.radians(90), 4, 400))
    assert motions[-1, 2] == pytest.approx(90, abs=0.1) and motions[:, 2].max() < 100
    assert np.abs(motions[:, 5]).max() <= 30 + 1e-9
    assert np.abs(np.diff(motions[:, 5])).max() <= 10 * STEP + 1e-9


def steering(courses, **more):
    class Helmsman:
        def __init__(self, setup):
            assert setup.parameters.max_course_radians == math.radians(setup.parameters.max_course)

        def update(self, view):
            control = Control(0, 50, [], [1] * len(courses), courses, **more)
            return Update(NOTHING, control=control if view.iteration == 1 else None)

    return testbed.simulate({"ships": [northbound(0, phase=0)], "duration": 300}, agent=Helmsman)


def test_a_ship_takes_the_short_way_to_a_course_and_holds_it_if_told():
    run = steering([math.radians(358)], hold=True)
    lagging = -2 * (1 - (1 - 1 / 25) ** run.tracks["time"]) % 360
    np.testing.assert_allclose(run.tracks["course"], lagging, atol=1e-5)
    assert run.summary["beyond_limits"] == []
    assert steering([math.radians(358)]).tracks["offset"].iloc[-1] == pytest.approx(0, abs=0.1)


def test_a_course_beyond_the_limits_of_ccas_is_warned_of():
    assert steering([math.radians(60)]).summary["beyond_limits"] == ["max_course"]
