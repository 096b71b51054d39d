"""The pages of a sweep, a limit and a verdict on stability, in a real browser."""

import base64
import io
import json
import math
import shlex
from dataclasses import replace

import pandas as pd
import pytest
from browser import cells, chromium, report_of, visit, write_report
from chance import StaleGradient, stale_gradient
from command import ccas
from lagged import DelayedConsensus, delayed_consensus
from linear import window
from matplotlib.image import imread
from timing_only import keys

import testbed
from analysis.report import studies, study_page
from ships import Update
from testbed.studies.findings import edges_table, values_table
from testbed.studies.limit.bisection import Edge
from testbed.studies.limit.files import COLUMNS, write_figure
from testbed.studies.limit.result import LimitLine, LimitResult

__all__ = ["chromium", "visit"]


def embedded(page):
    sources = page.eval_on_selector_all("img", "all => all.map((image) => image.src)")
    return [base64.b64decode(source.partition(",")[2]) for source in sources]


def figure_names(page):
    return page.eval_on_selector_all("img", "all => all.map((image) => image.alt)")


def test_a_limit_has_its_claim_its_edges_and_its_own_map(tmp_path, visit):
    scenario, edge = delayed_consensus(lag=1)
    assert edge == pytest.approx(0.5)
    found = testbed.limit(
        scenario | {"duration": 600},
        "options.gain",
        0.3,
        0.8,
        agent=DelayedConsensus,
        across={"channel.delay": [2, 12]},
        points=2,
        workers=1,
        out=tmp_path,
    )
    page = visit(write_report(tmp_path))
    assert dict(cells(page, ".facts")) == {
        "claim": "converges",
        "key": "options.gain",
        "across": "channel.delay",
    }
    prompt, late = cells(page, "#edges")
    assert prompt == ["2", "–", "–", "no edge: it holds wherever there is a verdict"]
    saved = json.loads((tmp_path / "limit.json").read_text())["by_value"][1]
    assert list(map(float, late[:3])) == [12, saved["holds"], saved["fails"]]
    assert saved["holds"] <= edge <= saved["fails"]
    (shown,), (written,) = embedded(page), write_figure(found, tmp_path)
    assert (imread(io.BytesIO(shown)) == imread(written)).all()

    rows = cells(page, "#values")
    assert len(rows) == len(found.table)
    for delay, gain, verdict, *_, command in rows:
        if float(gain) != 0.5:
            assert verdict == ("holds" if delay == "2" or float(gain) < edge else "fails")
        repeated = testbed.load(tmp_path / shlex.split(command)[2])
        assert (repeated.channel.delay, repeated.options["gain"]) == (float(delay), float(gain))
    outcomes = set(testbed.open_sweep(tmp_path)["outcome"])
    assert not any(outcome in page.inner_text("body") for outcome in outcomes)


def limit_of(line, runs):
    table = pd.DataFrame(runs, columns=["gain", "seed", "holds"]).assign(first_look=True)
    table = table.reindex(columns=["gain", *COLUMNS]).astype(COLUMNS)
    return LimitResult("converges", "gain", None, {None: line}, table)


def test_the_edges_of_several_senses_and_of_a_test_over_seeds(tmp_path, visit):
    twice = limit_of(
        LimitLine.of([Edge(1, 2), Edge(3, 2)]), [(1, 0, True), (2, 0, False), (3, 0, True)]
    )
    never = replace(limit_of(LimitLine.of([]), [(1, 0, None)]), sense="worst-case")
    runs = [(1, 0, True), (1, 1, True), (2, 0, None), (2, 1, True), (2, 2, False)]
    tested = limit_of(LimitLine(1, None, []), runs)
    settings = pd.DataFrame({"gain": [1, 2], "setting": ["a", "b"]})
    tables = [
        edges_table([("typical", twice), ("<i>worst", never), ("share", tested)]),
        values_table("", tested, settings, "{} {}".format),
    ]
    (tmp_path / "report.html").write_text(study_page("", [], tables), encoding="utf-8")
    page = visit(tmp_path / "report.html")
    assert cells(page, "#edges") == [
        ["typical", "1", "2", "NOT MONOTONIC: more than one edge"],
        ["typical", "3", "2", "NOT MONOTONIC: more than one edge"],
        ["<i>worst", "–", "–", "no value has a verdict"],
        ["share", "1", "–", ""],
    ]
    assert cells(page, "#values") == [["1", "0 of 2", "", "a 0"], ["2", "1 of 2", "1", "b 2"]]


