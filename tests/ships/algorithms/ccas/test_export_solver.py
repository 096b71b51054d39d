"""The exported C, compiled and held against IPOPT."""

import re
import shutil
import subprocess

import casadi as ca
import numpy as np
import pytest
from command import ccas
from exported import BAD_INPUT, CONVERGED, ITERATION_LIMIT, STALLED, Export
from problems import solves_in_order

from ships.algorithms.ccas import codegen, statement
from ships.algorithms.ccas.problem import Problem

STRICT = ("-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")
HOSTILE_NAME = "a */ #error out /* ??/ $ships \\"
# IPOPT spares these runs the wait for Numba.
SHORT = {"control.solver": "ipopt", "duration": 150}


def cost_of(problem, inputs):
    return statement.cost(problem, inputs, statement.rollout(problem, inputs))


def holding_course(problem):
    inputs = np.zeros_like(problem.lower)
    inputs[0, :, 0], inputs[..., 1] = problem.lane, 1
    return inputs


def avoiding(solves):
    """Those where it would cost at least twice as much if all held their course."""
    return [
        (problem, guess, reference)
        for problem, guess, reference in solves
        if cost_of(problem, holding_course(problem)) > max(1, 2 * reference.cost)
    ]


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    if shutil.which("cc") is None:
        pytest.skip("there is no C compiler")
    settings = SHORT | {"name": f"'{HOSTILE_NAME}'"}
    return Export(tmp_path_factory.mktemp("export"), "crossing-4", settings)


@pytest.fixture(scope="module")
def solves():
    return solves_in_order("crossing-4", SHORT)


@pytest.fixture(scope="module")
def hard(solves):
    return avoiding(solves)[0]


def test_it_matches_ipopt_where_ships_must_avoid_each_other(export, solves):
    chosen = avoiding(solves)
    assert len(chosen) >= 15
    for problem, guess, reference in chosen:
        answer = export.solve(problem, guess)
        assert answer.status == CONVERGED
        assert answer.cost <= 1.001 * reference.cost
        assert ((problem.lower <= answer.inputs) & (answer.inputs <= problem.upper)).all()
        assert answer.cost == pytest.approx(cost_of(problem, answer.inputs), rel=1e-9)
        assert answer.poses == pytest.approx(statement.rollout(problem, answer.inputs), abs=1e-8)


def test_the_example_prints_ipopts_answer_to_the_dearest_problem(export, solves):
    printed = subprocess.run([export.folder / "a.out"], capture_output=True, text=True, check=True)
    status, _, cost, _, *rows = printed.stdout.splitlines()
    reference = max((solution for *_, solution in solves), key=lambda solution: solution.cost)
    assert status == "status converged"
    assert float(cost.split()[1]) == pytest.approx(reference.cost, rel=1e-4)
    assert np.loadtxt(rows)[:, 2:] == pytest.approx(reference.inputs.reshape(-1, 2), abs=0.01)


def test_the_iteration_is_strict_c_and_a_name_stays_in_its_comment(export):
    export.cc(*STRICT, "-fsyntax-only", "ccas_solver.c", "main.c")
    first = (export.folder / "main.c").read_text().splitlines()[0]
    assert "error out" in first
    assert not set(first[2:]) & set("*/?\\")


def test_the_header_lists_the_problems_fields_with_their_shapes(export, hard):
    header = (export.folder / "ccas_solver.h").read_text()
    sizes = {"CCAS_SHIPS": 4, "CCAS_STEPS": 20, "CCAS_STEPS + 1": 21, "2": 2, "3": 3}
    declared = {
        name: tuple(sizes[size] for size in re.findall(r"\[(.*?)\]", shape))
        for name, shape in re.findall(r"double (\w+)(.*?);", header.split("} ccas_problem")[0])
    }
    assert declared == {name: np.shape(value) for name, value in hard[0]._asdict().items()}


def test_only_the_own_ship_is_coupled_to_others_as_the_iteration_assumes(hard):
    problem, inputs = statement.symbolic(hard[0]), statement.symbols("u", hard[1].shape)
    flat = statement.column(inputs)
    gradient = ca.gradient(cost_of(problem, inputs), flat)
    rows, columns = np.array(ca.jacobian_sparsity(gradient, flat).get_triplet()) // inputs[0].size
    assert ((rows == columns) | (rows == 0) | (columns == 0)).all()


