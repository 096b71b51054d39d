"""What an agent declares, mixed fleets, and fleets that are given by a size and a graph."""

import ast
import struct
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from timing_only import assert_same_tables, keys, rows

import analysis
import ships
import testbed
from ships import Update


class Subclass(ships.Ccas):
    pass


class Wrapper:
    def __init__(self, setup):
        self.inner = ships.Ccas(setup)

    def update(self, view):
        return self.inner.update(view)


class Numbered:
    def __init__(self, setup):
        self.setup = setup

    def update(self, view):
        return Update(float(self.setup.ship), metrics={"heard": len(view.inbox) - 1})


def test_the_core_imports_no_algorithm():
    files = list((Path(testbed.__file__).parent / "core").glob("*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_bytes()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert "ships.agent" in modules
    assert not [name for name in modules if name.startswith("ships.algorithms")]


@pytest.mark.parametrize(
    ("name", "changes"),
    [("head-on", {}), ("head-on", {"channel.encoding": "compact"}), ("frozen-head-on", {})],
)
def test_a_wrapped_ccas_is_the_built_in_one(name, changes):
    scenario = testbed.load(name, {"duration": 40} | changes)
    built_in = testbed.simulate(scenario)
    for agent in (Subclass, Wrapper):
        assert_same_tables(built_in, testbed.simulate(scenario, agent=agent))


def test_an_own_codec_sizes_a_message_and_rounds_it():
    class Half:
        kind = float

        def encode(self, message, sender):
            return struct.pack("e", message)

        def decode(self, data, sender):
            return struct.unpack("e", data)[0]

    class Coarse(Numbered):
        codec = Half()

        def update(self, view):
            return Update(np.pi, metrics={"heard": view.inbox[1] or 0})

    run = testbed.simulate(keys(), agent=Coarse)
    assert set(run.messages["bytes"]) == {16 + 2}
    assert run.summary["metrics"]["heard"] == float(np.float16(np.pi))


def test_a_ship_keeps_its_own_message_as_it_was_before_a_lossy_encoding():
    class Whole:
        kind = float

        def encode(self, message, sender):
            return bytes([round(message)])

        def decode(self, data, sender):
            return float(data[0])

    inboxes = []

    class Coarse(Numbered):
        codec = Whole()
        encodings = ("full", "compact")

        def update(self, view):
            inboxes.append(view.inbox)
            return Update(np.pi)

    testbed.simulate(keys(duration=15, channel={"encoding": "compact"}), agent=Coarse)
    assert inboxes[-1] == {1: 3, 2: np.pi}


def test_an_attribute_that_only_shares_a_declared_name_is_left_alone():
    mine = type("Mine", (Numbered,), {"codec": "json", "needs": [], "language": 3})
    assert set(testbed.simulate(keys(), agent=mine).messages["bytes"]) == {16 + 8}
    with pytest.raises(testbed.InputError, match="Mine has none such"):
        testbed.simulate(keys(channel={"encoding": "compact"}), agent=mine)


def test_to_the_others_a_ship_that_they_cannot_read_is_a_silent_one(tmp_path):
    scenario = testbed.load("crossing-4", {"duration": 60, "protocol": "sync"})
    mixed = testbed.simulate(scenario, agent={3: Numbered})
    silent = testbed.simulate(testbed.load(scenario, {"ships.3.silent": True}))
    for table in ("messages", "tracks", "plans"):
        assert getattr(mixed, table).equals(getattr(silent, table))
    assert mixed.summary["metrics"] == {"heard": 0} and "agent ccas + custom" in str(mixed)
    saved = testbed.open_run(mixed.save(tmp_path, plots=False))
    assert saved.setup.links == {(a, b) for a in (1, 2, 4) for b in (1, 2, 4) if a != b}
    with pytest.raises(testbed.InputError, match=r"agent=\{3: Mine\}"):
        testbed.simulate(saved.scenario)
    assert testbed.simulate(saved.scenario, agent=Numbered).messages.equals(mixed.messages)


def test_agents_of_one_language_read_each_other():
    scenario = testbed.load("crossing-4", {"duration": 40, "ships.2.agent": "ccas"})
    assert_same_tables(testbed.simulate(scenario), testbed.simulate(scenario, agent={3: Subclass}))
    with pytest.raises(testbed.InputError, match='class attribute language = "ccas"'):
        testbed.simulate(scenario, agent={3: Wrapper})
    with pytest.raises(testbed.InputError, match="could not read what your agent sent"):
        testbed.simulate(scenario, agent={3: type("Boaster", (Numbered,), {"language": "ccas"})})
    other = type("Other", (Numbered,), {})
    own = testbed.simulate(keys(3, agent="custom"), agent={1: Numbered, 2: other, 3: Numbered})
    assert own.summary["metrics"] == {"heard": 2}


def test_each_agent_of_a_mixed_fleet_gets_its_own_options():
    mixed = {"ships.1.agent": "relaxed-admm", "ships.2.agent": "relaxed-admm", "duration": 50}
    runs = [
        testbed.simulate(testbed.load("quadratic", mixed | {"options.penalty": penalty}))
        for penalty in (1, 3)
    ]
    first, second = (run.summary["consensus"] for run in runs)
    assert first[:2] != second[:2] and first[2:] == second[2:]
    assert set(rows(runs[0].messages, "source target")) == {(1, 2), (2, 1), (3, 4), (4, 3)}


@pytest.mark.parametrize(
    ("changes", "agent", "words"),
    [
        ({"protocol": "coordinator"}, {1: Numbered}, "agents of one language"),
        ({"agent": "none"}, {1: Numbered}, "runs no agent on any ship"),
        ({}, {9: Numbered}, "no entry '9'"),
        ({}, {"1": Numbered}, "a dict gives ships' numbers"),
        ({"ships.1.agent": "ccas"}, None, "ships.1.waypoints: is missing"),
        ({"ships.1.agent": "relaxed-admm", "options.penalti": 1}, None, "did you mean 'penalty'"),
    ],
)
def test_a_mix_that_cannot_run_is_refused(changes, agent, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.simulate(testbed.load("quadratic", changes), agent=agent)


def test_the_common_stream_is_the_same_for_every_ship_and_follows_the_seed():
    def drawn(seed):
        numbers = set()

        def make(setup):
            numbers.add((setup.common_random.random(), setup.common_random.random()))
            return Numbered(setup)

        testbed.simulate(keys(3, duration=1), seed, agent=make)
        return numbers

    assert len(drawn(1)) == 1 and drawn(1) == drawn(1) != drawn(2)


def test_a_number_of_ships_keeps_what_was_set_for_all_and_draws_targets():
    small = testbed.load({"agent": "none", "ships": 3}, {"ships.*.phase": 1, "ships.2.crash": 9})
    large = testbed.load(small, {"ships": 5})
    assert [(s.phase, s.crash) for s in large.ships] == [(1, None), (1, 9), *[(1, None)] * 3]
    family = testbed.load(testbed.load("quadratic", {"ships": 8, "duration": 900}).to_dict())
    first, second = (testbed.simulate(family, seed) for seed in (1, 2))
    assert first.summary["converged"] and len(first.scenario.ships) == 8
    assert first.scenario.ships[7].target != second.scenario.ships[7].target
    assert testbed.load(first.scenario, {"seed": 2}).ships == first.scenario.ships


def graph_of(graph, count, seed=0):
    scenario = testbed.load(
        {"agent": "none", "ships": count, "seed": seed, "network": {"graph": graph}}
    )
    return nx.Graph(scenario.links or nx.complete_graph(range(1, count + 1)))


def test_a_grid_is_filled_row_by_row():
    assert {tuple(sorted(edge)) for edge in graph_of("grid", 7).edges} == {
        *((1, 2), (2, 3), (3, 4), (5, 6), (6, 7), (1, 5), (2, 6), (3, 7))
    }


@pytest.mark.parametrize(("count", "degree"), [(2, 1), (40, 2), (12, 3), (30, 4), (30, 28), (5, 4)])
def test_a_random_graph_is_regular_and_connected(count, degree):
    for seed in range(5):
        graph = graph_of({"kind": "random", "degree": degree}, count, seed)
        assert nx.is_connected(graph) and dict(graph.degree) == dict.fromkeys(
            range(1, count + 1), degree
        )


def test_a_drawn_graph_follows_the_seed_and_is_saved_as_its_links():
    geometric = {"kind": "geometric", "radius": 0.35}
    graphs = [graph_of(geometric, 20, seed) for seed in range(5)]
    assert all(nx.is_connected(graph) and len(graph) == 20 for graph in graphs)
    assert len({frozenset(graph.edges) for graph in graphs}) == 5
    run = testbed.simulate(keys(20, duration=5, network={"graph": geometric}), seed=3)
    assert nx.utils.edges_equal(
        nx.Graph(rows(run.messages, "source target")).edges, graphs[3].edges
    )
    assert testbed.load(run.scenario, {"seed": 4}).links == run.scenario.links


def test_a_networkx_graph_gives_the_links_their_direction_and_the_ships():
    scenario = testbed.load({"agent": "none", "network": {"graph": nx.DiGraph(["cb", "ba"])}})
    assert scenario.links == {(3, 2), (2, 1)} and len(scenario.ships) == 3
    ring = testbed.load(keys(5), {"network.graph": nx.cycle_graph(5)})
    assert ring.links == testbed.load(ring, {"network.graph": "ring"}).links


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        ({"kind": "random", "degree": 3}, "one of the two must be even"),
        ({"kind": "geometric", "radius": 0.01}, "raise radius, to about"),
        ({"kind": "lattice"}, 'kind = "random" or "geometric"'),
        (nx.path_graph(4), "has 4 nodes for 7 ships"),
    ],
)
def test_a_graph_that_cannot_be_is_refused(graph, words):
    with pytest.raises(testbed.InputError, match=words):
        graph_of(graph, 7)


def test_disagreement_among_many_ships_is_the_furthest_of_the_latest_copies():
    class Scattered(Numbered):
        def update(self, view):
            copy = [self.setup.random.random() for _ in range(3)]
            copies.append((view.time, self.setup.ship, np.array(copy)))
            return Update(0, consensus=copy)

    copies, latest, expected = [], {}, []
    scenario = {"ships": 90, "duration": 30, "network": {"graph": "ring"}, "agent": "custom"}
    run = testbed.simulate(testbed.load(scenario, {"ships.7.leave": 15}), agent=Scattered)
    for time, ship, copy in copies:
        latest[ship] = copy
        others = [held for n, held in latest.items() if n != ship and (n != 7 or time < 15)]
        expected.append(max((np.linalg.norm(held - copy) for held in others), default=np.nan))
    np.testing.assert_allclose(run.activations["disagreement"], expected)


def test_a_thousand_ships_run_on_a_ring_and_their_figures_summarise():
    scenario = {"ships": 1000, "duration": 10, "network": {"graph": "ring"}}
    run = testbed.simulate(scenario, agent=Numbered)
    summary = run.summary
    assert (summary["updates"], summary["messages"]) == (1000, 2000)
    assert summary["metrics"] == {"heard": 2}
    rates = {step.get_gid(): step.get_data().values for step in analysis.plot_timing(run).patches}
    totals = {name: 10 * values.mean() for name, values in rates.items()}
    assert totals == pytest.approx({"updates": 1000, "messages sent": 2000})
    ages = {step.get_gid(): step.get_data().values for step in analysis.plot_ages(run).patches}
    at_the_end = 10 - run.messages["sent"]
    assert ages["oldest link"][-1] == pytest.approx(at_the_end.max())
    assert ages["median"][-1] == pytest.approx(at_the_end.median())
