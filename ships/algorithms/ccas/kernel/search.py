"""The iteration: a Newton step kept within the limits, a line search, and the test to stop."""

import math

import numpy as np

from ships.algorithms.ccas.kernel import compiled, inlined
from ships.algorithms.ccas.kernel.cost import (
    Point,
    Slopes,
    differentiate,
    evaluate,
    new_point,
    new_slopes,
)
from ships.algorithms.ccas.kernel.factors import (
    Factors,
    Flags,
    add_response,
    choose_border,
    factorise,
    new_factors,
    solve,
)
from ships.algorithms.ccas.kernel.hessian import (
    Curvature,
    build_block,
    build_join,
    new_curvature,
    risk_curvature,
)
from ships.algorithms.ccas.problem import Problem
from ships.arrays import Array

MAX_ITERATIONS = 100
# Optimal: the cost is convex in the free inputs, and a Newton step in them would gain less than
# this share of it. Every other input is on a limit, and pressed against it. That step is still
# taken, and leaves about the square of this share.
TOLERANCE = 1e-7
_LEAST_GAIN = 1e-14
_SUFFICIENT_DECREASE = 1e-4
_LEAST_DAMPING = 1e-3
_MOST_DAMPING = 1e12
_DAMPING_GROWTH = 4.0


@inlined
def minimise(problem: Problem, guess: Array) -> tuple[Array, Array, float, int, bool]:
    """Search from the inputs `guess` for a local minimum within the limits.

    Returns the inputs, the poses, the cost, the iterations taken, and whether it found one.
    """
    ships, steps = problem.speeds.shape
    point = new_point(problem)
    step = np.zeros((ships, 2 * steps))
    move(problem, guess, step, 0.0, point.inputs)
    cost = evaluate(problem, point)
    if all_fixed(problem) and math.isfinite(cost):
        return point.inputs, point.poses, cost, 0, True
    trial = new_point(problem)
    moving = np.empty((ships, 2 * steps), np.bool_)
    slopes = new_slopes(ships, steps)
    curvature = new_curvature(ships, steps)
    factors = new_factors(ships, steps)
    # The least damping, which grows while steps fail to lower the cost.
    caution = 0.0
    for iteration in range(MAX_ITERATIONS):
        if not math.isfinite(cost):
            break
        differentiate(problem, point, slopes)
        find_moving(problem, point.inputs, slopes.gradient, moving)
        build_model(problem, point, slopes, moving, curvature)
        if not factorise_damped(curvature, moving, caution, factors):
            break
        step.fill(0.0)
        solve(factors, slopes.gradient, step)
        gain = -slope_along(slopes.gradient, step) / 2
        settled = gain <= TOLERANCE * cost + _LEAST_GAIN
        convex = not any_set(factors.damping)
        shifted = slopes.gradient.copy()
        keep_within_limits(problem, point.inputs, shifted, curvature, factors, moving, step)
        if settled and convex:
            move(problem, point.inputs, step, 1.0, trial.inputs)
            return trial.inputs, trial.poses, evaluate(problem, trial), iteration + 1, True
        slope = slope_along(slopes.gradient, step)
        trial_cost = line_search(problem, point, cost, slope, step, trial)
        if trial_cost < cost:
            point, trial = trial, point
            cost = trial_cost
            caution = 0.0
        elif settled and caution == 0:
            break
        else:
            caution = max(10 * _LEAST_DAMPING, 10 * caution)
    return point.inputs, point.poses, cost, MAX_ITERATIONS, False


@compiled
def all_fixed(problem: Problem) -> bool:
    """Whether the limits leave no input any room, as while a ship's way is clear."""
    ships, steps, _ = problem.lower.shape
    for ship in range(ships):
        for k in range(steps):
            for i in range(2):
                if problem.lower[ship, k, i] < problem.upper[ship, k, i]:
                    return False
    return True


@compiled
def any_set(values: Array | Flags) -> bool:
    """Whether any of the values is true, or not zero."""
    for value in values:  # noqa: SIM110  Numba has no generators, and `.any()` compiles slowly.
        if value:
            return True
    return False


