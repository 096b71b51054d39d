"""The NADMM step and the three protocols, on a problem whose answer is known."""

import numpy as np
import pytest

import testbed
from ships.algorithms.quadratic import Quadratic

RANDOM = np.random.default_rng(7)
TARGETS = RANDOM.uniform(-50, 50, (5, 3))
WEIGHTS = RANDOM.uniform(0.3, 4, (5, 1))
STEPS = 25


def scenario(**settings):
    ships = [{"target": t, "weight": w} for t, (w,) in zip(TARGETS, WEIGHTS, strict=True)]
    return {
        "agent": "quadratic",
        "duration": 3000,
        "timing": {"compute": {"kind": "uniform", "low": 1, "high": 3}},
        "channel": {"delay": {"kind": "uniform", "high": 15}, "loss": 0.3},
        "ships": ships,
        **settings,
    }


def iterates(beta, relaxation):
    """Each ship's w at each of the first iterations, under sync over a slow and lossy link."""
    found = np.full((STEPS, *TARGETS.shape), np.nan)

    class Watched(Quadratic):
        def __init__(self, setup):
            super().__init__(setup)
            self.index = setup.ship - 1

        def update(self, view):
            update = super().update(view)
            if view.iteration <= STEPS:
                found[view.iteration - 1, self.index] = update.estimate
            return update

    control = {"beta": beta, "relaxation": relaxation}
    testbed.simulate(scenario(protocol="sync", control=control, duration=1500), agent=Watched)
    return found


@pytest.mark.parametrize("protocol", ["async", "sync", "coordinator"])
@pytest.mark.parametrize("seed", [0, 1])
def test_every_protocol_reaches_the_optimum_despite_delay_and_loss(protocol, seed):
    duration = 3000 if protocol == "async" else 8000
    run = testbed.simulate(scenario(protocol=protocol, duration=duration), seed)
    optimum = (WEIGHTS * TARGETS).sum(axis=0) / WEIGHTS.sum()
    np.testing.assert_allclose(run.summary["consensus"], [optimum] * 5, atol=1e-6, rtol=0)
    assert run.summary["converged"]
    assert run.summary["lost"] > 0.25 * run.summary["messages"]


@pytest.mark.parametrize("protocol", ["async", "sync", "coordinator"])
def test_the_built_in_scenario_does_too(protocol):
    run = testbed.simulate(testbed.load("quadratic", {"protocol": protocol, "channel.loss": 0.3}))
    np.testing.assert_allclose(run.summary["consensus"], [[2.5, 2.8]] * 4, atol=1e-6, rtol=0)


@pytest.mark.parametrize("relaxation", [0.05, 0.5, 1, 1.5, 1.95])
def test_the_iterates_are_those_of_douglas_rachford(relaxation):
    gamma = 0.4
    # w = z = 0 is the state s = u = 0, whose reflected mean is 0.
    s = u = np.zeros_like(TARGETS)
    for found in iterates(1 / gamma, relaxation):
        tau = (2 * u - s).mean(axis=0)
        s = s + relaxation * (tau - u)
        u = (s + gamma * WEIGHTS * TARGETS) / (1 + gamma * WEIGHTS)
        np.testing.assert_allclose(found, u, atol=1e-10, rtol=0)


def test_the_iterates_are_those_of_textbook_admm_in_a_plain_loop():
    beta = 1.7
    w = z = np.zeros_like(TARGETS)
    for found in iterates(beta, 1):
        mean = (w + z / beta).mean(axis=0)
        w = (WEIGHTS * TARGETS - z + beta * mean) / (WEIGHTS + beta)
        z = z + beta * (w - mean)
        np.testing.assert_allclose(found, w, atol=1e-10, rtol=0)


@pytest.mark.parametrize("protocol", ["async", "sync", "coordinator"])
def test_ships_that_never_hear_each_other_have_not_converged(protocol):
    run = testbed.simulate(scenario(protocol=protocol, channel={"loss": 1}, duration=1000))
    assert run.summary["converged"] is False
    assert run.summary["seconds_to_tolerance"] is None
    assert "not agreed" in repr(run)


def test_the_reported_measures_are_those_of_their_definitions():
    beta, run = (
        1.7,
        testbed.simulate(scenario(protocol="sync", control={"beta": 1.7}, duration=400)),
    )
    w = z = np.zeros_like(TARGETS)
    for iteration in (1, 2, 3):
        last, mean = w, (w + z / beta).mean(axis=0)
        w = (WEIGHTS * TARGETS - z + beta * mean) / (WEIGHTS + beta)
        z = z + beta * (w - mean)
        cost = (WEIGHTS / 2 * (w - TARGETS) ** 2).sum(axis=1)
        expected = {
            "primal_residual": np.linalg.norm(w - mean, axis=1),
            "dual_residual": beta * np.linalg.norm(w - last, axis=1),
            "objective": cost,
            "lagrangian": cost + (z * (w - mean) + beta / 2 * (w - mean) ** 2).sum(axis=1),
        }
        found = run.activations.query(f"iteration == {iteration}").sort_values("ship")
        for name, values in expected.items():
            np.testing.assert_allclose(found[name], values, rtol=1e-10)
