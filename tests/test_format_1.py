"""Files of format 1, which every later version must open whole. Never write them anew."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from command import ccas

import testbed

KEPT = Path(__file__).parent / "format_1"


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(KEPT, tmp_path / "format_1")


def as_written(path):
    return pd.read_csv(path, engine="python")


def assert_holds(found, written):
    """A later version may add keys."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(found[key], value)
    elif isinstance(written, list):
        for ours, theirs in zip(found, written, strict=True):
            assert_holds(ours, theirs)
    else:
        assert found == written


def test_the_scenario_means_what_it_meant():
    scenario = testbed.load(KEPT / "scenario.toml", {"protocol": "async", "seed": 4})
    spelt_out = tomllib.loads((KEPT / "run" / "scenario.toml").read_text(encoding="utf-8"))
    assert_holds(tomllib.loads(scenario.to_toml()), spelt_out)


def test_the_run_opens_whole():
    run = testbed.open_run(KEPT / "run")
    assert_holds(run.summary, json.loads((KEPT / "run" / "summary.json").read_bytes()))
    tables = sorted((KEPT / "run").glob("*.csv"))
    assert len(tables) == 7
    for path in tables:
        written = as_written(path)
        assert len(written)
        assert getattr(run, path.stem)[written.columns].to_csv() == written.to_csv()


def test_its_scenario_gives_the_same_timing_again():
    again = testbed.simulate(KEPT / "run" / "scenario.toml")
    for name in ("inputs", "messages"):
        written = as_written(KEPT / "run" / f"{name}.csv")
        assert getattr(again, name)[written.columns].to_csv() == written.to_csv()


def test_the_sweep_opens_whole_and_carries_on(copy):
    written = as_written(KEPT / "sweep" / "results.csv").dropna(axis="columns")
    assert testbed.open_sweep(copy / "sweep")[written.columns].to_csv() == written.to_csv()
    vary = {"protocol": ["sync", "async"]}
    longer = testbed.sweep(copy / "scenario.toml", vary, 3, out=copy / "sweep", workers=1)
    kept = longer[longer["seed"] < 5][written.columns]
    assert len(longer) == 6 and kept.to_csv(index=False) == written.to_csv(index=False)


@pytest.mark.parametrize(
    "command", ["plot run", "check run", "report run", "plot sweep", "report sweep"]
)
def test_the_commands_take_them(copy, command):
    name, folder = command.split()
    finished = ccas(name, copy / folder)
    assert finished.status == 0, finished.err
