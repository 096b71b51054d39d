"""One long CCAS negotiation among ships that stand still."""

import math

import casadi as ca
import numpy as np
import pytest
from problems import recorded

import analysis
import testbed
from ships.algorithms.ccas import newton, statement

SYNC = {"frozen": True, "protocol": "sync"}


class Frame:
    """The paper's R_i and waypoint. The fleet's order differs from a problem's: own ship first."""

    def __init__(self, scenario, number):
        (north, east), (to_north, to_east) = scenario.ships[number - 1].waypoints
        course = math.atan2(to_east - east, to_north - north)
        cos, sin = math.cos(course), math.sin(course)
        self.rotation = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        self.waypoint = np.array([north, east, course])
        self.order = [number - 1, *(i for i in range(len(scenario.ships)) if i != number - 1)]

    def to_path(self, poses):
        return (poses[self.order] - self.waypoint) @ self.rotation.T

    def to_world(self, poses):
        return poses[np.argsort(self.order)] @ self.rotation + self.waypoint


@pytest.mark.parametrize("relaxation", [0.7, 1, 1.3])
def test_under_sync_the_iterates_are_those_of_a_plain_loop(relaxation):
    beta = 0.01
    settings = {"control.beta": beta, "control.relaxation": relaxation, "channel.loss": 0.2}
    scenario = testbed.load("crossing-4", SYNC | settings)
    solved = list(recorded(scenario).values())
    frames = [Frame(scenario, number) for number in (1, 2, 3, 4)]
    ahead = 4 * 20 * np.arange(21)
    xi = np.array(
        [frame.to_world(sailing_on(frame, scenario, ahead))[frame.order[0]] for frame in frames]
    )
    w, z = np.array([xi] * 4), np.zeros((4, *xi.shape))
    inputs = [own[0].guess for own in solved]
    assert min(map(len, solved)) >= 12
    for iteration in range(12):
        for i, frame in enumerate(frames):
            z[i] -= beta * (1 - relaxation) * (w[i] - xi)
            problem = solved[i][0].problem._replace(anchor=frame.to_path(xi - z[i] / beta))
            inputs[i], poses, *_ = newton.solve(problem, inputs[i])
            w[i] = frame.to_world(poses)
            z[i] += beta * (w[i] - xi)
            np.testing.assert_allclose(solved[i][iteration].solution.poses, poses, atol=1e-6)
        xi = (w + z / beta).mean(axis=0)


def sailing_on(frame, scenario, ahead):
    poses = np.zeros((len(frame.order), len(ahead), 3))
    poses[..., 0], poses[..., 1] = ahead, scenario.ships[frame.order[0]].offset
    return poses


def centralised_optimum(last):
    """Both ships' costs at once, with one trajectory for each ship, by IPOPT from their inputs."""
    problems = [solved.problem for solved in last]
    inputs = [statement.symbols(f"u{i}", solved.guess.shape) for i, solved in enumerate(last)]
    poses = list(map(statement.rollout, problems, inputs))
    # Copies that agree on speed and on the turn so far agree on position too.
    gaps = [
        gap
        for ship in (0, 1)
        for gap in (
            inputs[0][ship, :, 1] - inputs[1][1 - ship, :, 1],
            poses[0][ship, 1:, 2]
            - poses[0][ship, 0, 2]
            - poses[1][1 - ship, 1:, 2]
            + poses[1][1 - ship, 0, 2],
        )
    ]
    program = {
        "x": statement.column(*inputs),
        "f": sum(map(statement.objective, problems, inputs, poses)),
        "g": statement.column(*gaps),
    }
    options = {"print_level": 0, "sb": "yes", "mu_init": 1e-6, "bound_push": 1e-6}
    solver = ca.nlpsol("central", "ipopt", program, {"ipopt": options, "print_time": False})
    found = solver(
        x0=np.ravel([solved.solution.inputs for solved in last]),
        lbx=np.ravel([problem.lower for problem in problems]),
        ubx=np.ravel([problem.upper for problem in problems]),
        lbg=0,
        ubg=0,
    )
    assert solver.stats()["success"]
    best = found["x"].full().reshape(2, *inputs[0].shape)
    return list(map(statement.rollout, problems, best))


def test_the_reported_distance_is_that_to_a_second_statement_of_the_centralised_problem():
    scenario = testbed.load("frozen-head-on", {"protocol": "sync", "duration": 600})
    last = [own[-1] for own in recorded(scenario).values()]
    gaps = np.array([each.solution.poses for each in last]) - centralised_optimum(last)
    expected = np.hypot(gaps[:, 0, :, 0], gaps[:, 0, :, 1]).max()
    assert (
        0.1
        < expected
        == pytest.approx(testbed.simulate(scenario).summary["optimum_error"], abs=5e-3)
    )


@pytest.mark.parametrize(
    ("name", "duration"), [("head-on", 2000), ("crossing-2", 4000), ("crossing-4", 8000)]
)
def test_the_frozen_scenarios_reach_a_safe_optimum(name, duration):
    run = testbed.simulate(testbed.load(f"frozen-{name}", {"duration": duration}))
    assert run.summary["converged"] and run.summary["planned_safe"]
    assert analysis.convergence(run)["optimum_error"].iloc[0] > 10


def test_with_cheap_slowing_the_ships_agree_far_from_the_optimum():
    keys = {"control.beta": 0.001, "duration": 1500, "tolerance.optimum": 1}
    summary = testbed.simulate(testbed.load("head-on", SYNC | keys)).summary
    assert (summary["agreed"], summary["converged"]) == (True, False)
    assert summary["optimum_error"] > 50


@pytest.mark.parametrize("protocol", ["sync", "async", "coordinator"])
def test_crossing_4_converges_at_a_larger_beta_than_the_papers(protocol):
    keys = {"frozen": True, "protocol": protocol, "duration": 3000}
    run = testbed.simulate(testbed.load("crossing-4", keys | {"control.beta": 0.01}))
    assert run.summary["converged"]
    assert analysis.convergence(run)["primal_residual"].iloc[-1] < 0.1
    papers = testbed.simulate(testbed.load("crossing-4", keys))
    assert papers.summary["converged"] is False
    assert analysis.convergence(papers)["primal_residual"].tail(50).min() > 1


def test_ships_that_others_give_way_to_cannot_avoid_each_other_at_consensus():
    control = {"control.beta": 0.01, "control.give_way_weight": 1e4}
    run = testbed.simulate(testbed.load("crossing-4", {"frozen": True, "duration": 6000} | control))
    assert (run.summary["converged"], run.summary["planned_safe"]) == (True, False)
