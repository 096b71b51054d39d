import csv
import itertools
import math
import re
import shlex
import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from command import ccas
from hypothesis import given
from pyproj import Geod, Transformer
from saved_files import any_file, any_saving, fuzzing, public

from testbed.cli.import_ais import import_ais
from testbed.errors import InputError
from testbed.readers.ais.pairs import Tracks
from testbed.readers.ais.voyages import Voyage
from testbed.readers.geodesy import lengths, to_space
from testbed.scenario.loading import load

# On the equator of WGS-84, a degree of latitude and a degree of longitude in metres.
NORTH, EAST = 110_574.3, 111_319.5
HEADER = "MMSI,BaseDateTime,LAT,LON,SOG,COG,VesselName,Length,Width"
NEW_YORK = "ais/noaa_NYHarbor_2020_06_30_first_30min.csv"

# MMSI: name, length, and north and east in metres at t seconds.
HARBOUR = {
    1: ("Måke", 50, lambda t: (5 * (t - 600), 0)),
    2: ("[red]Tern", "", lambda t: (30, -4 * (t - 600))),
    3: ("Moored", 80, lambda t: (-500 + t % 120 / 20, 10)),
    4: ("Tug", 25, lambda t: (3 * t, 9000)),
    5: ("Barge", 90, lambda t: (3 * t, 9015)),
    6: ("Ferry", 40, lambda t: (2000 - 6 * (t - 1000), 200)),
}


def table(ships=HARBOUR, date="%Y-%m-%dT%H:%M:%S", day=31, longitude=5):
    rows = [HEADER]
    for time in range(0, 1201, 60):
        stamp = (datetime(2024, 1, day, 12) + timedelta(seconds=time)).strftime(date)
        for mmsi, (name, length, track) in ships.items():
            north, east = track(time)
            place = f"{north / NORTH:.7f},{(longitude + east / EAST + 180) % 360 - 180:.7f}"
            rows.append(f"{mmsi},{stamp},{place},102.3,-49.6,{name},{length},")
    return "\n".join(rows) + "\n"


@pytest.fixture
def imported(tmp_path, capsys):
    """The scenario's keys and the notes."""

    def imported(content, **options):
        file = content if isinstance(content, Path) else tmp_path / "ais.csv"
        if file is not content:
            file.write_bytes(content.encode() if type(content) is str else content)
        capsys.readouterr()
        import_ais(file, **options)
        text, notes = capsys.readouterr()
        return tomllib.loads(text), notes

    return imported


def names(scenario):
    return [ship["name"] for ship in scenario["ships"]]


def distances(scenario):
    """Between the first two ships each second, sailed leg by leg."""
    tracks = []
    for ship in load(scenario).ships[:2]:
        corners = np.array(ship.waypoints) @ [1, 1j]
        corners[-1] += 100 * (corners[-1] - corners[-2])
        times = np.cumsum([0, *(abs(np.diff(corners)) / ship.leg_speeds())])
        tracks.append(np.interp(np.arange(scenario["duration"]), times, corners))
    return abs(tracks[0] - tracks[1])


@pytest.mark.parametrize("longitude", [5, 180])
def test_the_closest_encounter_is_between_ships_that_pass_each_other(imported, longitude):
    scenario, notes = imported(table(longitude=longitude))
    assert names(scenario) == ["Måke", "[red]Tern"]
    assert [ship["speed"] for ship in scenario["ships"]] == pytest.approx([5, 4], abs=2e-3)
    apart = distances(scenario)
    assert apart.min() == pytest.approx(30 * 4 / math.hypot(5, 4), abs=0.5)
    assert apart[0] == pytest.approx(2000, abs=10)
    assert apart[-1] > 1000
    assert "5 under way and 1 left out as moored" in notes
    assert "Length unknown, taken as 20 m: [red]Tern (2)" in notes
    assert "Tug" not in notes


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"encounter": 2}, ["Måke", "Ferry"]),
        ({"encounter": 1, "mmsi": ["1,4", "6"]}, ["Måke", "Ferry"]),
        ({"mmsi": ["3,4,6"]}, ["Tug", "Ferry"]),
        ({"area": "-1,5.05,1,6"}, ["Barge"]),
        ({"start": "12:05", "end": "2024-01-31T12:15"}, ["Måke", "[red]Tern", "Barge", "Ferry"]),
    ],
)
def test_ships_are_picked(imported, options, expected):
    assert names(imported(table(), **options)[0]) == expected


def test_a_ship_that_turns_gets_one_corner_and_one_that_stops_leaves(imported):
    ships = {
        1: ("Turner", 30, lambda t: (5 * min(t, 600), 3 * max(0, t - 600))),
        2: ("Visitor", 30, lambda t: (4 * min(max(t, 120), 480), 5000)),
    }
    turner, visitor = imported(table(ships), start="12:00")[0]["ships"]
    assert turner["waypoints"] == pytest.approx(np.array([[0, 0], [3000, 0], [3000, 1800]]), abs=1)
    assert turner["speed"] == pytest.approx([5, 3], abs=2e-3)
    assert (visitor["enter"], visitor["leave"]) == (120, 480)


