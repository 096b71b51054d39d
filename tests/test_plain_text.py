"""Names that look like markup, mathematics, formulas or templates stay plain text everywhere."""

import csv
import html
import json
import re

import matplotlib as mpl
import pytest
from browser import cells, chromium, slide, tip_on_timeline, visit, write_report
from command import ccas

import testbed

__all__ = ["chromium", "visit"]

NAMES = ["<script>alert(1)", "</script><i>", "$x^$", "=1+1", "[red]", "{{7*7}}"]
TITLE = "</title><!--$x^${{7*7}}[red]"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder, and what `ccas run` printed."""
    root = tmp_path_factory.mktemp("names")
    names = {f"ships.{number}.name": name for number, name in enumerate(NAMES, 1)}
    scenario = testbed.load("crossing-6", {"duration": 40, "name": TITLE, **names})
    (root / "names.toml").write_text(scenario.to_toml(), encoding="utf-8")
    status, out, _ = ccas("run", root / "names.toml", "--out", root / "run", "--no-plots")
    assert status == 0
    return root / "run", out


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names") / "sweep"
    scenario = testbed.load("fig5", {"name": TITLE})
    testbed.sweep(scenario, {"ships.1.name": NAMES}, 1, out=folder, workers=1)
    return folder


def drawn_text(folder, figure):
    """With this setting an SVG keeps plain text whole, and breaks mathematics into glyphs."""
    with mpl.rc_context({"svg.fonttype": "none"}):
        assert ccas("plot", folder, "--format", "svg").status == 0
    text = (folder / figure).read_text(encoding="utf-8")
    assert "<script" not in text
    # A long label is wrapped.
    return html.unescape("".join(re.findall(r">([^<]*)</text>", text)))


def test_in_the_terminal(run):
    folder, printed = run
    assert all(name in printed for name in [TITLE, *NAMES])
    found = testbed.open_run(folder)
    worst = found.inputs.loc[found.inputs.query("ship != source")["age"].idxmax()]
    assert f"{NAMES[int(worst.source) - 1]} sent" in ccas("check", folder, "--no-plots").out


def test_in_the_figures_and_the_trace(run, sweep):
    for text in (drawn_text(run[0], "timing.svg"), drawn_text(sweep, "updates.svg")):
        assert [name for name in NAMES if name not in text] == []
    assert ccas("plot", run[0], "--trace").status == 0
    events = str(json.loads((run[0] / "timeline.json").read_bytes()))
    assert all(name in events for name in NAMES)


def test_in_every_csv(run, sweep):
    def is_formula(cell):
        try:
            float(cell)
        except ValueError:
            return cell.startswith(("=", "+", "-", "@"))
        return False

    tables = {
        path.name: list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
        for path in [*run[0].glob("*.csv"), *sweep.glob("*.csv")]
    }
    assert {"messages.csv", "results.csv"} <= set(tables)
    assert not any(is_formula(cell) for rows in tables.values() for row in rows for cell in row)
    assert [row[0].removeprefix("'") for row in tables["results.csv"][1:]] == NAMES


def test_in_the_page_of_a_run(run, visit):
    page = visit(write_report(run[0]))
    labels = [f"{number} {name}" for number, name in enumerate(NAMES, 1)]
    assert page.title().startswith(TITLE)
    assert page.inner_text("h1").startswith(TITLE)
    assert page.locator("#ship option").all_text_contents() == labels
    assert all(name in page.inner_text("#verdict") for name in NAMES)
    assert page.text_content("pre") == (run[0] / "scenario.toml").read_text(encoding="utf-8")
    page.select_option("#ship", "6")
    slide(page, 35)
    assert [row[0] for row in cells(page, "#knowledge")] == labels[:5]
    time = testbed.open_run(run[0]).activations.query("ship == 1")["time"].iloc[2]
    assert [line.split(": version")[0] for line in tip_on_timeline(page, time, 1)[-6:]] == labels
    assert page.locator("script").count() == 2
    assert page.locator("i").count() == page.locator(".key").count()


def test_in_the_page_of_a_sweep(sweep, visit):
    page = visit(write_report(sweep))
    assert page.inner_text("h1") == f"Sweep of {TITLE}"
    assert [row[0] for row in cells(page, "#worst")] == NAMES
    assert page.locator("script, i").count() == 0
