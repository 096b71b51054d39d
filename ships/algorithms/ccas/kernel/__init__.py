"""A projected Newton method for the local problem, compiled by Numba.

The poses are eliminated by rolling the inputs out, which leaves box limits as the only
constraints. Each neighbour meets the own ship alone in the cost, so the Hessian is an arrow: one
block for each ship, joined only to the own block. The work therefore grows linearly with the fleet.

    cost     the poses and the cost, and the gradient by an adjoint pass
    hessian  the exact Hessian's blocks
    factors  linear solves with them
    search   the step within the limits, the line search and the test of optimality

There are M ships, the own one first, and N steps. A ship's 2N inputs are numbered step by step: 2k
steers, and 2k + 1 sets the speed. "A by B" is the derivative of A with respect to B. The arrays are
made once for a solve, by the functions `new_…`, and the other functions fill them in place.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


# No fast-math, so that a result does not depend on the processor's vector width.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that makes no array. Only compiled code may call it: Python would crash.

    Counting references and a wrapper for Python would take as long to compile as the function.
    """
    return numba.njit(**OPTIONS, no_cpython_wrapper=True, _nrt=False)(function)


def inlined(function: Function) -> Function:
    """Compile a function into each caller: one that makes arrays, or that calls large ones."""
    return numba.njit(**OPTIONS, inline="always")(function)
