"""A run folder is exact, destroys nothing, and is never taken for whole when it is not."""

import errno
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from command import ccas
from timing_only import TABLES, assert_same_tables, keys, northbound, simulate, southbound

import testbed
from channels import Lost
from testbed.runs import schema
from testbed.runs.folders import staged_file, staged_folder

LOSSY = ["--set", "duration=200", "--set", "channel.loss=0.2", "--no-plots"]
SAILING = ["crossing-4", "--set", "agent=none", *LOSSY]
EXACT = ["scenario.toml", "summary.json", *(f"{name}.csv" for name in TABLES)]


def contents(folder):
    return {name: (folder / name).read_bytes() for name in EXACT}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    assert ccas("run", *SAILING, "--seed", 5, "--out", folder).status == 0
    return folder


def test_the_seed_and_the_saved_scenario_give_the_same_bytes(saved, tmp_path):
    ccas("run", *SAILING, "--seed", 5, "--out", tmp_path / "same")
    ccas("run", saved / "scenario.toml", "--no-plots", "--out", tmp_path / "again")
    ccas("run", *SAILING, "--seed", 6, "--out", tmp_path / "other")
    assert contents(tmp_path / "same") == contents(tmp_path / "again") == contents(saved)
    assert contents(tmp_path / "other")["messages.csv"] != contents(saved)["messages.csv"]


def test_show_prints_the_scenario_that_a_run_saves(saved):
    shown = ccas("show", *SAILING[:-1], "--set", "seed=5").out
    assert shown == (saved / "scenario.toml").read_text(encoding="utf-8")


def test_the_tables_begin_with_the_promised_columns(saved):
    for name, header in {
        "activations": "time,ship,outcome,iteration,finish,primal_residual,dual_residual",
        "inputs": "time,ship,iteration,source,version,age,staleness",
        "messages": "source,target,version,sent,arrived,bytes,fate",
        "tracks": "time,ship,north,east,course,speed,offset",
        "profile": "ship,iteration,seconds,status",
    }.items():
        assert (saved / f"{name}.csv").read_text().startswith(header)


class Unavailable:
    def transmit(self, packet):
        return Lost("NA")


@pytest.mark.parametrize(
    "make",
    [
        lambda: testbed.simulate(testbed.load("quadratic", {"protocol": "coordinator"})),
        lambda: simulate(
            [northbound(0), southbound(300, 7)], protocol="sync", channel={"loss": 0.5}
        ),
        lambda: simulate([{"phase": 500}]),
        lambda: testbed.simulate(keys(), channel=Unavailable()),
    ],
    ids=["residuals", "tracks", "empty", "a fate called NA"],
)
def test_a_saved_run_opens_as_it_was(make, tmp_path):
    run = make()
    opened = testbed.open_run(run.save(tmp_path / "new" / "run", plots=False))
    assert_same_tables(run, opened)
    assert (opened.summary, opened.scenario, repr(opened)) == (run.summary, run.scenario, repr(run))


def test_runs_share_no_empty_table():
    tracks = simulate().tracks
    tracks["mine"] = []
    assert "mine" not in simulate().tracks