def test_a_negative_course_is_a_signed_twelve_bit_number(imported):
    rows = f"{HEADER}\n1,2024-01-31 12:00,0,5,10,-139.6,,,\n2,2024-01-31 12:00,1,5,10,-49.6,,,\n"
    scenario, notes = imported(rows, mmsi=["1,2"])
    (ship,) = scenario["ships"]
    assert ship["waypoints"][1] == pytest.approx([0, -600 * 10 * 1852 / 3600], abs=0.1)
    assert "not under way: MMSI 2" in notes


def test_unknown_positions_and_wild_ones_change_nothing(imported):
    rows = ["1,2024-01-31T12:08:30,91,181", "1,2024-01-31T12:09:30,0.5,5", "2,soon,0,5", "1,20"]
    scenario, notes = imported(table() + "\n".join(rows))
    assert scenario == imported(table())[0]
    assert "127 lines used, 4 left out" in notes
    assert "2 left out for an unknown MMSI or position (line 128 " in notes
    assert re.search("1 left out for a time that is missing .*line 130 .*'soon'", notes)


@any_saving
def test_a_table_is_the_same_however_it_was_saved(imported, save):
    assert imported(save(table())) == imported(table())


SPELLINGS = {
    "semicolons": table().replace(",", ";").replace(".", ","),
    "tabs": table().replace(",", "\t"),
    "title": "AIS by MMSI and time\n\n" + table().replace("\n", "\n\n,,,\n"),
    "capitals": table().replace(HEADER, HEADER.upper().replace("LAT", " Latitude (deg)")),
    "reversed": "\n".join([HEADER, *table().splitlines()[:0:-1]]),
    "date column": table(date="%d.%m.%Y,%H:%M").replace("BaseDateTime", "Date,Time"),
    **{date: table(date=date) for date in ("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d %b %Y %X")},
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_scenario(imported, text):
    found, notes = imported(text)
    assert found == imported(table())[0]
    assert "126 reports of 6 ships, from 2024-01-31 12:00:00 UTC to 2024-01-31 12:20:00" in notes


def test_a_date_that_reads_two_ways_needs_an_option(imported):
    text = table(date="%m/%d/%Y %H:%M", day=2)
    with pytest.raises(InputError, match="--day-first or --month-first"):
        imported(text)
    scenario, notes = imported(text, day_first=False)
    assert scenario == imported(table(day=2))[0]
    assert "dates have the month first" in notes
    assert "2024-02-01" in imported(text, day_first=True)[0]["description"]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("!AIVDM,1,1,,A,13u?etPv2;0n:dDPwUM1U1Cb069D,0*23\n", {}, "NMEA log without time stamps"),
        (table().replace("LON", "X"), {}, "no column for longitude"),
        (HEADER, {}, "no usable position report"),
        (table().replace("\n1,", "\n3.67E+08,"), {}, "has been rounded"),
        (table(), {"mmsi": ["1,77"]}, "MMSI 77 has no report"),
        (table(), {"mmsi": ["3"]}, "no ship is under way"),
        (table(), {"mmsi": ["Tug"]}, "--mmsi 'Tug'"),
        (table(), {"mmsi": ["4,5"], "encounter": 1}, "no two ships"),
        (table(), {"encounter": 9}, "choose from 1 to 2"),
        (table(), {"start": "2025-01-01"}, "run from 2024-01-31 12:00:00 UTC to"),
        (table(), {"start": "noon"}, "--start 'noon'"),
        (table(), {"start": "12:10", "end": "12:05"}, "must come after"),
        (table(), {"area": "1,2,3"}, "--area"),
        (table(), {"area": "10,10,11,11"}, "in the selection"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_fault_is_named(imported, text, options, cause):
    with pytest.raises(InputError, match=cause):
        imported(text, **options)


def test_a_scenario_file_is_written_once(imported, tmp_path):
    out = tmp_path / "new" / "meeting.toml"
    imported(table(), out=out)
    with pytest.raises(InputError, match="exists already"):
        imported(table(), out=out, encounter=2)
    assert [ship.name for ship in load(out).ships] == ["Måke", "[red]Tern"]


@fuzzing
@given(any_file(table({1: HARBOUR[1], 2: HARBOUR[2]})))
@pytest.mark.parametrize("options", [{}, {"area": "-90,-180,90,180"}], ids=["closest", "all"])
def test_any_file_gives_a_scenario_that_loads_or_an_input_error(imported, options, content):
    try:
        scenario, _ = imported(content, **options)
    except InputError as error:
        assert "ais.csv" in str(error)
    else:
        assert load(scenario).ships


def test_the_public_encounter_is_in_the_raw_reports(imported):
    scenario, notes = imported(public(NEW_YORK))
    assert "Ships: 284," in notes
    with public(NEW_YORK).open() as file:
        rows = list(csv.DictReader(file))
    tracks = []
    for mmsi in re.findall(r"\d{9}", scenario["description"]):
        own = [row for row in rows if row["MMSI"] == mmsi]
        times = [60 * int(r["BaseDateTime"][14:16]) + int(r["BaseDateTime"][17:]) for r in own]
        for key in ("LON", "LAT"):
            tracks.append(np.interp(range(1800), times, [float(row[key]) for row in own]))
    apart = distances(scenario)
    assert apart.min() == pytest.approx(Geod(ellps="WGS84").inv(*tracks)[2].min(), abs=2)
    assert apart[0] > 1000
    assert all(len(ship["waypoints"]) <= 5 for ship in scenario["ships"])


def test_all_public_traffic_loads(imported):
    assert len(load(imported(public(NEW_YORK), start="0:00")[0]).ships) > 60
    norway = public("ais/norway_vestland_10k_rows.csv")
    with pytest.raises(InputError, match="no two ships"):
        imported(norway)
    (ship,) = imported(norway, start="21:00", end="21:20", mmsi=["257725000"])[0]["ships"]
    assert ship["length"] == 70


def test_the_two_commands_of_the_docs_run_a_public_encounter_over_a_public_trace(
    tmp_path, monkeypatch
):
    (tmp_path / "harbour.csv").write_bytes(public(NEW_YORK).read_bytes())
    (tmp_path / "ping.txt").write_bytes(public("traces/ping-MEC-ORAN.txt").read_bytes())
    page = (Path(__file__).parents[3] / "docs" / "importing.md").read_text(encoding="utf-8")
    commands = re.search(r"```sh\n(ccas import-ais .*)\n(ccas run .*)\n```", page).groups()
    monkeypatch.chdir(tmp_path)
    for command in commands:
        # A short run without figures shows as well whose delays the messages have.
        brief = ["--set", "duration=200", "--no-plots"] if command.startswith("ccas run") else []
        finished = ccas(*shlex.split(command)[1:], *brief)
        assert finished.status == 0, finished.err
    with (tmp_path / "runs" / "harbour" / "messages.csv").open() as file:
        arrived = [row for row in csv.DictReader(file) if row["fate"] == "delivered"]
    delays = {round(float(row["arrived"]) - float(row["sent"]), 6) for row in arrived}
    pinged = re.findall(r"time=([\d.]+)", (tmp_path / "ping.txt").read_text())
    assert len(delays) > 10
    assert delays <= {round(float(delay) / 2000, 6) for delay in pinged}


def wandering(random):
    """A voyage near a port, with reports at uneven times."""
    times = (
        1.7e9 + random.uniform(0, 2000) + np.cumsum(random.uniform(20, 400, random.integers(2, 15)))
    )
    moves = (
        random.normal(0, random.uniform(1, 12), (len(times), 3))
        * np.diff(times, prepend=times[0])[:, None]
    )
    points = (random.uniform(0, 5000, 3) + np.cumsum(moves, axis=0)) * (1, 1, 0.01) + 4e6
    return Voyage(None, times, points, (lengths(np.diff(points, axis=0)) / np.diff(times)).max())


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_what_trying_every_pair_at_every_moment_does(seed):
    random = np.random.default_rng(seed)
    voyages = [wandering(random) for _ in range(25)]
    pairs, moments = Tracks(voyages).passing_within(1000)
    found = dict(
        zip(map(tuple, pairs.voyages.T.tolist()), lengths(pairs.gaps(moments)), strict=True)
    )
    apart = dict(
        zip(found, pairs.get_apart(np.full(len(found), 3000), moments, pairs.finish), strict=True)
    )
    least, parts = {}, {}
    for (i, one), (j, other) in itertools.combinations(enumerate(voyages), 2):
        times = np.arange(
            max(one.times[0], other.times[0]), min(one.times[-1], other.times[-1]), 0.05
        )
        distances = np.linalg.norm(one.at(times) - other.at(times), axis=1)
        if distances.min(initial=np.inf) <= 1000:
            least[i, j], parts[i, j] = (
                distances.min(),
                distances[distances.argmin() :].max() >= 3000,
            )
    assert len(least) > 10 and found == pytest.approx(least, abs=1.5)
    assert apart == parts and len(set(parts.values())) == 2


def test_earth_centred_places_are_pyprojs():
    places = np.random.default_rng(0).uniform((-90, -180), (90, 180), (200, 2))
    theirs = Transformer.from_crs("EPSG:4979", "EPSG:4978").transform(*places.T, np.zeros(200))
    np.testing.assert_allclose(to_space(places), np.transpose(theirs), rtol=0, atol=1e-6)
