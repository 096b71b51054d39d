"""`ccas explain`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import AgentOption, load_agent, progress_bar
from testbed.errors import InputError
from testbed.studies.explain import BUDGET


def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    budget: Annotated[
        int, typer.Option(metavar="N", min=4, help="The most runs to spend on the search.")
    ] = BUDGET,
    agent: AgentOption = None,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figure.")] = False,
) -> None:
    """Say why an unsafe run was unsafe: its timing, or its algorithm."""
    from testbed.runs.reading import open_run
    from testbed.studies.explain import search, writing

    run, found = open_run(folder), search.Explanation()
    if run.summary["safe"] is None:
        raise InputError(f"{folder}: no ship sails in this run, so it is neither safe nor unsafe")
    if agent is not None and run.scenario.agent != "custom":
        raise InputError(f'--agent: this run was made with agent = "{run.scenario.agent}"')
    if not run.summary["safe"]:
        with progress_bar("explaining") as progress:
            found = search.explain(run, load_agent(agent), budget, progress)
    paths = writing.write_explanation(run, found, folder, not no_plots)
    print(*(textwrap.fill(line, 100) for line in writing.sentences(run, found)), *paths, sep="\n")
