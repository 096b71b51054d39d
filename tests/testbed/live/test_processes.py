"""`ccas live` and `ccas node` as real processes. Nothing here depends on how late they wake."""

import signal
import socket
import time
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest
from command import ccas
from sweep_tools import ended, start, wait_until

import testbed
from testbed.live import imc

ORDERS = {imc.DESIRED_HEADING, imc.DESIRED_SPEED}


@pytest.fixture
def listener():
    """Opens a socket on loopback. The tests name no other address to send to."""
    with ExitStack() as stack:

        def listener():
            opened = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            opened.bind(("127.0.0.1", 0))
            opened.setblocking(False)
            return opened

        yield listener


def port_of(opened):
    return opened.getsockname()[1]


def heard(opened):
    packets = []
    with suppress(BlockingIOError):
        while True:
            packets.append(imc.parse(opened.recv(2**16)))
    return packets


def kinds(packets):
    return {packet.message for packet in packets}


def test_a_live_run_is_an_ordinary_folder_that_replays(tmp_path, listener):
    monitor = listener()
    options = ("--set", "channel.loss=0.2", "--speed", 80, "--no-plots")
    options += ("--monitor", port_of(monitor), "--imc-base", "0x100")
    assert ccas("live", "field-3-tied", *options, "--out", tmp_path / "live").status == 0
    packets = heard(monitor)
    assert kinds(packets) == {imc.ESTIMATED_STATE, *ORDERS}
    assert {packet.source for packet in packets} <= {0x101, 0x102, 0x103}
    live = testbed.open_run(tmp_path / "live")
    replay = testbed.simulate(tmp_path / "live" / "scenario.toml")
    assert len(live.inputs) and replay.inputs.equals(live.inputs)
    np.testing.assert_allclose(replay.tracks, live.tracks, atol=1e-6)
    assert all(
        ccas(name, tmp_path / "live", "--no-plots").status == 0 for name in ("check", "report")
    )


def test_ctrl_c_leaves_no_process_and_loses_no_log(tmp_path):
    launcher = start(
        "live", "fig5", "--set", "duration=9000", "--speed", 100, "--out", tmp_path / "a"
    )
    log = tmp_path / "a" / "logs" / "ship-1.log"
    wait_until(lambda: log.exists() and b"update" in log.read_bytes())
    nodes = psutil.Process(launcher.pid).children(recursive=True)
    launcher.send_signal(signal.SIGINT)
    assert "--merge" in launcher.communicate()[1] and launcher.returncode == 130
    assert len(nodes) == 3 and all(map(ended, nodes))
    assert (
        "NODE DIED"
        in ccas("live", log.parent, "--merge", "--no-plots", "--out", tmp_path / "b").out
    )


def run_alone(folder, listener, *options):
    """Runs ship 1 of two, and gives the packets that came to its peer."""
    peer = listener()
    with listener() as own:
        port = port_of(own)
    options += ("--ship", 1, "--listen", port, f"--peer=2={port_of(peer)}", "--speed", 100)
    command = ("node", "field-head-on", "--set", "duration=40", *options, "--out", folder)
    assert "still to come" in ccas(*command, "--start", "2020-01-01T00:00:00Z").err
    assert any(ccas(*command, "--start", time.time() + wait).status == 0 for wait in (0.5, 2, 10))
    return heard(peer)


def test_a_node_runs_alone_and_sends_its_peer_no_orders(tmp_path, listener):
    assert kinds(run_alone(tmp_path, listener)) == {imc.DEV_DATA_BINARY, imc.ESTIMATED_STATE}
    merged = ccas("live", tmp_path, "--merge", "--no-plots", "--out", tmp_path / "run")
    assert "undecided: no log of" in merged.out and "safe" not in merged.out


def test_the_host_that_gets_the_announce_gets_no_orders(tmp_path, listener):
    monitor = listener()
    discovery = listener()
    options = ("--monitor", port_of(monitor), "--announce", port_of(discovery), "--imc-base", 500)
    assert not kinds(run_alone(tmp_path, listener, *options)) & {imc.ANNOUNCE, *ORDERS}
    assert kinds(heard(monitor)) == {imc.ESTIMATED_STATE}
    assert {(each.message, each.source) for each in heard(discovery)} == {(imc.ANNOUNCE, 501)}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("live quadratic --set protocol=coordinator", "no node plays the server"),
        ("live head-on --set channel.preset=ais", "no air in common"),
        ("live canal-50", "who is near"),
        ("live head-on --set ships.2.silent=true", "silent ship"),
        ("live head-on --speed 0", "more than 0"),
        ("live head-on --announce PORT", "needs --imc-base"),
        ("live head-on --imc-base 0xFFFD", "from 0 to 0xfffc"),
        ("node fig5 --ship 4", "choose from 1, 2, 3"),
        ("node fig5 --ship 1 --listen PORT --peer 2=PORT", "exactly these ships: 2, 3"),
        ("node fig5 --ship 1 --listen nowhere:1", "IP-ADDRESS:PORT"),
        ("node fig5 --ship 1 --key-file missing", "at least 16 bytes"),
    ],
)
def test_what_cannot_run_live_is_refused_with_the_reason(tmp_path, listener, arguments, words):
    arguments = arguments.replace("PORT", str(port_of(listener())))
    status, _, err = ccas(*arguments.split(), "--out", tmp_path / "out")
    assert status == 2 and words in err and not (tmp_path / "out").exists()
