"""Trajectories of N + 1 poses, a step apart: guessed, steered by guidance, or moved in time."""

import math
from functools import lru_cache

import numpy as np

from ships.arrays import Array
from ships.motion.guidance import State
from ships.motion.helm import ROW, Helm, Order, Position
from ships.motion.hulls import Kinematic
from ships.motion.routes import Route
from ships.parameters import Parameters


def straight_guess(state: State, route: Route, parameters: Parameters, poses: Array) -> None:
    """Fill `poses` with version 0: the ship sails on parallel to its route, at nominal speed."""
    north, east, _, _, index = state
    for k in range(len(poses)):
        index = route.leg_at(north, east, index)
        leg = route.legs[index]
        course = leg.frame.course
        run = leg.speed * parameters.step
        run_north = run * leg.frame.cos
        run_east = run * leg.frame.sin
        if index == len(route.legs) - 1:
            # No turn is left, so the n-th pose from here is this one plus n strides.
            pose_and_stride = (north, east, course), (run_north, run_east, 0.0)
            _ones_and_counts(len(poses) - k).dot(pose_and_stride, out=poses[k:])
            break
        poses[k] = north, east, course
        north += run_north
        east += run_east


@lru_cache(maxsize=256)
def _ones_and_counts(length: int) -> Array:
    """The rows (1, 0), (1, 1), (1, 2) and so on."""
    return np.column_stack((np.ones(length), np.arange(length)))


def homing_track(state: State, route: Route, parameters: Parameters) -> Array:
    """Where guidance alone takes the ship: back to its lane, at its speed."""
    helm = Helm(route, Kinematic(parameters.reference_length, parameters), parameters)
    motion = state.north, state.east, state.course, state.speed
    rows = helm.row(Position(motion, state.leg))
    steps = [parameters.step] * parameters.horizon
    helm.sail(motion, state.leg, Order(route.offset, speed_share=1.0), steps, rows)
    return np.fromiter(rows, float, len(rows)).reshape(-1, ROW)[:, :3]


def legs_along(poses: Array, route: Route, index: int) -> list[int]:
    """The leg in force in the middle of each step, for a ship that is now on leg `index`."""
    if index == len(route.legs) - 1:
        return [index] * (len(poses) - 1)
    middles = ((poses[:-1, :2] + poses[1:, :2]) / 2).tolist()
    legs = []
    for north, east in middles:
        index = route.leg_at(north, east, index)
        legs.append(index)
    return legs


def inputs_of(poses: Array, parameters: Parameters) -> tuple[Array, Array]:
    """The speeds and the ordered courses under which the paper's model sails these trajectories."""
    before = poses[:, :-1]
    rates = (poses[:, 1:] - before) / parameters.step
    speeds = np.hypot(rates[..., 0], rates[..., 1])
    courses = before[..., 2] + rates[..., 2] * parameters.course_lag
    return speeds, courses


def resample(poses: Array, steps_later: float) -> Array:
    """The same trajectories on a grid that starts later. Past either end they run straight on."""
    if steps_later == 0:
        return poses
    whole = math.floor(steps_later)
    shift, slope = _shift_matrices(poses.shape[-2], whole)
    weights = shift + (steps_later - whole) * slope
    return weights @ poses


# Making these anew each time would add about a fifth to a run of four ships.
@lru_cache(maxsize=32)
def _shift_matrices(length: int, whole: int) -> tuple[Array, Array]:
    """The matrix that moves poses `whole` steps on, and its change over the next step."""
    indices = np.arange(length) + whole
    identity = np.eye(length)
    before = np.clip(indices, 0, length - 2)
    slope = identity[before + 1] - identity[before]
    return identity[before] + (indices - before)[:, None] * slope, slope
