"""A run folder of format 2 and a sweep with curves, to open whole. Never write them anew."""

import json
import shutil
from pathlib import Path

import pytest
from command import ccas
from test_format_1 import as_written, assert_holds

import testbed

KEPT = Path(__file__).parent / "format_2"


def test_the_run_opens_whole():
    run = testbed.open_run(KEPT / "run")
    assert_holds(run.summary, json.loads((KEPT / "run" / "summary.json").read_bytes()))
    assert_holds(testbed.load(KEPT / "scenario.toml").to_dict(), run.scenario.to_dict())
    assert len(run.claims) and len(run.guesses) and run.activations["waited_for"].any()
    for path in (KEPT / "run").glob("*.csv"):
        written, opened = as_written(path), getattr(run, path.stem)
        numbers = written.select_dtypes("number").columns.drop("waited_for", errors="ignore")
        assert opened[numbers].astype(float).to_csv() == written[numbers].astype(float).to_csv()
        assert len(opened) == len(written) and set(written) <= set(opened)


def test_the_sweep_opens_with_its_curves_and_carries_on(tmp_path):
    folder = shutil.copytree(KEPT / "sweep", tmp_path / "sweep")
    written = as_written(folder / "results.csv").dropna(axis="columns")
    assert testbed.open_sweep(folder)[written.columns].to_csv() == written.to_csv()
    assert set(testbed.open_sweep(folder, curves=True)["seed"]) == {0}
    scenario = testbed.load("quadratic", {"duration": 100})
    vary = {"agent": ["quadratic", "relaxed-admm"]}
    assert len(testbed.sweep(scenario, vary, 2, out=folder, workers=1)) == 4


@pytest.mark.parametrize("command", ["check", "report"])
def test_the_commands_take_the_run(tmp_path, command):
    finished = ccas(command, shutil.copytree(KEPT / "run", tmp_path / "run"), "--no-plots")
    assert finished.status == 0, finished.err
