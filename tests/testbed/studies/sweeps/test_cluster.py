"""Sweeps on a real Dask scheduler and two workers, all on loopback."""

import json
import signal
import socket
import subprocess
import sys

import psutil
import pytest
from command import ccas
from sweep_tools import STUDY, TINY, ended, start, unbroken_table, wait_until

import testbed
from testbed.studies.sweeps import cluster

pytestmark = pytest.mark.real_workers

AGENT = """
import ships

class Agent:
    def __init__(self, setup): pass
    def update(self, view): return ships.Update(message=0)
"""

HANGING = """
import os, pathlib, time
class Agent:
    def __init__(self, setup):
        pathlib.Path({note!r}).write_text(str(os.getpid()))
        time.sleep(600)
"""


@pytest.fixture
def dask(tmp_path_factory):
    """The address, the scheduler and the workers. Their folder is not the sweep's."""
    distributed = pytest.importorskip("distributed")
    home, processes = tmp_path_factory.mktemp("cluster"), []
    contact = home / "scheduler.json"

    def start(*arguments):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", contact]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, *processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def ending(process, at):
    def progress(share):
        if share >= at:
            process.kill()

    return progress


def test_a_cluster_gives_the_same_table_and_loses_nothing(dask, tmp_path, monkeypatch):
    address, scheduler, worker, _ = dask
    scenario = testbed.load("quadratic", {"duration": 200})
    vary = {"channel.loss": [0, 0.2], "protocol": ["async", "sync"]}
    out = tmp_path / "one-worker-ended"
    testbed.sweep(scenario, vary, 30, out=out, scheduler=address, progress=ending(worker, 0.4))
    assert worker.wait() < 0
    assert (out / "results.csv").read_bytes() == unbroken_table()

    # Ctrl-C ends a run that would otherwise hold the last worker until its time limit.
    (tmp_path / "hanging.py").write_text(HANGING.format(note=str(tmp_path / "began")))
    own = ("--agent", f"{tmp_path}/hanging.py:Agent", "--scheduler", address, "--seeds", 1)
    stuck = start("sweep", "fig5", *own, "--out", tmp_path / "stuck")
    wait_until(lambda: (tmp_path / "began").exists() and (tmp_path / "began").read_text())
    run = psutil.Process(int((tmp_path / "began").read_text()))
    stuck.send_signal(signal.SIGINT)
    stuck.communicate()
    wait_until(lambda: ended(run))

    # The workers cannot import this file.
    (tmp_path / "only_here.py").write_text(AGENT)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    own = ("--agent", f"{tmp_path}/only_here.py:Agent", "--scheduler", address, "--no-plots")
    assert ccas("sweep", "fig5", "--seeds", 2, *own, "--out", tmp_path / "own").status == 0
    assert testbed.open_sweep(tmp_path / "own")["status"].tolist() == ["ok", "ok"]

    out = tmp_path / "scheduler-ended"
    with pytest.raises(testbed.InputError, match="scheduler was lost"):
        testbed.sweep(
            scenario, vary, 30, out=out, scheduler=address, progress=ending(scheduler, 0.2)
        )
    assert "120 to do" not in ccas(*STUDY, "--out", out).err
    assert (out / "results.csv").read_bytes() == unbroken_table()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:99999", "tcp://:1", "a b:1"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(testbed.InputError, match="tcp://HOST:PORT"):
        testbed.sweep(TINY, scheduler=address)


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_an_unreachable_scheduler_is_one_error(closed_port, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    done = ccas(*STUDY, "--scheduler", closed_port, "--out", tmp_path / "out")
    assert (done.status, done.err.count("\n"), "cannot be reached" in done.err) == (2, 1, True)
    assert not (tmp_path / "out").exists()


def test_a_missing_extra_is_named(closed_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(testbed.InputError, match=r"ccas-testbed\[cluster\]"):
        testbed.sweep(TINY, scheduler=closed_port)
