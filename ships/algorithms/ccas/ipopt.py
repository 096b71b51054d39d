"""The paper's method: multiple shooting, solved by IPOPT. Built once for each size and cost."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import casadi as ca
import numpy as np

from ships.algorithms.ccas import statement
from ships.algorithms.ccas.problem import Problem, Solution, Solver
from ships.arrays import Array

QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
    # An ipopt.opt in the working folder must not change a result.
    "ipopt.option_file_name": "",
}
"""The options under which IPOPT prints nothing and reads no file."""
_OPTIONS = QUIET | {
    "ipopt.max_iter": 500,
    "ipopt.honor_original_bounds": "yes",
    # IPOPT's own start, far inside the bounds, would forget which side a ship has chosen.
    "ipopt.mu_init": 1e-4,
    "ipopt.bound_push": 1e-4,
    "ipopt.bound_frac": 1e-4,
}
# A term that changes with every update must not fill the memory.
_MOST_KEPT = 64
_built: dict[tuple[tuple[int, ...], str | None], "Ipopt"] = {}


def prepare(like: Problem, term: ca.Function | None = None) -> Solver:
    """The solver for problems of this size, with `term` from `statement.extra_term` in its cost."""
    key = like.speeds.shape, None if term is None else term.serialize()
    # The one used last goes to the end, so the first is the one to forget.
    _built[key] = _built.pop(key) if key in _built else Ipopt(like, term)
    if len(_built) > _MOST_KEPT:
        del _built[next(iter(_built))]
    return _built[key]


class Ipopt:
    """Solves local problems of one size. Inputs and poses are unknowns, tied by the dynamics."""

    def __init__(self, like: Problem, term: ca.Function | None) -> None:
        ships, steps = like.speeds.shape
        with _interrupt_deferred():
            problem = statement.symbolic(like)
            inputs = statement.symbols("u", (ships, steps, 2))
            poses = statement.symbols("p", (ships, steps + 1, 3))
            poses[:, 0] = problem.start
            defects = []
            for ship in range(ships):
                defects += statement.defects(problem, ship, inputs[ship], poses[ship])
            data = statement.column(*statement.parameter_fields(problem).values())
            extra = 0 if term is None else term(statement.column(inputs), statement.column(poses))
            program = {
                "x": statement.column(inputs, poses[:, 1:]),
                "p": data,
                "f": statement.cost(problem, inputs, poses) + extra,
                "g": statement.column(*defects),
            }
            self.solver = ca.nlpsol("local", "ipopt", program, _OPTIONS)
            self.rollout = ca.Function(
                "rollout",
                [statement.column(inputs), data],
                [statement.column(statement.rollout(problem, inputs)[:, 1:])],
            )

    def __call__(self, problem: Problem, guess: Array) -> Solution:
        data = np.concatenate([np.ravel(x) for x in statement.parameter_fields(problem).values()])
        inputs = np.clip(guess, problem.lower, problem.upper)
        poses = np.repeat(problem.start[:, None], problem.anchor.shape[1], axis=1)
        if not (np.isfinite(data).all() and np.isfinite(inputs).all()):
            return Solution(inputs, poses, np.nan, "failed")
        unbounded = np.full(poses[:, 1:].size, np.inf)
        with _interrupt_deferred():
            found = self.solver(
                x0=np.append(inputs, self.rollout(inputs.ravel(), data).full()),
                p=data,
                lbx=np.append(problem.lower, -unbounded),
                ubx=np.append(problem.upper, unbounded),
                lbg=0,
                ubg=0,
            )
            values = found["x"].full().ravel()
            cost = float(found["f"])
            solved = self.solver.stats()["success"] and np.isfinite(values).all()
        poses[:, 1:] = values[inputs.size :].reshape(poses[:, 1:].shape)
        inputs = values[: inputs.size].reshape(inputs.shape)
        return Solution(inputs, poses, cost, "solved" if solved else "failed")


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Raise a Ctrl-C after the block. CasADi would swallow it and report a failed solve."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught = []
    handler = signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)
