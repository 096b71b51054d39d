"""Ping's output in other languages and from other tools, and files that are something else."""

import json

import pytest

import testbed
from testbed.errors import InputError
from testbed.readers.traces import read_trace

WINDOWS = {
    "cp850": (
        "Ping wird ausgeführt für 10.1.1.1 mit 32 Bytes Daten:",
        "Antwort von 10.1.1.1: Bytes=32 Zeit={}ms TTL=55",
        "Zeitüberschreitung der Anforderung.",
        "Ping-Statistik für 10.1.1.1:\n    Pakete: Gesendet = {}, Empfangen = {}, Verloren = {}",
    ),
    "cp866": (
        "Обмен пакетами с 10.1.1.1 по с 32 байтами данных:",
        "Ответ от 10.1.1.1: число байт=32 время={}мс TTL=55",
        "Превышен интервал ожидания для запроса.",
        "Статистика Ping для 10.1.1.1:\n    Пакетов: отправлено = {}, получено = {}, потеряно = {}",
    ),
    "gbk": (
        "正在 Ping 10.1.1.1 具有 32 字节的数据:",
        "来自 10.1.1.1 的回复: 字节=32 时间={}ms TTL=55",
        "请求超时。",
        "10.1.1.1 的 Ping 统计信息:\n    数据包: 已发送 = {}，已接收 = {}，丢失 = {} (40% 丢失)，",
    ),
    "ascii": (
        "Pinging 2001:db8::7 with 32 bytes of data:",
        "Reply from 2001:db8::7: time={}ms",
        "Request timed out.",
        "Ping statistics for 2001:db8::7:\n    Packets: Sent = {}, Received = {}, Lost = {}",
    ),
}
MILLISECONDS = [None, 31, 47, None, 52]
DELAYS = (None, 0.031, 0.047, None, 0.052)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "trace.txt").write_bytes(text.encode(encoding))
        return read_trace(tmp_path / "trace.txt", **options)

    return read


def windows(page, counts=(5, 3, 2), prefix=""):
    heading, reply, loss, summary = WINDOWS[page]
    lines = [
        prefix.format(7 * k) + (reply.format(ms) if ms else loss)
        for k, ms in enumerate(MILLISECONDS)
    ]
    return "\r\n".join(["", heading, *lines, "", summary.format(*counts), ""])


@pytest.mark.parametrize("as_utf8", [False, True])
@pytest.mark.parametrize("page", WINDOWS)
def test_windows_in_any_language_and_code_page(read, page, as_utf8):
    trace = read(windows(page), "utf-8" if as_utf8 else page)
    assert trace.delays == DELAYS
    assert "5 probes over 4 s, 2 lost (0 inferred" in trace.understood
    assert "median delay 47 ms; agrees with its summary" in trace.understood


@pytest.mark.parametrize("page", WINDOWS)
def test_a_count_that_differs_from_the_summary_is_refused(read, page):
    with pytest.raises(InputError, match=r"summary counts 9 sent and 3 received, but .* 5 and 3"):
        read(windows(page, (9, 3, 6)))


@pytest.mark.parametrize("prefix", ["31.01.2024 12:00:{:02} - ", "[2024-01-31 12:00:{:02}] "])
def test_times_before_the_lines_are_the_probes_times(read, prefix):
    trace = read(windows("ascii", prefix=prefix))
    assert (trace.times, trace.delays) == ((0, 7, 14, 21, 28), DELAYS)


@pytest.mark.parametrize(
    ("heading", "reply", "summary"),
    [
        (
            "PING 10.1.1.1 (10.1.1.1) 56(84) octets de données.",
            "64 octets de 10.1.1.1 : icmp_seq={} ttl=55 temps={},0 ms",
            "5 paquets transmis, 3 reçus, 40% paquets perdus, temps 2000ms",
        ),
        (
            "PING 2001:db8::7(2001:db8::7) from 2001:db8::1 wwan0: 56 data bytes",
            "64 bytes from 2001:db8::7: icmp_seq={} ttl=55 time={}.0 ms",
            "5 packets transmitted, 3 received, 40% packet loss, time 2000ms",
        ),
    ],
)
def test_linux_in_any_language(read, heading, reply, summary):
    replies = [reply.format(k, ms) for k, ms in enumerate(MILLISECONDS, 1) if ms]
    trace = read("\n".join([heading, *replies, "", "--- ping ---", summary]))
    assert (trace.times, trace.delays) == ((0, 0.5, 1, 1.5, 2), DELAYS)


def test_fping_by_lines_and_by_its_list(read):
    lines = [
        f"quay : [{k}], " + (f"64 bytes, {ms}.0 ms (40.0 avg, 0% loss)" if ms else "timed out")
        for k, ms in enumerate(MILLISECONDS)
    ]
    assert read("\n".join(lines)).delays == read("quay : - 31.0 47.0 - 52.0\n").delays == DELAYS


def test_losses_that_only_a_gap_shows_are_counted_apart(read):
    rows = "".join(f"{t},{'lost' if t == 1 else 20}\n" for t in (0, 1, 2, 3, 6, 7, 8))
    assert "9 probes over 8 s, 3 lost (2 inferred" in read("time,delay (ms)\n" + rows).understood


def test_times_that_a_spreadsheet_has_rounded_are_refused(read):
    rows = "time,delay (ms)\n" + "".join(f"1.7067E+12,{20 + k}\n" for k in range(8))
    with pytest.raises(InputError, match="rounded the times"):
        read(rows)
    assert len(read(rows, interval=0.5).times) == 8


def test_a_minute_has_no_sixty_ninth_second(read):
    with pytest.raises(InputError, match="line 3: '12:00:69' is not a time"):
        read("time,delay (ms)\n12:00:58,20\n12:00:69,20\n")


@pytest.mark.parametrize(
    ("text", "rate"), [("10 kBps", 8e4), ("10 kB/s", 8e4), ("10 kbps", 1e4), ("2 MBps", 1.6e7)]
)
def test_bytes_a_second_are_not_bits(text, rate):
    assert testbed.load("fig4", {"channel.bit_rate": text}).channel.bit_rate == rate


@pytest.mark.parametrize(
    ("name", "text", "called"),
    [
        ("a.xml", '<?xml version="1.0"?>\n<ships><ship/></ships>', "is XML"),
        ("a.gpx", '<?xml version="1.0"?>\n<gpx version="1.1"><trk/></gpx>', "GPX"),
        ("a.rtz", '<route xmlns="http://www.cirm.org/RTZ/1/1"><waypoints/></route>', "RTZ"),
        ("a.yaml", "name: two\nships:\n  - speed: 4\n", "YAML"),
        ("a.json", json.dumps({"version": {"irtt": "0.9"}, "round_trips": []}), "irtt"),
    ],
)
def test_another_format_is_refused_by_its_name(tmp_path, name, text, called):
    (tmp_path / name).write_text(text)
    for read in (testbed.load, read_trace):
        with pytest.raises(InputError, match=called) as refusal:
            read(tmp_path / name)
        assert "TOML" not in str(refusal.value)
