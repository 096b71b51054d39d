"""`ccas explain`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.claims import ClaimOption, load_claim
from testbed.cli.options import (
    AgentOption,
    ChainOption,
    PlantOption,
    load_agent,
    load_plant,
    progress_bar,
)
from testbed.studies.explain import BUDGET


def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    claim: ClaimOption = None,
    budget: Annotated[
        int, typer.Option(metavar="N", min=4, help="The most runs to spend on the search.")
    ] = BUDGET,
    agent: AgentOption = None,
    plant: PlantOption = None,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figure.")] = False,
    chain: ChainOption = None,
) -> None:
    """Say why a run broke a claim: which lost or late messages did it, or its algorithm."""
    from testbed.runs.reading import open_run
    from testbed.studies.explain.driver import find_cause
    from testbed.studies.explain.writing import sentences, write_explanation

    run = open_run(folder)
    with progress_bar("explaining") as progress:
        found = find_cause(
            run,
            load_claim(claim, chain),
            agent=load_agent(agent),
            plant=load_plant(plant),
            budget=budget,
            progress=progress,
        )
    paths = write_explanation(found, folder, plots=not no_plots)
    print(*(textwrap.fill(line, 100) for line in sentences(found)), *paths, sep="\n")
