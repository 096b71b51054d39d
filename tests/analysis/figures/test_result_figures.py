"""The map, the safety figure and the convergence figure, against geometry and the tables."""

import dataclasses

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from drawing import axes, legend, named, simulate
from matplotlib import pyplot

import analysis
from analysis.errors import AnalysisError
from analysis.figures.saving import save

BLIND = {"agent": "none"}


@pytest.fixture(scope="module")
def passing():
    """Ships that pass 100 m apart at 100 s, on a line that runs 3 north for 4 east."""
    ends = [[-240, -320], [240, 320]]
    ship = {"speed": 4, "offset": 50, "length": 40, "beam": 10}
    ships = [ship | {"waypoints": ends}, ship | {"waypoints": ends[::-1]}]
    return simulate("head-on", BLIND | {"ships": ships, "duration": 200})


@pytest.fixture(scope="module")
def quadratic():
    return simulate("quadratic", {"duration": 200})


def test_hulls_are_to_scale_and_point_along_the_course(passing):
    ax = analysis.plot_tracks(passing, ax=axes())
    ahead, starboard = np.array([0.8, 0.6]), np.array([0.6, -0.8])
    hulls = named(ax, "hull-1-")
    assert len(hulls) >= 4
    for time, hull in hulls.items():
        corners = hull.get_xy() - ((4 * float(time) - 400) * ahead + 50 * starboard)
        along, across = corners @ ahead, corners @ starboard
        extent = along.min(), along.max(), across.min(), across.max()
        assert extent == pytest.approx((-20, 20, -5, 5), abs=1e-3)
        assert across[along.argmax()] == pytest.approx(0, abs=1e-3)
    track = passing.tracks.query("ship == 2")[["east", "north"]]
    assert np.array_equal(named(ax, "track-2")[""].get_xydata(), track)
    assert ax.get_aspect() == 1


def test_the_close_up_is_of_the_closest_approach_in_the_window(passing):
    ax = analysis.plot_tracks(passing, close_up=True, ax=axes())
    assert ax.get_title("left") == "closest approach: 100.0 m at 100 s"
    sides = np.hypot(*np.diff(named(ax, "domain-1")[""].get_xy(), axis=0).T)
    assert sorted(sides) == pytest.approx([20, 20, 80, 80])
    early = analysis.plot_tracks(passing, close_up=True, window=(0, 70), ax=axes())
    assert early.get_title("left") == "closest of what is shown: 260.0 m at 70 s"


def test_a_strip_is_stretched_and_says_so_but_its_close_up_is_not():
    run = simulate("head-on", BLIND)
    ax = analysis.plot_tracks(run, ax=axes())
    assert ax.get_aspect() < 1
    assert ax.get_xlabel() == f"east (m), stretched ×{1 / ax.get_aspect():g}"
    close = analysis.plot_tracks(run, close_up=True, ax=axes())
    assert close.get_aspect() == 1
    assert close.get_title("left").startswith("deepest intrusion: ε = −8.6 m")


def test_a_frozen_run_shows_the_last_plans():
    plans = [(1, version, t, 4 * t, version * t) for version in (1, 2) for t in (0, 20, 40)]
    run = simulate("head-on", BLIND | {"frozen": True, "duration": 30})
    run = dataclasses.replace(run, plans=pd.DataFrame(plans, columns=run.plans.columns))
    ax = analysis.plot_tracks(run, ax=axes())
    assert named(ax, "track-1")[""].get_xydata().tolist() == [[0, 0], [40, 80], [80, 160]]
    assert list(named(ax, "hull-2-")) == ["0"]


