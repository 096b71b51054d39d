"""The timing diagram's artists against the run's tables."""

import numpy as np
import pytest
from drawing import axes, legend, named, simulate
from matplotlib import pyplot

import analysis
from analysis.errors import AnalysisError
from analysis.figures.style import ship_colour
from analysis.figures.timing import BAR

LOSSY = {"agent": "none", "protocol": "sync", "duration": 90, "channel.loss": 0.2}


def draw(run, **choice):
    return analysis.plot_timing(run, ax=axes(), **choice)


def marks(ax, name):
    return sorted((x, round(y)) for x, y in named(ax, name)[""].get_xydata())


def rows(table, *columns):
    return sorted(table[list(columns)].itertuples(index=False, name=None))


def test_fig5_shows_the_versions_that_the_paper_describes():
    ax = draw(simulate("fig5"))
    versions = {text.xy: text.get_text() for text in named(ax, "versions-").values()}
    paper = {(0, 1): "0,0,0", (4, 2): "0,0,0", (15, 3): "1,1,0"}
    paper |= {(20, 1): "1,1,0", (24, 2): "1,1,1", (40, 1): "2,2,1"}
    assert paper.items() <= versions.items()


def test_fig4_names_the_skipped_activation_as_the_paper_does():
    ax = draw(simulate("fig4"))
    first_lane = [text.get_text() for text in named(ax, "instant-1-").values()]
    assert first_lane == ["$t_{1}^{1}$", "$t_{1}^{-2}$", "$t_{1}^{2}$"]
    assert marks(ax, "skip") == [(20, 1), (44, 2)]
    assert "lost" not in legend(ax)


def test_every_bar_arrow_and_loss_is_a_row_of_the_tables():
    run = simulate("crossing-4", LOSSY)
    ax = draw(run, window=(0, None))
    bars = [
        (int(ship), path.vertices[:, 0].min(), path.vertices[:, 0].max())
        for ship, lane in named(ax, "computations-").items()
        for path in lane.get_paths()
    ]
    updates = run.activations.query("outcome == 'update'")
    assert sorted(bars) == rows(updates, "ship", "time", "finish")

    arrows = named(ax, "message-")
    assert len(arrows) == len(run.messages)
    for row in run.messages.query("fate == 'delivered'").itertuples():
        arrow = arrows[str(row.Index)]
        ends = [(x, round(y)) for x, y in arrow._posA_posB]
        assert ends == [(row.sent, row.source), (row.arrived, row.target)]
        assert (arrow.get_linestyle() == "solid") == (row.kind == "update")
    lost = run.messages.query("fate not in ['delivered', 'in_flight']")
    assert marks(ax, "lost") == rows(lost, "sent", "target")
    assert {"lost", "resend", "skipped"} <= set(legend(ax))


def test_busy_activations_and_messages_still_in_flight_are_marked():
    run = simulate("fig5", {"ships.1.compute": 25, "channel.delay": 30})
    ax = draw(run)
    assert marks(ax, "busy") == [(20, 1)]
    flying = run.messages.query("fate == 'in_flight'")
    assert marks(ax, "in flight at the end") == sorted((60, ship) for ship in flying["target"])
    assert not named(ax, "lost")


def test_a_window_holds_what_began_before_it():
    run = simulate("fig5", {"channel.delay": 10})
    ax = draw(run, window=(17, 19))
    assert list(named(ax, "computations-")) == ["3"]
    drawn = run.messages.loc[[int(row) for row in named(ax, "message-")]]
    assert rows(drawn, "sent", "source", "target") == [(10, 2, 1), (10, 2, 3)]
    assert ax.get_xlim() == pytest.approx((17, 19), abs=0.1)


@pytest.mark.parametrize("delay", [0, 75])
def test_a_long_run_opens_on_a_window_in_which_messages_arrive(delay):
    run = simulate("fig5", {"duration": 6000, "channel.delay": delay})
    ax = draw(run)
    assert delay + 40 < ax.get_xlim()[1] < 200
    assert "of 6000 s" in ax.get_title("left")


