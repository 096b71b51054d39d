"""The stability map and a limit's figure, from hand-made tables whose answer is known."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from command import ccas
from drawing import axes, legend, named
from matplotlib.figure import Figure
from test_for_a_paper import assert_tidy

import analysis
from analysis.figures.key_axis import scale_of
from analysis.figures.saving import _texts_in_tex
from testbed.studies.limit.bisection import Edge
from testbed.studies.limit.files import COLUMNS, limit_figure, write_limit
from testbed.studies.limit.result import LimitLine, LimitResult

X, Y = "timing.period", "channel.delay"


def table_of(xs, ys, holds, seeds=1):
    """A limit's table. `holds` takes x, y and the seed, and gives None for no verdict."""
    rows = [
        {Y: y, X: x, "seed": seed, "holds": holds(x, y, seed)}
        for y, x, seed in itertools.product(ys, xs, range(seeds))
    ]
    table = pd.DataFrame(rows).assign(status="ok", margin=None, first_look=True, error=None)
    table = table.assign(linear_rate=table["holds"].map({True: 0.9, False: 1.1}), run_duration=1)
    return table[[Y, X, *COLUMNS]].astype(COLUMNS)


def drawn(table, **keywords):
    return analysis.plot_stability(table, X, Y, ax=axes(), **keywords)


def shaded(ax, x, y):
    point = ax.transData.transform((x, y))
    paths = named(ax, "region")[""].get_paths()
    return any(ax.transData.transform_path(path).contains_point(point) for path in paths)


def bars(ax):
    segments = [bar for each in ax.containers for bar in each[2][0].get_segments()]
    return np.array([(x, low, high) for (x, low), (_, high) in segments])


def radius(period, delay):
    """The spectral radius of x' = u, sampled, with u = -x applied after a delay below a period."""
    return max(abs(np.roots([1, period - delay - 1, delay])))


@pytest.mark.parametrize("as_pairs", [True, False])
def test_the_region_of_a_sampled_integrator_is_where_its_poles_are_stable(as_pairs):
    periods = [1.5, 2, 3, 3.5]
    table = table_of(periods, np.linspace(0.01, 1.41, 8), lambda x, y, _: radius(x, y) < 1)
    pairs = {h: [(0.999, 1)] + [(h / 2 - 0.999, h / 2 - 1)] * (h > 2) for h in periods}
    numbers = {h: [fails for _, fails in own] for h, own in pairs.items()}
    ax = drawn(table, edges=pairs if as_pairs else numbers)
    for period, delay in itertools.product(np.linspace(1.52, 3.48, 12), np.linspace(0.02, 1.4, 15)):
        if abs(radius(period, delay) - 1) > 0.015:
            assert shaded(ax, period, delay) == (radius(period, delay) < 1), (period, delay)
    dots = named(ax, "tried")[""]
    assert dots.get_offsets().tolist() == table[[X, Y]].to_numpy().tolist()
    assert dots.get_array().tolist() == table["linear_rate"].tolist()
    assert legend(ax) == ["converges", "edge"] and not named(ax, "cells")


def test_two_bare_edges_between_the_same_two_values_enclose_a_region():
    ax = drawn(table_of([1, 2], [0, 1], lambda *_: False), edges={1: [0.4, 0.6], 2: [0.6, 0.4]})
    assert [shaded(ax, 1.5, y) for y in (0.2, 0.5, 0.8)] == [False, True, False]


@pytest.mark.parametrize(("right", "middle"), [(9, 5), (10_000, 100)])
def test_nothing_is_claimed_between_columns_with_different_numbers_of_intervals(right, middle):
    table = table_of([1, right], [0, 5, 10], lambda x, y, _: x == 1 or y != 5)
    ax = drawn(table, edges={right: [(2, 4), (8, 7)]})
    assert [shaded(ax, 1.01, y) for y in (1, 3, 5, 9)] == [True] * 4
    assert not any(shaded(ax, middle, y) for y in (1, 3, 5, 9))
    assert [shaded(ax, 0.99 * right, y) for y in (1, 3, 5, 9)] == [True, False, False, True]
    assert bars(ax).tolist() == [[right, 2, 4], [right, 7, 8]]


