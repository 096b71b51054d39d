"""Options and graphs arrive as the user gave them, also from a saved scenario."""

import tomllib
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

import testbed
from ships import Update
from testbed.scenario.agents import Cast


class Gains(NamedTuple):
    p: float
    i: float


def declaring(default):
    return type("Declaring", (), {"options": {"k": default}})


def arriving(value, agent, plant=None):
    """What the agent is given, once the scenario has been through its file."""
    keys = {"agent": "custom", "ships": 1, "options": {"k": value}}
    saved = testbed.load(tomllib.loads(testbed.load(keys).to_toml()))
    return Cast(saved, agent, plant).options_of(agent)["k"]


@pytest.mark.parametrize(
    ("default", "value"),
    [
        (np.zeros(2), np.array([3.0, 4.0, np.inf])),
        (np.eye(2, dtype=np.float32), np.ones((2, 2), np.float32)),
        (np.array([1, 2]), np.array([0.5, 1.5])),
        (np.array([1], np.uint8), np.array([7], np.uint8)),
        (np.array([1], np.uint8), np.array([300])),
        (np.array([1j]), np.array([1 + 2j, 3])),
        (np.array([True]), np.array([False, True])),
        (1j, 2 - 1j),
        (np.int64(3), 5),
        ((1, 2), (3, 4, 5)),
        (Gains(1, 2), Gains(3.0, 4.0)),
        ({1: 0.5}, {2: 0.25, 10: 0.75}),
        ({(1, 2): 0.5}, {(2, 3): 1.0}),
        ({"A": np.eye(1), "b": [1]}, {"A": np.array([[2.0]]), "b": [2]}),
        ([np.eye(1)], [np.array([[2.0]]), np.array([[3.0]])]),
        ({"1": 0}, {"2": 0}),
        ([1.0], [1, "auto"]),
    ],
)
def test_an_option_has_the_type_of_its_default(default, value):
    assert repr(arriving(value, declaring(default))) == repr(value)


def test_so_has_one_that_only_the_plant_declares():
    assert repr(arriving([1, 2], Update, plant=declaring(np.zeros(2)))) == "array([1., 2.])"


@pytest.mark.parametrize(
    ("default", "value", "words"),
    [
        (np.eye(2), [[1, 2], [3]], "rows of one length"),
        (np.zeros(2), ["a", 1], "array of numbers"),
        (Gains(1, 2), [1], "does not make a Gains"),
        (np.True_, 1, "true or false"),
        (1.0, 1j, "must be a number"),
    ],
)
def test_a_value_that_cannot_have_it_is_refused(default, value, words):
    with pytest.raises(ValueError, match=rf"options\.k = .*{words}"):
        arriving(value, declaring(default))


def names(scenario):
    return [ship.name for ship in scenario.ships]


def line(labels):
    """Its nodes are listed backwards, so that only their labels give the order."""
    return nx.path_graph(reversed(labels))


@pytest.mark.parametrize("pattern", ["{}", "bus {}", "a{}b"])
def test_text_labels_are_ordered_by_their_numbers_and_name_the_ships(pattern):
    labels = [pattern.format(n) for n in range(1, 13)]
    scenario = testbed.load({"agent": "none", "network": {"graph": line(labels)}})
    assert sorted(map(sorted, scenario.network.graph)) == [[n, n + 1] for n in range(1, 12)]
    assert names(scenario) == labels


def test_the_ships_follow_each_new_graph_and_keep_what_the_user_gave_them():
    changes = {"network.graph": line("abc"), "ships.*.phase": 1, "ships.2.name": "Mine"}
    first = testbed.load({"agent": "none"}, changes)
    assert names(first) == ["a", "Mine", "c"]
    larger = testbed.load(testbed.load(first, {"seed": 1}), {"network": {"graph": line("wxyz")}})
    assert names(larger) == ["w", "Mine", "y", "z"] and larger.ships[3].phase == 1
    assert names(testbed.load(larger, {"network.graph": nx.path_graph(2)})) == ["ship 1", "Mine"]
    with pytest.raises(testbed.InputError, match="has 2 nodes for 3 ships"):
        testbed.load({"agent": "none", "ships": 3}, {"network.graph": line("ab")})
