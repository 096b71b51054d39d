"""What one update depends on, and how a timing diagram brings it out."""

import pytest
from drawing import axes, legend, named
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import same_color
from timing_only import simulate

import analysis
import testbed
from analysis.bounds import Audit
from analysis.bounds.causes import Delay, History
from analysis.figures.style import ALARM, PALE
from testbed import strategies


@pytest.fixture(scope="module")
def line():
    """Ship 3 acts at 57 s on the sample of 20 s, after one loss on each link."""
    links = [
        {"source": 1, "target": 2, "loss": [False] * 3 + [True] + [False] * 6},
        {"source": 2, "target": 3, "loss": [False] * 4 + [True] + [False] * 5},
    ]
    return simulate(
        [{}, {"phase": 4}, {"phase": 6}],
        timing={"compute": 1},
        network={"graph": "line", "directed": True},
        channel={"delay": 2, "links": links},
    )


def described(table, rows, columns):
    return sorted(table.loc[sorted(rows), columns.split()].itertuples(index=False, name=None))


def test_the_cause_is_the_stale_sample_its_way_and_the_messages_it_missed(line):
    history = History(line)
    delay = history.delay_of(3, 56.5, (), [1, 2, 3])
    assert (delay.ships, delay.start, delay.end) == ((1, 2, 3), 20, 57)
    cause = history.cause_of(delay)
    assert described(line.activations, cause.updates, "ship time") == [(1, 20), (2, 34), (3, 56)]
    assert described(line.messages, cause.used, "source sent") == [(1, 21), (2, 35)]
    missed = [(1, 31, "lost"), (2, 45, "lost"), (2, 55, "delivered")]
    assert described(line.messages, cause.missed, "source sent fate") == missed


def test_a_reactions_cause_follows_the_change_forward(line):
    found = Audit(line, chain=(1, 2, 3)).finding("reaction")
    assert (found.start, found.end) == (20, 67)
    cause = History(line).cause_of(Delay("reaction", (1, 2, 3), found.start, found.end))
    updates = [(1, 20), (1, 40), (2, 44), (2, 54), (3, 66)]
    assert described(line.activations, cause.updates, "ship time") == updates
    assert described(line.messages, cause.missed, "source sent") == [(1, 31), (2, 45)]


def test_the_diagram_holds_the_whole_cause_and_greys_the_rest(line):
    ax = analysis.plot_timing(line, cause=("ship 3", 56), ax=axes())
    left, right = ax.get_xlim()
    assert 15 < left < 20 and 57 < right < 62
    colours = {
        line.messages["sent"][int(row)]: arrow.get_edgecolor()
        for row, arrow in named(ax, "message-").items()
    }
    assert {sent for sent in colours if same_color(colours[sent], ALARM)} == {31, 45, 55}
    assert {sent for sent in colours if same_color(colours[sent], PALE)} == {25, 41, 51}
    coloured = [
        path.vertices[0, 0]
        for lane in named(ax, "computations-").values()
        for path, colour in zip(lane.get_paths(), lane.get_facecolor(), strict=True)
        if len(set(colour[:3])) > 1
    ]
    assert coloured == [20, 34, 56]
    assert [time for time, _ in named(ax, "delay")[""]._posA_posB] == [20, 57]
    assert named(ax, "delay")["-label"].get_text() == "data age = 37 s"
    assert {"lost", "too late", "not a cause"} <= set(legend(ax))


@settings(max_examples=10)
@given(st.sampled_from(["async", "sync", "coordinator"]).flatmap(strategies.scenarios))
def test_the_cause_is_all_that_taints_the_update(scenario):
    run = testbed.simulate(scenario)
    updates = run.activations.query("outcome == 'update'")
    if updates.empty:
        return
    rests_on = {(row.ship, row.iteration): {row.Index} for row in updates.itertuples()}
    for use in run.inputs.query("source != ship and version > 0").itertuples():
        rests_on[use.ship, use.iteration] |= rests_on[use.source, use.version]
    last = updates.iloc[-1]
    history = History(run)
    cause = history.cause_of(history.delay_of(last["ship"], last["time"], (), run.setup.ships))
    assert cause.updates == rests_on[last["ship"], last["iteration"]]
    assert all(run.messages["arrived"][row] <= time for row, time in cause.used.items())


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"cause": (4, 10)}, "no ship 4"),
        ({"cause": (3, 500)}, "outside the run"),
        ({"cause": 3}, "must be .ship, time"),
        ({"cause": (2, 50), "chain": [1, 2, 3]}, "must end at ship 2"),
        ({"cause": (3, 6), "chain": [1, 2, 3]}, "rests on nothing from ship 1"),
        ({"cause": (3, 56), "ships": [1, 2]}, "passes through ship 3"),
        ({"chain": [1, 2]}, "give a cause too"),
    ],
)
def test_a_cause_that_cannot_be_shown_is_refused(line, choice, words):
    with pytest.raises(ValueError, match=words):
        analysis.plot_timing(line, ax=axes(), **choice)
