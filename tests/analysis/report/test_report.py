"""What goes into a report. test_player.py opens it."""

import dataclasses
import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from browser import report_of, write_report
from command import ccas
from timing_only import keys, northbound, simulate, southbound

import testbed
from analysis.report import excerpt as excerpts
from analysis.report import sweep_page
from analysis.report.beliefs import beliefs
from ships.algorithms.ccas.negotiation import Negotiation
from testbed.studies.sweeps.overview import settings_table


def updates_of(run):
    return run.activations.query("outcome == 'update'")


def commands(page):
    found = re.findall(r"<code>(ccas run .*?)</code>", page.read_text(encoding="utf-8"))
    return [shlex.split(html.unescape(command))[1:] for command in found]


def table_rows(page, section):
    text = page.read_text(encoding="utf-8").split(f'id="{section}"')[1].split("</section>")[0]
    head, *rows = (re.findall(r"<t[dh]>(.*?)</t[dh]>", row) for row in text.split("<tr>")[1:])
    return [dict(zip(head, map(html.unescape, row), strict=True)) for row in rows]


@pytest.mark.parametrize(
    ("protocol", "sensing"), [("async", "direct"), ("coordinator", "direct"), ("async", "radio")]
)
def test_beliefs_and_guesses_are_what_the_agent_started_from(protocol, sensing, monkeypatch):
    believed, begin = {}, Negotiation.__init__

    def spy(self, setup, view, **rest):
        begin(self, setup, view, **rest)
        for ship, seed, guess in zip(self.ships, self.seed, self.guess, strict=True):
            believed[setup.ship, view.iteration, ship] = view.time, seed, guess

    monkeypatch.setattr(Negotiation, "__init__", spy)
    settings = {
        "duration": 150,
        "protocol": protocol,
        "sensing": sensing,
        "channel.loss": 0.4,
        "control.plan_lifetime": 25,
        "ships.2.enter": 30,
        "ships.3.silent": True,
        "ships.4.leave": 110,
    }
    run = testbed.simulate(testbed.load("crossing-4", settings))
    inputs, _, paths = beliefs(run, updates_of(run))
    seen = set()
    for row in inputs.query("ship != source").itertuples():
        first = row.iteration - (row.iteration - 1) % run.scenario.control.iterations
        later_plan = row.iteration != first and row.basis == "plan"
        if later_plan or (row.ship, first, row.source) not in believed:
            continue
        start, seed, guess = believed[row.ship, first, row.source]
        poses = seed if row.iteration == first else guess
        path = paths[paths["path"] == row.path]
        times = start + run.scenario.control.step * np.arange(10)
        drawn = [np.interp(times, path["time"], path[axis]) for axis in ("north", "east")]
        assert np.transpose(drawn) == pytest.approx(poses[:10, :2], abs=1e-5)
        assert (row.basis == "gone") == (row.source == 4 and row.time >= 110)
        seen.add(row.basis)
    assert seen - {"gone"} == {"plan", "expired"} | (
        {"unheard", "silent"} if sensing == "direct" else set()
    )


def test_a_version_without_a_plan_carries_the_last_good_one():
    run = testbed.simulate(testbed.load("head-on", {"duration": 60}))
    run = dataclasses.replace(run, plans=run.plans.query("ship != 2 or version not in (1, 3)"))
    inputs, _, paths = beliefs(run, updates_of(run))
    held = inputs.query("ship == 1 and source == 2").groupby("version").first()
    assert held["basis"][[1, 2, 3]].tolist() == ["planless", "plan", "plan"]
    second = run.plans.query("ship == 2 and version == 2")["east"].tolist()
    assert paths[paths["path"] == held["path"][3]]["east"].tolist() == second


def test_a_guess_turns_with_the_route():
    bend = {"waypoints": [[0, 0], [200, 0], [200, 900]], "speed": 4, "silent": True}
    run = simulate([northbound(0, east=-500), bend], agent="ccas", duration=5)
    inputs, _, paths = beliefs(run, updates_of(run))
    guess = paths[paths["path"] == inputs.query("source == 2")["path"].item()]
    # 80 m a step; the wheel goes over 100 m before the corner, which the second step passes.
    corners = [[0, 0, 0], [40, 160, 0], [400, 160, 1440]]
    assert guess[["time", "north", "east"]].to_numpy().tolist() == corners


def test_a_long_run_keeps_the_closest_approach_and_counts_what_it_drops(monkeypatch):
    run = simulate([northbound(-2000), southbound(2000, east=50)], duration=1000)
    assert excerpts.excerpt(run).omission == ""
    monkeypatch.setattr(excerpts, "MOST_ROWS", 600)
    part = excerpts.excerpt(run)
    assert 0 < part.start < 500 < part.end < 1000
    times = run.activations["time"], run.inputs["time"], run.messages["sent"], run.tracks["time"]
    assert sum(each.between(part.start, part.end).sum() for each in times) == pytest.approx(
        600, 0.03
    )
    assert f"leaves out {200 - len(part.messages)} of 200 messages" in part.omission
    assert "slow to open" in part.omission
    assert "slow to open" not in excerpts.excerpt(run, (0, 50)).omission


