"""What a sweep's figures show, read back from their artists."""

import itertools
import math
import subprocess
import sys

import pandas as pd
import pytest
from command import ccas
from matplotlib.figure import Figure

import analysis
import testbed
from analysis.measures.curves import band, curve, thinned_curve
from ships import Update
from testbed.runs.figures import save_figures
from testbed.studies.sweeps.figures import figures
from testbed.studies.sweeps.overview import settings_table
from testbed.studies.sweeps.records import Columns, Record


def sweep_of(vary, outcome):
    rows, columns = [], Columns(list(vary), ())
    for cells, seed in itertools.product(itertools.product(*vary.values()), range(4)):
        found = outcome(*cells, seed)
        fields = {"status": found} if isinstance(found, str) else {"status": "ok", "figures": found}
        rows.append(columns.row("s", cells, seed, Record(setting="s", seed=seed, **fields)))
    return columns.frame(rows)


@pytest.fixture
def results():
    def outcome(protocol, loss, seed):
        if (protocol, loss, seed) == ("async", 0.0, 3):
            return "timeout"
        found = {"safe": seed >= 4 * loss, "converged": True}
        if (protocol, loss) != ("sync", 0.5):
            found["seconds_to_tolerance"] = 100 * loss + seed + 7 * (protocol == "sync")
        return found

    return sweep_of({"protocol": ["async", "sync"], "channel.loss": [0.5, 0.0, 0.25]}, outcome)


@pytest.fixture
def ax():
    return Figure(figsize=(12, 4)).add_subplot()


def heights(ax):
    return [pd.Series(each[0].get_ydata()).dropna().tolist() for each in ax.containers]


def texts(ax):
    return sorted(text.get_text() for text in ax.texts)


def test_a_metric_is_drawn_with_what_it_leaves_out(results, ax):
    assert analysis.plot_metric(results, "seconds_to_tolerance", ax=ax) is ax
    assert heights(ax) == [[1, 26.5, 51.5], [8.5, 33.5]]
    assert ax.get_xlabel() == "channel.loss"
    assert "1 timed out, 4 short of the tolerance" in ax.get_title("left")
    assert texts(ax) == ["0/4", "3/4"]


def test_the_unsafe_share_has_its_exact_interval(results, ax):
    analysis.plot_unsafe(results, ax=ax)
    assert heights(ax) == [[0, 0.25, 0.5]] * 2
    (_, low), (_, high) = ax.containers[1][2][0].get_segments()[0]
    assert (low, high) == pytest.approx((0, 1 - 0.025 ** (1 / 4)))


def test_paired_differences_cancel_the_seed(results, ax):
    analysis.plot_paired(results, "seconds_to_tolerance", ax=ax)
    assert heights(ax) == [[7, 7]]
    assert "sync − async" in ax.get_ylabel()
    assert "12 pairs: 1 timed out, 4 short of the tolerance" in ax.get_title("left")


