"""Figures at the sizes of a paper: measured text boxes, the user's choices, and LaTeX."""

import logging
import shutil
import subprocess
from functools import cache

import matplotlib as mpl
import numpy as np
import pytest
from command import ccas
from drawing import axes, legend, named, simulate
from matplotlib import pyplot
from matplotlib.font_manager import findfont
from matplotlib.text import Text

import analysis
from analysis.figures import figures_of

FLEETS = {3: ("field-3-tied", {"duration": 130}), 6: ("crossing-6-loss", {"duration": 260})}


@cache
def run_of(ships):
    return simulate(*FLEETS[ships])


def texts_of(figure):
    """Those that are drawn, with their boxes."""
    figure.draw_without_rendering()
    hidden = set()
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = [*axis.majorTicks, *axis.minorTicks]
            shown = axis.get_major_ticks() + axis.get_minor_ticks()
            hidden |= {
                label
                for tick in ticks
                for label in (tick.label1, tick.label2)
                if tick not in shown or not low <= tick.get_loc() <= high
            }
    every = {
        text for text in figure.findobj(Text) if text.get_visible() and text.get_text().strip()
    }
    return {text: text.get_window_extent().padded(-0.3) for text in every - hidden}


def assert_tidy(figure):
    boxes = texts_of(figure)
    for text, box in boxes.items():
        frame = text.axes.bbox if text.axes and text in text.axes.texts else figure.bbox
        assert frame.count_contains(box.get_points()) == 2, text
        assert box.count_overlaps(list(boxes.values())) == 1, text


@pytest.mark.parametrize("width", ["column", "page"])
@pytest.mark.parametrize("ships", FLEETS)
def test_no_text_overlaps_or_leaves_its_frame(ships, width):
    asked = ["timing", "ages", "tracks", "safety"] + ["convergence", "bounds"] * (ships == 3)
    for _, figure in figures_of([run_of(ships)], look={"width": width}, asked=asked):
        assert_tidy(figure)


@pytest.mark.parametrize("height", [3.2, 3.6, None])
def test_figs_4_and_5_fit_one_column_with_every_label_inside_its_bar(height):
    runs = simulate("fig4"), simulate("fig5")
    look = {"width": "column", "height": height, "font": "serif"}
    ((_, figure),) = figures_of(runs, look=look)
    assert_tidy(figure)
    assert figure.get_figwidth() == 3.5 and len(figure.legends) == 1
    for ax, run, letter in zip(figure.axes, runs, "ab", strict=True):
        assert ax.get_title("left").startswith(f"({letter})") and ax.get_legend() is None
        assert len(named(ax, "instant-")) == len(run.activations)
        for row in run.activations.query("outcome == 'update'").itertuples():
            box = named(ax, "versions-")[f"{row.ship}-{row.time}"].get_window_extent()
            (start, _), (end, _) = ax.transData.inverted().transform(box.get_points())
            assert row.time < start < end < row.finish


def test_what_has_no_room_is_said_in_the_title_or_else_in_a_warning(caplog):
    ax = analysis.plot_timing(run_of(6), window=(0, 90), width="column")
    assert "no room for" in ax.get_title("left")
    with caplog.at_level(logging.WARNING):
        ax = analysis.plot_timing(run_of(6), window=(0, 90), width="column", title=False)
    assert ax.get_title("left") == "" and "no room for" in caplog.text
    pyplot.close("all")


def test_the_users_settings_and_words_are_obeyed():
    before = dict(mpl.rcParams)
    with mpl.rc_context({"font.family": "STIXGeneral", "font.size": 11}):
        words = {"ship 1": "$ferry$", "message": "packet"}
        ax = analysis.plot_timing(simulate("fig5"), title="Mine", xlabel="t", labels=words)
    assert (
        "STIX" in findfont(ax.xaxis.label.get_fontproperties()) and ax.xaxis.label.get_size() == 11
    )
    assert (ax.get_title("left"), ax.get_xlabel()) == ("Mine", "t") and "packet" in legend(ax)
    assert ax.get_yticklabels()[0].get_text() == r"\$ferry\$"
    bare = analysis.plot_timing(simulate("fig5"), legend=False, labels=False)
    assert bare.get_legend() is None and not bare.texts
    assert {k: v for k, v in mpl.rcParams.items() if k != "backend"} == {
        k: v for k, v in before.items() if k != "backend"
    }
    pyplot.close("all")


def test_the_heat_map_holds_each_links_age_with_its_losses_and_skips():
    keys = {"duration": 100, "channel.links": [{"source": 3, "target": 1, "loss": [False, True]}]}
    ax = analysis.plot_ages(simulate("fig5", keys), ax=axes())
    ages = np.ma.filled(named(ax, "ages")[""].get_array(), np.nan)
    row = [label.get_text() for label in ax.get_yticklabels()].index("3→1")
    assert np.nanmax(ages, axis=1).tolist() == pytest.approx([20, 40, 20, 20, 20, 20])
    assert np.isnan(ages[row, :100]).all() and named(ax, "lost")[""].get_xydata().tolist() == [
        [42, row],
        [82, row],
    ]
    skipped = named(analysis.plot_ages(simulate("fig4"), ax=axes()), "skipped")[""]
    assert skipped.get_xydata()[0].tolist() == [20, row]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no TeX Live")
def test_the_two_panels_compile_in_an_ieee_page(tmp_path):
    options = (
        "--width",
        "column",
        "--font",
        "serif",
        "--format",
        "pgf",
        "--label",
        r"ship 1=R&D #1 \x_%",
    )
    assert ccas("plot", "fig4", "fig5", *options, "--out", tmp_path).status == 0
    body = r"\begin{figure}\centering\input{timing-panels.pgf}\end{figure}Text"
    page = rf"\documentclass{{IEEEtran}}\usepackage{{pgf}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "page.tex").write_text(page)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "page"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        input="",
    )
    assert done.returncode == 0, done.stdout
    assert not [
        line
        for line in done.stdout.splitlines()
        if line.startswith("Overfull") and "(0." not in line
    ]