def test_categories_are_not_joined_and_an_unset_key_is_one():
    table = table_of([5.0, None], [0, 1], lambda x, y, _: y == 0)
    ax = drawn(table, edges={5.0: [(0.3, 0.4)], None: [(0.7, 0.8)]}, region="$ok$")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["5", "unset"]
    assert [shaded(ax, x, 0.2) for x in (0, 0.5, 1)] == [True, False, True]
    assert [shaded(ax, x, 0.6) for x in (0, 1)] == [False, True]
    assert legend(ax)[0] == r"\$ok\$"


def test_values_without_a_verdict_are_marked_and_do_not_extend_the_region():
    ax = drawn(table_of([1, 2], [0, 1, 2], lambda x, y, _: y < 2 or None), edges={})
    assert shaded(ax, 1.5, 0.9) and not shaded(ax, 1.5, 1.1)
    assert named(ax, "no verdict")[""].get_xydata().tolist() == [[1, 2], [2, 2]]


@pytest.mark.parametrize(
    ("values", "first_key", "second_key"),
    [
        ([0.001, 0.5, 1], "log", "log"),
        ([0, 0.001, 1, 1000], "linear", "linear"),
        ([1, 500, 999], "linear", "linear"),
        ([1, 2, 5, 10, 20, 50, 100], "linear", "log"),
        ([0.007, 0.07, 0.7], "linear", "log"),
        ([1, 100], "linear", "linear"),
        ([2, 4, 8, 16, 32], "linear", "linear"),
    ],
)
def test_which_axes_are_logarithmic(values, first_key, second_key):
    assert (scale_of(values), scale_of(values, by_steps=True)) == (first_key, second_key)


def test_a_sweeps_cells_meet_half_way_between_values_and_curves_lie_on_the_true_axes():
    table = table_of([1, 10, 100], [1, 10, 100], lambda x, y, _: y < 100)
    ax = drawn(table, curves={"root": math.sqrt})
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    corners = np.array(named(ax, "cells")[""].get_coordinates())
    assert corners[0, :, 0] == pytest.approx(10 ** np.array([-0.5, 0.5, 1.5, 2.5]))
    assert corners[:, 0, 1].tolist() == [-3.5, 5.5, 55, 145]
    assert {y for side in named(ax, "edge")[""].get_segments() for _, y in side} == {55}
    xs, ys = named(ax, "curve-0")[""].get_xydata().T
    assert xs[[0, -1]].tolist() == [1, 100] and ys**2 == pytest.approx(xs)


def test_the_ticks_are_the_values_unless_those_are_crowded():
    ax = drawn(table_of([12, 22, 52], [0, 0.001, 1], lambda *_: True), edges={})
    assert ax.get_xticks().tolist() == [12, 22, 52]
    assert {0.2, 0.4, 0.6, 0.8} <= set(ax.get_yticks().round(6))


@pytest.mark.parametrize(
    ("ys", "edge", "words"), [([0, 1], (1, 2, 3), "or a pair"), (["a", "b"], 1, "need numbers")]
)
def test_edges_that_cannot_be_drawn_are_refused(ys, edge, words):
    with pytest.raises(ValueError, match=words):
        analysis.plot_stability(
            table_of([1, 2], ys, lambda *_: True), X, Y, edges={1: [edge]}, ax=axes()
        )


