"""`ccas list`, `ccas show` and `ccas run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import (
    AgentOption,
    PlantOption,
    ScenarioArgument,
    SetOption,
    load_agent,
    load_plant,
    load_scenario,
    progress_bar,
)
from testbed.display import text_table
from testbed.runs.folders import require_free, unused_folder


def list_scenarios() -> None:
    """List the built-in scenarios."""
    from testbed.scenario import builtin

    print(text_table([(name, builtin.read(name)["description"]) for name in builtin.names()]))


def show(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Print a scenario in full as TOML, to copy and edit."""
    # A TOML file is UTF-8, whatever the system's code page.
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(load_scenario(scenario, settings).to_toml(), end="")


def run(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder. Default: a new one in runs/."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The random seed.")] = None,
    settings: SetOption = None,
    agent: AgentOption = None,
    plant: PlantOption = None,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figures.")] = False,
) -> None:
    """Simulate a scenario, write a run folder and print a summary."""
    loaded = load_scenario(scenario, settings, seed, agent, plant)
    name = f"{loaded.name[:40]}-seed{loaded.seed}"
    require_free(out or unused_folder(Path("runs"), name))

    from analysis.measures import summary_rows
    from testbed.simulation import simulate

    own_agent = load_agent(agent)
    own_plant = load_plant(plant)
    with progress_bar(loaded.name) as progress:
        result = simulate(loaded, agent=own_agent, plant=own_plant, progress=progress)
    folder = result.save(out or unused_folder(Path("runs"), name), plots=not no_plots)
    print(text_table([*summary_rows(result), ("folder", str(folder))]))
