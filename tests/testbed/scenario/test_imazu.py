import csv
import math

import numpy as np
import pytest
from saved_files import public

from testbed.readers.encounter import duration
from testbed.scenario.builtin.imazu import PROBLEMS, imazu
from testbed.scenario.loading import load

MILE = 1852


@pytest.mark.parametrize("number", range(1, 23))
def test_all_ships_reach_one_point_together_and_the_run_goes_on_after(number):
    scenario = load(f"imazu-{number}")
    for ship in scenario.ships:
        start, end = np.array(ship.waypoints)
        sailed = (end - start) / math.dist(start, end) * ship.speed * 1800
        assert start + sailed == pytest.approx([0, 0], abs=0.1)
        assert (ship.length, ship.beam) == (175, 25.4)
    assert scenario.duration > 1800 + scenario.control.horizon * scenario.control.step


def test_the_geometry_is_that_of_the_published_table():
    with public("imazu.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(PROBLEMS) == 22
    assert len(rows) == sum(1 + len(problem) for problem in PROBLEMS)
    for row in rows:
        ship = imazu(int(row["case"]))["ships"][int(row["ship"])]
        start, end = np.array(ship["waypoints"])
        assert start / MILE == pytest.approx(
            [float(row["north_nm"]), float(row["east_nm"])], abs=1e-3
        )
        course = math.degrees(math.atan2(*(end - start)[::-1])) % 360
        assert course == pytest.approx(float(row["course_deg"]), abs=1e-3)
        assert ship["speed"] * 3600 / MILE == pytest.approx(
            12 * float(row["speed_ratio"]), abs=1e-3
        )


def northbound(start, speed, east=0, **keys):
    return {"waypoints": [[start, east], [start + 900, east]], "speed": speed, "length": 100} | keys


def test_a_run_lasts_until_the_ships_are_five_hulls_apart_and_thirty_hulls_more():
    # Overtaken at 1000 s, past the end of both routes; 500 m ahead at 1250 s; 3000 m at 5 m/s.
    assert duration([northbound(0, 6), northbound(2000, 4)]) == 60 * math.ceil((1250 + 600) / 60)


def test_ships_that_never_meet_sail_out_their_routes():
    assert duration([northbound(0, 6), northbound(0, 3, east=5000, enter=120)]) == 420