def test_a_verdict_on_stability_has_its_words_its_curves_and_its_worst_case(tmp_path, visit):
    scenario = stale_gradient({"loss": window(1, 2)}, duration=60, step=1.1) | {"seed": 7}
    found = testbed.stability(
        scenario, agent=StaleGradient, sense="worst-case", workers=1, out=tmp_path
    )
    page = visit(write_report(tmp_path))
    assert page.inner_text("h1").startswith("Stability of")
    assert cells(page, ".facts") == list(map(list, found.rows))
    # Each loss makes a step of 2.2 in two iterations.
    assert f"diverging: a factor of {1.2**0.5:.4f}" in page.inner_text(".facts")
    assert figure_names(page) == ["Figure: curves", "Figure: worst case"]
    assert embedded(page)[1] == (tmp_path / "worst-case.png").read_bytes()
    assert page.inner_text("#worst code").startswith("ccas run worst-case.toml --seed 7 --agent")

    for damaged in ("", "[]", '{"rows": [[1]]}', '{"typical": null}'):
        (tmp_path / "stability.json").write_text(damaged)
        status, _, err = ccas("report", tmp_path)
        assert status == 2 and "stability.json: is damaged" in err


class Levels:
    """Constant signals: a large one that no option moves, and four that the option `level` does."""

    def __init__(self, options, random):
        self.level = options["level"] * (1 + random.random() / 100)
        self.time = 0

    def advance(self, seconds):
        self.time += seconds
        if self.time > 15 and self.level > 100:
            raise OverflowError

    def measure(self, ship):
        return 0

    def apply(self, ship, action):
        pass

    def state(self):
        return {"ambient": 1000} | {f"tank {n}": n * self.level for n in range(1, 5)}


class Idle:
    def __init__(self, setup):
        pass

    def update(self, view):
        return Update(0)


def test_a_sweep_with_a_plant_shows_its_signals_and_reaches_every_run(tmp_path, visit, monkeypatch):
    levels = [2.0, 1.0, 8.0, 999.0, 4.0]
    scenario = keys(1, agent="custom", duration=40, options={"level": 1.0})
    own = {"agent": Idle, "plant": Levels}
    testbed.sweep(scenario, {"options.level": levels}, 3, workers=1, out=tmp_path, **own)
    page = visit(write_report(tmp_path))
    assert dict(cells(page, ".facts"))["runs"] == "15 in 5 settings"
    assert figure_names(page) == ["Figure: signals", "Figure: updates", "Figure: outcome"]
    headings = page.locator("#settings th").all_text_contents()
    assert headings[-4:] == [f"signals.tank {n}.rms (median)" for n in range(1, 5)]
    for level, *_, last in cells(page, "#settings"):
        assert level == "999" or float(last) == pytest.approx(4 * float(level), rel=0.01)
    worst = [float(row[0]) for row in cells(page, "#worst")]
    assert worst == sorted(3 * levels, reverse=True)[:10]

    best = page.locator("#runs details", has_text="level = 1.0")
    assert not best.locator("code").first.is_visible()
    best.locator("summary").click()
    assert best.locator("code").first.is_visible()
    rows = cells(page, f"#{best.get_attribute('id')}")
    assert sorted(row[1] for row in rows) == ["0", "1", "2"]
    assert rows == sorted(rows, key=lambda row: -float(row[-2]))
    _, _, file, _, seed, *_ = shlex.split(rows[0][-1])
    again = testbed.simulate(tmp_path / file, seed=int(seed), **own)
    assert math.isclose(again.summary["signals"]["tank 4"]["rms"], float(rows[0][-2]), rel_tol=1e-5)

    overflowing = testbed.simulate(testbed.load(scenario, {"options.level": 999.0}), **own)
    page = visit(report_of(overflowing, tmp_path / "run"))
    assert page.inner_text("header .unsafe").startswith("diverging")
    assert page.locator("#residuals").count() == 0

    monkeypatch.setattr(studies, "MOST_LISTED", 10)
    page = visit(write_report(tmp_path, "--no-plots"))
    assert len(cells(page, "#runs")) == 10 and "the worst 2 of 3 runs" in page.inner_text("#runs")


def test_runs_that_are_all_alike_are_not_called_worse(tmp_path, visit):
    results = pd.DataFrame({"seed": range(3), "status": "ok", "setting": "a", "outcome": None})
    results[["safe", "converged", "stalled", "updates", "lost", "longest_delay"]] = None
    for updates, is_ranked in (([5, 5, 5], False), ([5, 4, 5], True)):
        table = studies.worst_runs(results.assign(updates=updates), "{} {}".format, "")
        (tmp_path / "report.html").write_text(study_page("", [], [table]), encoding="utf-8")
        said = visit(tmp_path / "report.html").inner_text("#worst")
        assert ("none is worse than another" in said) != is_ranked