@pytest.mark.parametrize(("limit", "least"), [(None, 90), (30, 100)])
def test_safety_is_the_index_or_the_distance_with_its_threshold(passing, limit, least):
    scenario = passing.scenario.model_copy(update={"safe_distance": limit})
    ax = analysis.plot_safety(dataclasses.replace(passing, scenario=scenario), ax=axes())
    time, drawn = named(ax, "ship-1")[""].get_data()
    along = 8 * np.abs(time - 100)
    expected = np.maximum(along - 40, 90) if limit is None else np.hypot(along, 100)
    assert (time[0], time[-1]) == (0, 200)
    assert drawn == pytest.approx(expected, abs=1e-3)
    assert named(ax, "threshold")[""].get_ydata()[0] == (limit or 0)
    assert named(ax, "least")[""].get_ydata()[0] == pytest.approx(least, abs=1e-3)
    assert ax.get_ylim()[0] < (limit or 0) < least < ax.get_ylim()[1] < 500


def test_the_safety_curve_breaks_while_a_ship_is_alone():
    ship = {"waypoints": [[0, 0], [900, 0]], "speed": 4}
    ships = [ship, ship | {"offset": 50, "leave": 10}, ship | {"offset": 80, "enter": 40}]
    ax = analysis.plot_safety(
        simulate("head-on", BLIND | {"ships": ships, "duration": 60}), ax=axes()
    )
    spells = [line.get_xdata()[[0, -1]] for line in ax.lines if line.get_gid() == "ship-1"]
    assert np.array(spells) == pytest.approx(np.array([[0, 10], [40, 60]]), abs=1)


@pytest.mark.parametrize("by", ["time", "iteration"])
def test_convergence_draws_the_series_and_the_tolerance(quadratic, by):
    ax = analysis.plot_convergence(quadratic, by=by, ax=axes())
    table = analysis.convergence(quadratic, by)
    for name in ("primal_residual", "dual_residual", "disagreement"):
        assert np.array_equal(named(ax, name)[""].get_xydata(), table[[by, name]].dropna())
    assert ax.get_yscale() == "log"
    assert named(ax, "tolerance")[""].get_ydata()[0] == quadratic.setup.primal_tolerance
    assert legend(analysis.plot_convergence(quadratic, measures="objective", ax=axes())) == [
        "objective"
    ]


@pytest.mark.filterwarnings("error")
def test_divergence_is_marked_where_it_passes_what_an_axis_can_hold(quadratic, tmp_path):
    table = quadratic.activations.copy()
    step = table["iteration"].astype(float)
    growth = (10.0 ** (30 * step.clip(upper=10))).where(step <= 10, np.inf).where(step <= 15)
    table = table.assign(primal_residual=growth, objective=-growth)
    run = dataclasses.replace(quadratic, activations=table)
    for measure in ("primal_residual", "objective"):
        ax = analysis.plot_convergence(run, by="iteration", measures=measure, ax=axes())
        assert named(ax, "diverged")[""].get_xdata()[0] == 4
        save(ax.figure, tmp_path / "diverged.png")


def test_what_a_run_lacks_is_refused_and_opens_no_figure(passing, quadratic):
    before = pyplot.get_fignums()
    for draw, words in [
        (lambda: analysis.plot_tracks(quadratic), "no tracks"),
        (lambda: analysis.plot_safety(quadratic), "no two ships"),
        (lambda: analysis.plot_convergence(passing), "no residuals"),
        (lambda: analysis.plot_convergence(quadratic, by="day"), '"iteration" or "bytes"'),
        (lambda: analysis.plot_convergence(quadratic, measures=["x"]), "choose from optimum"),
    ]:
        with pytest.raises(AnalysisError, match=words):
            draw()
    assert pyplot.get_fignums() == before


def test_drawing_leaves_the_users_settings_and_figures_alone(passing, tmp_path):
    with mpl.rc_context({"font.size": 17}):
        settings, figures = dict(mpl.rcParams), pyplot.get_fignums()
        save(analysis.plot_safety(passing).figure, tmp_path / "safety.svg")
        assert dict(mpl.rcParams) == settings
        assert pyplot.get_fignums() == figures
