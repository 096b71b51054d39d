"""What a sweep's figures show, read back from their artists."""

import itertools

import pandas as pd
import pytest
from command import ccas
from matplotlib.figure import Figure

import analysis
import testbed
from testbed.studies.sweeps.figures import draw_figures, figures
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
    paths = draw_figures(sweep_of(vary, lambda *_: {"updates": 1}), tmp_path, "svg")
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
        draw_figures(testbed.open_sweep(tmp_path), tmp_path, metric="seconds_to_tolerance")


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
    bars = [bar for each in ax.collections for bar in each.get_segments() if len(bar)]
    assert fraction.get_text() == "0/4" and len(bars) == 11
    for (x, low), (_, high) in map(ax.transData.transform, bars):
        assert not (box.x0 <= x <= box.x1 and low <= box.y1 and box.y0 <= high)
