"""The sweep folder: reading it, and taking it for a new sweep or for more of the same.

Every later version must read format 1.
"""

import json
import os
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self, TextIO

import pandas as pd
from filelock import FileLock, Timeout
from pydantic import BaseModel, Field, model_validator

from testbed.errors import InputError
from testbed.runs.folders import MANIFEST_FILE, is_sweep, require_free, staged_file
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.studies.sweeps.custom_code import RIVAL, UNKNOWABLE
from testbed.studies.sweeps.fingerprint import DigestMethod
from testbed.studies.sweeps.grid import MAX_RUNS, Cell, Grid, describe, values_of
from testbed.studies.sweeps.records import Columns, Journal, Row

FORMAT = 1
JOURNAL_FILE = "journal.jsonl"
RESULTS_FILE = "results.csv"
SETTINGS_FOLDER = "settings"
_LOCK_FILE = ".lock"


class Manifest(BaseModel):
    """What a sweep folder is a sweep of.

    `settings` holds all that were ever asked for; `asked` and the seeds, the latest request.
    """

    format: int = FORMAT
    name: str
    keys: tuple[str, ...]
    guests: dict[str, str]
    """The fingerprints of the custom code, under the name that format 1 gave them."""
    sources: dict[str, str] = {}
    """Those of its source, by which another version of Python knows it. Older folders lack them."""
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
    """An open sweep folder, whose runs can be read as a table or as curves."""

    folder: Path
    manifest: Manifest
    journal: Journal

    @property
    def columns(self) -> Columns:
        return Columns(self.manifest.keys, self.journal.metrics)

    def rows(self, earlier: bool = True) -> Iterator[Row]:
        """A row for each run last asked for; with `earlier`, also for those of other requests."""
        columns = self.columns
        manifest = self.manifest
        asked = set(manifest.asked)
        wanted = range(manifest.first_seed, manifest.first_seed + manifest.seeds)
        for setting in manifest.settings if earlier else manifest.asked:
            seeds = set(wanted if setting in asked else ())
            if earlier:
                seeds.update(self.journal.seeds(setting))
            for seed, record in self.journal.records(setting, sorted(seeds)):
                yield columns.row(setting, manifest.settings[setting], seed, record)

    def frame(self, earlier: bool = True) -> pd.DataFrame:
        """The `rows` as a table."""
        return self.columns.frame(self.rows(earlier))

    def curves(self, most_seeds: int | None = None) -> pd.DataFrame:
        """A row for each kept point of each run, or of each setting's first `most_seeds`."""
        parts = []
        for setting, cells in self.manifest.settings.items():
            seeds = sorted(self.journal.seeds(setting))[:most_seeds]
            labels = dict(zip(self.manifest.keys, cells, strict=True))
            points = [
                pd.DataFrame(record.curve, dtype=float).assign(seed=seed)
                for seed, record in self.journal.records(setting, seeds)
                if record and record.curve
            ]
            if points:
                parts.append(pd.concat(points).assign(**labels, status="ok"))
        first = [*self.manifest.keys, "seed", "status"]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=first)
        return table[[*first, *(name for name in table if name not in first)]]


def setting_file(folder: Path, setting: str) -> Path:
    """The complete scenario of one setting."""
    return folder / SETTINGS_FOLDER / f"{setting}.toml"


def open_sweep(folder: str | os.PathLike[str], *, curves: bool = False) -> pd.DataFrame:
    """Read the table of a sweep folder that this or any earlier version wrote.

    The sweep may be unfinished, or still running: a run not yet done has the status "pending".

    Args:
        folder: The `out` of `sweep`, or the `--out` of `ccas sweep`.
        curves: Give the runs' convergence curves instead, with a row for each of up to 96 points.
            Where a curve ripples between them, a point holds its middle, and the columns
            `least.NAME` and `most.NAME` its envelope, by which `plot_convergence` widens its band.

    Example:
        >>> _ = testbed.sweep("fig5", seeds=1, workers=1, out="study")
        >>> testbed.open_sweep("study")["status"].tolist()
        ['ok']
    """
    stored = open_stored(Path(folder))
    return stored.curves() if curves else stored.frame()


