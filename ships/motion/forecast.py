"""Trajectories of N + 1 poses, a step apart: guessed, steered by guidance, or moved in time."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ships.motion.guidance import State
from ships.motion.helm import ROW, Helm
from ships.motion.hulls import Kinematic
from ships.motion.routes import Array, Leg, Route
from ships.parameters import Parameters


def straight_guess(state: State, route: Route, parameters: Parameters) -> Array:
    """Version 0: the ship sails on from where it is, parallel to its route, at nominal speed."""
    north, east, _, _, index = state
    poses = np.empty((parameters.horizon + 1, 3))
    for k in range(len(poses)):
        index = route.leg_at(north, east, index)
        leg = route.legs[index]
        course, run = leg.frame.course, leg.speed * parameters.step
        stride = run * leg.frame.cos, run * leg.frame.sin
        if index == len(route.legs) - 1:
            poses[k:] = _counts(len(poses) - k) * (*stride, 0.0) + (north, east, course)
            break
        poses[k] = north, east, course
        north, east = north + stride[0], east + stride[1]
    return poses


@lru_cache(maxsize=128)
def _counts(length: int) -> Array:
    return np.arange(length, dtype=float)[:, None]


def homing_track(state: State, route: Route, parameters: Parameters) -> Array:
    """Where guidance alone takes the ship: back to its lane, at its speed."""
    helm = Helm(route, Kinematic(parameters.reference_length, parameters), parameters)
    rows = [*state[:4], 0.0, 0.0, 0.0]
    steps = [parameters.step] * parameters.horizon
    helm.sail(state[:4], state.leg, (route.offset, 1.0, None), steps, rows)
    return np.array(rows).reshape(-1, ROW)[:, :3]


def legs_along(poses: Array, route: Route, index: int) -> list[Leg]:
    """The leg in force in the middle of each step, for a ship that is now on leg `index`."""
    if index == len(route.legs) - 1:
        return [route.legs[index]] * (len(poses) - 1)
    legs = []
    for north, east in ((poses[:-1, :2] + poses[1:, :2]) / 2).tolist():
        index = route.leg_at(north, east, index)
        legs.append(route.legs[index])
    return legs


def inputs_of(poses: Array, parameters: Parameters) -> tuple[Array, Array]:
    """The speeds and the ordered courses under which the paper's model sails these trajectories."""
    moves = poses[..., 1:, :] - poses[..., :-1, :]
    speeds = np.hypot(moves[..., 0], moves[..., 1]) / parameters.step
    return speeds, poses[..., :-1, 2] + moves[..., 2] * (parameters.course_lag / parameters.step)


def resample(poses: Array, steps_later: float) -> Array:
    """The same trajectories on a grid that starts later. Past either end they run straight on."""
    if steps_later == 0:
        return poses
    whole = math.floor(steps_later)
    before, after, rest = _brackets(poses.shape[-2], whole)
    first = poses.take(before, axis=-2)
    return first + (rest + (steps_later - whole)) * (poses.take(after, axis=-2) - first)


@lru_cache(maxsize=1024)
def _brackets(length: int, whole: int) -> tuple[NDArray[np.int_], NDArray[np.int_], Array]:
    places = np.arange(length) + whole
    before = np.clip(places, 0, length - 2)
    return before, before + 1, (places - before)[:, None].astype(float)