def test_the_heat_map_puts_each_mean_in_its_cell(results, ax):
    analysis.plot_heatmap(results, "seconds_to_tolerance", ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "0.25", "0.5"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["async", "sync"]
    cells = ax.collections[0].get_array().reshape(2, 3).tolist()
    assert cells == [[1, 26.5, 51.5], [8.5, 33.5, None]]
    assert {"0/4", "1\n3/4"} <= set(texts(ax))


def test_users_text_is_drawn_as_it_is(tmp_path):
    vary = {"name": ["$x^$", "_a"], "ships.1.name": ["$y^$", "_b"], "channel.range": [None, 5.0]}
    paths = save_figures(dict(figures(sweep_of(vary, lambda *_: {"updates": 1}))), tmp_path, "svg")
    assert [path.name for path in paths] == ["updates.svg", "updates-heatmap.svg"]
    for path in paths:
        assert all(words in path.read_text() for words in ("x^", "y^", "_a", "_b", "unset"))


def test_a_sweep_of_failures_still_says_so():
    drawn = dict(figures(sweep_of({"a": [1, 2], "protocol": ["x", "y"]}, lambda *_: "failed")))
    assert len(drawn) == 3
    assert all("failed" in figure.axes[0].get_title("left") for figure in drawn.values())


def test_the_commands_write_the_figures(tmp_path):
    options = ("--set", "agent=none", "--vary", "protocol=async,sync", "--seeds", 2, "--workers", 1)
    assert ccas("sweep", "head-on", *options, "--out", tmp_path).status == 0
    assert ccas("plot", tmp_path, "--metric", "skips", "--format", "pdf").status == 0
    assert {path.name for path in tmp_path.glob("*.p??")} == {
        *("min_safety_index.png", "min_safety_index-paired.png", "unsafe.png"),
        *("skips.pdf", "skips-paired.pdf", "unsafe.pdf"),
    }
    assert "did you mean 'skips'" in ccas("plot", tmp_path, "--metric", "skip").err
    with pytest.raises(testbed.InputError, match="no run here has it"):
        dict(figures(testbed.open_sweep(tmp_path), metric="seconds_to_tolerance"))


def test_a_fraction_lies_on_no_error_bar():
    def outcome(lag, loss, seed):
        if (lag, loss) == (0, 0.25):
            return "timeout"
        return {"converged": True, "seconds_to_tolerance": 50 + 20 * seed}

    results = sweep_of({"timing.max_lag": [0, 1, 2], "channel.loss": [0, 0.25, 0.4, 0.5]}, outcome)
    ax = Figure(figsize=(7, 2.5)).add_subplot()
    analysis.plot_metric(results, "seconds_to_tolerance", ax=ax)
    (fraction,) = ax.texts
    box = fraction.get_window_extent()
    bars = [bar for each in ax.containers for bar in each[2][0].get_segments() if len(bar)]
    assert fraction.get_text() == "0/4" and len(bars) == 11
    for (x, low), (_, high) in map(ax.transData.transform, bars):
        assert not (box.x0 <= x <= box.x1 and low <= box.y1 and box.y0 <= high)


@pytest.fixture
def blowing_up():
    """At a gain of 2, one run in four overflows."""

    def outcome(gain, lag, seed):
        if gain == 2 and seed == 0:
            return {"outcome": "diverging", "optimum_error": "inf", "converged": False}
        rate = 0.5 + gain * lag / 5
        word = "converged" if rate < 1 else "diverging"
        found = {"outcome": word, "linear_rate": rate, "converged": rate < 1}
        return found | {"optimum_error": 10.0 ** (6 * gain - 15 + seed)}

    return sweep_of({"gain": [1, 2], "lag": [1, 2]}, outcome).assign(
        setting=lambda table: table["gain"] * 10 + table["lag"]
    )


def test_an_error_that_spans_decades_gets_its_median_and_counts_what_overflowed(blowing_up, ax):
    analysis.plot_metric(blowing_up.query("lag == 1"), "optimum_error", ax=ax)
    assert ax.get_yscale() == "log"
    assert heights(ax) == [pytest.approx([(1e-8 + 1e-7) / 2, (0.1 + 1) / 2])]
    assert "Median" in ax.get_title("left") and "1 run that overflowed" in ax.get_title("left")
    (dots,) = ax.findobj(lambda each: each.get_gid() == "runs")
    assert len(dots.get_offsets()) == 8
    row = settings_table(blowing_up).splitlines()[3]
    assert "3 of 4 [19.4, 99.4 %]" in row and "0.55 (1 infinite)" in row and "(of 3 in 4)" in row


def test_the_median_has_the_exact_interval_of_the_sign_test():
    results = pd.DataFrame({"seed": range(10), "status": "ok", "x": [*range(9), float("inf")]})
    (row,) = analysis.metric_medians(results, "x").to_dict("records")
    assert (row["median"], row["low"], row["high"]) == (4.5, 1, 8)
    assert pd.isna(analysis.metric_medians(results[:5], "x")["low"][0])


def test_the_stability_map_has_the_rates_and_parts_the_cells_that_converge(blowing_up, ax):
    analysis.plot_stability(blowing_up, "gain", "lag", curves={"mine": lambda x: 3 - x}, ax=ax)
    assert ax.collections[0].get_array().ravel().tolist() == pytest.approx([0.7, 0.9, 0.9, 1.3])
    parts = {each.get_gid(): each for each in ax.get_children()}
    sides = [side.tolist() for side in parts["edge"].get_segments()]
    assert sides == [[[1.5, 1.5], [2.5, 1.5]], [[1.5, 1.5], [1.5, 2.5]]]
    assert parts["curve-0"].get_xydata()[[0, -1]].tolist() == [[1, 2], [2, 1]]


def test_a_thinned_curve_keeps_a_ripple_as_its_envelope_and_draws_no_waves():
    class Rippling:
        def __init__(self, setup):
            pass

        def update(self, view):
            ripple = 2 + math.sin(2 * math.pi * view.time / 1.1)
            return Update(0, primal_residual=ripple * 0.99**view.time)

    keys = {"agent": "custom", "duration": 200, "timing": {"period": 0.1}, "ships": [{"phase": 0}]}
    run = testbed.simulate(keys, agent=Rippling)
    for points in (pd.DataFrame(thinned_curve(run)), curve(run)):
        drawn = band([points], "time", "primal_residual").query("5 < time < 190")
        level = drawn.drop(columns="time").div(0.99 ** drawn["time"], axis=0)
        assert level["median"].between(1.7, 2.3).all()
        assert level["low"].between(0.85, 1.2).all() and level["high"].between(2.6, 3.4).all()


def test_figures_that_need_no_seaborn_do_not_load_it(tmp_path):
    code = "import sys, testbed; testbed.simulate('fig5').save(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True).split()
    assert "matplotlib" in loaded and "seaborn" not in loaded


@pytest.mark.parametrize("values", [[0.0125 * n for n in range(1, 11)], list("abcdefghij")])
def test_a_heat_maps_labels_do_not_collide_at_column_width(values):
    def outcome(lag, value, seed):
        return "timeout" if lag == seed == 0 else {"seconds_to_tolerance": 12345.6}

    cells = [value * 7 if isinstance(value, str) else value for value in values]
    results = sweep_of({"timing.max_lag": [0, 1, 2], "options.gain": cells}, outcome)
    ax = Figure(figsize=(3.5, 2.8), layout="constrained").add_subplot()
    analysis.plot_heatmap(results, "seconds_to_tolerance", "options.gain", ax=ax)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in (*ax.texts, *ax.get_xticklabels())]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
    assert texts(ax) == ["×"] * 10 and "no room for the numbers" in ax.get_title("left").replace(
        "\n", " "
    )
    assert len(ax.get_xticklabels()) >= (10 if isinstance(values[0], str) else 4)
