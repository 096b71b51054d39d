"""AIS files as receivers and providers write them. All hold one pass, at 200 m and 12:10:00."""

import gzip
import random
import re
import zipfile
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import pyais
import pytest
from hypothesis import given
from saved_files import any_file, fuzzing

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
    assert f"41 left out as aircraft, stations or aids to navigation ({mmsi:09})" in notes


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
    assert "raw NMEA log: 82 reports of 2 ships" in notes and "1 left out as aircraft" in notes


def test_a_raw_log_says_what_it_lacks(read):
    with pytest.raises(InputError, match="raw NMEA log without time stamps"):
        read(log(lambda t, sentence: sentence))
    damaged = re.sub(r"(,A,1.{5}).", r"\1~", log(tagged), count=3)
    assert "3 left out for a wrong checksum (line 3)" in read(damaged)[1]


def written(form, hours=0):
    """Stamps each sentence in this form of `strftime`, by a clock so many hours ahead of UTC."""

    def stamp(t, sentence):
        moment = datetime.fromtimestamp(NOON + t, UTC) + timedelta(hours=hours)
        return moment.strftime(form).replace("@", sentence)

    return stamp


def checked(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def after_a_time_line(form, every=1):
    def stamp(t, sentence):
        return checked(written(form)(t - t % every, "")) + "\n" + sentence

    return stamp


STAMPS = {
    "month first": written("%b %d, %Y %I:%M:%S %p @"),
    "mail": written("%a, %d %b %Y %H:%M:%S -0330 @", -3.5),
    "date command": written("%a %b %d %H:%M:%S CET %Y: @", 1),
    "web server": written("[%d/%b/%Y:%H:%M:%S +1300] @", 13),
    "offset after UTC": written("%d.%m.%Y;%H:%M:%S UTC+2;@", 2),
    "python logging": written("%Y-%m-%d %H:%M:%S,000 INFO @"),
    "date last": written("@ %H:%M:%S %Y/%m/%d"),
    "signal strength": written("%Y-%m-%d %H:%M:%S -75 @"),
    "compact": written("%Y%m%dT%H%M%S+0100 @", 1),
    "line of its own": written("%Y-%m-%d %H:%M:%S\n@"),
    "nanoseconds": lambda t, sentence: f"{NOON + t}000000001 {sentence}",
    "two forms": lambda t, sentence: f"{clock(t) if t % 60 else NOON + t} {sentence}",
    "ZDA": after_a_time_line("GNZDA,%H%M%S.00,%d,%m,%Y,00,00"),
    "RMC": after_a_time_line("GNRMC,%H%M%S,A,0000.0,N,00500.0,E,0,0,%d%m%y,,"),
}


@pytest.mark.parametrize("stamp", STAMPS.values(), ids=STAMPS)
def test_a_stamp_keeps_its_date_and_zone(read, stamp):
    assert_the_pass(*read(log(stamp)))


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        (written("%d. Januar %Y %H:%M:%S @"), "most of it cannot be read .* '31. Januar 2024"),
        (written("%Y-%m-%d %H:%M:%S IST @"), "most of it cannot be read .* IST"),
        (lambda t, text: tagged(t, text) if t < 90 else text, "most of it .* time that is missing"),
        (after_a_time_line("GPZDA,%H%M%S,%d,%m,%Y,,", every=100), "time lines that are too far"),
    ],
)
def test_a_log_whose_times_are_not_understood_is_refused(read, stamp, cause):
    with pytest.raises(InputError, match=cause):
        read(log(stamp))


def test_times_without_a_date_run_on_past_midnight(read):
    late = written("%H:%M:%S @", 11.9)
    rows = [f"{m},{late(t, '')},{lat},{lon}" for m, t, lat, lon in sorted(fixes())]
    for content in (log(late), "\n".join(["mmsi,time,lat,lon", *rows])):
        ships, notes = read(content)
        assert [ship["speed"] for ship in ships] == pytest.approx([5, 4], abs=0.01)
        assert "200 m at 1970-01-02 00:04:00" in notes and "without a date" in notes


@pytest.mark.parametrize("seed", range(5))
def test_every_line_of_a_log_is_either_used_or_left_out(read, seed):
    lines = log(tagged).splitlines()
    others = [*lines[:2], lines[5][:40], "reboot", "# note", "\0" * 9, "", "!AIVDM,1*00"]
    others += [checked("GPZDA,120000,31,01,2024,,"), checked("GPGSV,1,1,0")]
    rng = random.Random(seed)
    for line in rng.choices(others, k=40):
        lines.insert(rng.randint(1, len(lines)), line)
    used, left_out = re.search(r"(\d+) lines used, (\d+) left", read("\n".join(lines))[1]).groups()
    assert int(used) + int(left_out) == sum(map(bool, lines))


