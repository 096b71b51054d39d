"""`ccas export-solver`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import ScenarioArgument, SetOption, load_scenario, progress_bar
from testbed.display import text_table
from testbed.errors import InputError
from testbed.runs.folders import require_free, staged_folder

if TYPE_CHECKING:
    from ships.algorithms.ccas.problem import Problem, Solution
    from ships.arrays import Array
    from testbed.scenario.model import Scenario


def export_solver(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    settings: SetOption = None,
) -> None:
    """Write the local problem's solver as C, with an example from the scenario."""
    loaded = load_scenario(scenario, settings)
    if loaded.agent not in ("ccas", "ccas-plain"):
        raise InputError(
            f'{scenario}: agent = "{loaded.agent}" has no CCAS problem to export; '
            'choose a scenario with agent = "ccas", such as head-on'
        )
    require_free(out)

    from ships.algorithms.ccas.codegen import export

    problem, guess = _example(loaded, scenario)
    texts = export(problem, guess, loaded.name)
    with staged_folder(out, last="main.c") as stage:
        for name, text in texts.items():
            (stage / name).write_text(text, encoding="utf-8")
    ships, steps = problem.speeds.shape
    rows = {
        "ships": str(ships),
        "steps": str(steps),
        "folder": str(out),
        "try it there": "cc *.c -lm && ./a.out",
    }
    print(text_table(list(rows.items())))


def _example(scenario: "Scenario", source: str) -> "tuple[Problem, Array]":
    """Run the scenario, and give its hardest problem with the guess that it was solved from.

    That is the dearest of those with the most ships: there they have most to settle.
    """
    from ships.algorithms.ccas import solvers
    from ships.algorithms.ccas.agent import Ccas, PlainCcas
    from ships.algorithms.ccas.codegen import MAX_SHIP_STEPS
    from testbed.scenario.loading import load
    from testbed.simulation import simulate

    best: tuple[Problem, Array] | None = None
    most_ships = 0
    highest_cost = 0.0

    def record(problem: "Problem", guess: "Array", solution: "Solution") -> None:
        nonlocal best, most_ships, highest_cost
        ships = len(problem.speeds)
        if solution.status != "failed" and (ships, solution.cost) > (most_ships, highest_cost):
            best = (problem, guess)
            most_ships = ships
            highest_cost = solution.cost

    def check_size(share: float) -> None:
        steps = scenario.control.horizon
        if most_ships * steps > MAX_SHIP_STEPS:
            raise InputError(
                f"{source}: {most_ships} ships over {steps} steps are too many to export, as their "
                f"product may be {MAX_SHIP_STEPS} at most; "
                "lower control.horizon or control.neighbour_range"
            )
        progress(share)

    solver = solvers.recording(solvers.named(scenario.control.solver), record)
    agent = partial(PlainCcas if scenario.agent == "ccas-plain" else Ccas, solver=solver)
    # An agent that is passed in would get the default K_ca, and not that of ccas-plain.
    pinned = load(scenario, {"control.risk_weight": scenario.control.risk_weight})
    with progress_bar(scenario.name) as progress:
        simulate(pinned, agent=agent, progress=check_size)
    if best is None:
        raise InputError(
            f"{source}: no ship solves a CCAS problem in {scenario.duration:g} s, so there is none "
            "to export; lengthen duration, and include a ship that is not silent"
        )
    return best
