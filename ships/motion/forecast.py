"""Trajectories of N + 1 poses, a step apart: guessed, steered by guidance, or moved in time."""

import math
from functools import lru_cache

import numpy as np

from ships.motion.guidance import State
from ships.motion.helm import ROW, Helm
from ships.motion.hulls import Kinematic
from ships.motion.routes import Array, Route
from ships.parameters import Parameters


def straight_guess(state: State, route: Route, parameters: Parameters, poses: Array) -> None:
    """Version 0: the ship sails on from where it is, parallel to its route, at nominal speed."""
    north, east, _, _, index = state
    for k in range(len(poses)):
        index = route.leg_at(north, east, index)
        leg = route.legs[index]
        course, run = leg.frame.course, leg.speed * parameters.step
        stride = run * leg.frame.cos, run * leg.frame.sin
        if index == len(route.legs) - 1:
            _ones_and_counts(len(poses) - k).dot(((north, east, course), (*stride, 0.0)), poses[k:])
            break
        poses[k] = north, east, course
        north, east = north + stride[0], east + stride[1]


@lru_cache(maxsize=256)
def _ones_and_counts(length: int) -> Array:
    return np.column_stack((np.ones(length), np.arange(length)))


def homing_track(state: State, route: Route, parameters: Parameters) -> Array:
    """Where guidance alone takes the ship: back to its lane, at its speed."""
    helm = Helm(route, Kinematic(parameters.reference_length, parameters), parameters)
    rows = [*state[:4], 0.0, 0.0, 0.0]
    steps = [parameters.step] * parameters.horizon
    helm.sail(state[:4], state.leg, (route.offset, 1.0, None), steps, rows)
    return np.fromiter(rows, float, len(rows)).reshape(-1, ROW)[:, :3]


def legs_along(poses: Array, route: Route, index: int) -> list[int]:
    """The leg in force in the middle of each step, for a ship that is now on leg `index`."""
    if index == len(route.legs) - 1:
        return [index] * (len(poses) - 1)
    middles = ((poses[:-1, :2] + poses[1:, :2]) / 2).tolist()
    return [index := route.leg_at(north, east, index) for north, east in middles]


def inputs_of(poses: Array, parameters: Parameters) -> tuple[Array, Array]:
    """The speeds and the ordered courses under which the paper's model sails these trajectories."""
    before = poses[:, :-1].ravel()
    rates = (poses[:, 1:].ravel() - before) / parameters.step
    speeds = np.hypot(rates[::3], rates[1::3])
    courses = before[2::3] + rates[2::3] * parameters.course_lag
    return speeds.reshape(len(poses), -1), courses.reshape(len(poses), -1)


def resample(poses: Array, steps_later: float) -> Array:
    """The same trajectories on a grid that starts later. Past either end they run straight on."""
    if steps_later == 0:
        return poses
    weights = _interpolation(poses.shape[-2], steps_later)
    return weights.dot(poses) if poses.ndim == 2 else weights @ poses


@lru_cache(maxsize=64)
def _interpolation(length: int, steps_later: float) -> Array:
    whole = math.floor(steps_later)
    level, slope = _pieces(length, whole)
    return level + (steps_later - whole) * slope


@lru_cache(maxsize=32)
def _pieces(length: int, whole: int) -> tuple[Array, Array]:
    places, each = np.arange(length) + whole, np.eye(length)
    before = np.clip(places, 0, length - 2)
    slope = each[before + 1] - each[before]
    return each[before] + (places - before)[:, None] * slope, slope