@fuzzing
@given(any_file(*("".join(log(stamp).splitlines(True)[:9]) for stamp in STAMPS.values())))
def test_any_log_is_read_or_refused_with_an_input_error(read, content):
    with pytest.raises(InputError, match=r"ais\.csv"):
        read(content)  # Its ships are heard for too short a time to meet.


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("mmsi,time,lat,lon,length_ft,Beam [feet]", "{mmsi},{clock},{lat},{lon},600,50"),
        ("mmsi,time,lat,lon,length,beam\n,,deg,deg,ft,cm", "{mmsi},{clock},{lat},{lon},600,1524"),
        ("mmsi,time,lat,lon,A (ft),B (m),beam_m", "{mmsi},{clock},{lat},{lon},500,30.48,15.24"),
    ],
)
def test_sizes_are_in_the_unit_of_their_column(read, header, row):
    ships, _ = read(table(header=header, row=row))
    assert (ships[0]["length"], ships[0]["beam"]) == pytest.approx((182.88, 15.24))


def test_times_are_in_the_zone_of_their_column(read):
    assert_the_pass(*read(table(header="mmsi,time (UTC+2),lat,lon").replace(" 12:", " 14:")))


@pytest.mark.parametrize("column", ["length (fathoms)", "Length unit", "time zone"])
def test_a_unit_that_is_not_read_is_refused(read, column):
    with pytest.raises(InputError, match=re.escape(column)):
        read(table(header=f"mmsi,time,lat,lon,{column}", row="{mmsi},{clock},{lat},{lon},1"))


def test_whole_minutes_are_refused_only_if_the_positions_belie_them(read):
    ships, notes = read(table([fix for fix in fixes(step=60) if fix[1] not in (180, 840)]))
    assert_the_pass(ships, notes)
    assert "whole minutes and may be rounded" in notes
    for step in (10, 45, 80):
        with pytest.raises(InputError, match="rounded to the minute"):
            read(table([(m, t - t % 60, lat, lon) for m, t, lat, lon in fixes(step=step)]))


def heard_once(kind, knots):
    keys = {"type": kind, "mmsi": min(SHIPS), "lat": 1.105, "lon": 5.005, "speed": knots}
    row = f"{min(SHIPS)},{clock(7)},1.105,5.005,{knots},90"
    return [
        tagged(7, pyais.encode_dict(keys | {"course": 90})[0]),
        f"mmsi,time,lat,lon,sog,cog,msg_type\n{row},{kind}",
        *([f"mmsi,time,lat,lon,sog,cog\n{row}"] if kind == 27 else []),
    ]


@pytest.mark.parametrize(("kind", "knots"), [(27, 63), (27, 62), (1, 63)])
def test_a_long_range_speed_of_63_is_no_speed(tmp_path, kind, knots):
    file = tmp_path / "once.txt"
    for content in heard_once(kind, knots):
        file.write_text(content)
        notes = []
        if (kind, knots) == (27, 63):
            with pytest.raises(InputError, match="no ship is under way"):
                read_ais(file, Selection(start="12:00"), notes.append)
        else:
            (ship,) = read_ais(file, Selection(start="12:00"), notes.append)["ships"]
            assert ship["speed"] == pytest.approx(knots * 1852 / 3600, abs=0.01)
            assert any("positions are to 185 m" in note for note in notes) == (kind == 27)


def test_long_range_rows_of_a_table_give_way_to_exact_ones(read):
    exact = [(m, t, lat + 1e-4, lon) for m, t, lat, lon in fixes()]
    coarse = [
        (m, t + 25, round(lat * 600) / 600, round(lon * 600) / 600) for m, t, lat, lon in exact
    ]
    rows = table(exact + coarse[::7], "mmsi,time,lat,lon,sog", "{mmsi},{clock},{lat},{lon},9")
    ships, notes = read(rows)
    assert_the_pass(ships, notes)
    assert "12 left out as coarse" in notes


def test_three_ships_under_one_mmsi_are_told_apart(read):
    shared = min(SHIPS)
    near = [(shared, t + 3, 0.3, 5 + t / 30_000) for t in range(0, 1200, 10)]
    moored = [(shared, t - 1, 40, 5) for t in range(30, 1200, 60)]
    ships, notes = read(table([*near, *moored, *fixes()]))
    assert_the_pass(ships, notes)
    assert re.search(f"Shared by .*{shared}", notes)
