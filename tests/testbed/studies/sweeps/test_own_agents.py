"""Agents side by side, their curves and metrics, and no result taken for another's."""

import functools
import re
import shlex
import threading
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from command import ccas
from drawing import axes, named
from examples import EXAMPLES, example

import analysis
import testbed
from ships import Control, Update
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.figures import figures


class Keep:
    def __init__(self, setup, gains):
        self.offset = setup.fleet[setup.ship].route.offset + gains[0]

    def update(self, view):
        return Update(0, control=Control(view.time, 60, [self.offset], [1]))


@dataclass
class Gains:
    values: object


def closing_over(gains):
    return lambda setup: Keep(setup, gains)


def test_a_sweep_does_not_return_another_agents_results(tmp_path):
    def swept(gains):
        return testbed.sweep("head-on", seeds=1, workers=1, agent=closing_over(gains), out=tmp_path)

    assert swept([30])["safe"].all() and swept([30])["safe"].all()
    with pytest.raises(testbed.InputError, match="holds a different sweep"):
        swept([0])


@pytest.mark.parametrize(
    "holding",
    [
        lambda x: [x],
        lambda x: {"gain": (1, {x})},
        lambda x: np.append(np.zeros(5000), [x, 0, 0, 0, 0]),
        lambda x: pd.DataFrame({"gain": [0] * 99 + [x] + [0] * 99}),
        lambda x: Gains([x]),
        lambda x: lambda: x,
        lambda x: type("Table", (), {"gains": [x]}),
        lambda x: np.random.default_rng(x),
        lambda x: functools.partial(max, [x]),
        lambda x: eval(f"lambda: {x}"),
        lambda x: eval("lambda: GAINS", {"GAINS": [x], "__name__": "__main__"}),
    ],
)
def test_every_value_within_reach_is_in_the_fingerprint(holding):
    one, same, other = (CustomCode(closing_over(holding(x))).fingerprints() for x in (3, 3, 4))
    assert one == same != other


def test_what_cannot_be_seen_is_not_even_equal_to_itself():
    code = CustomCode(closing_over(threading.Lock()))
    assert code.fingerprints() != code.fingerprints()


def test_built_in_and_own_agents_share_a_sweep_and_every_printed_command_runs(tmp_path):
    own = f"{EXAMPLES / 'keep_right.py'}:KeepRight"
    common = (
        "sweep",
        "head-on",
        "--seeds",
        2,
        "--workers",
        1,
        "--no-plots",
        "--set",
        "options.sidestep=0",
    )
    for name, options in (("a", ("--vary", f"agent={own},ccas")), ("b", ("--agent", own))):
        status, out, err = ccas(*common, *options, "--out", tmp_path / name)
        assert status == 0 and "time lost (s)" in out, err
        index, command = re.search(r"safety index (\S+) m: ccas (.*)", out).groups()
        again = ccas(*shlex.split(command), "--no-plots", "--out", tmp_path / f"{name}-worst")
        assert f"least safety index {index} m" in again.out
    assert ccas(*common[:-2], "--vary", "agent=none", "--out", tmp_path / "a").status == 0
    table = (
        testbed.open_sweep(tmp_path / "a")
        .groupby("agent", sort=False)[["safe", "sidestep", "bytes_sent"]]
        .max()
    )
    assert table["safe"].to_dict() == {own: False, "ccas": True, "none": False}
    assert table.loc[own].tolist() == [False, 0, 0] and table.loc["ccas", "sidestep"] > 5


@pytest.fixture(scope="module")
def rivals(tmp_path_factory):
    folder, agents = (
        tmp_path_factory.mktemp("rivals"),
        ["relaxed-admm", example("gradient_tracking", "GradientTracking")],
    )
    scenario = testbed.load(
        "quadratic", {"duration": 1500, "channel.loss": 0.2, "tolerance.optimum": 1e-3}
    )
    testbed.sweep(scenario, {"agent": agents}, 2, out=folder, workers=1)
    return scenario, folder, testbed.sweep(scenario, {"agent": agents}, 5, out=folder, workers=1)


def test_another_agent_sets_no_frozen_ship_sailing_and_brings_its_metrics(rivals):
    by_agent = rivals[2].groupby("agent")
    assert by_agent["converged"].sum().to_dict() == {"GradientTracking": 0, "relaxed-admm": 5}
    assert by_agent["metrics.tracker"].count().to_dict() == {
        "GradientTracking": 5,
        "relaxed-admm": 0,
    }


def test_kept_curves_are_points_of_the_runs_own_also_after_a_resume(rivals):
    scenario, folder, _ = rivals
    curves = testbed.open_sweep(folder, curves=True).query("agent == 'relaxed-admm'")
    for seed in (0, 4):
        whole = analysis.convergence(
            testbed.simulate(testbed.load(scenario, {"agent": "relaxed-admm"}), seed)
        )
        kept = curves[curves["seed"] == seed]
        rows = np.abs(whole["time"].to_numpy() - kept[["time"]].to_numpy()).argmin(axis=1)
        assert 48 <= len(kept) <= 96 and rows[-1] == len(whole) - 1
        np.testing.assert_allclose(
            kept[["bytes", "optimum_error"]],
            whole[["bytes", "optimum_error"]].iloc[rows],
            rtol=1e-5,
        )


@pytest.mark.parametrize("by", ["time", "iteration", "bytes"])
def test_each_setting_gets_its_median_and_a_band(rivals, by):
    curves = testbed.open_sweep(rivals[1], curves=True)
    ax = analysis.plot_convergence(curves, by=by, ax=axes())
    ends = curves.query("agent == 'GradientTracking'").groupby("seed")["optimum_error"].last()
    assert named(ax, "median-")["GradientTracking"].get_ydata()[-1] == pytest.approx(
        ends.median(), rel=0.01
    )
    assert set(named(ax, "band-")) == {"GradientTracking", "relaxed-admm"}


def test_several_runs_are_drawn_together_and_a_metric_has_its_figures(rivals):
    runs = [
        testbed.simulate(testbed.load("quadratic", {"duration": 200, "protocol": p}))
        for p in ("async", "sync")
    ]
    assert len(named(analysis.plot_convergence(runs, ax=axes()), "median-")) == 2
    printed = ccas("plot", rivals[1], "--metric", "metrics.tracker").out
    assert "metrics.tracker.png" in printed and "curves-bytes.png" in printed


def test_agents_share_the_axes_of_their_curves_and_one_may_lack_the_metric(tmp_path):
    agents = ["relaxed-admm", example("gradient_tracking", "GradientTracking")]
    vary = {"channel.loss": [0, 0.1, 0.2], "agent": agents}
    scenario = testbed.load("quadratic", {"duration": 200})
    results = testbed.sweep(scenario, vary, 1, out=tmp_path, workers=1)
    curves = testbed.open_sweep(tmp_path, curves=True)
    for metric, lines in (("optimum_error", 2), ("metrics.tracker", 1)):
        drawn = figures(results, metric, curves=curves)
        figure = next(figure for name, figure in drawn if name == "curves-time")
        assert [len(named(ax, "median-")) for ax in figure.axes] == [lines] * 3
