import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from saved_files import any_file, any_saving, fuzzing, public

from testbed.errors import InputError
from testbed.readers.dnv import read_situation
from testbed.scenario.loading import load

KNOT = 1852 / 3600
# On the equator of WGS-84, a degree of latitude and a degree of longitude in metres.
NORTH, EAST = 110_574.3, 111_319.5
# Start, end, course, knots: one ship heads north, the other crosses from starboard.
SHIPS = [((0, 5), (0.1, 5), 0, 10), ((0.05, 5.05), (0.05, 4.95), 270, 12)]


def ship_in(release, start, end, course, knots):
    keys = ("latitude", "longitude") if release < "0.7" else ("lat", "lon")
    start, end = (dict(zip(keys, place, strict=True)) for place in (start, end))
    hull = {"length": 90, "width": 15}
    if release == "0.2":
        return {"static": hull, "start_pose": {"position": start, "speed": knots, "course": course}}
    leg = {"leg": {"sog": knots}} if release > "0.8.2" else {}
    state = {"position": start, "sog": knots, "cog": course} if release < "0.9" else {}
    return {
        "static": {"name": "Måke"} | (hull if release < "0.7" else {"dimensions": hull}),
        "initial": {"heading": course} | state,
        "waypoints": [{"position": start} | leg, {"position": end} | leg],
    }


def situation(release="0.9"):
    own, *targets = (ship_in(release, *ship) for ship in SHIPS)
    if release == "0.2":
        return {"title": "CR", "own_ship": own, "target_ship": targets}
    return {"version": "wrong", "title": "CR", "ownShip": own, "targetShips": targets}


def read(data):
    return read_situation(json.dumps(data), "s.json")


def course_of(waypoints):
    north, east = np.subtract(waypoints[1], waypoints[0])
    return math.degrees(math.atan2(east, north)) % 360


RELEASES = ["0.2", "0.5", "0.8.2", "0.8.4", "0.9"]


@pytest.mark.parametrize("release", RELEASES)
def test_every_release_gives_the_geometry_in_metres(release):
    own, target = load(read(situation(release))).ships
    assert own.waypoints[0] == (0, 0)
    assert target.waypoints[0] == pytest.approx((0.05 * NORTH, 0.05 * EAST), abs=0.05)
    assert [course_of(ship.waypoints) for ship in (own, target)] == pytest.approx(
        [0, 270], abs=0.01
    )
    assert (own.speed, target.speed) == pytest.approx((10 * KNOT, 12 * KNOT), abs=1e-4)
    assert (target.length, target.beam) == (90, 15)
    assert own.name != target.name


def test_a_leg_takes_its_speed_from_the_waypoint_at_its_end():
    data = situation()
    data["ownShip"]["waypoints"][0]["leg"] = {"sog": 99}
    data["ownShip"]["waypoints"] += [
        {"position": {"lat": 0.2, "lon": 5}, "leg": {"sog": 1, "data": {"sog": {"value": 6}}}},
        {"position": {"lat": 0.3, "lon": 5}},
    ]
    speeds = read(data)["ships"][0]["speed"]
    assert speeds == pytest.approx([10 * KNOT, 6 * KNOT, 6 * KNOT], abs=1e-4)


def test_a_delayed_ship_measured_from_its_antenna():
    data = situation()
    hull = {"a": 70, "b": 30, "c": 4, "d": 8}
    data["targetShips"][0]["static"] = {"dimensions": hull, "initDelay": 45}
    target = load(read(data)).ships[1]
    assert (target.length, target.beam, target.enter) == (100, 12, 45)


def test_a_situation_without_targets_is_one_ship():
    assert len(load(read({"ownShip": situation()["ownShip"]})).ships) == 1


def test_a_route_across_the_date_line_is_short():
    data = {"ownShip": ship_in("0.9", (0, 179.99), (0, -179.99), 90, 10)}
    assert read(data)["ships"][0]["waypoints"][1] == pytest.approx([0, 0.02 * EAST], abs=0.05)


@any_saving
def test_a_situation_is_the_same_however_it_was_saved(tmp_path, save):
    text = json.dumps(situation(), indent=1, ensure_ascii=False)
    shouted = re.sub(r'"\w+":', lambda key: key[0].upper(), text)
    (tmp_path / "S.JSON").write_bytes(save("\n" + shouted))
    assert load(tmp_path / "S.JSON") == load(read(situation()))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"targetShips"', '"encounters"', "input file of DNV's traffic generator"),
        ('"ownShip"', '"vessel"', "no ownShip"),
        ('"lat": 0.1', '"lat": 91', r"ownShip.waypoints\[1\].position.lat: must be .* not 91"),
        ('"lat": 0.1', '"lat": NaN', "not nan"),
        ('"lat": 0.1', '"lat": 0,1', "line 1: not valid JSON"),
        ('"lat": 0.1', '"lat": 0.1, "LAT": 0.2', "twice"),
        ('"sog": 12', '"sog": 0', r"targetShips\[0\].*lies still"),
        ('"sog": 12', '"sog": null', "sog: is missing"),
        ('"length": 90', '"length": true', "length: must be a number"),
        pytest.param('"CR"', "[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_a_fault_is_named(old, new, cause):
    with pytest.raises(InputError, match=f"^s.json: .*{cause}"):
        read_situation(json.dumps(situation()).replace(old, new), "s.json")


def loads_or_is_refused(source):
    try:
        assert load(source).ships
    except InputError as error:
        assert source.name in str(error)


@fuzzing
@given(any_file(*(json.dumps(situation(release)) for release in RELEASES)))
def test_any_file_gives_a_scenario_or_an_input_error(tmp_path, content):
    (tmp_path / "s.json").write_bytes(content)
    loads_or_is_refused(tmp_path / "s.json")


_LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)


