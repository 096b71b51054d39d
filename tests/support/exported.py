"""The exported C, compiled and called from Python."""

import ctypes
import os
import subprocess
from typing import NamedTuple

import numpy as np
from command import ccas

from ships.algorithms.ccas.problem import Problem

CONVERGED, ITERATION_LIMIT, STALLED, BAD_INPUT = range(4)

# Filled field by field from the header's names, so that no layout is taken for granted.
BRIDGE = """
#include <string.h>
#include "ccas_solver.h"
#define TAKE(field) memcpy(&problem.field, *fields++, sizeof problem.field);
int bridge(double **fields, int *iterations, double *inputs, double *poses, double *cost) {
    static ccas_problem problem;
    static ccas_workspace work;
    static ccas_solution solution;
    %s
    memset(&work, 0xff, sizeof work);
    memcpy(solution.inputs, inputs, sizeof solution.inputs);
    int status = ccas_solve(&problem, (double *)solution.inputs, *iterations, &work, &solution);
    memcpy(inputs, solution.inputs, sizeof solution.inputs);
    memcpy(poses, solution.poses, sizeof solution.poses);
    *cost = solution.cost;
    *iterations = solution.iterations;
    return status;
}
""" % " ".join(f"TAKE({name})" for name in Problem._fields)  # noqa: UP031 (C is full of braces)


class Answer(NamedTuple):
    status: int
    inputs: np.ndarray
    poses: np.ndarray
    cost: float
    iterations: int


class Export:
    def __init__(self, folder, scenario, settings):
        options = [f"--set={key}={value}" for key, value in settings.items()]
        finished = ccas("export-solver", scenario, "--out", folder, *options)
        assert finished.status == 0, finished.err
        self.folder = folder
        before = os.times().children_user
        self.cc("-fPIC", "-c", *folder.glob("*.c"))
        self.compile_seconds = os.times().children_user - before
        self.cc(*folder.glob("*.o"), "-lm")
        (folder / "bridge.c").write_text(BRIDGE)
        objects = ("ccas_solver.o", "ccas_model.o")
        self.cc("-fPIC", "-shared", "bridge.c", *objects, "-lm", "-o", "bridge.so")
        self.library = ctypes.CDLL(str(folder / "bridge.so"))

    def cc(self, *arguments):
        subprocess.run(["cc", *arguments], cwd=self.folder, check=True)

    def solve(self, problem, guess, max_iterations=200):
        fields = [np.array(value, dtype=float, order="C") for value in problem]
        pointers = (ctypes.c_void_p * len(fields))(*(field.ctypes.data for field in fields))
        inputs, poses = np.array(guess, order="C"), np.empty(problem.anchor.shape)
        cost, iterations = ctypes.c_double(), ctypes.c_int(max_iterations)
        status = self.library.bridge(
            pointers, ctypes.byref(iterations), inputs.ctypes, poses.ctypes, ctypes.byref(cost)
        )
        return Answer(status, inputs, poses, cost.value, iterations.value)
