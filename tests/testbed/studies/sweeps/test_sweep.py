"""What a sweep's table holds, and what a sweep refuses."""

import csv
import json
import shutil
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest
from command import ccas
from sweep_tools import TINY, Unruly

import testbed
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.grid import parse_vary
from testbed.studies.sweeps.records import Columns

# A change of preset clears a delay given in an earlier step, but not one given in the same step.
SETS = ("--set", "agent=none", "--set", "channel.delay=3", "--set", "seed=5")
FIGURES = Columns((), ()).types
VARY = ("--vary", "channel.preset=ideal,vdes", "--vary", "channel.loss=10%,0.5")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    done = ccas("sweep", "head-on", *SETS, *VARY, "--seeds", 2, "--out", folder, "--no-plots")
    assert done.status == 0, done.err
    assert "8 of 8" in done.out
    return folder


@pytest.fixture
def folder(swept, tmp_path):
    return shutil.copytree(swept, tmp_path / "sweep")


def again(folder, *options, vary=VARY, seeds=2):
    arguments = (*SETS, *vary, "--seeds", seeds, "--workers", 1, "--no-plots")
    return ccas("sweep", "head-on", *arguments, *options, "--out", folder)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


def test_each_row_is_what_ccas_run_gives_also_from_the_folder_alone(swept, tmp_path):
    rows = testbed.open_sweep(swept).to_dict("records")
    assert [(row["channel.preset"], row["channel.loss"], row["seed"]) for row in rows] == [
        (preset, loss, seed)
        for preset in ("ideal", "vdes")
        for loss in (0.1, 0.5)
        for seed in (5, 6)
    ]
    for number, row in enumerate(rows):
        sets = [f"--set={key}={row[key]}" for key in ("channel.preset", "channel.loss")]
        ways = [("head-on", *SETS, *sets), (swept / "settings" / f"{row['setting']}.toml",)]
        for way, arguments in enumerate(ways):
            out = tmp_path / f"{number}-{way}"
            assert not ccas("run", *arguments, "--seed", row["seed"], "--out", out, "--no-plots")[0]
            summary = json.loads((out / "summary.json").read_text())
            scalars = {name for name, value in summary.items() if isinstance(value, int | float)}
            assert scalars - {"format", "seed"} <= FIGURES.keys()
            for name in FIGURES:
                assert (None if pd.isna(row[name]) else row[name]) == summary[name], name


def test_the_csv_holds_the_same_table(swept):
    read = pd.read_csv(swept / "results.csv", dtype=FIGURES)
    pd.testing.assert_frame_equal(
        read.drop(columns="error"), testbed.open_sweep(swept).drop(columns="error")
    )


def test_more_seeds_extend_and_a_smaller_request_loses_nothing(folder):
    first = (folder / "results.csv").read_text().splitlines()
    assert "8 of 12 runs stored, 4 to do" in again(folder, seeds=3).err
    extended = (folder / "results.csv").read_text()
    assert [line for line in extended.splitlines() if ",7,ok," not in line] == first

    fewer = again(folder, seeds=1, vary=(*VARY[:3], "channel.loss=0.5"))
    assert "0 to do" in fewer.err
    assert "10 of them from earlier commands" in fewer.out
    assert (folder / "results.csv").read_text() == extended

    assert again(folder, seeds=1, vary=(*VARY[:3], "channel.loss=0.9")).status == 0
    assert (folder / "results.csv").read_text().startswith(extended)
    assert len(testbed.open_sweep(folder)) == 14


@pytest.mark.parametrize(
    ("options", "vary", "words"),
    [
        (("--set", "ships.2.speed=5"), VARY, "its ships.2.speed is 4.0, not 5.0"),
        (("--set", "duration=99"), (*VARY[:3], "channel.loss=0.9"), "its duration is"),
        ((), VARY[:2], "it varies channel.preset, then channel.loss"),
        (("--agent", "sweep_tools:Unruly"), VARY, "not agent Unruly"),
    ],
)
def test_another_sweep_is_refused_and_changes_nothing(folder, options, vary, words):
    before = contents(folder)
    done = again(folder, *options, vary=vary)
    assert (done.status, words in done.err) == (2, True), done.err
    assert contents(folder) == before


def test_runs_of_another_installation_are_pointed_out(folder, caplog):
    journal = folder / "journal.jsonl"
    testbed.open_sweep(folder)
    assert not caplog.text
    journal.write_text(journal.read_text().replace('"numpy": "', '"numpy": "0.', 3))
    assert again(folder).status == 0
    assert "different installations: 3 with numpy 0." in caplog.text


def test_a_folder_of_format_1_is_read_and_carried_on(tmp_path):
    """Written out here, so that a change to the format cannot pass unseen."""
    (tmp_path / "settings").mkdir()
    (tmp_path / "settings" / "s1.toml").write_text(
        'name = "scenario"\nagent = "none"\nduration = 50\nchannel.loss = 0.5\nships = [{}, {}]'
    )
    (tmp_path / "sweep.json").write_text(
        '{"format": 1, "name": "scenario", "keys": ["channel.loss"], "guests": {},'
        ' "settings": {"s1": [0.5]}, "asked": ["s1"], "first_seed": 0, "seeds": 2}'
    )
    (tmp_path / "journal.jsonl").write_text(
        '{"setting": "s1", "seed": 0, "status": "ok", "figures": {"updates": 77}, "versions": {}}\n'
    )
    assert testbed.open_sweep(tmp_path)["status"].tolist() == ["ok", "pending"]
    results = testbed.sweep(TINY, {"channel.loss": [0.5]}, 2, out=tmp_path)
    assert results["updates"].tolist() == [77, 10]


