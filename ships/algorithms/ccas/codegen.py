"""The local problem's solver as C that needs the C library alone.

CasADi generates the cost and its derivatives from `statement`. The Newton iteration that calls
them is in templates/, and knows nothing of the mathematics but that only the own ship is coupled
to the others.
"""

import re
import textwrap
from importlib.resources import files
from string import Template
from typing import Any

import casadi as ca
import numpy as np

from ships.algorithms.ccas import statement
from ships.algorithms.ccas.problem import Problem
from ships.arrays import Array

MAX_SHIP_STEPS = 600
"""Ships times steps. The generated code grows with it, and the workspace with its square."""


def export(example: Problem, guess: Array, scenario: str) -> dict[str, str]:
    """The text of each file, by name, for problems of the example's size."""
    ships, steps = example.speeds.shape
    functions = _functions(example)
    generator = ca.CodeGenerator("ccas_model")
    for function in functions:
        generator.add(function)
    blanks = {
        "ships": ships,
        "steps": steps,
        "scratch": max(1, *(function.sz_w() for function in functions)),
        "parameters": ",\n        ".join(
            f"(const double *)&problem->{name}" for name in statement.parameter_fields(example)
        ),
        # No character that is left can end a comment, join two lines or start a trigraph.
        "scenario": re.sub(r"[^\w .,:+()-]", "_", scenario[:60]),
        "problem": ",\n".join(
            f"    .{name} = {_initialiser(value, '    ')}"
            for name, value in example._asdict().items()
        ),
        "guess": _initialiser(guess, ""),
    }
    templates = files("ships.algorithms.ccas") / "templates"
    return {"ccas_model.c": generator.dump()} | {
        name: Template((templates / name).read_text(encoding="utf-8")).substitute(blanks)
        for name in ("ccas_solver.h", "ccas_solver.c", "main.c")
    }


def _functions(like: Problem) -> list[ca.Function]:
    """The cost, its gradient and its curvature, for problems of this size.

    Each takes the inputs, a direction and the problem's fields, so that one caller fits all.
    """
    problem = statement.symbolic(like)
    inputs = statement.symbols("u", like.lower.shape)
    poses = statement.rollout(problem, inputs)
    cost = statement.cost(problem, inputs, poses)
    flat = statement.column(inputs)
    direction = ca.SX.sym("direction", inputs.size)
    gradient = ca.gradient(cost, flat)
    results = {
        "ccas_model_cost": [cost, statement.column(poses)],
        "ccas_model_gradient": [gradient],
        # The Hessian times a direction: the whole Hessian, written out, takes too long to compile.
        "ccas_model_curvature": [ca.jtimes(gradient, flat, direction)],
    }
    fields = map(statement.column, statement.parameter_fields(problem).values())
    arguments = [flat, direction, *fields]
    return [
        ca.Function(name, arguments, [ca.densify(each) for each in values], {"cse": True})
        for name, values in results.items()
    ]


def _initialiser(value: Any, indent: str) -> str:
    """A number or an array as a C initialiser, with every digit and a paragraph for each ship."""
    if np.ndim(value) < 2:
        return _wrapped(value, "", indent + "    ")
    rows = (_wrapped(row, indent + "    ", indent + "     ") for row in value)
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


def _wrapped(value: Any, first: str, later: str) -> str:
    """Numbers in C's braces, in lines with the indent `first` and then the indent `later`."""
    text = str(np.asarray(value, dtype=float).tolist()).translate(str.maketrans("[]", "{}"))
    return textwrap.fill(
        text, 100, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )
