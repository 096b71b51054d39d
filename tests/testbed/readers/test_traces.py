import random
import re
from statistics import fmean

import pytest
from hypothesis import given
from saved_files import any_file, any_saving, fuzzing, public

from testbed.errors import InputError
from testbed.readers.traces import Trace, read_trace
from testbed.scenario.loading import load

# Five probes a second apart, of which the second and the fourth are lost.
EXPECTED = Trace((0, 1, 2, 3, 4), (0.012, None, 1.25, None, 0.04))

LINUX = """PING buoy (192.0.2.1) 56(84) bytes of data.
64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=12.0 ms
From 192.0.2.9 icmp_seq=2 Destination Host Unreachable
64 bytes from 192.0.2.1: icmp_seq=5 ttl=64 time=40.0 ms
64 bytes from 192.0.2.1: icmp_seq=3 ttl=64 time=1250 ms
64 bytes from 192.0.2.1: icmp_seq=3 ttl=64 time=1300 ms (DUP!)
"""
MACOS = """PING buoy (192.0.2.1): 56 data bytes
64 bytes from 192.0.2.1: icmp_seq=0 ttl=64 time=12.000 ms
Request timeout for icmp_seq 1
Request timeout for icmp_seq 2
64 bytes from 192.0.2.1: icmp_seq=2 ttl=64 time=1250.000 ms
64 bytes from 192.0.2.1: icmp_seq=4 ttl=64 time=40.000 ms

--- buoy ping statistics ---
5 packets transmitted, 3 packets received, 40.0% packet loss
round-trip min/avg/max/stddev = 12.000/434.000/1250.000/577.112 ms
"""
WINDOWS = """
Pinging 192.0.2.1 with 32 bytes of data:
Reply from 192.0.2.1: bytes=32 time=12ms TTL=64
Request timed out.
Reply from 192.0.2.1: bytes=32 time=1250ms TTL=64
Reply from 192.0.2.9: Destination host unreachable.
Reply from 192.0.2.1: bytes=32 time=40ms TTL=64

Ping statistics for 192.0.2.1:
    Packets: Sent = 5, Received = 4, Lost = 1 (20% loss),
    Minimum = 12ms, Maximum = 1250ms, Average = 434ms
"""
TCPING = """Probing 192.0.2.1:80/tcp - Port is open - time=12.0ms
Probing 192.0.2.1:80/tcp - No response - time=2001.3ms
No response received for 1 second
Probing 192.0.2.1:80/tcp - Port is open - time=1250.0ms
Probing 192.0.2.1:80/tcp - No response - time=2000.8ms
No response received for 1 second
Probing 192.0.2.1:80/tcp - Port is open - time=40.0ms

Ping statistics for 192.0.2.1:80
     5 probes sent.
"""
TABLE = "time,delay (ms)\n10,12.0\n11,\n12,1250.0\n14,40.0\n"


def dated(*times):
    return "timestamp;rtt_ms\n{};12\n{};1250\n{};40\n".format(*times)


