"""What the subcommands share: arguments, the user's agent, and the progress bar."""

import importlib
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.display import Progress
from testbed.errors import InputError

if TYPE_CHECKING:
    from ships.agent import AgentFactory
    from ships.plant import PlantFactory
    from testbed.scenario.model import Scenario
    from testbed.studies.sweeps.grid import Base

UNDECIDED_STATUS = 3
"""The exit status of a command that could give no verdict."""

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A built-in name, a scenario file or a DNV traffic situation."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key, as in ships.2.phase=4. Repeatable."
    ),
]
AgentOption = Annotated[
    str | None,
    typer.Option(metavar="MODULE:CLASS", help="An agent of your own; MODULE may be a .py file."),
]
PlantOption = Annotated[
    str | None,
    typer.Option(metavar="MODULE:CLASS", help="A plant of your own, for the agents to control."),
]
ChainOption = Annotated[
    str | None,
    typer.Option(metavar="LIST", help="The ships of a chain in their order, as in 1,2,3."),
]


def read_settings(settings: list[str] | None, agent: str | None) -> dict[str, Any]:
    """The overrides that the --set options ask for. `agent` is the value of --agent, if any."""
    from testbed.scenario.overrides import parse_settings

    try:
        overrides = parse_settings(settings or ())
    except ValueError as error:
        raise InputError(f"--set: {error}") from None
    named = str(overrides.get("agent"))
    if agent is None and ":" in named:
        raise InputError(f"--set agent: takes a built-in name; give yours as --agent {named:.99}")
    return overrides


def load_scenario(
    source: str,
    settings: list[str] | None,
    seed: int | None = None,
    agent: str | None = None,
    plant: str | None = None,
) -> "Scenario":
    """Load the scenario with all that the command's options change in it."""
    from testbed.scenario.loading import load

    overrides = read_settings(settings, agent)
    if plant is not None:
        overrides["plant.custom"] = True
    if agent is not None:
        overrides["agent"] = "custom"
    if seed is not None:
        overrides["seed"] = seed
    return load(source, overrides)


def code_options(agent: str | None, plant: str | None) -> list[str]:
    """The words that name the user's own code in a command that repeats a run."""
    return [*(["--agent", agent] if agent else []), *(["--plant", plant] if plant else [])]


def load_agent(reference: str | None) -> "AgentFactory | None":
    return None if reference is None else load_code(reference, "--agent")


def load_plant(reference: str | None) -> "PlantFactory | None":
    return None if reference is None else load_code(reference, "--plant")


def load_base(
    source: str,
    settings: list[str] | None,
    agent: str | None,
    plant: str | None,
    varied: Mapping[str, list[Any]],
) -> "Base":
    """What all settings of a study share. The user's agents may be among the `varied` values."""
    from testbed.studies.sweeps.custom_code import CustomCode
    from testbed.studies.sweeps.grid import Base

    references = (value for key in varied if key.lower() == "agent" for value in varied[key])
    rivals = {each: load_code(each, "--vary agent") for each in references if ":" in str(each)}
    code = CustomCode(load_agent(agent), rivals=rivals, plant=load_plant(plant))
    return Base(source, read_settings(settings, agent), code)


def load_code(reference: str, option: str) -> Any:
    """Import MODULE:NAME. The working folder is searched too, as under `python -m`."""
    from testbed.core.user_errors import wrap_user_errors

    module, _, name = reference.rpartition(":")
    if not module or not name:
        remedy = "; choose a built-in one with --set agent=NAME" if option == "--agent" else ""
        raise InputError(f"{option} {reference}: must be MODULE:CLASS or FILE.py:CLASS{remedy}")
    folder = Path()
    file = None
    if module.endswith(".py"):
        if not os.path.isfile(module):  # noqa: PTH113 (pathlib raises for an overlong name)
            raise InputError(f"{option} {reference}: there is no file {module}")
        file = Path(module).resolve()
        folder = file.parent
        module = file.stem
    sys.path.insert(0, str(folder.absolute()))
    with wrap_user_errors(f"{option} {reference}"):
        imported = importlib.import_module(module)
    if file is not None and Path(getattr(imported, "__file__", None) or "").resolve() != file:
        raise InputError(
            f"{option} {reference}: another module is called {module}; rename the file"
        )
    if not callable(getattr(imported, name, None)):
        kind = "function" if option == "--claim" else "class"
        raise InputError(f"{option} {reference}: {module} has no {kind} {name}")
    return getattr(imported, name)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A function to call with the share that is done. Only a terminal shows the bar."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def read_share(option: str, text: str, least: float) -> float:
    """Read an option such as 0.05 or 5%, which must lie between `least` and 1."""
    from pydantic import TypeAdapter

    from testbed.scenario.keys import Share

    try:
        share: float = TypeAdapter(Share).validate_python(text)
        if max(least, 1e-9) <= share < 1:
            return share
    except ValueError:
        pass
    raise InputError(f"{option} {text[:40]}: must lie between {least:g} and 1, or be a percentage")
