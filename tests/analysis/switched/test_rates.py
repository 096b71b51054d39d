"""The rates of switched linear systems, each against a naive way to the same number."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy

from analysis.switched import (
    FORBIDDEN,
    Automaton,
    SwitchedSystem,
    excitation,
    growth_of,
    mean_square,
    mean_square_growth,
    norms,
    peak_words,
    upper_bound,
    with_climbed_cycles,
    worst_cycles,
)
from analysis.switched.lyapunov import quadratic_forms

FREE = Automaton.independent(np.array([0.5, 0.5]))
NEVER_TWICE = Automaton(np.array([[0, 1], [0, FORBIDDEN]]), np.array([[0.6, 0.4], [1, 0]]))
BURSTS = Automaton(np.array([[0, 1], [0, 1]]), np.array([[0.9, 0.1], [0.3, 0.7]]))
AUTOMATA = [FREE, NEVER_TWICE, BURSTS, NEVER_TWICE.joined(FREE)]
SEEDS = range(8)


@pytest.fixture(autouse=True)
def shorter_products(monkeypatch):
    monkeypatch.setattr(norms, "_LONGEST_PRODUCT", 60)
    monkeypatch.setattr(norms, "_ENTRIES_A_LENGTH", 20_000)


def system_of(matrices, automaton=FREE):
    """It may begin anywhere, and all of its state is seen."""
    matrices = np.array(matrices, float)
    identity = np.eye(matrices.shape[-1])
    outputs = np.broadcast_to(identity, matrices.shape)
    return SwitchedSystem(matrices, outputs, automaton, identity, np.zeros(len(identity), int))


def drawn(seed):
    order = 2 + seed % 3
    matrices = np.random.default_rng(seed).standard_normal((2, order, order)) / order**0.5
    return system_of(matrices, AUTOMATA[seed % len(AUTOMATA)])


def product(system, word):
    return functools.reduce(np.matmul, system.matrices[list(word[::-1])])


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def allowed_words(system, length, times=1):
    words = itertools.product(range(2), repeat=length)
    return [word for word in words if system.automaton.nearest(word * times) == word * times]


def worst_of_every_cycle(system, longest):
    cycles = (word for n in range(1, longest + 1) for word in allowed_words(system, n, times=3))
    return max(radius(product(system, word)) ** (1 / len(word)) for word in cycles)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("most_dense", [0, 600])
def test_the_mean_square_is_that_of_the_kronecker_blocks(seed, most_dense, monkeypatch):
    system = drawn(seed)
    monkeypatch.setattr(mean_square, "_MOST_DENSE", most_dense)
    size, automaton = system.order**2, system.automaton
    blocks = np.zeros((automaton.nodes, size, automaton.nodes, size))
    for node, choice in np.argwhere(automaton.allowed):
        step = np.kron(system.matrices[choice], system.matrices[choice])
        target = automaton.following[node, choice]
        blocks[target, :, node] += automaton.probabilities[node, choice] * step
    expected = radius(blocks.reshape(automaton.nodes * size, -1)) ** 0.5
    assert mean_square_growth(system).rate == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_the_worst_of_every_cycle_and_the_bound_lies_just_above(seed):
    system = drawn(seed)
    (rate, word), *others = worst_cycles(system, longest=8)
    assert rate == pytest.approx(worst_of_every_cycle(system, 8))
    assert rate == pytest.approx(radius(product(system, word)) ** (1 / len(word)))
    assert all(other.rate <= rate * (1 + 1e-7) for other in others)
    # The bound must not lean on the search, so it is told of a far lower rate too.
    assert rate <= upper_bound(system, 0.7 * rate) < 1.05 * rate
    assert rate <= upper_bound(system, rate) < 1.01 * rate


def test_a_search_keeps_to_the_cycles_that_it_may_give():
    system = system_of([[[0.5]], [[2.0]]])
    rate, word = worst_cycles(system, 6, admits=lambda word: 3 * sum(word) <= len(word))[0]
    assert (word, rate) == ((1, 0, 0), pytest.approx(0.5 ** (1 / 3)))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_by_products_is_no_worse_than_all_products_of_one_length(seed, monkeypatch):
    system = drawn(seed)
    naive = max(np.linalg.norm(product(system, word), 2) for word in allowed_words(system, 6))
    low = worst_of_every_cycle(system, 6)
    assert low <= norms.product_bound(norms._edges(system)[1], 0.5 * low) <= naive ** (1 / 6)
    # With room for one product alone, those that it leaves out must count.
    monkeypatch.setattr(norms, "_ENTRIES_A_LENGTH", 0)
    assert low <= norms.product_bound(norms._edges(system)[1], 0.5 * low)


def test_the_maximum_norm_is_exact_where_each_row_is_chosen_by_itself():
    first, second = np.random.default_rng(1).random((2, 3, 3))
    rows = itertools.product(*zip(first, second, strict=True))
    matrices = np.array([np.array(each) for each in rows])
    turned = np.random.default_rng(2).standard_normal((3, 3))
    hidden = np.linalg.inv(turned) @ matrices @ turned
    edges = norms._edges(system_of(hidden, Automaton.independent(np.full(8, 1 / 8))))[0]
    assert norms.max_norm_bound(edges, turned) == pytest.approx(max(map(radius, matrices)))


def test_the_solver_gives_forms_that_fall_at_every_step():
    # No one form serves these two, but one for each node does.
    matrices = np.array([[[0.3, 0.1], [0, 0.2]], [[1.2, 2], [0, 0.5]]])
    sources, targets, steps = np.array([0, 0, 1]), np.array([0, 1, 0]), matrices[[0, 1, 0]]
    forms = quadratic_forms(sources, targets, steps, nodes=2)
    for source, target, step in zip(sources, targets, steps, strict=True):
        assert np.linalg.eigvalsh(forms[source] - step.T @ forms[target] @ step).min() > 1e-3


@pytest.mark.parametrize("lie", [0.0, -1.0, np.nan, 1e-30, "random"])
def test_no_answer_of_the_solver_makes_the_bound_too_low(lie, monkeypatch):
    def solver(sources, targets, matrices, nodes):
        shape = nodes, *matrices.shape[1:]
        return np.random.default_rng(0).random(shape) if lie == "random" else np.full(shape, lie)

    monkeypatch.setattr(norms, "quadratic_forms", solver)
    system = drawn(1)
    assert upper_bound(system, 0.1) >= worst_of_every_cycle(system, 6)


def test_a_cycle_shows_its_fastest_mode_only_if_a_state_excites_it_and_an_output_has_it():
    system = system_of([np.diag([0.5, 3.0]), np.eye(2)])
    assert growth_of(system, (0, 1)).rate == pytest.approx(3**0.5)
    assert excitation(system, np.array([[1.0], [0]]), (0, 1)) == 0
    assert excitation(system, np.array([[1.0], [1e-9]]), (0, 1)) == pytest.approx(1e-9)
    blind = replace(system, outputs=system.outputs[:, :1])
    assert excitation(blind, np.ones((2, 1)), (0, 1)) == 0


def test_a_rate_of_one_is_stagnant_unless_it_grows_as_a_power():
    turn, shear = [[0, -1], [1, 0]], [[1, 1], [0, 1]]
    assert mean_square_growth(system_of([turn, np.eye(2)])) == (1, "stagnant")
    # A random walk.
    assert mean_square_growth(system_of([shear, np.linalg.inv(shear)])) == (1, "diverging")
    assert growth_of(system_of([shear, turn]), (0,)) == (1, "diverging")


def test_the_peak_words_reach_the_largest_state_of_all_words():
    system = system_of([[[0.5, 3], [0, 0.5]], [[0, 0.2], [0.9, 0]]])
    words = [word for n in range(1, 7) for word in allowed_words(system, n)]
    largest = max(np.abs(product(system, word)[1]).max() for word in words)
    reached = [abs(product(system, word)[1, start]) for start, word in peak_words(system, 6)]
    assert max(reached) == pytest.approx(largest)


@pytest.mark.parametrize("seed", SEEDS)
def test_climbs_find_the_worst_short_cycle_beside_a_mode_that_misleads_the_beam(seed):
    system = drawn(seed)
    worst = worst_of_every_cycle(system, 4)
    # Choice 0 alone keeps this slower mode's large norm, and so fills the beam.
    decoy = np.array([[[0.9, 1e6], [0, 0]], [[0, 0], [0, 0]]]) * worst
    both = [scipy.linalg.block_diag(*pair) for pair in zip(system.matrices, decoy, strict=True)]
    misleading = system_of(both, system.automaton)
    known = worst_cycles(misleading, 4, beam=1)
    rate, word = with_climbed_cycles(misleading, known, 4, climbs=20)[0]
    assert rate == pytest.approx(worst)
    assert system.automaton.nearest(word * 3) == word * 3
