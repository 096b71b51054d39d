"""Local problems for the tests and benchmarks of the solvers: recorded from runs, or drawn."""

from typing import NamedTuple

import numpy as np

import testbed
from ships.algorithms.ccas import solvers
from ships.algorithms.ccas.agent import Ccas
from ships.algorithms.ccas.problem import Problem, Solution


class Solved(NamedTuple):
    problem: Problem
    guess: np.ndarray
    solution: Solution


def _solves(scenario, overrides):
    found = []

    def agent(setup):
        def keep(*solved):
            found.append((setup.ship, Solved(*solved)))

        return Ccas(setup, solvers.recording(solvers.named(setup.parameters.solver), keep))

    testbed.simulate(testbed.load(scenario, overrides), agent=agent)
    return found


def solves_in_order(scenario, overrides=None):
    """The problems that the whole fleet solved in a run."""
    return [solved for _, solved in _solves(scenario, overrides)]


def recorded(scenario, overrides=None):
    """For each ship, the problems that it solved in a run, in order."""
    found = {}
    for ship, solved in _solves(scenario, overrides):
        found.setdefault(ship, []).append(solved)
    return dict(sorted(found.items()))


def drawn(seed, ships, steps):
    """A problem and inputs with nothing regular about them: close ships, on bending routes."""
    random = np.random.default_rng(seed)
    uniform = random.uniform
    start = uniform((-100, -100, -3), (100, 100, 3), (ships, 3))
    start[0, 2] /= 10
    lower, upper = np.empty((2, ships, steps, 2))
    lower[:], upper[:] = (0, 0.25), (0.5, 1)
    lower[0, :, 0], upper[0, :, 0] = -60, 60
    problem = Problem(
        start=start,
        speeds=uniform(1, 5, (ships, steps)),
        courses=start[:, 2:] + uniform(-0.4, 0.4, (ships, steps)),
        guide=uniform(-20, 20, steps),
        gains=uniform(10, 80, (ships, steps)),
        spreads=uniform(50, 200, (ships, steps, 2)) ** 2,
        priorities=10 ** uniform(-1, 2, ships),
        anchor=uniform(-200, 200, (ships, steps + 1, 3)) / (1, 1, 100),
        lower=lower,
        upper=upper,
        last_offset=uniform(-30, 30),
        lane=uniform(-30, 30),
        step=uniform(5, 20),
        course_lag=uniform(15, 40),
        max_course=uniform(0.3, 0.8),
        guidance_gain=uniform(0.005, 0.05),
        offset_weight=uniform(0.005, 0.05),
        speed_weight=uniform(0.01, 0.1),
        port_weight=uniform(0.01, 0.1),
        port_width=uniform(2, 30),
        lane_weight=uniform(1e-4, 1e-2),
        penalty=10 ** uniform(-4, -2),
    )
    return problem, uniform(lower, upper)
