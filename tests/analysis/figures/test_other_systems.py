"""Figures of systems that are no ships, in the user's words and units, and their files."""

import logging
import shutil

import matplotlib as mpl
import pytest
from command import ccas
from drawing import axes, legend
from matplotlib.backends.backend_pgf import LatexManager
from matplotlib.figure import Figure
from timing_only import simulate

import analysis
from analysis.figures.wording import replace_noun
from testbed.cli.plot import parse_window


def fast_run(period, **more):
    ships = [{}, {"name": "mother ship $5"}]
    return simulate(ships, duration=2 * period, timing={"period": period}, **more)


def draw(run, **look):
    return analysis.plot_timing(run, ax=axes(), **look)


@pytest.mark.parametrize(
    ("period", "label", "ten"), [(10, "s", 10), (0.01, "ms", 0.01), (1e-5, "µs", 1e-5)]
)
def test_the_axis_reads_in_the_unit_that_suits_and_stays_in_seconds(period, label, ten):
    ax = draw(fast_run(period), window=(0, 1.5 * period), labels=False)
    assert ax.get_xlabel() == f"time ({label})"
    assert f"0 to 15 {label} of 20 {label}" in ax.get_title("left")
    assert ax.xaxis.get_major_formatter().format_ticks([0, ten])[1] == "10"


@pytest.mark.parametrize(
    ("look", "tick"),
    [
        ({"xlabel": "t (s)"}, "0.01"),
        ({"labels": {"time (s)": "t"}}, "0.01"),
        ({"xlabel": "t / ms"}, "10"),
        ({"labels": {"time (ms)": "t"}}, "10"),
    ],
)
def test_a_label_that_was_written_for_seconds_keeps_them(look, tick):
    ax = draw(fast_run(0.01), **look)
    assert ax.xaxis.get_major_formatter().format_ticks([0, 0.01])[1] == tick


@pytest.mark.parametrize(
    ("text", "window"),
    [("0:60ms", (0, 0.06)), ("4.1:60 ms", (0.0041, 0.06)), ("250us:1s", (0.00025, 1))],
)
def test_a_window_may_have_units(text, window):
    assert parse_window(text) == window


def test_the_noun_and_mathematics_touch_only_our_words_and_the_users_labels():
    ax = draw(fast_run(10), noun="bus", math=True, labels={"message": r"delay $\tau$"})
    assert [name.get_text() for name in ax.get_yticklabels()] == ["bus 1", r"2 mother ship \$5"]
    assert {r"delay $\tau$", "digits: versions used of buses 1, 2"} <= set(legend(ax))
    assert replace_noun("lost by a ship", "agent") == "lost by an agent"
    for label, words in [(r"$\nope$", "Unknown symbol"), ("$5", "not closed")]:
        with pytest.raises(ValueError, match=words):
            draw(fast_run(10), math=True, title=label)


def test_a_label_that_matches_nothing_is_refused_before_any_file_is_written(tmp_path, caplog):
    fast_run(10).save(tmp_path, plots=False)
    done = ccas("plot", tmp_path, "--label", "ship1=car")
    assert (done.status, list(tmp_path.glob("*.png"))) == (2, [])
    assert "'ship1': matches no" in done.err and 'choose from "ship 1"' in done.err
    both = ("--figure", "timing", "--figure", "ages", "--label", "link=way", "--label", "ship 1=A")
    assert ccas("plot", tmp_path, *both).status == 0
    with caplog.at_level(logging.WARNING):
        draw(fast_run(10), labels={"ship1": "car"})
    assert "matches no" in caplog.text


def test_save_writes_no_type_3_font_into_a_figure_of_the_users(tmp_path):
    ax = Figure().add_subplot()
    ax.set_title(r"mine, $\tau$")
    ax.figure.savefig(tmp_path / "plain.pdf")
    analysis.save(ax, tmp_path / "saved.pdf")
    assert b"/Type3" in (tmp_path / "plain.pdf").read_bytes()
    assert b"/Type3" not in (tmp_path / "saved.pdf").read_bytes()


class TextRuler:
    """Stands in for the LaTeX process, which the PGF format needs only to measure text."""

    def get_width_height_descent(self, text, font):
        return 0.5 * font.get_size() * len(text), font.get_size(), 0


def test_pgf_holds_the_users_text_escaped_and_the_mathematics_as_it_is(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda program: program)
    monkeypatch.setattr(LatexManager, "_get_cached_or_new", TextRuler)
    words = {"ship 1": r"R&D #1 \x_%", "message": r"$\tau_1$ ≤ λ"}
    ax = draw(fast_run(1e-5), labels=words, math=True)
    for name in ("first.pgf", "again.pgf"):
        analysis.save(ax, tmp_path / name)
    text = (tmp_path / "first.pgf").read_text(encoding="utf-8")
    assert text == (tmp_path / "again.pgf").read_text(encoding="utf-8")
    assert text.isascii() and text.count("{") == text.count("}")
    assert r"R\&D \#1 \textbackslash{}x\_\%" in text and r"ship \ensuremath{\mathdollar}5" in text
    assert r"\tau_1$ \ensuremath{\leq} \ensuremath{\lambda}" in text
    assert r"time (\ensuremath{\mu}s)" in text


@pytest.mark.parametrize(
    ("settings", "suffix", "words"),
    [({"text.usetex": True}, "png", "LaTeX is not installed"), ({}, "pgf", "needs pdflatex")],
)
def test_a_missing_latex_is_one_clear_error(settings, suffix, words, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with mpl.rc_context(settings):
        done = ccas("plot", "fig4", "--format", suffix, "--out", tmp_path)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert words in done.err