@compiled
def move(problem: Problem, inputs: Array, step: Array, share: float, out: Array) -> None:
    """Write into `out` the inputs after this share of the step, held within their limits."""
    ships, steps, _ = inputs.shape
    for ship in range(ships):
        for k in range(steps):
            for i in range(2):
                value = inputs[ship, k, i] + share * step[ship, 2 * k + i]
                low = problem.lower[ship, k, i]
                high = problem.upper[ship, k, i]
                # Rounding must not leave an input a hair inside the limit that it was sent to.
                hair = 1e-12 * (high - low)
                if value < low + hair:
                    value = low
                elif value > high - hair:
                    value = high
                out[ship, k, i] = value


@compiled
def find_moving(problem: Problem, inputs: Array, gradient: Array, moving: Flags) -> None:
    """Mark the inputs that may move: all but those that the cost presses against a limit."""
    ships, size = gradient.shape
    for ship in range(ships):
        for i in range(size):
            index = ship, i // 2, i % 2
            held_low = inputs[index] <= problem.lower[index] and gradient[ship, i] >= 0
            held_high = inputs[index] >= problem.upper[index] and gradient[ship, i] <= 0
            moving[ship, i] = not (held_low or held_high)


@inlined
def build_model(
    problem: Problem, point: Point, slopes: Slopes, moving: Flags, curvature: Curvature
) -> None:
    """Build the Hessian's blocks and joins, for the ships that can move."""
    risk_curvature(problem, point, curvature)
    own_moves = any_set(moving[0])
    for ship in range(len(moving)):
        moves = any_set(moving[ship])
        if moves:
            build_block(problem, point, slopes, ship, curvature)
        if not (moves and own_moves):
            curvature.joined[ship] = 0
        if curvature.joined[ship]:
            build_join(slopes, ship, curvature)


@inlined
def factorise_damped(curvature: Curvature, moving: Flags, least: float, factors: Factors) -> bool:
    """Damp each block until it is positive definite, starting near what it needed last time."""
    choose_border(moving, factors)
    for ship in range(len(moving) - 1, -1, -1):
        last = factors.damping[ship]
        factors.damping[ship] = least
        while not factorise(curvature, moving, ship, factors):
            grown = _DAMPING_GROWTH * factors.damping[ship]
            factors.damping[ship] = max(_LEAST_DAMPING, last / _DAMPING_GROWTH, grown)
            if grown > _MOST_DAMPING:
                return False
    return True


@inlined
def keep_within_limits(
    problem: Problem,
    inputs: Array,
    shifted: Array,
    curvature: Curvature,
    factors: Factors,
    moving: Flags,
    step: Array,
) -> None:
    """Stop the inputs that the step takes past a limit there, and solve for the rest again.

    Clipping alone would spoil the step, because inputs close in time make up for each other.
    `shifted` comes in as the gradient, and follows the inputs that are stopped.
    """
    ships, size = step.shape
    while True:
        changed = False
        for ship in range(ships - 1, -1, -1):
            stopped = False
            for i in range(size):
                if moving[ship, i]:
                    index = ship, i // 2, i % 2
                    least = problem.lower[index] - inputs[index]
                    most = problem.upper[index] - inputs[index]
                    if step[ship, i] < least or step[ship, i] > most:
                        step[ship, i] = least if step[ship, i] < least else most
                        moving[ship, i] = False
                        stopped = True
                        if step[ship, i] != 0:
                            add_response(curvature, ship, i, step[ship, i], shifted)
            changed |= stopped
            # Part of a positive definite matrix is positive definite, so this cannot fail.
            if stopped or (ship == 0 and changed):
                factorise(curvature, moving, ship, factors)
        if not changed:
            return
        solve(factors, shifted, step)


@compiled
def slope_along(gradient: Array, step: Array) -> float:
    """The cost's derivative in the direction of the step."""
    total = 0.0
    for ship in range(step.shape[0]):
        for i in range(step.shape[1]):
            total += gradient[ship, i] * step[ship, i]
    return total


@inlined
def line_search(
    problem: Problem, point: Point, cost: float, slope: float, step: Array, trial: Point
) -> float:
    """Halve the step until the cost falls enough. Return the cost at `trial`, or infinity."""
    share = 1.0
    while slope < 0 and share > 1e-3:
        move(problem, point.inputs, step, share, trial.inputs)
        trial_cost = evaluate(problem, trial)
        if trial_cost <= cost + _SUFFICIENT_DECREASE * share * slope:
            return trial_cost
        share /= 2
    return math.inf