def test_the_coordinator_has_lane_zero():
    run = simulate("quadratic", {"protocol": "coordinator", "duration": 40})
    ax = draw(run)
    assert (ax.get_yticks()[0], ax.get_yticklabels()[0].get_text()) == (0, "coordinator")
    assert len(named(ax, "message-")) == len(run.messages)


def test_chosen_lanes_are_evenly_spaced_and_keep_their_numbers():
    ax = draw(simulate("crossing-6", LOSSY), ships=[6, 1, "ship 2"])
    assert list(ax.get_yticks()) == [1, 2, 6]
    heights = ax.transData.transform([(0, 1), (0, 2), (0, 6)])[:, 1]
    assert heights[0] - heights[1] == pytest.approx(heights[1] - heights[2])
    assert heights[0] > heights[1]


def test_a_crowd_says_what_it_leaves_out_and_still_marks_every_loss():
    run = simulate("fig5", {"ships": [{}] * 20, "channel.loss": 0.05})
    ax = draw(run, window=(0, 60))
    assert f"{len(run.messages):,} messages; arrows only" in ax.get_title("left")
    assert len(named(ax, "message-")) == (run.messages["source"] == 1).sum()
    assert len(marks(ax, "lost")) == run.messages["arrived"].isna().sum() > 0


@pytest.mark.parametrize(("name", "settings"), [("fig4", {}), ("crossing-6", LOSSY)])
def test_no_two_labels_overlap(name, settings):
    ax = analysis.plot_timing(simulate(name, settings))
    ax.figure.draw_without_rendering()
    labels = [*named(ax, "instant-").values(), *named(ax, "versions-").values()]
    boxes = [label.get_window_extent() for label in labels]
    pyplot.close(ax.figure)
    assert len(boxes) > 12
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_ships_have_colours_of_their_own():
    assert len({ship_colour(number) for number in range(31)}) == 31


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"window": (30, 10)}, "end must come after"),
        ({"window": (60, 90)}, "outside the run"),
        ({"window": (0, np.nan)}, "finite"),
        ({"window": 5}, "must be .start, end."),
        ({"window": "12"}, "must be .start, end."),
        ({"ships": [4]}, "from 1 to 3"),
        ({"ships": []}, "at least one"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(choice, words):
    with pytest.raises(AnalysisError, match=words):
        draw(simulate("fig5"), **choice)


def test_digits_too_long_for_their_bar_hide_no_arrival():
    run = simulate("crossing-4", {"agent": "none", "timing.compute": 1, "channel.delay": 2})
    ax = analysis.plot_timing(run, window=(100, 150))
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in named(ax, "versions-").values()]
    heads = run.messages.dropna()
    sides = heads["target"] - BAR * np.sign(heads["target"] - heads["source"])
    tips = ax.transData.transform(np.column_stack((heads["arrived"], sides)))
    pyplot.close(ax.figure)
    on_lane = [box for box in boxes if box.x1 < ax.transData.transform((148, 1))[0]]
    assert len(on_lane) >= 16 and not any(box.count_contains(tips) for box in on_lane)


def test_the_legend_clears_the_label_of_axes_with_a_larger_font():
    with pyplot.rc_context({"font.size": 16}):
        figure, ax = pyplot.subplots(layout="constrained")
    analysis.plot_timing(simulate("fig4"), ax=ax)
    figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0
    pyplot.close(figure)


def test_digits_at_the_edge_of_a_window_hide_no_arrowhead():
    # Ship 1's last digits have no room on its lane, and a message arrives just below them.
    ships = [{"phase": 0, "compute": 0.2}, {"phase": 9.3, "compute": 0.2}]
    run = simulate("fig5", {"ships": ships, "timing.period": 10, "channel.delay": 0.7})
    ax = draw(run, window=(0, 30.6))
    digits = named(ax, "versions-")["1-30.0"].get_window_extent()
    x, y = ax.transData.transform((30.2, 1 + BAR))
    assert digits.x0 < x < digits.x1 and digits.y1 < y - 4 * ax.figure.dpi / 72