def open_stored(folder: Path) -> Stored:
    """Open a sweep folder for reading, which takes no lock."""
    stored = Stored(folder, read_manifest(folder), Journal(folder / JOURNAL_FILE))
    stored.journal.warn_if_mixed()
    return stored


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


@contextmanager
def lock_folder(folder: Path, grid: Grid) -> Iterator[tuple[Stored, Grid]]:
    """Hold the folder for this sweep. Gives it, and the grid with the folder's names for settings.

    The system releases the lock when this process ends, however it ends.
    """
    journal = folder / JOURNAL_FILE
    # The journal is the first thing written, so it marks a folder as a sweep's.
    if not (is_sweep(folder) or os.path.lexists(journal)):
        require_free(folder)
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            journal.open("ab").close()
            held.enter_context(FileLock(folder / _LOCK_FILE, timeout=0))
            (folder / SETTINGS_FOLDER).mkdir(exist_ok=True)
        except Timeout:
            raise InputError(
                f"{folder}: another sweep is running here; wait for it, or choose another folder"
            ) from None
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}; choose another folder") from None
        yield _enter(folder, grid, Journal(journal))


def write_results(stored: Stored) -> None:
    """Write the table of all the folder's runs as CSV."""
    with _durable(stored.folder / RESULTS_FILE) as file:
        stored.columns.write_csv(file, stored.rows())


def _enter(folder: Path, grid: Grid, journal: Journal) -> tuple[Stored, Grid]:
    """Start a sweep in the folder, or carry on with its own. Refuses a different one."""
    code = grid.base.custom_code
    fingerprints = code.fingerprints()
    sources = code.fingerprints(DigestMethod.SOURCE)
    is_new = not is_sweep(folder) and (folder / JOURNAL_FILE).stat().st_size == 0
    if is_new:
        return _ask(folder, grid, journal, fingerprints, sources, settings={})
    earlier = read_manifest(folder)
    other_pythons = sorted(journal.pythons() - {platform.python_version()})
    # The same code has another fingerprint in an older folder, and under another Python.
    for role in fingerprints.keys() & earlier.guests.keys():
        if earlier.guests[role] != fingerprints[role] and (
            earlier.guests[role] == code.fingerprints(DigestMethod.EARLIER)[role]
            or (other_pythons and earlier.sources.get(role) == sources[role])
        ):
            earlier.guests[role] = fingerprints[role]
    # Agents may be added to a varied `agent`, or left out.
    rivals = {
        role: mark
        for role, mark in (fingerprints | earlier.guests).items()
        if role.startswith(RIVAL)
    }
    fingerprints = rivals | fingerprints
    earlier.guests = rivals | earlier.guests
    if fingerprints.keys() == earlier.guests.keys():
        # Code that has not got through one run may be mended in place.
        for role in fingerprints:
            if not journal.has_results(_settings_of(earlier, role)):
                earlier.guests[role] = fingerprints[role]
        if other_pythons and (unknown := _code_only_in(fingerprints, other=earlier.guests)):
            raise InputError(
                f"{folder}: was made under Python {' and '.join(other_pythons)}, and under this "
                f"one {unknown} cannot be shown to be what it ran with; carry on under that "
                "Python, or choose another folder"
            )
    if fault := _mismatch(folder, earlier, grid, fingerprints):
        raise InputError(f"{folder}: holds a different sweep: {fault}; choose another folder")
    return _ask(folder, grid, journal, fingerprints, earlier.sources | sources, earlier.settings)


def extend(stored: Stored, grid: Grid) -> tuple[Stored, Grid]:
    """Ask for more settings or seeds of the same sweep, while its folder is held."""
    manifest = stored.manifest
    return _ask(
        stored.folder, grid, stored.journal, manifest.guests, manifest.sources, manifest.settings
    )


