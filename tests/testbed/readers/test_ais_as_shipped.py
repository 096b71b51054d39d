"""AIS files as receivers and providers write them. All hold one pass, at 200 m and 12:10:00."""

import gzip
import re
import zipfile
from functools import reduce
from operator import xor

import pyais
import pytest

from testbed.errors import InputError
from testbed.readers import text as text_files
from testbed.readers.ais.selection import Selection, read_ais

NORTH, EAST = 110_574.3, 111_319.5
NOON = 1_706_702_400
SHIPS = {211_000_001: lambda t: (5 * (t - 600), 0), 211_000_002: lambda t: (4 * (600 - t), 200)}


def fixes(ships=SHIPS, step=30):
    for t in range(0, 1201, step):
        for mmsi, track in ships.items():
            north, east = track(t)
            yield mmsi, t, round(north / NORTH, 6), round(5 + east / EAST, 6)


def clock(t):
    return f"2024-01-31 12:{t // 60:02}:{t % 60:02}"


def table(rows=None, header="mmsi,time,lat,lon", row="{mmsi},{clock},{lat},{lon}"):
    lines = [
        row.format(mmsi=m, clock=clock(t), lat=lat, lon=lon, second=t % 60, ms=1000 * (NOON + t))
        for m, t, lat, lon in rows or fixes()
    ]
    return "\n".join([header, *lines, ""])


@pytest.fixture
def read(tmp_path):
    def read(content, name="ais.csv", **options):
        path, notes = tmp_path / name, []
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        scenario = read_ais(path, Selection(), notes.append, **options)
        return scenario["ships"], "\n".join(notes)

    return read


def assert_the_pass(ships, notes):
    assert [ship["speed"] for ship in ships] == pytest.approx([5, 4], abs=0.01)
    assert "Encounters: 1;" in notes and "200 m at 2024-01-31 12:10:00" in notes


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("mmsi,lat,lon,timestamp,timestampExternal", "{mmsi},{lat},{lon},{second},{ms}"),
        ("mmsi,lat,lon,TSTAMP", "{mmsi},{lat},{lon},{clock} GMT"),
        ("mmsi,lat,lon,eta,Zeitpunkt", "{mmsi},{lat},{lon},2024-02-02 08:00,{clock}"),
        ("mmsi,lat,lon,time,received", "{mmsi},{lat},{lon},n/a,{clock}.000000001 +0000 UTC"),
    ],
)
def test_the_time_column_is_chosen_by_its_values(read, header, row):
    assert_the_pass(*read(table(header=header, row=row)))


def test_the_second_of_the_minute_is_no_time(read):
    with pytest.raises(InputError, match="only the second of the minute"):
        read(table(row="{mmsi},{second},{lat},{lon}"))


@pytest.mark.parametrize("wild", [[300], [300, 330], [0, 30], [420, 450, 480, 510], [1170, 1200]])
@pytest.mark.parametrize("scatter", [0, 0.0005])
def test_runs_of_wild_fixes_are_dropped(read, wild, scatter):
    rows = [
        (m, t, lat + (0.3 + scatter * t) * (m == min(SHIPS) and t in wild), lon)
        for m, t, lat, lon in fixes()
    ]
    ships, notes = read(table(rows))
    assert_the_pass(ships, notes)
    assert f"Wild fixes dropped: {len(wild)}" in notes


@pytest.mark.parametrize("mmsi", [111_211_500, 2_111_234, 992_111_234, 970_123_456])
def test_what_is_no_ship_is_left_out_and_counted(read, mmsi):
    ships, notes = read(table(list(fixes(SHIPS | {mmsi: lambda t: (0, 30 * (t - 600))}))))
    assert_the_pass(ships, notes)
    assert f"navigation: 1 ({mmsi:09})" in notes


def test_a_hull_is_the_sum_of_the_distances_from_its_aerial(read):
    ships, _ = read(
        table(header="mmsi,time,lat,lon,A,B,C,D", row="{mmsi},{clock},{lat},{lon},60,15,4,6")
    )
    assert (ships[0]["length"], ships[0]["beam"]) == (75, 10)


def test_archives_are_read_as_they_come(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "day.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "About the data")
        archive.writestr("day.csv", table())
    packed = gzip.compress(table().encode())
    assert read(None, "day.zip") == read(packed, "day.csv.gz") == read(table())
    with pytest.raises(InputError, match="damaged or cut short"):
        read(packed[:-30], "day.csv.gz")


def test_a_code_page_can_be_named(read):
    content = table(header="mmsi,time,lat,lon,name", row="{mmsi},{clock},{lat},{lon},Аврора")
    with pytest.raises(InputError, match="--encoding"):
        read(content.encode("cp1251"))
    assert read(content.encode("cp1251"), encoding="cp1251")[0][0]["name"] == "Аврора"


def test_the_size_of_the_blocks_changes_nothing(read, monkeypatch):
    lines = table(header="mmsi,time,lat,lon,name", row='{mmsi},{clock},{lat},{lon},"A, B"').split(
        "\n"
    )
    lines[40:40] = ["", "# receiver restarted", "211000001,2024-01-31 12:05:10,91,181,"]
    whole = read("\n".join(lines))
    monkeypatch.setattr(text_files, "_BLOCK", 700)
    assert read("\n".join(lines)) == whole
    assert "line 43 has MMSI '211000001', latitude '91'" in whole[1]


def test_one_date_that_shows_its_order_settles_the_others(read, monkeypatch):
    content = table().replace("2024-01-31", "01/02/2024")
    monkeypatch.setattr(text_files, "_BLOCK", 700)
    with pytest.raises(InputError, match="--day-first"):
        read(content)
    assert "200 m at 2024-02-01" in read(content + "211000009,13/02/2024 12:00:00,1,1\n")[1]


def tagged(t, sentence):
    tag = f"s:quay,c:{NOON + t}"
    return f"\\{tag}*{reduce(xor, tag.encode()):02X}\\{sentence}"


def log(stamp):
    hull = {"to_bow": 60, "to_stern": 15, "to_port": 4, "to_starboard": 6}
    messages = [(0, {"type": 5, "mmsi": min(SHIPS), "shipname": "TERN", **hull})]
    messages += [(t, {"type": 1, "mmsi": m, "lat": lat, "lon": lon}) for m, t, lat, lon in fixes()]
    messages += [(0, {"type": 21, "mmsi": 211_999_999, "lat": 0.1, "lon": 5})]
    return "".join(
        stamp(t, part) + "\n" for t, keys in messages for part in pyais.encode_dict(keys)
    )


@pytest.mark.parametrize(
    "stamp",
    [
        tagged,
        lambda t, sentence: f"{clock(t)} {sentence}",
        lambda t, sentence: f"[{NOON + t}.000] {sentence}",
        lambda t, sentence: f"{sentence},r003669945,{NOON + t}",
    ],
)
def test_a_raw_log_with_time_stamps_is_decoded(read, stamp):
    ships, notes = read(log(stamp))
    assert_the_pass(ships, notes)
    assert [ships[0][key] for key in ("name", "length", "beam")] == ["TERN", 75, 10]
    assert "raw NMEA log: 82 reports of 2 ships" in notes and "navigation: 1" in notes


def test_a_raw_log_says_what_it_lacks(read):
    with pytest.raises(InputError, match="raw NMEA log without time stamps"):
        read(log(lambda t, sentence: sentence))
    damaged = re.sub(r"(,A,1.{5}).", r"\1~", log(tagged), count=3)
    assert "3 (line 3 has a wrong checksum)" in read(damaged)[1]
