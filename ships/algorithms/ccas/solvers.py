"""Chooses the solver of the local problem. Each is imported late, as it loads slowly."""

from collections.abc import Callable
from typing import Any

from ships.algorithms.ccas.problem import Preparer, Problem, Solution, Solver
from ships.motion.routes import Array


def named(name: str) -> Preparer:
    if name == "ipopt":
        from ships.algorithms.ccas import ipopt

        return ipopt.prepare
    from ships.algorithms.ccas import newton

    return newton.prepare


def with_term(like: Problem, term: Any) -> Solver:
    """Only IPOPT takes a cost that the kernel was not written for."""
    from ships.algorithms.ccas.ipopt import prepare

    return prepare(like, term)


def recording(prepare: Preparer, record: Callable[[Problem, Array, Solution], object]) -> Preparer:
    """The same solver, which passes on each problem with its guess and its solution."""

    def prepared(like: Problem) -> Solver:
        solver = prepare(like)

        def solve(problem: Problem, guess: Array) -> Solution:
            solution = solver(problem, guess)
            record(problem, guess.copy(), solution)
            return solution

        return solve

    return prepared
