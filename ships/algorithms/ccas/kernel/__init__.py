"""A projected Newton method for the local problem, compiled by Numba.

The poses are eliminated by rolling the inputs out, which leaves box limits as the only
constraints. Each neighbour meets the own ship alone in the cost, so the Hessian is an arrow: one
block for each ship, joined only to the own block. The work therefore grows linearly with the fleet.

    cost     the poses and the cost, and the gradient by an adjoint pass
    hessian  the exact Hessian's blocks
    factors  linear solves with them
    search   the step within the limits, the line search and the test of optimality

A ship's 2N inputs are numbered step by step: 2k steers, and 2k + 1 sets the speed.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


# No fast-math, so that a result does not depend on the processor's vector width.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """For a function that makes no array, and that only compiled code calls: Python would crash.

    Counting references and a wrapper for Python would take as long to compile as the function.
    """
    return numba.njit(**OPTIONS, no_cpython_wrapper=True, _nrt=False)(function)


def inlined(function: Function) -> Function:
    """For a function that makes arrays or calls large ones, which each caller optimises again."""
    return numba.njit(**OPTIONS, inline="always")(function)
