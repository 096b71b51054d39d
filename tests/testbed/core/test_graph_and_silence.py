"""Graphs, silence, addressed messages and the bounded protocol, on the real engine."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from timing_only import assert_same_tables, column, keys, northbound, rows, simulate

import testbed
from analysis.measures.ages import sawtooth_by_link
from ships import NOTHING, Addressed, Control, Update

ROUGH = {"delay": {"kind": "uniform", "high": 25}, "loss": 0.3, "duplicate": 0.1}
WAITING = ["sync", "bounded"]


def speaking(say, views=None):
    """An agent whose message is `say(ship, view)`."""

    class Speaker:
        def __init__(self, setup):
            self.ship = setup.ship

        def update(self, view):
            if views is not None:
                views[self.ship, view.iteration] = view
            said = say(self.ship, view)
            return said if isinstance(said, Update) else Update(said)

    return Speaker


@pytest.mark.parametrize("protocol", ["async", *WAITING])
@pytest.mark.parametrize(
    ("network", "links"),
    [
        ({"graph": "ring"}, "12 21 23 32 34 43 41 14"),
        ({"graph": "Line"}, "12 21 23 32 34 43"),
        ({"graph": "star"}, "12 21 13 31 14 41"),
        ({"graph": "ring", "directed": True}, "12 23 34 41"),
        ({"graph": [[1, 3]]}, "13 31"),
    ],
)
def test_only_the_links_of_the_graph_carry_anything(network, links, protocol):
    run = simulate(4, network=network, protocol=protocol, timing={"compute": 1})
    expected = {(int(source), int(target)) for source, target in links.split()}
    assert set(rows(run.messages, "source target")) == expected
    assert set(rows(run.inputs, "source ship", "source != ship")) == expected
    assert (run.summary["lost"], run.summary["skips"], run.summary["updates"]) == (0, 0, 40)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_sync_on_a_lossy_ring_uses_exactly_the_last_round(directed, seed):
    network = {"graph": "ring", "directed": directed}
    run = simulate(6, network=network, protocol="sync", channel=ROUGH, duration=1500, seed=seed)
    assert (run.inputs["version"] == run.inputs["iteration"] - 1).all()
    counts = run.inputs.groupby("ship")["iteration"].agg(["nunique", "max"])
    assert (counts["nunique"] == counts["max"]).all() and counts["max"].min() > 25


@st.composite
def fleets(draw):
    clock = st.fixed_dictionaries(
        {"period": st.integers(2, 30), "phase": st.integers(0, 40), "compute": st.integers(0, 20)}
    )
    channel = {"delay": {"kind": "uniform", "high": draw(st.integers(0, 40))}}
    channel |= {"loss": draw(st.sampled_from([0, 0.3, 0.7])), "duplicate": 0.1}
    network = {"graph": draw(st.sampled_from(["complete", "ring", "star"]))}
    network["directed"] = draw(st.booleans())
    ships = draw(st.lists(clock, min_size=2, max_size=4))
    return keys(
        ships, channel=channel, network=network, duration=400, seed=draw(st.integers(0, 99))
    )


@settings(max_examples=60)
@given(fleets(), st.integers(0, 3))
def test_bounded_never_passes_its_lag_and_waits_only_for_that(fleet, lag):
    run = testbed.simulate(testbed.load(fleet, {"protocol": "bounded", "timing.max_lag": lag}))
    assert (run.inputs["version"] >= run.inputs["iteration"] - 1 - lag).all()
    done = dict.fromkeys(range(1, 5), 0)
    arrivals = rows(run.messages, "source target version arrived", "fate == 'delivered'")
    for time, ship, outcome, waited in rows(run.activations, "time ship outcome waited_for"):
        done[ship] += outcome == "update"
        for source in map(int, (waited or "").split()):
            had = [v for s, t, v, at in arrivals if (s, t) == (source, ship) and at < time]
            assert max(had, default=0) < done[ship] - lag
        assert (outcome == "skip") == bool(waited)


@settings(max_examples=20)
@given(fleets())
def test_at_a_huge_lag_bounded_is_async(fleet):
    bounded = testbed.load(fleet, {"protocol": "bounded", "timing.max_lag": 10**6})
    assert_same_tables(testbed.simulate(bounded), testbed.simulate(fleet))


def test_under_bounded_a_latecomer_falls_in_step_and_is_then_waited_for():
    late = {"enter": 200, "period": 40}
    run = simulate([{}, late], protocol="bounded", timing={"max_lag": 1}, duration=600)
    assert column(run.activations, "outcome", "ship == 1 and time < 230") == ["update"] * 23
    assert column(run.activations, "iteration", "ship == 2")[0] > 20
    later = run.inputs.query("time > 260")
    assert (later["version"] >= later["iteration"] - 2).all() and run.summary["skips"] > 20


@pytest.mark.parametrize("protocol", ["async", *WAITING, "coordinator"])
def test_silence_keeps_what_the_receiver_had_and_its_true_age(protocol):
    views = {}
    agent = speaking(lambda ship, view: view.time if view.iteration == 2 else NOTHING, views)
    run = testbed.simulate(
        keys(protocol=protocol, duration=300, timing={"compute": 1}), agent=agent
    )
    last = views[1, max(iteration for ship, iteration in views if ship == 1)]
    assert last.iteration > 15 and last.versions == {1: 2, 2: 2}
    assert (
        last.ages[2]
        == last.time - last.inbox[2] - 1
        == run.inputs.query("ship == 1")["age"].iloc[-1]
    )
    own = run.messages.query("source == 2")
    assert column(own, "version", "kind == 'update'") == [2]
    assert set(column(own, "bytes", "kind == 'empty'")) == ({16} if protocol in WAITING else set())


def test_a_bare_header_is_called_empty_also_when_a_repeat_first_brings_it_to_a_newcomer():
    scenario = keys([{}, {"enter": 5, "phase": 25}], protocol="sync", duration=25)
    run = testbed.simulate(scenario, agent=speaking(lambda *_: NOTHING))
    assert rows(run.messages, "version sent kind") == [(1, 10, "empty"), (1, 20, "resend")]
    assert len(sawtooth_by_link(run)[1, 2].arrived) == 0


@pytest.mark.parametrize("protocol", ["async", *WAITING])
@pytest.mark.parametrize("radio", [{}, ROUGH, {"bit_rate": 400}])
def test_each_ship_gets_what_was_addressed_to_it_and_no_more(protocol, radio):
    def say(ship, view):
        chosen = [to for to in view.targets if (to + view.iteration) % 3]
        return Addressed({to: [ship, to, view.iteration, *[0] * to] for to in chosen})

    views = {}
    scenario = keys(4, protocol=protocol, channel=radio, duration=400, timing={"compute": 1})
    run = testbed.simulate(scenario, agent=speaking(say, views))
    for (ship, iteration), view in views.items():
        assert view.inbox[ship] is None
        for source in view.targets:
            version = view.versions[source]
            assert (view.inbox[source] or [source, ship, 0])[:3] == [source, ship, version]
            if protocol == "sync":
                assert version == max([0, *(v for v in range(iteration) if (ship + v) % 3)])
    full = run.messages.query("bytes > 16")
    assert len(views) > 20 and (full["bytes"] == 16 + 8 * (3 + full["target"])).all()
    # A waiting message gives way only to a later one for the same ship.
    for source, target, sent in rows(run.messages, "source target sent", "fate == 'replaced'"):
        later = run.messages.query(f"source == {source} and target == {target} and sent > {sent}")
        assert len(later) and later["sent"].min() <= sent + 20


def test_what_a_ship_addresses_to_itself_it_has_without_the_radio():
    views = {}
    agent = speaking(lambda ship, view: Addressed({ship: "mine", 3 - ship: "yours"}), views)
    run = testbed.simulate(keys(duration=15, timing={"compute": 1}), agent=agent)
    assert views[1, 2].inbox == {1: "mine", 2: "yours"}
    assert set(rows(run.messages, "source target")) == {(1, 2), (2, 1)}


def test_metrics_and_a_stated_optimum_reach_the_tables(tmp_path):
    def say(ship, view):
        gap = 0.5**view.iteration
        return Update(
            None, gap, estimate=[7 + ship * gap], optimum=[7], metrics={"gap": ship * gap}
        )

    run = testbed.simulate(testbed.load("quadratic", {"duration": 300}), agent=speaking(say))
    assert rows(run.metrics, "iteration name value", "ship == 2")[:2] == [
        (1, "gap", 1),
        (2, "gap", 0.5),
    ]
    assert run.summary["metrics"] == {"gap": 2.5 * 0.5**30}
    assert run.summary["optimum_error"] == pytest.approx(4 * 0.5**30)
    assert run.summary["linear_rate"] == pytest.approx(0.5, abs=0.01)
    assert "agreed after" in str(run) and run.summary["outcome"] == "converged"
    opened = testbed.open_run(run.save(tmp_path, plots=False))
    pd.testing.assert_frame_equal(opened.metrics, run.metrics)


def test_a_skip_names_the_missing_ships_also_once_saved(tmp_path):
    cut = {"outages": [{"source": 2, "end": 15}, {"source": 4, "end": 5}]}
    run = simulate(4, protocol="sync", channel=cut, timing={"compute": 1}, duration=50)
    # Ship 2 has all that it needs at 20 s, so it resends only at 30 s, just after ship 1 looked.
    assert column(run.activations, "waited_for", "ship == 1") == [None, "2 4", "2", "2", None]
    opened = testbed.open_run(run.save(tmp_path, plots=False))
    pd.testing.assert_frame_equal(opened.activations, run.activations)


@pytest.mark.parametrize(
    ("offset", "speed", "limits"),
    [(60, 0.25, []), (-61, 1, ["max_offset"]), (0, 0, ["min_speed"]), (0, 2, ["nominal speed"])],
)
def test_steering_beyond_the_limits_of_ccas_is_said(offset, speed, limits):
    agent = speaking(lambda _, view: Update(None, control=Control(view.time, 9, [offset], [speed])))
    run = testbed.simulate(keys([northbound(0)], duration=5), agent=agent)
    assert run.summary["beyond_limits"] == limits
    assert ("steered beyond" in str(run)) == bool(limits)


def test_options_are_in_any_letter_case_and_an_agents_own_copy():
    found = []

    class Declares:
        options = {"Gain": 1.0, "taps": [1], "rounds": 3}  # noqa: RUF012

        def __init__(self, setup):
            setup.options["taps"].append(setup.ship)
            found.append(dict(setup.options))

    testbed.simulate(keys([{"phase": 200}] * 2, options={"GAIN": "2.5"}), agent=Declares)
    assert found == [{"Gain": 2.5, "taps": [1, ship], "rounds": 3} for ship in (1, 2)]
    with pytest.raises(testbed.InputError, match="unknown key 'gian'; did you mean 'gain'"):
        testbed.simulate(keys(options={"gian": 2}), agent=Declares)


@pytest.mark.parametrize(
    ("settings", "say", "words"),
    [
        ({"network": {"graph": [[1, 5]]}}, None, "graph.1: must join two ships, from 1 to 3"),
        ({"network": {"graph": [[1, 2, 3]]}}, None, "at most 2 entries"),
        ({"network": {"graph": "mesh"}}, None, "must be 'complete'"),
        ({"network": {"graph": "line"}, "protocol": "coordinator"}, None, "to the server"),
        ({"protocol": "coordinator"}, Addressed({2: 1}), "passes on no addressed"),
        ({}, Addressed({9: 1}), "addressed to 9"),
        ({}, Update(None, metrics={"=cmd": 1}), "no name of a metric"),
        ({}, Update(None, optimum=[1]), "needs an estimate"),
        ({"channel": {"preset": "4g", "range": 50}}, None, "need positions"),
        ({"channel": {"preset": "ais", "range": 50}}, None, "need positions"),
    ],
)
def test_refusals(settings, say, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.simulate(keys(3, **settings), agent=speaking(lambda *_: say))