def _ask(
    folder: Path,
    grid: Grid,
    journal: Journal,
    fingerprints: dict[str, str],
    sources: dict[str, str],
    settings: dict[str, tuple[Cell, ...]],
) -> tuple[Stored, Grid]:
    """Write the request down, beside the `settings` that the folder has."""
    # A later version may write the same scenario with more keys, under another digest.
    names = {cells: name for name, cells in settings.items()}
    renamed = (replace(each, id=names.get(each.cells, each.id)) for each in grid.settings)
    grid = replace(grid, settings=tuple(renamed))
    asked = {setting.id: setting.cells for setting in grid.settings}
    for setting in grid.settings:
        _write_if_changed(setting_file(folder, setting.id), setting.toml)
    manifest = Manifest(
        name=grid.name,
        keys=grid.keys,
        guests=fingerprints,
        sources=sources,
        settings=asked if asked.keys() >= settings.keys() else settings | asked,
        asked=tuple(asked),
        first_seed=grid.seeds.start,
        seeds=len(grid.seeds),
    )
    _write_if_changed(folder / MANIFEST_FILE, manifest.model_dump_json(indent=2) + "\n")
    return Stored(folder, manifest, journal), grid


def _settings_of(manifest: Manifest, role: str) -> list[str]:
    """The settings that run the code in this role."""
    return [
        name
        for name, cells in manifest.settings.items()
        if not role.startswith(RIVAL) or role.removeprefix(RIVAL) in cells
    ]


def _mismatch(
    folder: Path, earlier: Manifest, grid: Grid, fingerprints: dict[str, str]
) -> str | None:
    """How this request differs from the folder's sweep, in words; None if it does not.

    They belong together if the request would give the folder's settings their scenarios.
    """
    if earlier.keys != grid.keys:
        return f"it varies {', then '.join(earlier.keys) or 'nothing'}"
    if earlier.guests != fingerprints:
        then = _code_only_in(earlier.guests, other=fingerprints) or "no code of your own"
        now = _code_only_in(fingerprints, other=earlier.guests) or "no code of your own"
        if UNKNOWABLE in now:
            return f"{now} may not be what it ran with"
        return f"it ran with {then}, not {now}"
    unchanged = {setting.id for setting in grid.settings}
    for name, cells in earlier.settings.items():
        if name in unchanged:
            continue
        given = values_of(grid.keys, cells)
        if (
            f"{RIVAL}{given.get('agent')}" in fingerprints
            and given["agent"] not in grid.base.custom_code.rivals
        ):
            # That agent is not at hand, so another's settings have to vouch for the folder.
            given["agent"] = next(each.cells[grid.keys.index("agent")] for each in grid.settings)
            ignored = {"agent": None, "options": None}
        else:
            ignored = {}
        try:
            loaded = _what_runs(grid.base.scenario(given)) | {"seed": 0} | ignored
        except InputError as error:
            return f"its setting {describe(grid.keys, cells)} does not load now ({error})"
        if (saved := _what_runs(load(setting_file(folder, name))) | ignored) != loaded:
            return _difference(saved, loaded)
    return None


def _what_runs(scenario: Scenario) -> dict[str, Any]:
    """The scenario's keys without the ships' names, which change no run."""
    keys = scenario.to_dict()
    for ship in keys.get("ships", ()):
        del ship["name"]
    return keys


def _code_only_in(fingerprints: dict[str, str], other: dict[str, str]) -> str:
    """Name the code whose fingerprint the `other` lacks."""
    named = [f"{role} {mark}" for role, mark in fingerprints.items() if other.get(role) != mark]
    return " and ".join(named)


def _difference(old: Any, new: Any, key: str = "") -> str:
    """The first key in which two scenarios differ, in words."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old = dict(enumerate(old, 1))
        new = dict(enumerate(new, 1))
    if isinstance(old, dict) and isinstance(new, dict):
        for part in old | new:
            if old.get(part) != new.get(part):
                return _difference(old.get(part), new.get(part), f"{key}.{part}".lstrip("."))
    if isinstance(old, list | dict) or isinstance(new, list | dict):
        return f"its {key or 'scenario'} differs"
    was, now = ("unset" if value is None else f"{value!r:.60}" for value in (old, new))
    return f"its {key} is {was}, not {now}"


def _write_if_changed(path: Path, text: str) -> None:
    if not (path.is_file() and path.read_bytes() == text.encode()):
        with _durable(path) as file:
            file.write(text)


@contextmanager
def _durable(path: Path) -> Iterator[TextIO]:
    """A file to write, which takes the path's place only once all of it is on the disk."""
    with staged_file(path) as stage, stage.open("w", encoding="utf-8", newline="") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