def test_it_says_when_iterations_run_out_and_can_go_on(export, hard):
    problem, guess, reference = hard
    early = export.solve(problem, guess, max_iterations=1)
    assert (early.status, early.iterations) == (ITERATION_LIMIT, 1)
    start = cost_of(problem, np.clip(guess, problem.lower, problem.upper))
    assert 1.001 * reference.cost < early.cost < start
    later = export.solve(problem, early.inputs)
    assert later.status == CONVERGED
    assert later.cost <= 1.001 * reference.cost


@pytest.mark.parametrize("field", ["start", "anchor", "lower", "upper", "penalty", "guess"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_numbers_that_are_not_finite_are_bad_input(export, hard, field, value):
    given = hard[0]._asdict() | {"guess": hard[1]}
    given[field] = np.full_like(given[field], value)
    guess = given.pop("guess")
    assert export.solve(Problem(**given), guess).status == BAD_INPUT


def test_crossed_limits_are_bad_input(export, hard):
    problem, guess, _ = hard
    crossed = problem._replace(lower=problem.upper, upper=problem.lower)
    assert export.solve(crossed, guess).status == BAD_INPUT


def with_two_empty_places(problem):
    empty = {"spreads": 1, "lower": (0, 1), "upper": (0, 1)}
    changes = {}
    for name, value in problem._asdict().items():
        if np.ndim(value) and name != "guide":
            places = np.broadcast_to(empty.get(name, 0), value.shape)
            changes[name] = np.concatenate((value, places))
    return problem._replace(**changes)


@pytest.fixture(scope="module")
def head_on():
    return avoiding(solves_in_order("head-on", SHORT))[0]


def test_places_left_empty_as_the_header_says_change_nothing(export, head_on):
    problem, guess, reference = head_on
    answer = export.solve(with_two_empty_places(problem), np.concatenate((guess, guess)))
    assert answer.status == CONVERGED
    assert answer.cost == pytest.approx(reference.cost, rel=1e-3)


def test_a_saddle_point_is_not_called_converged(export, head_on):
    """On one line, with nothing to tell port from starboard, the gradient across it is zero."""
    problem = head_on[0]
    start, courses = np.array([[0.0, 0, 0], [400, 0, 0]]), np.zeros_like(problem.courses)
    speeds = problem.speeds * [[1], [-1]]
    lower, upper = holding_course(problem), holding_course(problem)
    lower[0, :, 0], upper[0, :, 0] = -60, 60
    problem = problem._replace(
        start=start, courses=courses, speeds=speeds, lower=lower, upper=upper, lane=0.0
    )._replace(guide=0 * problem.guide, last_offset=0.0, penalty=0.0)
    problem = with_two_empty_places(problem)
    guess = holding_course(problem)
    stuck = export.solve(problem, guess)
    guess[0, :, 0] = 0.5
    nudged = export.solve(problem, guess)
    assert (stuck.status, nudged.status) == (STALLED, CONVERGED)
    assert nudged.cost < stuck.cost


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["quadratic"], "has no CCAS problem"),
        (["head-on", "--set=agent=none"], "has no CCAS problem"),
        (
            ["head-on", "--set=duration=1", "--set=ships.1.phase=5", "--set=ships.2.phase=5"],
            "no ship",
        ),
        (["head-on", "--set=control.solver=ipopt"], "lower control.horizon"),
    ],
)
def test_what_cannot_be_exported_gets_one_error(tmp_path, monkeypatch, arguments, words):
    monkeypatch.setattr(codegen, "MAX_SHIP_STEPS", 29)
    finished = ccas("export-solver", *arguments, "--out", tmp_path / "c")
    assert (finished.status, finished.err.count("\n")) == (2, 1)
    assert words in finished.err
    assert not (tmp_path / "c").exists()


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "main.c").write_text("mine")
    finished = ccas("export-solver", "head-on", "--out", tmp_path)
    assert finished.status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
