"""`ccas live` and `ccas node` as real processes. Nothing here depends on how late they wake."""

import signal
import socket
import time

import numpy as np
import psutil
import pytest
from command import ccas
from sweep_tools import ended, start, wait_until

import testbed


def test_a_live_run_is_an_ordinary_folder_that_replays(tmp_path):
    options = ("--set", "channel.loss=0.2", "--speed", 80, "--no-plots")
    assert ccas("live", "field-3-tied", *options, "--out", tmp_path / "live").status == 0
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


def test_a_node_runs_alone_and_its_absent_peers_count_as_dead(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        with socket.socket(type=socket.SOCK_DGRAM) as own:
            own.bind(("127.0.0.1", 0))
            port = own.getsockname()[1]
        peers = [f"--peer={ship}={peer.getsockname()[1]}" for ship in (2, 3)]
        options = (
            "node",
            "fig5",
            "--ship",
            1,
            "--listen",
            port,
            *peers,
            "--speed",
            100,
            "--out",
            tmp_path,
        )
        assert "still to come" in ccas(*options, "--start", "2020-01-01T00:00:00Z").err
        assert any(ccas(*options, "--start", time.time() + wait).status == 0 for wait in (0.5, 10))
        assert peer.recv(2**16).startswith(b"\x54\xfe")
    merged = ccas("live", tmp_path, "--merge", "--no-plots", "--out", tmp_path / "run")
    assert merged.out.count("NODE DIED") == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("live quadratic --set protocol=coordinator", "no node plays the server"),
        ("live head-on --set channel.preset=ais", "no air in common"),
        ("live canal-50", "who is near"),
        ("live head-on --set ships.2.silent=true", "silent ship"),
        ("live head-on --speed 0", "more than 0"),
        ("node fig5 --ship 4", "choose from 1, 2, 3"),
        ("node fig5 --ship 1 --listen 6001 --peer 2=6002", "exactly these ships: 2, 3"),
        ("node fig5 --ship 1 --listen nowhere:1", "IP-ADDRESS:PORT"),
        ("node fig5 --ship 1 --key-file missing", "at least 16 bytes"),
    ],
)
def test_what_cannot_run_live_is_refused_with_the_reason(tmp_path, arguments, words):
    status, _, err = ccas(*arguments.split(), "--out", tmp_path / "out")
    assert status == 2 and words in err and not (tmp_path / "out").exists()


def test_beyond_loopback_a_key_is_needed_before_any_socket_is_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    options = ("--listen", "0.0.0.0:6001", "--peer", "2=6002", "--peer", "3=6003", "--start", 1)
    assert "needs --key-file" in ccas("node", "fig5", "--ship", 1, *options, "--out", tmp_path).err
