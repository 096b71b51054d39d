"""The constant L of arXiv:2501.15899, against which its theorems measure β.

Its Lemma 1 takes L from the risk alone: the most that the risk's gradient changes for each metre
that the trajectories move.
"""

import numpy as np

from ships.algorithms.ccas.problem import Problem
from ships.arrays import Array


def lipschitz_constant(problem: Problem) -> float:
    """L: the most that the risk curves on any trajectories, which it does where all ships meet."""
    ships, steps = problem.speeds.shape
    return risk_curvature(problem, np.zeros((ships, steps + 1, 3)))


def risk_curvature(problem: Problem, poses: Array) -> float:
    """The norm of the risk's Hessian at these path-frame poses. No L, however local, is less."""
    steps = problem.speeds.shape[1]
    # No term of the risk joins two steps.
    return max(float(np.linalg.norm(_hessian(problem, poses, k), 2)) for k in range(steps))


def _hessian(problem: Problem, poses: Array, k: int) -> Array:
    """Of step k's risk, in each ship's place along and across the own nominal course."""
    ships = len(poses)
    cos = np.cos(problem.courses[0, k])
    sin = np.sin(problem.courses[0, k])
    hessian = np.zeros((2 * ships, 2 * ships))
    for ship in range(1, ships):
        dx, dy = poses[ship, k + 1, :2] - poses[0, k + 1, :2]
        gap = np.array([cos * dx + sin * dy, cos * dy - sin * dx])
        spread = problem.spreads[ship, k]
        risk = problem.gains[ship, k] * np.exp(-np.sum(gap**2 / spread))
        slope = 2 * gap / spread
        in_gap = risk * (np.outer(slope, slope) - np.diag(2 / spread))
        # The gap is this ship's place less the own ship's.
        signs = np.zeros(ships)
        signs[0] = -1
        signs[ship] = 1
        hessian += np.kron(np.outer(signs, signs), in_gap)
    return hessian
