"""Chooses the solver of the local problem. Each is imported late, as it loads slowly."""

from collections.abc import Callable
from typing import Any

from ships.algorithms.ccas.problem import Preparer, Problem, Solution, Solver
from ships.arrays import Array


def named(name: str) -> Preparer:
    """The solver that `control.solver` names."""
    if name == "ipopt":
        from ships.algorithms.ccas import ipopt

        return ipopt.prepare
    from ships.algorithms.ccas import newton

    return newton.prepare


def with_term(like: Problem, term: Any) -> Solver:
    """A solver with a user's term in its cost. That is IPOPT, as the kernel's cost is fixed."""
    from ships.algorithms.ccas.ipopt import prepare

    return prepare(like, term)


def recording(prepare: Preparer, record: Callable[[Problem, Array, Solution], object]) -> Preparer:
    """The same solver, which passes on each update's problem with its guess and its solution.

    Second opinions are left out: from so far off, two solvers need not find the same minimum.
    """

    def prepared(like: Problem) -> Solver:
        solver = prepare(like)
        is_first = True

        def solve(problem: Problem, guess: Array) -> Solution:
            nonlocal is_first
            solution = solver(problem, guess)
            if is_first:
                record(problem, guess.copy(), solution)
            is_first = False
            return solution

        return solve

    return prepared