@pytest.mark.parametrize(
    ("text", "words"),
    [('{"format": 2}', "upgrade"), ("{", "damaged"), ('{"format": 1}', "damaged"), (None, "no")],
)
def test_a_damaged_or_newer_folder_is_refused(folder, text, words):
    (folder / "sweep.json").unlink()
    if text:
        (folder / "sweep.json").write_text(text)
    with pytest.raises(testbed.InputError, match=words):
        testbed.open_sweep(folder)
    assert again(folder).status == 2


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "-x", "@a", '[red] "a", b', "ok"]
    burst = {"kind": "burst", "rate": 0.2, "mean_length": 5}
    vary = {
        "name": names,
        "ships.1.offset": [-5],
        "channel.delay": ["200 ms"],
        "channel.loss": [burst],
    }
    assert testbed.sweep(TINY, vary, 1, out=tmp_path, workers=1)["name"].tolist() == names
    with (tmp_path / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["'=1+1", "'-x", "'@a", *names[3:]]
    assert (rows[0]["ships.1.offset"], rows[0]["channel.delay"]) == ("-5.0", "0.2")
    assert parse_vary([f"k={rows[0]['channel.loss']}"]) == {"k": [burst]}
    assert len(testbed.sweep(TINY, vary | {"name": ["ok"]}, 1, out=tmp_path)) == 1


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=0, 200 ms,5%", [0, "200 ms", "5%"]),
        ('k={kind="uniform", low=1, high=3},2', [{"kind": "uniform", "low": 1, "high": 3}, 2]),
        ("k=[[1,2],[3,4]],[5]", [[[1, 2], [3, 4]], [5]]),
        ("k=\"a,]\",O'Neil,d'Arc,'b,c'", ["a,]", "O'Neil", "d'Arc", "b,c"]),
        ("name=1,true", ["1", "true"]),
    ],
)
def test_values_part_at_commas_outside_brackets_and_quotes(text, values):
    assert list(parse_vary([text]).values()) == [values]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--vary channel.loss=0,0.1,7", "channel.loss = 7"),
        ("--vary channel.los=0,0.1", "did you mean 'loss'"),
        ("--vary timing.period=10,1 --vary timing.jitter=0,[0,2]", "jitter"),
        ("--vary channel.loss", "KEY=V1,V2"),
        ("--vary channel.loss=0,,1", "KEY=V1,V2"),
        ("--vary channel.delay=0,05", "decimals with a point"),
        ("--vary channel.delay=[1,2", "close every bracket"),
        ("--vary channel.delay=0.2,200ms", "comes up twice"),
        ("--vary channel.loss=0 --vary Channel.loss=1", "varied twice"),
        ("--vary seed=1,2", "cannot be varied"),
        ("--vary agent=none,custom", "--agent"),
        ("--seeds 0", "seeds = 0"),
        ("--seeds 900000 --vary protocol=sync,async", "split it up"),
        ("--workers 0", "workers = 0"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "not both"),
        ("--time-limit nan", "time limit"),
        ("--set oops", "KEY=VALUE"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, options, words):
    done = ccas("sweep", "head-on", "--out", tmp_path / "out", *options.split())
    assert (done.status, words in done.err, done.err.count("\n")) == (2, True, 1), done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("vary", [["protocol"], {"protocol": "sync"}, {"duration": 5}, {"a": []}])
def test_vary_must_map_keys_to_lists(vary):
    with pytest.raises(testbed.InputError, match=r"list|no values"):
        testbed.sweep(TINY, vary)


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(testbed.InputError, match="not empty"):
        testbed.sweep(TINY, out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "make",
    [lambda gain: partial(Unruly, gain=gain), lambda gain: lambda setup: Unruly(setup, gain)],
)
def test_an_agent_with_other_parameters_is_another_agent(make):
    marks = [CustomCode(make(gain)).fingerprints() for gain in (1, 1, 2)]
    assert marks[0] == marks[1] != marks[2]


def test_the_solver_is_ready_before_the_clock_of_a_run_starts():
    check = (
        "from testbed.studies.sweeps import worker; from ships.algorithms.ccas import newton;"
        "worker._compile('newton'); assert newton._kernel().signatures"
    )
    subprocess.run([sys.executable, "-c", check], check=True)


SCRIPT = f"""
import ships, testbed

class Agent:
    def __init__(self, setup): pass
    def update(self, view): return ships.Update(message=0)

class Slower:
    delay = 0
    def transmit(self, packet):
        self.delay += 0.5
        return self.delay

print("started")
table = testbed.sweep({TINY}, seeds=3, workers=1, agent=Agent, channel=Slower())
alone = [testbed.simulate({TINY}, seed, agent=Agent, channel=Slower()) for seed in range(3)]
assert table["longest_delay"].tolist() == [run.summary["longest_delay"] for run in alone]
"""


def test_a_script_needs_no_main_guard_and_each_run_gets_a_fresh_channel(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "started\n", "")