@fuzzing
@given(st.sampled_from(RELEASES), st.data(), _LEAVES | st.lists(_LEAVES, max_size=2) | st.just({}))
def test_any_value_at_any_place_gives_a_scenario_or_an_input_error(tmp_path, release, data, value):
    root = child = situation(release)
    depth = data.draw(st.integers(1, 7))
    while isinstance(child, dict | list) and (depth := depth - 1) >= 0:
        parent = child
        key = data.draw(
            st.sampled_from(list(parent if type(parent) is dict else range(len(parent))))
        )
        child = parent[key]
    parent[key] = value
    (tmp_path / "s.json").write_text(json.dumps(root))
    loads_or_is_refused(tmp_path / "s.json")


def test_public_situations_keep_their_distances_courses_and_speeds():
    files = sorted(public("traffic-situations").glob("0.*/*.json"))
    assert len({file.parent for file in files}) == 7
    for file in files:
        raw, ships = json.loads(file.read_text()), load(file).ships
        given = [raw.get("ownShip") or raw["own_ship"], *raw.get("targetShips", [])]
        given += raw.get("target_ship", [])
        starts = []
        for ship, keys in zip(ships, given, strict=True):
            state = keys.get("initial") or keys["start_pose"]
            place = state.get("position") or keys["waypoints"][0]["position"]
            starts.append([place.get(key[:3], place.get(key)) for key in ("longitude", "latitude")])
            distance = Geod(ellps="WGS84").inv(*starts[0], *starts[-1])[2]
            assert math.hypot(*ship.waypoints[0]) == pytest.approx(distance, abs=0.02)
            turn = course_of(ship.waypoints) - state.get("heading", state.get("course"))
            assert abs((turn + 180) % 360 - 180) < 0.3, file
            knots = state.get("sog") or state.get("speed") or keys["waypoints"][1]["leg"]["sog"]
            assert ship.speed == pytest.approx(knots * KNOT, abs=1e-4)


@pytest.mark.parametrize("number", ["01", "07", "33"])
def test_three_public_releases_give_the_same_geometry(number):
    first, *others = (
        load(public(f"traffic-situations/{release}/traffic_situation_{number}.json")).ships
        for release in ("0.8.2", "0.8.4", "0.9.0")
    )
    for ships in others:
        assert [(s.waypoints, s.speed) for s in ships] == [(s.waypoints, s.speed) for s in first]


def test_the_public_example_of_the_schema():
    own, trader, _ = load(public("traffic-situations/schema/example.json")).ships
    assert own.speed == pytest.approx((10 * KNOT, 5 * KNOT), abs=1e-4)
    assert trader.speed == pytest.approx(14.5 * KNOT, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("not-situations/generator_input.json", "an input file of DNV's traffic generator"),
        ("not-situations/situation_output.json", "a situation output"),
        ("schema/traffic_situation.schema.json", "a JSON schema"),
    ],
)
def test_public_look_alikes_are_told_what_they_are(name, kind):
    with pytest.raises(InputError, match=f"not a traffic situation but {kind}"):
        load(public(f"traffic-situations/{name}"))


def northbound(tmp_path, start, waypoints=({}, {}, {})):
    """A route of two legs of 5.5 km due north from the equator; the start is in metres."""
    position = {"latitude": start[0] / 110_574.3, "longitude": start[1] / 111_319.5}
    ship = {
        "static": {"dimensions": {"length": 80, "width": 12}},
        "initial": {"position": position, "sog": 10, "cog": 0},
        "waypoints": [
            {"position": {"latitude": 0.05 * k, "longitude": 0}} | keys
            for k, keys in enumerate(waypoints)
        ],
    }
    (tmp_path / "one.json").write_text(json.dumps({"ownShip": ship}))
    return load(tmp_path / "one.json").ships[0]


@pytest.mark.parametrize("start", [(2, 0), (-2, 0), (0, 2), (1100, 0), (1100, 150), (0, -900)])
def test_a_ship_that_starts_off_its_first_waypoint_does_not_turn_back(tmp_path, start):
    first, second, _ = northbound(tmp_path, start).waypoints
    assert second[0] - first[0] == pytest.approx(5529 - start[0], abs=2)


def test_older_releases_give_a_legs_speed_at_its_end(tmp_path):
    speeds = [{"data": {"sog": {"value": knots}}} for knots in (9, 4, 6)]
    assert northbound(tmp_path, (0, 0), speeds).speed == pytest.approx((2.058, 3.087), abs=1e-3)


def test_keys_that_are_not_read_are_listed_and_units_refused(caplog):
    data = situation()
    data["ownShip"]["draught"] = {"fore": 3}
    read(data)
    assert re.search("keys not used: .*'draught'", caplog.text) and "fore" not in caplog.text
    assert "'lat'" not in caplog.text
    data["ownShip"]["speedUnit"] = "m/s"
    with pytest.raises(InputError, match="'speedUnit' is not read"):
        read(data)
