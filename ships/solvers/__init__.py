"""Solvers of the local problem. Each takes a Problem and starting inputs, and keeps no state."""

from collections.abc import Callable

from ships.frames import Array
from ships.problem import Problem, Solution

Solver = Callable[[Problem, Array], Solution]
Preparer = Callable[[Problem], Solver]


def preparer(name: str) -> Preparer:
    """A function that does the one-off work for a size of problem, so no solve is timed on it."""
    if name == "ipopt":
        from ships.solvers.ipopt import prepare
    else:
        from ships.solvers.newton import prepare
    return prepare
