"""The local problem of arXiv:2501.15899 in CasADi: the reference that every solver answers to.

The functions take a Problem whose entries are CasADi symbols, or plain numbers.
"""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import casadi as ca
import numpy as np

from ships.algorithms.ccas.problem import Problem
from ships.motion.routes import PathFrame

Symbol = Any
Pose = Any
"""x, y and χ, as a sequence or an array."""
_BOUNDS = ("lower", "upper")


def next_pose(problem: Problem, ship: int, k: int, pose: Pose, inputs: Sequence[Symbol]) -> Pose:
    """f_ii for the own ship, which steers by line of sight; f_ji for a neighbour."""
    x, y, course = pose
    steering, speed_share = inputs
    nominal = problem.courses[ship, k]
    if ship == 0:
        offset = y * ca.cos(nominal) - x * ca.sin(nominal) - problem.guide[k]
        steering = problem.max_course * ca.tanh(problem.guidance_gain * (steering - offset))
    run = speed_share * problem.speeds[ship, k] * problem.step
    turn = problem.step / problem.course_lag * (nominal + steering - course)
    return x + run * ca.cos(course), y + run * ca.sin(course), course + turn


def defects(problem: Problem, ship: int, inputs: Any, poses: Any) -> list[Symbol]:
    """Where each step leads one ship, less its next pose. Multiple shooting holds these at zero."""
    found = []
    for k, entry in enumerate(inputs):
        predicted = next_pose(problem, ship, k, poses[k], entry)
        found += [a - b for a, b in zip(predicted, poses[k + 1], strict=True)]
    return found


def risk(problem: Problem, ship: int, k: int, own: Pose, other: Pose) -> Symbol:
    """R_ij at the poses that step k leads to."""
    cos = ca.cos(problem.courses[0, k])
    sin = ca.sin(problem.courses[0, k])
    dx = other[0] - own[0]
    dy = other[1] - own[1]
    along = cos * dx + sin * dy
    across = cos * dy - sin * dx
    spread_x, spread_y = problem.spreads[ship, k]
    return problem.gains[ship, k] * ca.exp(-(along**2) / spread_x - across**2 / spread_y)


def own_effort(problem: Problem, inputs: Sequence[Symbol], offset_before: Symbol) -> Symbol:
    """One step of J^e and J^b, which makes a move to port dearer and favours the lane."""
    offset, speed_share = inputs
    change = offset - offset_before
    to_port = (1 - ca.tanh(change / problem.port_width)) / 2
    return (
        (problem.offset_weight + problem.port_weight * to_port) * change**2
        + problem.speed_weight * (1 - speed_share) ** 2
        + problem.lane_weight * (offset - problem.lane) ** 2
    )


def objective(problem: Problem, inputs: Any, poses: Any) -> Symbol:
    """J_i: the own effort, what the neighbours are asked to do, and the risk from each."""
    ships, steps = problem.speeds.shape
    total: Symbol = 0
    for k in range(steps):
        offset_before = inputs[0, k - 1, 0] if k else problem.last_offset
        total += own_effort(problem, inputs[0, k], offset_before)
        for ship in range(1, ships):
            turn, speed_share = inputs[ship, k]
            total += problem.priorities[ship] * (turn**2 + (1 - speed_share) ** 2)
            total += risk(problem, ship, k, poses[0, k + 1], poses[ship, k + 1])
    return total


def cost(problem: Problem, inputs: Any, poses: Any) -> Symbol:
    """The augmented Lagrangian with its square completed, less the terms that are constant."""
    pairs = zip(poses[:, 1:].flat, problem.anchor[:, 1:].flat, strict=True)
    gap = sum((pose - anchor) ** 2 for pose, anchor in pairs)
    return objective(problem, inputs, poses) + problem.penalty / 2 * gap


def extra_term(
    written: Callable[[Any, Any], Any], size: tuple[int, ...], frame: PathFrame
) -> ca.Function | None:
    """A user's cost in inputs and world poses, as a function of the inputs and path-frame poses."""
    ships, steps = size
    inputs = symbols("u", (ships, steps, 2))
    poses = symbols("p", (ships, steps + 1, 3))
    world = np.empty_like(poses)
    for index in np.ndindex(ships, steps + 1):
        x, y, course = poses[index]
        for axis, value in enumerate((*frame.point(x, y), course + frame.course)):
            world[(*index, axis)] = value
    term = written(inputs.copy(), world)
    if term is None:
        return None
    # The functions of `math` turn a symbol into NaN without a word.
    if not isinstance(term, ca.SX | Real) or not ca.SX(term).is_scalar() or "nan" in str(term):
        raise ValueError(
            "extra_cost must return one CasADi expression; use casadi.exp and the like, not math's"
        )
    return ca.Function("extra", [column(inputs), column(poses)], [ca.SX(term)])


def rollout(problem: Problem, inputs: Any) -> Any:
    """The poses that the inputs lead to."""
    ships, steps = problem.speeds.shape
    poses = np.empty((ships, steps + 1, 3), dtype=inputs.dtype)
    poses[:, 0] = problem.start
    for ship, k in np.ndindex(ships, steps):
        for axis, value in enumerate(next_pose(problem, ship, k, poses[ship, k], inputs[ship, k])):
            poses[ship, k + 1, axis] = value
    return poses


def symbols(name: str, shape: tuple[int, ...]) -> Any:
    """A NumPy array of scalar symbols, which indexes in more than CasADi's two dimensions."""
    array = np.empty(shape, dtype=object)
    for index in np.ndindex(shape):
        array[index] = ca.SX.sym("_".join([name, *map(str, index)]))
    return array[()]


def symbolic(like: Problem) -> Problem:
    """A problem of the same size, with a symbol for every number."""
    return Problem(*(symbols(name, np.shape(value)) for name, value in like._asdict().items()))


def parameter_fields(problem: Problem) -> dict[str, Any]:
    """What goes into the parameter vector, in its order. Bounds are passed apart."""
    return {name: value for name, value in problem._asdict().items() if name not in _BOUNDS}


def column(*parts: Any) -> ca.SX:
    """Symbols and arrays of symbols, each in row-major order, as one vector."""
    flat = [part.flat if isinstance(part, np.ndarray) else [part] for part in parts]
    return ca.vertcat(*(entry for part in flat for entry in part))
