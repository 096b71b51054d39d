"""The sweep folder, and how it is read. Every later version must read format 1."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import pandas as pd
from pydantic import BaseModel, Field, model_validator

from testbed.errors import InputError
from testbed.sweeps.grid import MAX_RUNS
from testbed.sweeps.journal import Journal
from testbed.sweeps.table import Row, as_frame, row
from testbed.sweeps.values import Cell

FORMAT = 1
MANIFEST_FILE = "sweep.json"
JOURNAL_FILE = "journal.jsonl"
RESULTS_FILE = "results.csv"
SETTINGS_FOLDER = "settings"


class Manifest(BaseModel):
    """`settings` holds all that were ever asked for; `asked` and the seeds, the latest request."""

    format: int = FORMAT
    name: str
    keys: tuple[str, ...]
    guests: dict[str, str]
    settings: dict[Annotated[str, Field(pattern=r"^\w+$")], tuple[Cell, ...]]
    asked: tuple[str, ...]
    first_seed: int
    seeds: int = Field(ge=1, le=MAX_RUNS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        sizes = {len(cells) for cells in self.settings.values()}
        if sizes != {len(self.keys)} or not self.settings.keys() >= set(self.asked):
            raise ValueError("the settings do not fit the keys")
        return self


@dataclass(frozen=True)
class Stored:
    folder: Path
    manifest: Manifest
    journal: Journal

    def rows(self, earlier: bool = True) -> Iterator[Row]:
        """The runs last asked for, and with `earlier` those that other requests left here."""
        manifest, asked = self.manifest, set(self.manifest.asked)
        wanted = range(manifest.first_seed, manifest.first_seed + manifest.seeds)
        for setting in manifest.settings if earlier else manifest.asked:
            seeds = set(wanted if setting in asked else ())
            if earlier:
                seeds.update(self.journal.seeds(setting))
            for seed, record in self.journal.records(setting, sorted(seeds)):
                yield row(setting, manifest.settings[setting], seed, record)

    def frame(self, earlier: bool = True) -> pd.DataFrame:
        return as_frame(self.manifest.keys, self.rows(earlier))


def setting_file(folder: Path, setting: str) -> Path:
    """The complete scenario of one setting."""
    return folder / SETTINGS_FOLDER / f"{setting}.toml"


def is_sweep(folder: str | os.PathLike[str]) -> bool:
    # os.path, unlike pathlib, answers False for a name that is too long to be a file's.
    return os.path.isfile(Path(folder, MANIFEST_FILE))  # noqa: PTH113


def open_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The table of a sweep folder that this or any earlier version wrote.

    The sweep may be unfinished, or still running: a run not yet done has the status "pending".
    """
    folder = Path(folder)
    stored = Stored(folder, read_manifest(folder), Journal(folder / JOURNAL_FILE))
    stored.journal.warn_if_mixed()
    return stored.frame()


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_FILE
    if not is_sweep(folder):
        raise InputError(f"{folder}: has no {MANIFEST_FILE}; give a folder that `ccas sweep` wrote")
    try:
        data = json.loads(path.read_bytes())
        if data["format"] == FORMAT:
            return Manifest.model_validate(data)
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{path}: is damaged; restore it, or sweep into a new folder") from None
    raise InputError(f"{path}: has format {data['format']!r:.30}; upgrade ccas-testbed to read it")