SAME = {
    "linux": LINUX,
    "macos": MACOS,
    "windows": WINDOWS,
    "german": WINDOWS.replace("Request timed out", "Zeitüberschreitung").replace("time=", "Zeit="),
    "busybox": MACOS.replace("icmp_seq=", "seq="),
    "title and capitals": "Harbour trial\n\n" + LINUX.upper().replace(".0 MS", ",0 MS"),
    "cut off": LINUX + "64 bytes from 192.0.2.1: icmp_seq=6 ttl=64 time=1",
    "wrapped": "icmp_seq=65534 time=12 ms\nicmp_seq=0 time=1250 ms\nicmp_seq=2 time=40 ms\n",
    "table": TABLE,
    "semicolons": TABLE.replace(",", ";").replace(".", ","),
    "tabs": TABLE.replace(",", "\t").upper(),
    "title": "Delay on the ferry\n2024-05-01\n\n" + TABLE.replace("\n", "\n\n,\n") + "Total,1302",
    "spaces": "time(ms) delay (s) x\n0 0.012\n1000  7\n2000 1.25 1 2\n4000 0.04 1\n",
    "units row": "time,latency\ns,us\n0,12000\n1,lost\n2,1250000\n3,-1\n4,40000\n",
    "units in cells": "t,delay\n0,12 ms\n2,1.25 s\n4,40ms\n1,timeout\n",
    "thousands": 'time,delay [ms]\n0,12.0\n1,NaN\n2,"1,250.0"\n4,40\n',
    "sequence": "seq,time,rtt (ms)\n7,0,12\n9,2,1250\n11,4,40\n",
    "flag": "time,rtt (ms),lost\n0,12,0\n1,0,1\n2,1250,0\n3,0,1\n4,40,0\n",
    "flag in words": "t;rtt_ms;Dropped\n0;12;N\n1;0;1,0\n2;1250;0,0\n3;0;TRUE\n4;40;\n",
    "status that agrees": "t,rtt_ms,status\n0,12,ok\n1,,timeout\n2,1250,ok\n4,40,ok\n",
    "one host": "t,rtt_ms,host,unit\n0,12,quay,ms\n2,1250,quay,ms\n3,,,\n4,40,quay,ms\n",
    "markdown": "| t | rtt (ms) |\n|---|---:|\n| 0 | 12 |\n| 1 | - |\n| 2 | 1250 |\n| 4 | 40 |\n",
    "time by its cells": "Zeit,rtt_ms\n9:00:00,12\n9:00:01,\n9:00:02,1250\n9:00:04,40\n",
    "time by its name": "elapsed_ms,rtt_ms\n500,12\n1500,\n2500,1250\n4500,40\n",
    "counter that wraps": "t,ping_seq,rtt_ms\n0,65533,12\n2,65535,1250\n3,0,\n4,1,40\n",
    "ends of strings": LINUX.replace("ms\n", "ms\0\n"),
    "date beside time": "date,time,rtt_ms\n31.1.24,23:59:58,12\n31.1.24,23:59:59,\n"
    "1.2.24,0:00:00,1250\n1.2.24,0:00:02,40\n",
    "tcping": TCPING,
    "power cut": LINUX.replace("From", "\0" * 5000 + "From"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.txt").write_bytes(content.encode() if type(content) is str else content)
        return read_trace(tmp_path / "t.txt", **options)

    return read


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_spelling_gives_the_same_trace(read, text):
    assert read(text) == EXPECTED


@any_saving
@pytest.mark.parametrize("text", [LINUX, TABLE], ids=["ping", "table"])
def test_a_trace_is_the_same_however_it_was_saved(read, text, save):
    assert read(save("Målinger\n" + text)) == EXPECTED


@pytest.mark.parametrize(
    "times",
    [
        ("2024-01-31T23:59:58Z", "2024-02-01T01:00:00+01:00", "2024-02-01 00:00:02.000"),
        ("31.01.2024 23:59:58", "01.02.2024 00:00:00", "01.02.2024 00:00:02,0"),
        ("1/31/2024 11:59:58 PM", "2/1/2024 12:00:00 AM", "2/1/2024 12:00:02 AM"),
        ("31 Jan 2024 23:59:58", "1 Feb 2024 0:00", "February 1, 2024 00:00:02"),
        ("01/02/2024 10:00:00", "01/02/2024 10:00:02", "01/02/2024 10:00:04"),
        ("23:59:58", "00:00:00", "00:00:02"),
        ("1700000000000", "1700000002000", "1700000004000"),
        ("45000,5", "45000,500023148", "45000,500046296"),
    ],
)
def test_dates_in_any_spelling(read, times):
    assert read(dated(*times), interval=1) == EXPECTED


def test_options_supply_what_a_file_leaves_out(read):
    assert read("12\nlost\n1250\n\nlost\n40\n", unit="ms", interval=1) == EXPECTED
    assert read(TABLE.replace("delay", "Up link"), column="up_link") == EXPECTED
    assert read(LINUX, interval=0.2).times == (0, 0.2, 0.4, 0.6, 0.8)


def test_the_summary_of_ping_gives_the_interval_and_the_losses_at_either_end(read):
    text = LINUX.replace("seq=1 ", "seq=4 ") + "7 packets transmitted, 3 received, time 3000ms\n"
    assert read(text) == Trace(
        (0, 0.5, 1, 1.5, 2, 2.5, 3), (None, None, 1.25, 0.012, 0.04, None, None)
    )


def test_the_time_stamps_of_ping_are_those_of_the_replies(read):
    text = "[100.010] icmp_seq=1 time=10 ms\n[100.900] icmp_seq=3 time=500 ms\n"
    assert read(text).times == (0, 0.2, 0.4)


def test_gaps_in_a_jittery_table_are_its_losses(read):
    rng = random.Random(1)
    kept = [True, *(rng.random() > 0.3 for _ in range(500)), True]
    rows = [f"{0.1 * k + rng.uniform(0, 0.01):.4f},5" for k, keep in enumerate(kept) if keep]
    trace = read("\n".join(["time,delay_ms", *rows]))
    assert [delay is not None for delay in trace.delays] == kept


def test_probes_at_random_times_are_not_taken_for_losses(read):
    rng = random.Random(1)
    rows = [f"{rng.uniform(0, 500):.3f},5" for _ in range(500)]
    assert read("\n".join(["time,delay_ms", *rows])).delays == (0.005,) * 500


@pytest.mark.parametrize("has_times", [True, False])
@pytest.mark.parametrize(("size", "first"), [(256, 0), (100, 7), (65_536, 65_400)])
def test_a_counter_that_wraps_hides_no_loss(read, size, first, has_times):
    rng = random.Random(size)
    kept = [True, *(rng.random() > 0.2 for _ in range(700)), True]
    if has_times:
        kept[300:600] = [False] * 300
    rows = [f"{k},{(first + k) % size},5" for k, keep in enumerate(kept) if keep]
    header = "time,seq,rtt_ms" if has_times else "x,seq,rtt_ms"
    trace = read("\n".join([header, *rows]), interval=None if has_times else 1)
    assert [delay is not None for delay in trace.delays] == kept


def test_probes_that_overtake_each_other_are_not_lost(read):
    rows = [f"{time},{count},5" for time, count in enumerate([1, 3, 2, 4, 2, 5, 7])]
    assert read("\n".join(["time,seq,rtt_ms", *rows])).delays.count(None) == 1


def test_an_interval_shows_the_unit_of_times_that_name_none(read):
    assert read("t,rtt_ms\n500000,5\n600000,5\n", interval=0.1).times == (0, 0.1)


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_line_is_either_used_or_left_out(read, text):
    used, left_out = re.search(r"(\d+) lines used, (\d+) left", read(text).understood).groups()
    lines = text.replace("\0F", "\0\nF").splitlines()
    assert int(used) + int(left_out) == sum(bool(line.strip()) for line in lines)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "neither the output of ping nor a table"),
        ("time,delay\n0,12\n", "no known unit"),
        ("delay (ms)\n12\n", "interval"),
        ("time,delay (ms),rtt (ms)\n0,1,2\n", "may each be the delay"),
        ('time,delay (ms)\n0,"1,250"\n', "decimals or thousands"),
        ("time,delay (ms)\n0,12,5\n", "line 2: has 3 cells"),
        ("time,delay (ms)\n0,1\n1,-3\n", "line 3: the delay '-3'"),
        ("time,delay (ms)\n0,1\nsoon,3\n", "line 3: 'soon' is not a time"),
        ('time,delay (ms)\n0,"1\n1,2\n2,3\n', "line 2: a quote"),
        ("send time rtt(ms) x\n1 2 3\n", "spaces inside names"),
        ("time,delay (ms)\n0,lost\n", "no measured delay"),
        (dated("01/02/2024 23:59", "02/02/2024 0:00", "02/02/2024 0:01"), "day or the month"),
        ("t,rtt_ms,success\n0,12,1\n1,0,0\n", "'success' looks like a status"),
        ("t,rtt_ms,note\n0,12,\n1,1000,Timed out\n", "'note' looks like a status"),
        ("t,rtt_ms,lost\n0,12,0\n1,0,maybe\n", "line 3: 'maybe' in the column 'lost'"),
        ("t,rtt_ms,to\n0,12,192.0.2.1\n1,,192.0.2.9\n", "'to' names 2 hosts"),
        ("t,rtt_ms,unit\n0,12,ms\n1,2,s\n", "'unit' gives units"),
        ("t,rtt_ms\n" + "".join(f"{k // 2}.0{k % 2},5\n" for k in range(20)), "10 bursts"),
        ("t,rtt_ms\n1200000000,5\n1200100000,5\n", "'t' have no unit"),
        ("t,rtt_ms\n81000,5\n81020,5\n", "'t' have no unit"),
        ("t,rtt_ms\n0,5\n1,5" + "\0" * 9000 + "\n2,5", "line 3: holds zero bytes"),
        ("t,seq,rtt_ms\n" + "".join(f"{k},{k // 2},5\n" for k in range(20)), "several hosts"),
        (LINUX + LINUX, "line 7: a second run"),
        (WINDOWS + WINDOWS, "a second run"),
        (LINUX + "icmp_seq=999999999 time=1 ms", "limit of 2,000,000 probes"),
        (TABLE + "15,1\n16,1\n1e9,1\n", "limit of 2,000,000 probes"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_doubtful_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"t.txt: .*{cause}"):
        read(text)


@fuzzing
@given(any_file(*SAME.values(), dated(*(f"31/01/2024 10:00:0{s}" for s in "024"))))
def test_any_file_gives_a_usable_trace_or_an_input_error(read, content):
    try:
        trace = read(content)
    except InputError as error:
        assert "t.txt" in str(error)
    else:
        assert trace.times[0] == 0
        assert list(trace.times) == sorted(trace.times)
        assert len(trace.times) == len(trace.delays)
        assert all(0 <= delay <= 1e7 for delay in trace.delays if delay is not None)


def test_public_ping_output_agrees_with_its_own_summary():
    file = public("traces/ping-MEC-ORAN.txt")
    trace = read_trace(file)
    answered = [delay for delay in trace.delays if delay is not None]
    assert (len(trace.delays), len(answered)) == (878, 874)
    figures = min(answered), fmean(answered), max(answered), trace.times[-1]
    assert figures == pytest.approx((0.010233, 0.068719, 11.05121, 912.141), rel=5e-3)
    assert len(load("imazu-1", {"channel.trace": str(file)}).channel.trace.delays) == 878


def test_public_ping_output_that_breaks_off():
    file = public("traces/ping_results_MEC_ORAN.txt")
    delays = read_trace(file).delays
    assert (len(delays), delays[-1]) == (1151, 0.0427)
    assert delays.count(None) == 1151 - file.read_text().count(" ms\n")


@pytest.mark.parametrize("name", ["south_n8_v10_04.txt", "s2w_n78_v50_run02.txt"])
def test_public_tables_agree_with_their_two_clocks(name):
    file = public(f"traces/{name}")
    rows = [[int(word) for word in line.split()[:2]] for line in file.read_text().splitlines()[1:]]
    trace = read_trace(file)
    assert trace.times == tuple((sent - rows[0][0]) / 1000 for sent, _ in rows)
    assert trace.delays == tuple((back - sent) / 1000 for sent, back in rows)


RTTS = [43, 46, 42, 45, 41, 44, 40, 43]


@pytest.mark.parametrize("row", ["{n},{rtt}", "{rtt},{n}", "{n} 1{rtt}", "{n},1{rtt}.5"])
def test_two_columns_without_a_header_are_not_taken_for_one_number(row, tmp_path):
    path = tmp_path / "probes.csv"
    path.write_text("\n".join(row.format(n=n, rtt=rtt) for n, rtt in enumerate(RTTS, 1)))
    with pytest.raises(InputError, match="can be read in two ways"):
        read_trace(path, unit="ms", interval=1)


@pytest.mark.parametrize(
    ("header", "row", "delays"),
    [
        ("seq,delay", "{n},{rtt}", RTTS),
        ("delay", "{n},{rtt}", [n + rtt / 100 for n, rtt in enumerate(RTTS, 1)]),
        ("", "{rtt},5", [rtt + 0.5 for rtt in RTTS]),
        ("", "{n},05", [n + 0.05 for n in range(1, 9)]),
    ],
)
def test_a_header_or_the_numbers_tell_a_decimal_comma(header, row, delays, tmp_path):
    path = tmp_path / "probes.csv"
    rows = [row.format(n=n, rtt=rtt) for n, rtt in enumerate(RTTS, 1)]
    path.write_text("\n".join([header, *rows]))
    found = read_trace(path, unit="ms", interval=1).delays
    assert found == pytest.approx([delay / 1000 for delay in delays])
