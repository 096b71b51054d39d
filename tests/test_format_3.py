"""Run folders of format 3, a counterexample and a map, to open whole. Never write them anew."""

import json
import shutil
from pathlib import Path

import pytest
from command import ccas
from test_format_1 import as_written, assert_holds

import testbed

KEPT = Path(__file__).parent / "format_3"


@pytest.mark.parametrize(
    ("name", "table"), [("run", "waits"), ("plant", "signals"), ("counterexample", "messages")]
)
def test_a_run_opens_whole(name, table):
    run = testbed.open_run(KEPT / name)
    assert_holds(run.summary, json.loads((KEPT / name / "summary.json").read_bytes()))
    assert len(getattr(run, table)) and run.activations["trigger"].notna().all()
    for path in (KEPT / name).glob("*.csv"):
        written, opened = as_written(path), getattr(run, path.stem)
        numbers = written.select_dtypes("number").columns.drop("waited_for", errors="ignore")
        assert opened[numbers].astype(float).to_csv() == written[numbers].astype(float).to_csv()
        assert len(opened) == len(written) and set(written) <= set(opened)


def test_the_scenario_means_what_it_meant():
    spelt_out = testbed.open_run(KEPT / "run").scenario
    assert_holds(testbed.load(KEPT / "scenario.toml").to_dict(), spelt_out.to_dict())


def test_the_counterexample_keeps_its_mark_and_its_explanation(tmp_path):
    folder = shutil.copytree(KEPT / "counterexample", tmp_path / "found")
    assert ccas("plot", folder, "--figure", "timing", "--format", "svg").status == 0
    assert "claimed" in (folder / "timing.svg").read_text(encoding="utf-8")
    assert ccas("report", folder, "--no-plots").status == 0
    assert "The cause is timing" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_map_opens_is_drawn_and_carries_on(tmp_path):
    folder = shutil.copytree(KEPT / "limit", tmp_path / "limit")
    written = as_written(folder / "results.csv").dropna(axis="columns")
    assert testbed.open_sweep(folder)[written.columns].to_csv() == written.to_csv()
    assert ccas("plot", folder, "--metric", "outcome", "--format", "svg").status == 0
    keys = {"ships.*.phase": 0, "timing.compute": 1, "duration": 600, "control.beta": 9}
    search = {"across": {"channel.delay": [2, 12]}, "points": 2, "out": folder}
    found = testbed.limit(testbed.load("quadratic", keys), "control.relaxation", 1.2, 1.3, **search)
    assert found.table["holds"].all()
    assert (folder / "journal.jsonl").read_bytes() == (KEPT / "limit/journal.jsonl").read_bytes()


def test_a_map_whose_edges_do_not_fit_its_runs_is_refused(tmp_path):
    path = shutil.copytree(KEPT / "limit", tmp_path / "limit") / "limit.json"
    path.write_text(path.read_text().replace('"value": 2.0', '"value": "2.0"'))
    assert "limit.json: is damaged" in ccas("plot", path.parent).err
