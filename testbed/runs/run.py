"""One simulated run."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.setup import Setup
from analysis.words import summary_rows
from testbed.display import html_table, text_table
from testbed.runs.setup import setup_of
from testbed.scenario.model import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The scenario that repeats the run, its tables as DataFrames, and its summary as a dict."""

    scenario: Scenario
    activations: pd.DataFrame
    inputs: pd.DataFrame
    messages: pd.DataFrame
    tracks: pd.DataFrame
    profile: pd.DataFrame
    plans: pd.DataFrame
    encounters: pd.DataFrame
    summary: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def setup(self) -> Setup:
        return setup_of(self.scenario)

    def save(self, folder: str | os.PathLike[str], *, plots: bool = True) -> Path:
        """Write the run folder, which must be new or empty."""
        from testbed.runs.folder import save_run

        return save_run(self, Path(folder), plots)

    def __repr__(self) -> str:
        return text_table(summary_rows(self))

    def _repr_html_(self) -> str:
        return html_table(summary_rows(self))
