"""How the command starts, ends and prints."""

import os
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest
from command import ccas
from timing_only import northbound, simulate

from testbed.scenario import builtin

COMMAND = [sys.executable, "-m", "testbed"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"casadi", "numba", "matplotlib", "pandas"}
    assert done.returncode == 0


def test_version_and_list():
    assert ccas("--version").out == version("ccas-testbed") + "\n"
    assert [line.split()[0] for line in ccas("list").out.splitlines()] == list(builtin.names())


def test_an_unsafe_run_is_a_result(tmp_path):
    status, out, err = ccas(
        "run", "crossing-2", "--set", "agent=none", "--no-plots", "--out", tmp_path
    )
    assert (status, err) == (0, "")
    assert "UNSAFE" in out
    assert "ship 1 and ship 2" in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["crosing-4"], "did you mean 'crossing-4'?"),
        (["nowhere/mine.toml"], "no such file"),
        (["."], "is a folder"),
        (["x" * 5000], "no such file"),
        (["fig5", "--set", "duration"], "must be KEY=VALUE"),
        (["fig5", "--set", "channel.delay=[1,"], "close every bracket"),
        (["fig5", "--set", "channel.delay=nan"], "must be a finite number"),
        (["fig5", "--set", "channel.delay=1\nseed=2"], "must be a finite number"),
        (["fig5", "--seed", "-1"], "seed = -1: must be at least 0"),
        (["fig5", "--set", "agent=custom"], "give --agent"),
        (["fig5", "--agent", "mine"], "must be MODULE:CLASS"),
        (["fig5", "--agent", "relaxed-admm"], "--set agent=NAME"),
        (["fig5", "--set", "agent=mine.py:Mine"], "--agent mine.py:Mine"),
        (["quadratic", "--set", "agent=ccas"], 'take agent = "relaxed-admm"'),
        (["quadratic", "--set", "graph=ring"], "did you mean 'network.graph'?"),
        (["fig5", "--agent", "absent.py:Mine"], "there is no file"),
        (["fig5", "--agent", "absent:Mine"], "No module named 'absent'"),
        (["fig5", "--agent", "json:Mine"], "has no class Mine"),
        (["fig5", "--agent", "random.py:Random"], "rename the file"),
        (["fig5", "--agent", "broken.py:Mine"], "(broken.py, line 2)"),
    ],
)
def test_bad_input_gets_status_2_one_line_and_no_folder(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "random.py").touch()
    (tmp_path / "broken.py").write_text("\nclass Mine\n")
    status, out, err = ccas("run", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err
    assert not (tmp_path / "runs").exists()


@posix_only
def test_ctrl_c_ends_quietly_and_leaves_no_folder(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import signal, time\n"
        # A test run in the background inherits an ignored Ctrl-C.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "class Slow:\n"
        "    def __init__(self, setup): pass\n"
        "    def update(self, view):\n"
        "        print('computing', flush=True)\n"
        "        time.sleep(60)\n"
    )
    arguments = [*COMMAND, "run", "fig5", "--agent", "slow:Slow", "--out", "run"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, cwd=tmp_path, **pipes) as process:
        assert process.stdout.readline() == "computing\n"
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
    assert (process.returncode, out, err.strip()) == (130, "", "")
    assert not (tmp_path / "run").exists()


@posix_only
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_quietly(unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(
        [*COMMAND, "list"], stdout=writer, stderr=subprocess.PIPE, env=environment
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_show_writes_utf8_whatever_the_code_page():
    arguments = [*COMMAND, "show", "fig5", "--set", "name=Ærø 船"]
    shown = subprocess.check_output(arguments, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert 'name = "Ærø 船"' in shown.decode()


def test_names_stay_plain_in_the_terminal(tmp_path, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    names = ["name=[/bold] {x} :ship:", "ships.1.name=[red]", "agent=none"]
    settings = [word for name in names for word in ("--set", name)]
    status, out, err = ccas("run", "crossing-2", *settings, "--no-plots", "--out", tmp_path)
    assert status == 0
    assert "[red] and ship 2" in out
    assert "[/bold] {x} :ship:" in out
    assert "[/bold] {x} :ship:" in err


def test_a_notebook_shows_a_short_table_with_names_as_text():
    run = simulate([northbound(0, name="<script>"), northbound(900)], name="<b>")
    for shown in (run, run.scenario):
        page = shown._repr_html_()
        assert "&lt;script&gt;" in page
        assert "<script>" not in page
        assert "<b>" not in page
        assert "<script>" in repr(shown)
        assert len(repr(shown).splitlines()) < 10


@pytest.mark.parametrize("command", [["sweep"], ["limit", "--vary", "channel.loss=0:1"]])
def test_a_study_says_where_an_own_agent_belongs(command, tmp_path):
    out = tmp_path / "study"
    finished = ccas(*command, "fig5", "--set", "agent=mine.py:Mine", "--out", out)
    assert finished.status == 2
    assert "give yours as --agent mine.py:Mine" in finished.err
    assert not out.exists()
