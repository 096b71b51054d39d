"""The snapshots, against the geometry of ships that sail straight."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from drawing import axes, named, simulate

import analysis
from analysis.errors import AnalysisError
from analysis.figures.labels import heading

NORTH = {"waypoints": [[-400, 0], [900, 0]], "speed": 4, "length": 40, "beam": 10}
EAST = NORTH | {"waypoints": [[0, -480], [0, 900]]}
FAR = NORTH | {"offset": 5000, "enter": 30, "leave": 60}


@pytest.fixture(scope="module")
def crossing():
    """Ship 1 is at the junction at 100 s and ship 2 at 120 s, so they are closest at 110 s."""
    return simulate("head-on", {"agent": "none", "ships": [NORTH, EAST, FAR], "duration": 300})


def panels(run, **choices):
    ax = analysis.plot_snapshots(run, ax=axes(), **choices)
    return {float(panel.get_title().removesuffix(" s")): panel for panel in ax.child_axes}


def test_hulls_and_wakes_are_those_of_the_tracks_while_a_ship_is_on_the_water(crossing):
    drawn = panels(crossing, times=[90.5, 10, 45])
    assert list(drawn) == [10, 45, 90.5]
    assert ["".join(named(panel, "hull-")) for panel in drawn.values()] == ["12", "123", "12"]
    for time, panel in drawn.items():
        track = crossing.tracks.query("ship == 2")
        east = np.interp(time, track["time"], track["east"])
        corners = named(panel, "hull-2")[""].get_xy() - (east, 0)
        assert [*corners.min(axis=0), *corners.max(axis=0)] == pytest.approx([-20, -5, 20, 5])
        assert corners[corners[:, 0].argmax()] == pytest.approx([20, 0], abs=1e-6)
        wake = named(panel, "track-2")[""].get_xdata()
        assert (wake[0], wake[-1], max(wake)) == pytest.approx((-480, east, east))


def test_the_chosen_moments_show_who_passes_first_in_one_true_view(crossing):
    drawn = panels(crossing)
    first, *inner, last = drawn
    assert 110 in inner and 50 < first < 100 and 120 < last < 170
    assert np.diff(list(drawn)) == pytest.approx([(last - first) / 3] * 3)
    for time, panel in drawn.items():
        view = panel.viewLim
        assert view.bounds == pytest.approx(drawn[first].viewLim.bounds)
        assert view.width / view.height == pytest.approx(panel.bbox.width / panel.bbox.height, 0.01)
        assert min(view.size) < 500
        numbers = sorted((text.get_text(), *np.round(text.xy)) for text in panel.texts)
        assert numbers == [("1", 0, 4 * time - 400), ("2", 4 * time - 480, 0)]


@pytest.mark.parametrize(
    ("choices", "start", "end"),
    [({"window": (0, 80)}, 0, 80), ({"window": (150, 300)}, 150, 300), ({"ships": [3]}, 30, 60)],
)
def test_four_moments_fit_what_is_shown(crossing, choices, start, end):
    times = list(panels(crossing, labels=False, **choices))
    assert len(times) == 4 and start <= times[0] and times[-1] <= end


def test_the_plan_is_the_newest_that_was_finished_and_only_what_lies_ahead(crossing):
    updates = {"ship": 1, "iteration": [1, 2, 3], "time": [0, 10, 20], "finish": [4, 14, 24]}
    # Each plan lies as far east as its version; the third update made none.
    points = [(1, version, t, 4 * t, version) for version in (1, 2) for t in (0, 20, 40)]
    plans = pd.DataFrame(points, columns=crossing.plans.columns)
    run = dataclasses.replace(crossing, activations=pd.DataFrame(updates), plans=plans)
    drawn = panels(run, times=[3, 13, 14, 30, 50], labels=False)
    assert [named(panel, "plan-1")[""].get_xydata().tolist() for panel in drawn.values()] == [
        [],
        [[1, 52], [1, 80], [1, 160]],
        [[2, 56], [2, 80], [2, 160]],
        [[2, 120], [2, 160]],
        [],
    ]
    assert not any(named(panel, "plan-2")[""].get_xydata().size for panel in drawn.values())


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"times": [20, 301]}, "301 s is not from 0 to 300 s"),
        ({"times": [20], "window": (50, 100)}, "20 s is not from 50 to 100 s"),
        ({"times": [np.nan]}, "nan s is not"),
        ({"times": ["soon"]}, "must be a list of seconds"),
        ({"times": []}, "give from 1 to 24"),
        ({"times": range(25)}, "give from 1 to 24"),
        ({"times": [100], "ships": [3]}, "none of these ships is on the water"),
        ({"window": (0, 20), "ships": [3]}, "none of these ships sails"),
    ],
)
def test_what_cannot_be_drawn_is_refused(crossing, choices, words):
    with pytest.raises(AnalysisError, match=words):
        analysis.plot_snapshots(crossing, **choices)


def test_a_run_without_tracks_is_refused():
    with pytest.raises(AnalysisError, match="no ship sails"):
        analysis.plot_snapshots(simulate("fig4"))


def test_the_title_names_each_agent_of_a_mixed_fleet(crossing):
    ships = [crossing.scenario.ships[0].model_copy(update={"agent": "ccas-plain"})]
    changes = {"agent": "guarded", "ships": [*ships, *crossing.scenario.ships[1:]]}
    run = dataclasses.replace(crossing, scenario=crossing.scenario.model_copy(update=changes))
    assert heading(run) == "head-on, async, agent ccas-plain + guarded"
