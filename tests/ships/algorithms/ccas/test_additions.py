"""The six switches, and `ccas-plain`, which has them all off."""

import math

import casadi as ca
import numpy as np
import pytest
import seamanship
from problems import drawn, recorded

import ships
import testbed
from ships.algorithms.ccas import additions, newton, smoothness, statement
from ships.algorithms.ccas.agent import PlainCcas

ALL_OFF = {f"options.{name}": False for name in additions.NAMES}
SHORT = {"duration": 150, "control.risk_weight": 60}


def plans(name, changes, **code):
    run = testbed.simulate(testbed.load(name, changes), **code)
    return run.plans[["north", "east"]].to_numpy()


def test_plain_is_the_default_with_every_switch_off():
    plain = plans("crossing-4", SHORT | {"agent": "ccas-plain"})
    assert np.array_equal(plain, plans("crossing-4", SHORT | ALL_OFF))


@pytest.mark.parametrize(
    ("switch", "scenario", "duration"),
    [
        ("seed_from_plans", "crossing-2", 60),
        ("follow_plans", "crossing-2", 60),
        ("widen_risk", "head-on", 20),
        ("ignore_overtakers", "overtaking", 20),
        ("return_to_lane", "head-on", 400),
        ("full_speed_pass", "field-overtaking", 120),
    ],
)
def test_each_switch_changes_the_plans_of_either_agent(switch, scenario, duration):
    for agent, value in (("ccas", False), ("ccas-plain", True)):
        usual = {"agent": agent, "duration": duration}
        switched = usual | {f"options.{switch}": value}
        assert np.abs(plans(scenario, usual) - plans(scenario, switched)).max() > 0.01, agent


def test_the_additions_said_to_be_off_in_a_frozen_run_change_nothing_there():
    frozen = {"frozen": True, "duration": 60}
    off = {f"options.{name}": False for name in additions.OFF_WHEN_FROZEN}
    assert np.array_equal(plans("crossing-4", frozen), plans("crossing-4", frozen | off))


@pytest.mark.parametrize("name", ["head-on", "overtaking", "crossing-4"])
def test_plain_always_solves_the_papers_problem(name):
    scenario = testbed.load(name, ALL_OFF | {"duration": 400})
    for ship, solves in recorded(scenario).items():
        speeds = [each.speed for each in scenario.ships]
        speeds.insert(0, speeds.pop(ship - 1))
        for problem, _, _ in solves:
            assert (speeds == problem.speeds.T).all()
            assert (problem.courses[:, 0] == problem.courses.T).all()
            assert (problem.lower[0] == (-60, 0.25)).all() and (problem.upper[0] == (60, 1)).all()
            assert (problem.upper[1:] == (math.radians(30), 1)).all()
            np.testing.assert_allclose(problem.gains[1:, 0], 60 / math.sqrt(1.1))
            np.testing.assert_allclose(problem.spreads[..., 0], 80**2)


def test_plain_follows_the_papers_equations_from_one_negotiation_into_the_next():
    """Under sync and in step, so that a message is moved on by half a step, or a whole one."""
    keys = {"protocol": "sync", "duration": 60, "ships.1.phase": 0, "ships.2.phase": 0}
    solves = recorded("head-on", ALL_OFF | keys)
    origins = {1: (-900, 0, 0), 2: (900, 0, math.pi)}

    def to_world(ship, poses):
        turned = poses if ship == 1 else poses[::-1] * (-1, -1, 1)
        return turned + origins[ship]

    sent = None
    for iteration in range(6):
        if iteration % 2 == 0:
            z = {1: 0, 2: 0}
        if sent is None:
            xi = to_world(1, solves[1][0].problem.anchor)
        else:
            xi = (sent[1] + sent[2]) / 2
            if iteration % 2 == 0:
                xi = np.concatenate((xi[:, 1:], 2 * xi[:, -1:] - xi[:, -2:-1]), axis=1)
        sent = {}
        for ship in (1, 2):
            problem, guess, _ = solves[ship][iteration]
            anchor = to_world(ship, problem.anchor)
            np.testing.assert_allclose(anchor, xi - z[ship] / 3e-4, atol=1e-6)
            w = to_world(ship, newton.solve(problem, guess).poses)
            z[ship] += 3e-4 * (w - xi)
            sent[ship] = w + z[ship] / 3e-4


def test_plain_reads_nothing_of_a_message_but_the_papers_contribution():
    class Garbling(PlainCcas):
        def update(self, view):
            update = super().update(view)
            update.message = self.proposal = self.proposal._replace(plan=0 * self.proposal.plan)
            return update

    plain = plans("crossing-4", SHORT | {"agent": "ccas-plain"})
    assert np.array_equal(plain, plans("crossing-4", SHORT, agent=Garbling))


@pytest.mark.parametrize("name", seamanship.YIELDS)
def test_plain_is_safe_in_the_papers_encounters(name):
    assert testbed.simulate(testbed.load(name, {"agent": "ccas-plain"})).summary["safe"]


def test_plain_has_a_risk_weight_of_its_own_unless_one_is_given():
    def weight(name, **changes):
        return testbed.load(name, {"agent": "ccas-plain"} | changes).control.risk_weight

    assert [weight(name) for name in ("head-on", "imazu-1", "field-head-on")] == [150, 150, 25]
    assert weight("head-on", control={"risk_weight": 70}) == 70


class WithOwnOption(ships.Ccas):
    options = {"gain": 1.0}  # noqa: RUF012


class WithOwnDefault(WithOwnOption):
    options = {"follow_plans": False}  # noqa: RUF012


class Grandchild(WithOwnDefault):
    options = {"other": 2}  # noqa: RUF012


class Wrapper:
    def __init__(self, setup):
        self.update = ships.Ccas(setup).update


def test_subclasses_and_wrappers_have_the_switches():
    usual = {"duration": 60}
    off = usual | {"options.follow_plans": False}
    expected = plans("crossing-2", off)
    for agent, changes in ((WithOwnOption, off), (Grandchild, usual), (Wrapper, off)):
        assert np.array_equal(plans("crossing-2", changes, agent=agent), expected), agent


@pytest.mark.parametrize("agent", [None, Wrapper])
def test_a_switch_is_true_or_false(agent):
    with pytest.raises(testbed.InputError, match=r"options\.widen_risk = 'no': must be true or"):
        plans("head-on", {"options.widen_risk": "no"}, agent=agent)


@pytest.mark.parametrize("seed", range(3))
def test_the_risks_curvature_is_casadis_and_never_exceeds_the_constant(seed):
    problem, _ = drawn(seed, ships=3, steps=2)
    poses = statement.symbols("p", (3, 3, 3))
    risk = sum(
        statement.risk(problem, ship, k, poses[0, k + 1], poses[ship, k + 1])
        for ship in (1, 2)
        for k in (0, 1)
    )
    flat = statement.column(poses)
    hessian = ca.Function("hessian", [flat], [ca.hessian(risk, flat)[0]])
    constant = smoothness.lipschitz_constant(problem)
    assert constant == pytest.approx(np.linalg.norm(hessian(0).full(), 2))
    for places in np.random.default_rng(seed).normal(0, 60, (20, 3, 3, 3)):
        expected = np.linalg.norm(hessian(places.ravel()).full(), 2)
        assert smoothness.risk_curvature(problem, places) == pytest.approx(expected)
        assert expected < constant
