"""Invented files in the shapes of real users' files, and what each must give."""

from pathlib import Path

import pytest

from testbed.errors import InputError
from testbed.readers.ais.selection import Selection, read_ais
from testbed.readers.traces import read_trace
from testbed.scenario.loading import load

CASES = Path(__file__).parent / "cases"
USUAL = {
    "speeds": [5.144, 4.116],
    "hulls": [80, 12, 60, 10],
    "distance": 120,
    "heard": "from 2025-05-14 09:20:00 UTC to 2025-05-14 09:30",
}
IN_JUNE = {
    "speeds": [4.63, 3.601],
    "hulls": [70, 12, 50, 8],
    "distance": 150,
    "heard": "2025-06-03",
}
AIS = {
    "ais-size-in-feet.csv": {"hulls": [76.2, 12.192, 30.48, 7.62]},
    "nmea-date-dropped.log": {"heard": "from 2025-05-14 23:55:00 UTC to 2025-05-15 00:05"},
    "nmea-extra-field.log": IN_JUNE,
    "nmea-gatehouse-time.nmea": {},
    "nmea-gps-time.nmea": {},
    "nmea-in-decoded-json.json": {"heard": "from 2025-05-14 09:20:00"},
    "nmea-inland-size.nmea": {"hulls": [110, 11.4, 85, 9.5]},
    "nmea-long-epoch.log": {},
    "nmea-long-range.nmea": {
        "speeds": [2.058, 1.543],
        "hulls": [30, 6, 26, 6],
        "distance": 60,
        "heard": "from 2025-05-14 09:20:00",
    },
    "nmea-mixed-epoch-units.nmea": {},
    "nmea-parts-interleaved.nmea": {},
    "nmea-parts-one-line.log": {},
    "nmea-power-cut.nmea": {},
    "nmea-shared-mmsi.log": IN_JUNE,
    "nmea-two-digit-id.nmea": {},
    "nmea-zone-dropped.log": {},
}


@pytest.mark.parametrize("name", AIS)
def test_an_ais_file_gives_its_encounter(name):
    right = USUAL | AIS[name]
    notes = []
    ships = read_ais(CASES / name, Selection(), notes.append)["ships"]
    assert [ship["speed"] for ship in ships] == pytest.approx(right["speeds"], abs=0.002)
    assert [ship[size] for ship in ships for size in ("length", "beam")] == right["hulls"]
    assert right["heard"] in notes[0]
    assert any(note.startswith(f"* 1: {right['distance']} m") for note in notes)


def test_an_ais_file_that_lost_its_seconds_is_refused():
    with pytest.raises(InputError, match="rounded to the minute"):
        read_ais(CASES / "ais-seconds-lost.csv", Selection(), print)


@pytest.mark.parametrize(
    ("name", "options", "probes", "seconds", "lost", "delay"),
    [
        ("trace-boot-clock.csv", {"interval": 0.1}, 60, 5.9, 2, 0.045),
        ("trace-counter-wraps.csv", {}, 600, 599, 60, 0.04),
        ("trace-loss-flag-spelling.csv", {}, 20, 19, 3, 0.04),
        ("trace-name-with-prefix.csv", {"column": "Avg RTT"}, 20, 19, 0, 0.0555),
        ("trace-ruled.csv", {}, 20, 1.9, 0, 0.03),
        ("trace-tcping.txt", {}, 20, 19, 4, 0.04125),
        ("trace-time-name.csv", {}, 40, 39, 10, 0.042),
        ("trace-time-name.csv", {"interval": 1}, 40, 39, 10, 0.042),
    ],
)
def test_a_trace_gives_its_probes(name, options, probes, seconds, lost, delay):
    trace = read_trace(CASES / name, **options)
    assert (len(trace.delays), trace.times[-1], trace.delays.count(None)) == (probes, seconds, lost)
    assert set(trace.delays) - {None} == {delay}
    assert "are halved" in trace.understood


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("trace-boot-clock.csv", "have no unit"),
        ("trace-name-with-prefix.csv", "column = "),
        ("trace-several-hosts.csv", "'host' names 2 hosts or links, '192.0.2.1', '192.0.2.9'"),
        ("trace-status-column.csv", "'status' looks like a status"),
    ],
)
def test_a_doubtful_trace_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        read_trace(CASES / name)


@pytest.mark.parametrize(("given", "delay"), [({}, 0.08), ({"round_trip": True}, 0.04)])
def test_a_column_named_as_one_way_is_halved_only_on_request(given, delay):
    trace = {"file": str(CASES / "trace-one-way.csv"), **given}
    assert set(load("quadratic", {"channel.trace": trace}).channel.trace.one_way()) == {delay}
