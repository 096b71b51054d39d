"""The default solver: the compiled kernel, with IPOPT to finish what it cannot."""

import hashlib
import logging
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from ships.algorithms.ccas import kernel
from ships.algorithms.ccas.kernel.search import minimise
from ships.algorithms.ccas.problem import Problem, Solution, Solver
from ships.arrays import Array


def prepare(like: Problem) -> Solver:
    """Compile the kernel, or load it from the cache, and return the solver."""
    # Under NUMBA_DISABLE_JIT the kernel is plain Python.
    if not getattr(_kernel(), "overloads", True):
        with event.install_listener("numba:compile", _Announcer()):
            _kernel().compile((numba.typeof(tuple(like)), numba.typeof(like.lower)))
    return solve


def solve(problem: Problem, guess: Array) -> Solution:
    """Minimise from the inputs `guess`. IPOPT goes on from wherever the kernel gives up."""
    inputs, poses, cost, _, optimal = _kernel()(tuple(problem), guess)
    if optimal:
        return Solution(inputs, poses, cost, "solved")
    from ships.algorithms.ccas import ipopt

    solution = ipopt.prepare(problem)(problem, inputs)
    return solution._replace(status="handed_over") if solution.status == "solved" else solution


@cache
def _kernel() -> Any:
    """The compiled `minimise`, cached on disk until any of the kernel's files changes."""
    # Numba's cache watches this file alone, but its key includes what a function closes over.
    sources = b"".join(path.read_bytes() for path in sorted(Path(kernel.__path__[0]).glob("*.py")))
    fingerprint = int(hashlib.sha256(sources + str(Problem._fields).encode()).hexdigest()[:15], 16)

    # Numba finds the type of a plain tuple many times faster than that of a named one.
    def entry(fields: Any, guess: Array) -> tuple[Array, Array, float, int, bool]:
        _ = fingerprint
        return minimise(Problem(*fields), guess)

    try:
        return numba.njit(cache=True, **kernel.OPTIONS)(entry)
    except RuntimeError:  # No folder to cache in can be written to.
        return numba.njit(**kernel.OPTIONS)(entry)


class _Announcer(event.Listener):
    """Tells the user once that the kernel is being compiled. One from the cache goes unheard."""

    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger(__name__).warning(
                "Compiling the solver. This takes 10 to 20 seconds, and later runs reuse it."
            )

    def on_end(self, _: event.Event) -> None:
        pass
