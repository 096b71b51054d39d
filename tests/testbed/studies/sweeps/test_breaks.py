"""Whatever breaks a sweep, nothing is lost, and the table comes out the same."""

import os
import signal
import sys

import psutil
import pytest
import sweep_tools as tools
from command import ccas
from sweep_tools import STUDY, TINY, Unruly, ended, start, stored_runs, unbroken_table, wait_until

import testbed

pytestmark = [
    pytest.mark.real_workers,
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits"),
]


@pytest.fixture(autouse=True)
def notes(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("notes")
    monkeypatch.setenv("NOTES", str(folder))
    return folder


def test_two_workers_give_the_table_of_one_though_one_is_killed(tmp_path):
    shares = []

    def progress(share):
        shares.append(share)
        if len(shares) == 40:
            workers = [p for p in psutil.Process().children() if "serve()" in str(p.cmdline())]
            assert len(workers) == 2
            workers[0].kill()

    scenario = testbed.load("quadratic", {"duration": 200})
    vary = {"channel.loss": [0, 0.2], "protocol": ["async", "sync"]}
    testbed.sweep(scenario, vary, 30, out=tmp_path, workers=2, progress=progress)
    assert (tmp_path / "results.csv").read_bytes() == unbroken_table()
    assert shares == [done / 120 for done in range(121)]


def test_a_sweep_broken_in_every_way_ends_with_the_unbroken_table(tmp_path, caplog):
    import resource

    command = (*STUDY, "--out", tmp_path, "--workers", 1)
    journal = tmp_path / "journal.jsonl"

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    full = start(
        *command, preexec_fn=fill_the_disk, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    )
    assert "the same command carries on" in full.communicate()[1]
    assert (full.returncode, journal.stat().st_size) == (2, 4000)

    for ending in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        before = stored_runs(tmp_path)
        sweep = start(*command)
        wait_until(lambda before=before: stored_runs(tmp_path) > before + 5)
        workers = psutil.Process(sweep.pid).children()
        sweep.send_signal(ending)
        said = sweep.communicate()[1]
        assert sweep.returncode == (130 if ending == signal.SIGINT else -ending)
        assert said.startswith(f"{before} of 120 runs stored")
        assert "Traceback" not in said
        wait_until(lambda workers=workers: workers and all(map(ended, workers)), seconds=10)

    assert not (tmp_path / "results.csv").exists()
    statuses = testbed.open_sweep(tmp_path)["status"].value_counts().to_dict()
    assert statuses == {"ok": stored_runs(tmp_path), "pending": 120 - stored_runs(tmp_path)}
    assert not caplog.text

    journal.write_bytes(b"\0" * 9 + journal.read_bytes()[9:])
    assert ccas(*command).status == 0
    assert "damaged lines" in caplog.text
    assert (tmp_path / "results.csv").read_bytes() == unbroken_table()
    assert stored_runs(tmp_path) == 121


def test_a_second_sweep_is_refused_and_a_stuck_worker_ends_with_the_first(tmp_path, notes):
    command = ("sweep", "fig5", "--agent", f"{tools.__file__}:Unruly", "--seeds", 1)
    command += ("--set", f"control.iterations={tools.HANGS}", "--out", tmp_path, "--no-plots")
    first = start(*command)
    try:
        wait_until((notes / str(tools.HANGS)).exists)
        (worker,) = psutil.Process(first.pid).children()
        second = ccas(*command)
    finally:
        first.kill()
    assert (second.status, "another sweep is running" in second.err) == (2, True)
    wait_until(lambda: ended(worker), seconds=10)
    first.communicate()

    third = ccas(*command, "--time-limit", 0.05)
    assert (third.status, "TIMEOUT  1; the first: took more than 0.05 s" in third.out) == (0, True)
    assert "0 to do" in ccas(*command, "--time-limit", 0.05).err


def test_each_way_to_fail_is_a_row(monkeypatch, caplog):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    modes = [tools.RAISES, tools.EXITS, tools.DIES, tools.DIES_ONCE, tools.FINE]
    table = testbed.sweep(TINY, {"control.iterations": modes}, 1, workers=1, agent=Unruly)
    assert table["status"].tolist() == ["failed", "failed", "crashed", "ok", "ok"]
    assert "ValueError: no, thank you" in table["error"][0]
    assert table["error"][2] == "its worker ended 3 times (signal 9)"
    assert table["updates"].isna().tolist() == [True, True, True, False, False]
    assert "1 crashed, 2 failed" in caplog.text


def test_a_longer_limit_and_a_mended_cause_run_again(tmp_path, monkeypatch, notes):
    def statuses(**options):
        scenario = TINY | {"duration": 5000, "control": {"iterations": tools.FINE}}
        return testbed.sweep(scenario, seeds=1, out=tmp_path, agent=Unruly, **options)["status"][0]

    monkeypatch.delenv("NOTES")
    assert statuses() == "failed"
    monkeypatch.setenv("NOTES", str(notes))
    assert statuses(time_limit=0.001) == "timeout"
    assert statuses() == "ok"


def test_workers_that_cannot_start_stop_the_sweep(monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(testbed.InputError, match="before it could start a run"):
        testbed.sweep(TINY)