@pytest.mark.parametrize("ys", [[0, 1, 2, 3], [3, 2, 1, 0]])
def test_a_test_over_seeds_is_shaded_only_as_far_as_it_showed_the_claim_to_hold(ys):
    table = table_of([1, 2, 3, 4], ys, lambda *_: True, seeds=2)
    lines = {
        1: LimitLine(ys[-1], None, []),
        2: LimitLine(ys[1], None, []),
        3: LimitLine(None, ys[2], []),
        4: LimitLine(None, None, []),
    }
    ax = LimitResult("safe", Y, X, lines, table).plot(ax=axes())
    near, far = np.mean(ys[:2]), np.mean(ys[2:])
    assert [shaded(ax, x, near) for x in (1.01, 2, 3, 3.99)] == [True, True, False, False]
    assert [shaded(ax, x, far) for x in (1.01, 2)] == [True, False]
    inside = [[x, *np.clip(ends, 0, 3)] for x, *ends in bars(ax)]
    assert inside == [[2, *sorted(ys[1::2])], [3, *sorted(ys[::2])]]
    assert legend(ax) == ["claim holds", "edge"]


def one_key(ys, edge):
    table = table_of([1], ys, lambda x, y, _: y <= edge.holds).drop(columns=X)
    return LimitResult("converges", Y, None, {None: LimitLine(*edge, [edge])}, table)


def two_keys():
    table = table_of(
        [0.0125, 0.025, 0.0375, 0.1], [0, 1, 2], lambda x, y, _: [True, None, False][y]
    )
    lines = {x: LimitLine(0, 2, [Edge(0, 2)]) for x in table[X].tolist()}
    return LimitResult("converges", Y, X, lines, table)


@pytest.mark.parametrize(("low", "scale", "middle"), [(0.1, "linear", 10), (0.01, "log", 8)])
def test_one_key_has_each_edge_as_a_line_in_its_interval(low, scale, middle):
    ax = one_key([low, 4, 16, 20], Edge(4, 16)).plot(ax=axes(), labels={"edge": "limit"})
    band = named(ax, "interval")[""]
    assert ax.get_xscale() == scale and named(ax, "edge")[""].get_xdata()[0] == middle
    assert (band.get_x(), band.get_width()) == (4, 12) and legend(ax)[0] == "limit"


@pytest.mark.parametrize("found", [two_keys(), one_key([0, 1, 2], Edge(1, 2))])
def test_keys_are_labelled_by_name_and_long_labels_fit_a_column(found):
    words = {
        X: r"the period $h = t_{k + 1} - t_k$ at which the controller samples the plant (s)",
        Y: r"the delay $\tau$ from the taking of a sample to the action that follows from it (s)",
        "linear rate (an iteration)": r"rate $\rho$",
    }
    (figure,) = limit_figure(found, {"width": "column", "labels": words, "math": True}).values()
    labels = [label for ax in figure.axes for label in (ax.get_xlabel(), ax.get_ylabel()) if label]
    assert {label.replace("\n", " ") for label in labels} <= set(words.values())
    assert all(line.count("$") % 2 == 0 for label in labels for line in label.splitlines())
    assert_tidy(figure)


def test_a_logarithmic_axis_gives_latex_only_commands_that_it_knows():
    ax = drawn(table_of([1, 2], [0.001, 0.9, 1], lambda *_: True), edges={})
    with _texts_in_tex(ax.figure):
        assert "${10^{-2}}$" in [label.get_text() for label in ax.get_yticklabels()]


def test_the_command_draws_a_limits_own_map_as_vectors_alone(tmp_path, monkeypatch):
    # A test over seeds makes a whole grid, for which the sweep has a map of the same name.
    sweeps = {"stability": Figure()}
    monkeypatch.setattr("testbed.studies.sweeps.figures.stored_figures", lambda *_: sweeps)
    monkeypatch.setattr("testbed.runs.folders.is_sweep", lambda _: True)
    write_limit(two_keys(), tmp_path)
    done = ccas("plot", tmp_path, "--format", "svg", "--width", "column", "--label", f"{Y}=lag")
    assert done.status == 0, done.err
    text = (tmp_path / "stability.svg").read_text()
    assert 'id="region"' in text and "<!-- lag -->" in text and "<image" not in text
