"""The compiled solver, held against CasADi's derivatives and IPOPT's answers."""

import json
import os
import subprocess
import sys

import casadi as ca
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import drawn, recorded

import testbed
from ships.algorithms.ccas import ipopt, newton, statement
from ships.algorithms.ccas.kernel import cost as model
from ships.algorithms.ccas.kernel import cost as slopes
from ships.algorithms.ccas.kernel import hessian as curvature
from ships.algorithms.ccas.kernel import search
from ships.algorithms.ccas.problem import Solution

cases = st.builds(drawn, st.integers(0, 10**6), st.integers(1, 4), st.integers(2, 6))


def reference(problem, inputs):
    """The poses, cost, gradient and Hessian, by CasADi from the readable statement."""
    symbols = statement.symbols("u", inputs.shape)
    poses = statement.rollout(problem, symbols)
    cost, flat = statement.cost(problem, symbols, poses), statement.column(symbols)
    hessian, gradient = ca.hessian(cost, flat)
    function = ca.Function("f", [flat], [statement.column(poses), cost, gradient, hessian])
    return [each.full() for each in function(inputs.ravel())]


@pytest.fixture(scope="module")
def derivatives():
    @numba.njit
    def compiled(problem, inputs):
        ships, steps = problem.speeds.shape
        point, first = model.new_point(problem), slopes.new_slopes(ships, steps)
        second = curvature.new_curvature(ships, steps)
        search.move(problem, inputs, np.zeros((ships, 2 * steps)), 0.0, point.inputs)
        cost = model.evaluate(problem, point)
        slopes.differentiate(problem, point, first)
        search.build_model(problem, point, first, np.ones((ships, 2 * steps), np.bool_), second)
        return point.poses, cost, first.gradient, second

    return compiled


def whole_hessian(second):
    ships, size, _ = second.blocks.shape
    hessian = np.zeros((ships, size, ships, size))
    for ship, width in enumerate(second.joined):
        hessian[ship, :, ship] = np.tril(second.blocks[ship]) + np.tril(second.blocks[ship], -1).T
        hessian[ship, :width, 0, :width] = join = second.joins[ship, :width, :width]
        hessian[0, :width, ship, :width] = join.T
    return hessian.reshape(ships * size, -1)


@settings(max_examples=40)
@given(cases)
def test_the_kernel_has_the_poses_cost_and_derivatives_of_the_statement(derivatives, case):
    poses, cost, gradient, second = derivatives(*case)
    found = poses, cost, gradient, whole_hessian(second)
    # Risks too weak to matter are left out of the Hessian on purpose.
    for ours, theirs, share in zip(
        found, reference(*case), (1e-12, 1e-12, 1e-10, 1e-4), strict=True
    ):
        np.testing.assert_allclose(np.ravel(ours), theirs.ravel(), atol=share * abs(theirs).max())


@settings(max_examples=40)
@given(cases)
def test_an_answer_is_a_local_minimum_within_the_limits(case):
    problem, guess = case
    inputs, poses, cost, status = newton.solve(problem, guess)
    true_poses, true_cost, gradient, hessian = reference(problem, inputs)
    assert status != "failed"
    assert (inputs >= problem.lower).all() and (inputs <= problem.upper).all()
    np.testing.assert_allclose(poses.ravel(), true_poses.ravel(), atol=1e-5)
    assert cost == pytest.approx(true_cost.item(), rel=1e-7)
    room = (problem.upper - problem.lower).ravel()
    pull = gradient.ravel() * room
    at_lower = (inputs - problem.lower).ravel() < 1e-6 * room
    at_upper = (problem.upper - inputs).ravel() < 1e-6 * room
    assert pull[~at_lower].max(initial=0) < 1e-5 * cost
    assert pull[~at_upper].min(initial=0) > -1e-5 * cost
    free = ~(at_lower | at_upper)
    assert (np.linalg.eigvalsh(hessian[np.ix_(free, free)]) > 0).all()


@pytest.mark.parametrize("scenario", ["crossing-4", "field-3-tied", "field-overtaking"])
def test_on_recorded_problems_it_does_as_well_as_ipopt(scenario):
    solved = [each for own in recorded(scenario).values() for each in own[:30:3]]
    worse = [
        problem
        for problem, guess, solution in solved
        if solution.cost > 1.001 * ipopt.prepare(problem)(problem, guess).cost + 1e-9
    ]
    assert len(solved) >= 20 and not worse


def test_the_kernel_runs_as_plain_python_for_a_debugger():
    east = "testbed.simulate(testbed.load('head-on', {'duration': 20})).plans['east'].tolist()"
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import testbed; print({east})"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert json.loads(printed) == pytest.approx(eval(east), abs=1e-6)


def test_one_ship_on_its_lane_has_nothing_to_do():
    scenario = {"ships": [{"waypoints": [[0, 0], [-500, 900]], "offset": 7}], "duration": 100}
    for solver in ("newton", "ipopt"):
        for _, _, solution in recorded(scenario, {"control.solver": solver})[1]:
            np.testing.assert_allclose(solution.inputs[0], [[7, 1]] * 20, atol=1e-3)


@pytest.mark.parametrize("prepare", [newton.prepare, ipopt.prepare])
def test_a_problem_that_holds_nan_fails(prepare):
    problem, guess = drawn(0, 2, 5)
    problem.anchor[1, 3, 0] = np.nan
    assert prepare(problem)(problem, guess).status == "failed"


@pytest.fixture
def stuck_kernel(monkeypatch):
    """A kernel that gets nowhere, and says so."""
    monkeypatch.setattr(newton, "prepare", lambda like: newton.solve)
    monkeypatch.setattr(newton, "_kernel", lambda: lambda _, guess: (guess, None, 0, 0, False))


def test_what_the_kernel_cannot_finish_goes_to_ipopt_and_is_counted(stuck_kernel):
    run = testbed.simulate(testbed.load("head-on", {"duration": 60}))
    direct = testbed.simulate(testbed.load("head-on", {"duration": 60, "control.solver": "ipopt"}))
    assert set(run.profile["status"]) == {"handed_over"}
    assert run.summary["solver_handovers"] == run.summary["updates"] == 12
    assert run.tracks.equals(direct.tracks)


@pytest.mark.parametrize("good", [0, 8])
def test_after_a_failed_solve_a_ship_keeps_its_last_good_plan(monkeypatch, good):
    calls = []

    def solve(problem, guess):
        calls.append(None)
        if len(calls) > good:
            return Solution(guess * np.nan, problem.anchor * np.nan, np.nan, "failed")
        return newton.solve(problem, guess)

    monkeypatch.setattr(newton, "prepare", lambda like: solve)
    run = testbed.simulate("head-on")
    assert run.summary["solver_failures"] == run.summary["updates"] - good
    assert "failed" in str(run)
    assert np.isfinite(run.tracks.to_numpy()).all()
    # With no plan at all the ships collide; the plans of the first 40 s take them past.
    assert run.summary["safe"] == (good > 0)
