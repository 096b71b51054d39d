"""Signals beneath the timing diagram, the font on a caller's axes, and signs in PGF."""

import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command import ccas
from drawing import legend, named
from examples import EXAMPLES, example
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from test_for_a_paper import assert_tidy, texts_of

import analysis
import testbed
from analysis.figures import figures_of
from analysis.figures.tex import _COMMANDS, in_tex
from testbed.runs.figures import save_figures

OLD = Path(__file__).parents[2] / "format_3"


@cache
def loop():
    scenario = testbed.load(EXAMPLES / "control_loop.toml", {"duration": 0.1})
    code = {"agent": example("control_loop", "Node"), "plant": example("control_loop", "Unstable")}
    return testbed.simulate(scenario, **code)


def subplot():
    return Figure((3.5, 4), layout="constrained").add_subplot()


def test_the_signals_lie_beneath_the_lanes_on_one_time_axis_in_a_column():
    asked = {
        "look": {"width": "column", "labels": False},
        "asked": ["timing"],
        "signals": ["u", "x"],
    }
    ((_, figure),) = figures_of([loop()], (0, 0.06), **asked)
    assert_tidy(figure)
    lanes, u, x = figure.axes
    assert figure.get_figwidth() == 3.5 and len(figure.legends) == 1
    entries = [text.get_text() for text in figure.legends[0].get_texts()]
    assert entries == ["computation", "activation", "message", "lost"]
    assert lanes.bbox.y0 > u.bbox.y1 > u.bbox.y0 > x.bbox.y1
    assert [ax.get_xlabel() for ax in figure.axes] == ["", "", "time (ms)"]
    assert [bool(ax.get_xticklabels()) for ax in figure.axes] == [False, False, True]
    for ax, name in ((u, "u"), (x, "x")):
        rows = loop().signals.query("name == @name and time <= 0.06")
        assert ax.get_ylabel() == name and ax.get_legend() is None
        np.testing.assert_array_equal(named(ax, "signal-")[name].get_ydata(), rows["value"])
        across = [each.transData.transform([(0, 0), (0.05, 0)])[:, 0] for each in (ax, lanes)]
        np.testing.assert_allclose(*across)


@pytest.mark.parametrize("cause", [None, (3, 0.015)])
def test_on_a_callers_axes_they_share_its_room_its_title_and_one_legend(cause):
    figure = Figure((7, 4), layout="constrained")
    ax, other = figure.subplots(1, 2)
    words = {"title": "Mine", "labels": {"time (s)": "t"}}
    assert analysis.plot_timing(loop(), signals="x", cause=cause, ax=ax, **words) is ax
    x = figure.axes[-1]
    assert x.bbox.x1 < other.bbox.x0 and x.bbox.y1 < ax.bbox.y0
    assert (ax.get_title("left"), x.get_title("left"), figure.get_suptitle()) == ("Mine", "", "")
    assert ax.get_legend() is None and "message" in legend(x)
    assert x.get_xlabel() == "t" and float(x.get_xticklabels()[-1].get_text()) < 0.1


def test_the_command_draws_the_signals_of_a_released_folder(tmp_path):
    asked = ["--signals", "acceleration", "--format", "svg", "--figure", "timing"]
    assert ccas("plot", OLD / "plant", *asked, "--out", tmp_path).status == 0
    drawn = (tmp_path / "timing.svg").read_text(encoding="utf-8")
    assert 'id="signal-acceleration 02"' in drawn and drawn.count('id="legend_') == 1


@pytest.mark.parametrize(
    ("folder", "options", "words"),
    [
        ("plant", [], "signals = ['x']: choose from acceleration"),
        ("plant", ["--figure", "ages"], "is for the figures timing and signals"),
        ("run", [], "this run has no signals"),
        ("limit", [], "--signals, --gif and --trace need one run's folder"),
    ],
)
def test_signals_that_cannot_be_drawn_are_refused(folder, options, words, tmp_path):
    done = ccas("plot", OLD / folder, "--signals", "x", *options, "--out", tmp_path)
    assert done.status == 2 and words in done.err and not list(tmp_path.iterdir())


def test_axes_that_are_no_subplot_cannot_share_their_room():
    with pytest.raises(ValueError, match="must be a subplot"):
        analysis.plot_timing(loop(), signals="x", ax=Figure().add_axes((0.1, 0.1, 0.8, 0.8)))


@pytest.mark.parametrize("plot", [analysis.plot_timing, analysis.plot_signals])
def test_the_font_reaches_every_text_of_a_callers_axes(plot):
    ax = plot(loop(), ax=subplot(), font="serif", font_size=6)
    texts = texts_of(ax.figure)
    assert {ax.xaxis.label, ax.get_xticklabels()[1], ax.get_yticklabels()[1]} <= set(texts)
    for text in texts:
        assert "STIX" in findfont(text.get_fontproperties()) and text.get_size() <= 6, text
        assert text.get_math_fontfamily() == "stix"


def unbounded_heat_map():
    settings = pd.DataFrame({"options.a": [0, 0, 1, 1], "options.b": [0, 1, 0, 1]})
    results = settings.assign(seed=0, status="ok", optimum_error=[1, 1e-6, 3, np.inf])
    return analysis.plot_heatmap(results, "optimum_error", ax=subplot())


def test_every_sign_in_a_heat_map_reaches_tex_as_ascii():
    texts = [text.get_text() for text in texts_of(unbounded_heat_map().figure)]
    assert "∞" in texts and all(in_tex(text).isascii() for text in texts)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no TeX Live")
def test_latex_sets_the_heat_map_and_every_sign_that_has_a_command(tmp_path):
    ax = unbounded_heat_map()
    ax.set(xlabel="".join(_COMMANDS), ylabel="$τ_1 ≤ ∞$")
    written = save_figures({"map": ax.figure}, tmp_path, "pgf")
    assert [path.name for path in written] == ["map-img0.png", "map.pgf"]
    page = r"\documentclass{article}\usepackage{pgf}\begin{document}\input{map.pgf}\end{document}"
    (tmp_path / "page.tex").write_text(page)
    command = ["pdflatex", "-halt-on-error", "page"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, input="")
    assert done.returncode == 0, done.stdout
