"""`ccas plot`, and the figure files of a run folder."""

import json
import shutil

import matplotlib as mpl
import numpy as np
import pytest
from command import ccas
from drawing import simulate
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from PIL import Image

import testbed
from analysis.figures.style import ship_colour

BLIND = {"agent": "none", "duration": 40}
SAILS = {"waypoints": [[0, 0], [900, 0]], "speed": 4}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    settings = BLIND | {"duration": 100, "protocol": "sync", "channel.loss": 0.3}
    run = simulate("crossing-2", settings | {"ships.2.name": "Anna"})
    return run.save(tmp_path_factory.mktemp("plot") / "run", plots=False)


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "run")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "settings", "figures"),
    [
        ("quadratic", {"duration": 30, "channel.loss": 1}, "convergence timing"),
        ("quadratic", {"duration": 1, "ships.1.phase": 0}, "convergence timing"),
        ("head-on", BLIND | {"ships": [SAILS | {"name": "船 قارب", "phase": 50}]}, "timing tracks"),
        ("head-on", BLIND | {"ships": [SAILS, SAILS]}, "safety timing tracks"),
    ],
    ids=["all lost", "nothing finishes", "one idle ship", "one spot"],
)
def test_an_odd_run_gets_the_figures_that_apply(name, settings, figures, tmp_path):
    before = pyplot.get_fignums()
    simulate(name, settings).save(tmp_path)
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == figures.split()
    assert pyplot.get_fignums() == before


def test_plot_replaces_its_own_figures_and_nothing_else(folder):
    (folder / "timing.png").write_text("old")
    (folder / "notes.png").write_text("mine")
    before = contents(folder)
    done = ccas("plot", folder, "--window", "20:", "--ships", "1-1,Anna")
    after = contents(folder)
    changed = [name for name in after if after[name] != before.get(name)]
    assert sorted(changed) == ["safety.png", "timing.png", "tracks.png"]
    assert sorted(done.out.splitlines()) == sorted(str(folder / name) for name in changed)
    assert after["timing.png"].startswith(b"\x89PNG")