def test_out_never_touches_what_is_there(saved, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    (tmp_path / "dangling").symlink_to(tmp_path / "gone")
    before = contents(saved)
    for out in (
        saved,
        tmp_path,
        notes,
        notes / "below",
        tmp_path / "dangling",
        tmp_path / ("x" * 300),
    ):
        status, printed, error = ccas("run", "fig5", "--out", out)
        assert (status, printed, error.count("\n")) == (2, "", 1)
        assert "choose" in error
    assert (contents(saved), notes.read_text()) == (before, "mine")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dangling", "notes.txt"]


def test_without_out_each_run_gets_a_new_folder_inside_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert ccas("run", "fig5", "--no-plots", "--set", "name=../a/b").status == 0
    found = sorted(path.parent.as_posix() for path in Path().rglob("summary.json"))
    assert found == ["runs/a-b-seed0", "runs/a-b-seed0-2"]


@pytest.mark.parametrize(
    ("mishap", "status"), [(KeyboardInterrupt, 130), (OSError(errno.ENOSPC, "Disk full"), 2)]
)
def test_a_mishap_while_writing_leaves_no_folder(mishap, status, tmp_path, monkeypatch):
    def fail(*arguments, **settings):
        raise mishap

    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    assert ccas("run", "fig5", "--out", tmp_path / "run").status == status
    assert not list(tmp_path.iterdir())


def test_of_two_writers_in_one_folder_the_first_wins(tmp_path):
    with staged_folder(tmp_path, last="done") as stage:
        (stage / "done").touch()
        with pytest.raises(testbed.InputError):
            simulate().save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["done"]


def test_a_file_stays_whole_until_its_successor_is(tmp_path):
    file = tmp_path / "report.html"
    file.write_text("old")
    with pytest.raises(KeyboardInterrupt), staged_file(file) as stage:
        stage.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def without_last_ship(text):
    return text[: text.rindex("[[ships]]")]


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("summary.json", None, "not a complete run folder"),
        ("summary.json", lambda text: text[:50], "is damaged"),
        ("summary.json", lambda text: "[]", "is damaged"),
        ("summary.json", lambda text: text.replace('"skips"', '"s"'), "is damaged"),
        ("summary.json", lambda text: text.replace('"format": ', '"format": 9'), "upgrade"),
        ("scenario.toml", None, "no such file"),
        ("scenario.toml", without_last_ship, "names a ship"),
        ("inputs.csv", None, "cannot be read"),
        ("inputs.csv", lambda text: "", "cannot be read"),
        ("inputs.csv", lambda text: text[:-3], "cut short"),
        ("inputs.csv", lambda text: "".join(text.splitlines(True)[:-1]), "does not have the rows"),
        ("messages.csv", lambda text: text.replace(",", ";"), "no column 'source'"),
        ("messages.csv", lambda text: text.replace("\n1,", "\n0,"), "names a ship"),
        ("messages.csv", lambda text: text.replace("\n1,", "\none,"), "cannot be read"),
        ("tracks.csv", lambda text: text.replace("\n0.0,", "\n,"), "empty cell in column 'time'"),
    ],
)
def test_a_damaged_folder_is_refused(name, damage, words, saved, tmp_path):
    file = shutil.copytree(saved, tmp_path / "run") / name
    if damage is None:
        file.unlink()
    else:
        file.write_text(damage(file.read_text()))
    with pytest.raises(testbed.InputError, match=words):
        testbed.open_run(file.parent)


def test_a_summary_stays_json_when_the_iteration_diverges(tmp_path):
    wild = {"control.beta": 1e-6, "control.relaxation": 1.99, "channel.delay": 25, "duration": 9000}
    run = testbed.simulate(testbed.load("quadratic", wild))
    text = (run.save(tmp_path, plots=False) / "summary.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail)["converged"] is False


def test_every_column_and_summary_key_is_documented():
    page = (Path(__file__).parents[3] / "docs" / "results.md").read_text(encoding="utf-8")
    summary = testbed.simulate(testbed.load("quadratic", {"duration": 20})).summary
    names = {*summary, *schema.TABLES, *(c.name for table in schema.TABLES.values() for c in table)}
    assert not names - set(re.findall(r"`(\w+)", page))


def test_a_new_column_has_its_default_in_an_older_folder(monkeypatch):
    added = schema.Column("hops", "int64", since=2, default=1)
    monkeypatch.setitem(schema.TABLES, "messages", [*schema.TABLES["messages"], added])
    run = testbed.open_run(Path(__file__).parents[2] / "format_1" / "run")
    assert run.messages["hops"].tolist() == [1] * run.summary["messages"]
    assert run.guesses.empty


def test_a_failure_to_draw_costs_no_table(monkeypatch, tmp_path):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    done = ccas("run", "fig4", "--out", tmp_path)
    assert done.status == 0 and "could not be drawn (ZeroDivisionError" in done.err
    assert_same_tables(testbed.open_run(tmp_path), testbed.simulate("fig4"))
