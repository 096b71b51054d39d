"""Where the quadratic diverges although β > 2L, against matrices written from the equations."""

import numpy as np
import pytest
from lagged import lagged_quadratic, spectral_radius

import testbed
from ships.algorithms.quadratic import Quadratic
from ships.algorithms.stability import relaxation_threshold

NONCONVEX = [-1, -1, 1, 1, 0.5, 0.5]


def coordinator_matrices(weights, beta, relaxation, lag):
    """For each client, what its call does to ς and its last `lag` copies."""
    count, weights = len(weights), np.array(weights, float)
    reflection = (beta - weights) / (beta + weights)
    matrices = np.array([np.eye(count * (lag + 1), k=-count)] * count)
    matrices[:, :count, :count] = np.eye(count)
    for client, matrix in enumerate(matrices):
        matrix[client, client] = 1 - relaxation * (1 + reflection[client]) / 2
        matrix[client, -count:] += relaxation * reflection / count
    return matrices


@pytest.mark.parametrize(
    ("changes", "lag", "rate"),
    [({}, 1, 1.1086), ({"channel.delay": 2}, 0, 0.9524), ({"protocol": "sync"}, 0, 0.9524)],
)
def test_concave_costs_diverge_at_a_relaxation_of_one_but_only_when_late(changes, lag, rate):
    scenario = testbed.load("quadratic-nonconvex", changes | {"duration": 6000})
    assert [ship.weight for ship in scenario.ships] == NONCONVEX
    assert spectral_radius(NONCONVEX, 2.05, 1, lag) == pytest.approx(rate, abs=5e-5)
    summary = testbed.simulate(scenario).summary
    assert summary["linear_rate"] == pytest.approx(rate, abs=2e-4)
    assert summary["outcome"] == ("diverging" if lag else "converged")
    if not lag:
        # Σ weight·target / Σ weight.
        np.testing.assert_allclose(summary["consensus"], -5.5, atol=1e-5)


def test_a_run_under_the_coordinator_is_the_product_of_its_calls_matrices():
    clients, errors = [], []

    class Watched(Quadratic):
        def __init__(self, setup):
            super().__init__(setup)
            self.client = setup.ship - 1

        def update(self, view):
            update = super().update(view)
            clients.append(self.client)
            # The optimum is 3, and w is (1 + r)/2 = 0.9 of ς.
            errors.append((update.estimate[0] - 3) / 0.9)
            return update

    testbed.simulate(testbed.load("quadratic-coordinator", {"duration": 3000}), agent=Watched)
    matrices = coordinator_matrices([1, 1], 9, 1.9, lag=2)
    # No ς gives the start w = z = 0, so take the state from the run once that has passed.
    first = 30
    latest = [
        errors[np.flatnonzero(np.equal(clients[: first - lag], client))[-1]]
        for lag in range(3)
        for client in range(2)
    ]
    state = np.array(latest)
    for client, error in zip(clients[first:], errors[first:], strict=True):
        state = matrices[client] @ state
        assert error == pytest.approx(state[client], abs=1e-7 * np.abs(state).max())
    assert np.abs(state).max() > 1e4 * np.abs(latest).max()
    second_moments = np.mean([np.kron(each, each) for each in matrices], axis=0)
    assert max(abs(np.linalg.eigvals(second_moments))) == pytest.approx(1.1336, abs=5e-5)


@pytest.mark.parametrize(("ships", "weight", "beta"), [(2, 1, 9), (5, 2, 5), (3, 1, 100)])
def test_the_coordinators_threshold_is_the_closed_form(ships, weight, beta):
    closed = 2 * (beta + weight) / (2 * beta - weight)
    found = relaxation_threshold([weight] * ships, beta, through_server=True)
    assert found == pytest.approx(closed)


def test_below_its_threshold_the_nonconvex_problem_converges_under_every_lag():
    threshold = relaxation_threshold(NONCONVEX, 2.05)
    reflection = (2.05 - np.array(NONCONVEX)) / (2.05 + np.array(NONCONVEX))
    weights = np.diag(1 - threshold * (1 + reflection) / 2) + threshold * reflection / 6
    assert max(abs(np.linalg.eigvals(abs(weights)))) == pytest.approx(1, abs=1e-8)
    assert all(spectral_radius(NONCONVEX, 2.05, threshold - 1e-3, lag) < 1 for lag in range(9))


@pytest.mark.parametrize(
    ("scenario", "changes", "warning"),
    [
        ("quadratic-coordinator", {}, "relaxation is above 1.1765"),
        ("quadratic-coordinator", {"control.relaxation": 1.17}, None),
        ("quadratic-nonconvex", {}, "relaxation is above 0.7514"),
        ("quadratic-nonconvex", {"control.relaxation": 0.75}, None),
        ("quadratic", {"control.beta": 0.1}, "beta is too small for any relaxation"),
        ("frozen-head-on", {"protocol": "coordinator", "control.relaxation": 1.1}, "above 1.0000"),
        ("frozen-head-on", {"protocol": "coordinator"}, None),
    ],
)
def test_the_summary_warns_past_the_threshold(scenario, changes, warning):
    summary = str(testbed.simulate(testbed.load(scenario, changes | {"duration": 20})))
    assert warning in summary if warning else "warning" not in summary


def test_the_default_beta_contracts_whatever_the_signs():
    random = np.random.default_rng(0)
    for _ in range(20):
        weights = random.uniform(-3, 3, random.integers(2, 7))
        weights *= np.sign(weights.sum())
        ships = [{"target": [0], "weight": weight} for weight in weights]
        beta = testbed.load({"agent": "quadratic", "duration": 1, "ships": ships}).control.beta
        assert all(spectral_radius(weights, beta, 1, lag) < 1 for lag in range(4))


@pytest.mark.parametrize(
    ("weights", "changes", "complaint"),
    [
        ([1, -1], {}, "positive sum"),
        ([0.1, 0.2, -0.3], {}, "positive sum"),
        ([0, 0], {"control.beta": None}, "positive sum"),
        ([1, -2, 3], {"ships.3.silent": True}, "positive sum"),
        ([1, -2, 3], {"control.beta": 2}, "ships.2.weight = -2: control.beta must be more than 2"),
        ([1, 0], {"agent": "relaxed-admm"}, "ships.2.weight: must be more than 0"),
    ],
)
def test_a_problem_without_a_minimum_is_refused(weights, changes, complaint):
    with pytest.raises(testbed.InputError, match=complaint):
        testbed.load(lagged_quadratic(weights, 9, 1, 0), changes)