def test_files_come_out_the_same_on_any_day_and_without_type_3_fonts(tmp_path, monkeypatch):
    simulate("fig4").save(tmp_path, plots=False)
    days = []
    for epoch in ("0", "1000000000"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        assert ccas("plot", tmp_path, "--format", "pdf", "--format", "SVG").status == 0
        days.append(contents(tmp_path))
    assert days[0] == days[1]
    assert b"/FontFile2" in days[0]["timing.pdf"]
    assert b"/Type3" not in days[0]["timing.pdf"]


def test_names_stay_plain_text(tmp_path):
    ships = [SAILS | {"name": name} for name in ("$x^$", "_a <b>")]
    simulate("head-on", BLIND | {"name": "$y_$", "ships": ships}).save(tmp_path, plots=False)
    with mpl.rc_context({"svg.fonttype": "none"}):
        assert ccas("plot", tmp_path, "--format", "svg").status == 0
    for figure in ("timing", "tracks", "safety"):
        text = (tmp_path / f"{figure}.svg").read_text(encoding="utf-8")
        assert all(words in text for words in (">1 $x^$<", ">2 _a &lt;b&gt;<", ">$y_$, async"))


def test_snapshots_are_drawn_at_the_times_given(folder):
    with mpl.rc_context({"svg.fonttype": "none"}):
        done = ccas("plot", folder, "--figure", "snapshots", "--times", "35,500ms", "--format=svg")
    assert done.out == f"{folder / 'snapshots.svg'}\n"
    text = (folder / "snapshots.svg").read_text(encoding="utf-8")
    assert all(words in text for words in (">0.5 s<", ">35 s<", ">crossing-2, sync, agent none<"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--times", "20"], "add --figure snapshots"),
        (["--figure", "snapshots", "--times", "20,soon"], "--times 20,soon: must be seconds"),
    ],
)
def test_times_that_cannot_be_used_are_refused(saved, options, words):
    done = ccas("plot", saved, *options)
    assert done.status == 2 and words in done.err


def test_in_the_gif_each_ship_sails_its_own_way(folder):
    assert ccas("plot", folder, "--gif", "--window", "0:").out == f"{folder / 'encounter.gif'}\n"
    with Image.open(folder / "encounter.gif") as gif:
        first = np.asarray(gif.convert("RGB"))
        gif.seek(gif.n_frames - 1)
        last = np.asarray(gif.convert("RGB"))

    assert first[0, 0].tolist() == last[0, 0].tolist() == [255, 255, 255]

    def place(frame, ship):
        """The middle of the ship's colour above the legend, as row and column."""
        gaps = np.abs(frame[:500] / 255 - to_rgb(ship_colour(ship))).max(axis=2)
        return np.argwhere(gaps < 0.12).mean(axis=0)

    (down, right), (down_2, right_2) = (place(last, ship) - place(first, ship) for ship in (1, 2))
    assert down < -50 and abs(right) < 15
    assert right_2 < -50 and abs(down_2) < 15


def test_a_run_in_which_nothing_sails_has_no_gif(tmp_path):
    simulate("fig4").save(tmp_path, plots=False)
    done = ccas("plot", tmp_path, "--gif")
    assert (done.status, list(tmp_path.glob("*.gif"))) == (2, [])
    assert "no ship sails" in done.err


def test_the_trace_holds_every_activation_and_message(folder):
    assert ccas("plot", folder, "--trace").status == 0
    run = testbed.open_run(folder)
    events = json.loads((folder / "timeline.json").read_text())["traceEvents"]

    def select(**wanted):
        return [event for event in events if wanted.items() <= event.items()]

    def same(found, expected):
        assert len(expected)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)

    updates = select(ph="X", cat="update")
    same(
        [(e["pid"], e["ts"] / 1e6, (e["ts"] + e["dur"]) / 1e6) for e in updates],
        run.activations.query("outcome == 'update'")[["ship", "time", "finish"]],
    )
    used = [version for event in updates for version in event["args"]["versions"].values()]
    assert used == run.inputs["version"].tolist()
    skips = run.activations.query("outcome == 'skip'")[["ship", "time"]]
    same([(e["pid"], e["ts"] / 1e6) for e in select(ph="i", name="skip")], skips)

    ends = {event["id"]: event for event in select(ph="f")}
    flows = [(start, ends[start["id"]]) for start in select(ph="s")]
    same(
        [(start["pid"], end["pid"], start["ts"] / 1e6, end["ts"] / 1e6) for start, end in flows],
        run.messages.query("fate == 'delivered'")[["source", "target", "sent", "arrived"]],
    )
    slices = {(event["tid"], event["ts"]) for event in select(ph="X")}
    assert all((event["tid"], event["ts"]) in slices for flow in flows for event in flow)
    assert len(select(ph="i", cat="radio")) == run.messages["arrived"].isna().sum() > 0
    assert [e["args"]["name"] for e in select(name="process_name")] == ["ship 1", "Anna"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--window 5", "START:END"),
        ("--window a:b", "START:END"),
        ("--window 0:inf", "finite"),
        ("--window 500:600", "outside the run"),
        ("--ships 1-3", "no ship '1-3'"),
        ("--ships ,", "at least one"),
        ("--format jpg", "png"),
        ("--metric safe", "for a sweep"),
        ("--format png --gif --window 0.1:0.2", "widen it"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(folder, arguments, words):
    before = contents(folder)
    done = ccas("plot", folder, *arguments.split())
    assert (done.status, done.out) == (2, "")
    assert words in done.err
    assert contents(folder) == before


def test_a_sweep_folder_gets_the_sweeps_figures(tmp_path):
    sweep = "sweep fig5 --vary channel.delay=1,2 --seeds 1 --workers 1 --no-plots --out"
    assert ccas(*sweep.split(), tmp_path).status == 0
    done = ccas("plot", tmp_path, "--format", "svg", "--metric", "longest_delay")
    assert sorted(done.out.splitlines()) == sorted(map(str, tmp_path.glob("*.svg"))) != []
    assert "matches no" in ccas("plot", tmp_path, "--label", "delay=lag").err
    assert "is a sweep" in ccas("plot", tmp_path, "--gif").err