def test_the_crossing_6_report_is_small_whole_and_repeats_its_run(tmp_path, monkeypatch):
    monkeypatch.chdir(testbed.simulate("crossing-6", seed=3).save(tmp_path / "run", plots=False))
    page = write_report(tmp_path / "run")
    text = page.read_text(encoding="utf-8")
    assert page.stat().st_size < 10e6
    assert re.findall(r'alt="Figure: (\w+)"', text) == ["safety", "bounds", "residuals"]
    assert all(words in text for words in ("least safety index", "pickup", "primal residual"))
    assert str(tmp_path) not in text
    (command,) = commands(page)
    assert ccas(*command, "--no-plots", "--out", tmp_path / "again").status == 0
    tracks = [(tmp_path / name / "tracks.csv").read_bytes() for name in ("run", "again")]
    assert tracks[0] == tracks[1]


def test_the_same_run_gives_the_same_page(tmp_path):
    first, second = (report_of(simulate(3), tmp_path / name).read_bytes() for name in "ab")
    assert first == second


@pytest.mark.parametrize(
    ("option", "words"), [("5", "START:END"), ("500:600", "outside the run"), ("9:3", "after")]
)
def test_a_bad_window_is_refused_and_the_earlier_report_stays(option, words, tmp_path):
    page = report_of(simulate(), tmp_path / "run")
    before = page.read_bytes()
    status, _, err = ccas("report", page.parent, "--window", option)
    assert (status, page.read_bytes()) == (2, before)
    assert words in err


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    status, _, err = ccas("report", tmp_path)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "not a complete run folder" in err


def test_a_sweep_lists_its_worst_runs_with_commands_that_repeat_them(tmp_path, monkeypatch):
    scenario = keys([northbound(-200), southbound(200)])
    offsets = [40, 3, 90, 15]
    results = testbed.sweep(
        scenario, {"ships.2.offset": offsets}, 3, out=tmp_path / "sweep", workers=1
    )
    page = write_report(tmp_path / "sweep")
    printed = [re.split(r"  +", line) for line in settings_table(results).splitlines()[:-1]]
    assert table_rows(page, "settings") == [
        dict(zip(printed[0], row, strict=True)) for row in printed[1:]
    ]
    assert len(printed) == 5
    rows = table_rows(page, "worst")
    assert [float(row["ships.2.offset"]) for row in rows] == sorted(3 * offsets)[:10]
    assert [row["safe"] for row in rows] == 3 * ["false"] + 7 * ["true"]
    assert 'alt="Figure: unsafe"' in page.read_text(encoding="utf-8")
    monkeypatch.chdir(page.parent)
    assert ccas(*commands(page)[4], "--no-plots", "--out", "again").status == 0
    again = testbed.open_run("again").summary
    assert (again["min_distance"], again["seed"]) == (pytest.approx(15), int(rows[4]["seed"]))
    assert ccas("report", ".", "--window", "0:5").status == 2

    (page.parent / "journal.jsonl").write_text("")
    text = write_report(page.parent).read_text(encoding="utf-8")
    assert "12; the first: not run yet" in text
    assert "Worst runs" not in text


def test_a_sweep_lists_its_failed_runs(tmp_path):
    class Fragile:
        def transmit(self, packet):
            if packet.sent > 50:
                raise ValueError("<b>no signal</b>")
            return 0.1

    vary = {"duration": [40, 80]}
    testbed.sweep(keys(), vary, 2, out=tmp_path / "sweep", workers=1, channel=Fragile())
    page = write_report(tmp_path / "sweep", "--no-plots")
    failed = table_rows(page, "failed")
    assert [(row["duration"], row["seed"]) for row in failed] == [("80.0", "0"), ("80.0", "1")]
    assert "<b>no signal</b>" in failed[0]["error"]
    assert "channel=your_channel" in failed[0]["to repeat it"]
    assert "<b>" not in page.read_text(encoding="utf-8")
    assert {row["duration"] for row in table_rows(page, "worst")} == {"40.0"}


def test_a_sweep_without_sailing_lists_the_worst_outcomes_first(tmp_path):
    outcomes = ["converged", "stagnant", "converging", "diverging", "stagnant"]
    results = pd.DataFrame({"seed": range(5), "status": "ok", "setting": "a", "outcome": outcomes})
    results["optimum_error"] = [0, 1, 9, np.inf, 2]
    results[["safe", "linear_rate", "seconds_to_tolerance", "stalled"]] = None
    page = tmp_path / "report.html"
    page.write_text(sweep_page("a", results, [], [], lambda *_: "", "", {}), encoding="utf-8")
    assert [row["seed"] for row in table_rows(page, "worst")] == ["3", "4", "1", "2", "0"]
