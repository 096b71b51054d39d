"""Relaxed ADMM against reference iterates and a plain loop."""

import numpy as np
import pytest
from examples import OPTIMUM, TARGETS, WEIGHTS, four_nodes
from scipy.stats import mannwhitneyu

import analysis
import testbed


@pytest.mark.parametrize(
    ("rounds", "expected"), [(1, [0, 1.6, -1, 4]), (2, [1.15, 2.2, -0.066667, 4.085714])]
)
@pytest.mark.parametrize("protocol", ["sync", "async"])
def test_the_reference_iterates(rounds, expected, protocol):
    run = testbed.simulate(four_nodes(rounds, protocol=protocol))
    assert np.ravel(run.summary["consensus"]) == pytest.approx(expected, abs=1e-6)


def plain_rounds(loss, seed):
    random, links = np.random.default_rng(seed), ~np.eye(4, dtype=bool)
    a, c, z = np.array(WEIGHTS), np.array(TARGETS), np.zeros((4, 4))
    for rounds in range(1, 1000):
        x = (a * c + z.sum(axis=1)) / (a + 3)
        if np.abs(x - OPTIMUM).max() < 1e-9:
            return rounds
        z = np.where(links & (random.random((4, 4)) >= loss), (z + (2 * x[:, None] - z).T) / 2, z)
    raise AssertionError


def simulated_rounds(loss, seed, most):
    table = analysis.convergence(testbed.simulate(four_nodes(most, channel={"loss": loss}), seed))
    return table["iteration"][table["optimum_error"] < 1e-9].iloc[0]


def test_without_loss_it_takes_as_many_rounds_as_the_plain_loop():
    assert simulated_rounds(0, 0, 50) == plain_rounds(0, 0) == 37


@pytest.mark.parametrize(("loss", "median"), [(0.2, 52), (0.6, 120)])
def test_under_loss_it_takes_as_long_as_the_plain_loop(loss, median):
    ours = [simulated_rounds(loss, seed, int(1.6 * median)) for seed in range(25)]
    assert np.median(ours) == pytest.approx(median, rel=0.07)
    assert mannwhitneyu(ours, [plain_rounds(loss, seed) for seed in range(200)]).pvalue > 0.01


@pytest.mark.parametrize("protocol", ["async", "bounded"])
def test_it_reaches_the_optimum_on_a_ring_that_loses_most_messages(protocol):
    keys = {"agent": "relaxed-admm", "network.graph": "ring", "channel.loss": 0.6}
    keys |= {"protocol": protocol, "tolerance.optimum": 1e-9, "duration": 8000}
    run = testbed.simulate(testbed.load("quadratic", keys))
    assert run.summary["converged"] and run.summary["optimum_error"] < 1e-9


@pytest.mark.parametrize(("relaxation", "warned"), [(1, False), (1.01, True)])
def test_a_relaxation_past_its_proof_runs_with_a_warning(relaxation, warned):
    keys = {"agent": "relaxed-admm", "options.relaxation": relaxation, "duration": 50}
    run = testbed.simulate(testbed.load("quadratic", keys))
    assert ("options.relaxation is above 1, where its proof ends" in str(run)) == warned


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"options.penalti": 2}, "did you mean 'penalty'"),
        ({"options.penalty": "big"}, "options.penalty = 'big': must be a finite number"),
        ({"options.penalty": 0}, "more than 0"),
        ({"options.relaxation": 0}, "more than 0"),
        ({"protocol": "coordinator"}, "from ship to ship"),
        ({"network": {"graph": "ring", "directed": True}}, "both directions"),
        ({"agent": "quadratic", "network.graph": "line"}, "between every two ships"),
        ({"agent": "quadratic", "options.penalty": 1}, "has no options"),
    ],
)
def test_what_it_cannot_run_on_is_refused(change, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.load(four_nodes(1), change)
