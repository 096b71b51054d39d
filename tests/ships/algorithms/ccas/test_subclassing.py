"""The hooks of `ships.Ccas`, and the manual's example of them."""

import math
import runpy
from pathlib import Path

import casadi
import numpy as np
import pytest
import seamanship

import ships
import testbed

EXAMPLE = Path(__file__).parents[4] / "docs" / "examples" / "my_ccas.py"
ALONE = {"ships": [{"waypoints": [[100, 50], [100, 3000]], "offset": 0}], "duration": 300}


def test_a_subclass_that_changes_nothing_sails_as_ccas():
    class Same(ships.Ccas):
        def extra_cost(self, inputs, poses):
            return None

    scenario = testbed.load("head-on", {"duration": 100})
    assert testbed.simulate(scenario, agent=Same).tracks.equals(testbed.simulate(scenario).tracks)


def test_a_cost_in_world_coordinates_and_time_moves_even_a_ship_that_is_alone():
    class Drawn(ships.Ccas):
        def extra_cost(self, inputs, poses):
            north = 130 if self.negotiation.start < 300 else 80
            return casadi.sumsqr(casadi.vertcat(*poses[0, :, 0]) - north)

    scenario = testbed.load(ALONE, {"duration": 600, "control.horizon": 8})
    north = seamanship.track(testbed.simulate(scenario, agent=Drawn), 1)["north"]
    assert [north[300], north[600]] == pytest.approx([130, 80], abs=2)


@pytest.mark.parametrize("term", [lambda u: math.exp(u[0, 0, 0]), lambda u: u[0, :, 0]])
def test_a_cost_that_is_no_expression_is_refused(term):
    class Wrong(ships.Ccas):
        def extra_cost(self, inputs, poses):
            return term(inputs)

    with pytest.raises(testbed.InputError, match="extra_cost must return one CasADi expression"):
        testbed.simulate(ALONE, agent=Wrong)


@pytest.mark.parametrize("beta", [0, None, math.nan])
def test_a_beta_that_is_not_positive_is_refused(beta):
    class Wrong(ships.Ccas):
        def next_beta(self, *_):
            return beta

    with pytest.raises(testbed.InputError, match="next_beta must return a positive number"):
        testbed.simulate(ALONE, agent=Wrong)


def test_ships_with_unequal_beta_agree_on_the_same_plans():
    class Unequal(ships.Ccas):
        def next_beta(self, *_):
            return 0.005 if self.setup.ship == 1 else 0.02

    keys = {"frozen": True, "control.beta": 0.01, "control.min_speed": 1, "duration": 6000}
    scenario = testbed.load("head-on", keys | {"control.give_way_weight": 10})
    plain, unequal = (testbed.simulate(scenario, agent=each) for each in (ships.Ccas, Unequal))
    last = [run.plans.groupby("ship").tail(21)["east"].to_numpy() for run in (plain, unequal)]
    np.testing.assert_allclose(*last, atol=0.5)


def test_the_examples_do_what_they_say():
    example = runpy.run_path(str(EXAMPLE))
    assert len(EXAMPLE.read_text(encoding="utf-8").splitlines()) < 40
    scenario = testbed.load("crossing-2", {"duration": 160})
    plain, smooth, balanced = (
        testbed.simulate(scenario, agent=agent)
        for agent in (ships.Ccas, example["SmoothSpeed"], example["Balanced"])
    )
    plain_steps, smooth_steps = (
        np.hypot(*np.diff(run.plans.query("ship == 2 and version == 1")[["north", "east"]].T))
        for run in (plain, smooth)
    )
    assert np.diff(smooth_steps).std() < np.diff(plain_steps).std()
    assert not balanced.tracks.equals(plain.tracks)


def test_the_optimum_is_that_of_the_changed_cost():
    class Aside(ships.Ccas):
        def extra_cost(self, inputs, poses):
            return 1e-3 * sum((offset - 50) ** 2 for offset in inputs[0, :, 0])

    keys = {"duration": 400, "control.horizon": 4, "control.beta": 0.003, "agent": "custom"}
    run = testbed.simulate(testbed.load("frozen-head-on", keys), agent=Aside)
    assert run.summary["optimum_error"] < 1
