"""Taking a folder for a sweep: a new one, or one that holds more of the same sweep."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from filelock import FileLock, Timeout

from testbed.errors import InputError
from testbed.runs.output import require_free, staged_file
from testbed.scenario import toml
from testbed.scenario.loading import load
from testbed.sweeps.folder import (
    JOURNAL_FILE,
    MANIFEST_FILE,
    RESULTS_FILE,
    SCENARIO_FILE,
    SETTINGS_FOLDER,
    Manifest,
    Stored,
    is_sweep,
    read_manifest,
)
from testbed.sweeps.grid import Grid, describe, make_setting
from testbed.sweeps.journal import Journal
from testbed.sweeps.table import write_csv

_LOCK_FILE = ".lock"


@contextmanager
def claim(folder: Path, grid: Grid) -> Iterator[Stored]:
    """The system releases the lock when this process ends, however it ends."""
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
    with _durable(stored.folder / RESULTS_FILE) as file:
        write_csv(file, stored.manifest.keys, stored.rows())


def _enter(folder: Path, grid: Grid, journal: Journal) -> Stored:
    settings = {setting.id: setting.cells for setting in grid.settings}
    asked, guests = tuple(settings), grid.guests.fingerprints()
    if is_sweep(folder) or (folder / JOURNAL_FILE).stat().st_size:
        earlier = read_manifest(folder)
        # An agent that has failed in every run may be mended.
        same_guests = earlier.guests == guests or not journal.has_results()
        if fault := _other_scenario(folder, earlier, grid) or (
            not same_guests and f"your own code was {_named(earlier.guests)}, not {_named(guests)}"
        ):
            raise InputError(f"{folder}: holds a different sweep: {fault}; choose another folder")
        if not settings.keys() >= earlier.settings.keys():
            settings = earlier.settings | settings
    else:
        # Only the keys that were given, so that defaults follow a varied key here as well.
        given = json.loads(json.dumps(grid.base._given, default=float))
        _write(folder / SCENARIO_FILE, toml.dumps({"name": grid.base.name} | given))
    for setting in grid.settings:
        _write(folder / SETTINGS_FOLDER / f"{setting.id}.toml", setting.toml)
    manifest = Manifest(
        name=grid.base.name,
        keys=grid.keys,
        guests=guests,
        settings=settings,
        asked=asked,
        first_seed=grid.seeds.start,
        seeds=len(grid.seeds),
    )
    _write(folder / MANIFEST_FILE, manifest.model_dump_json(indent=2) + "\n")
    return Stored(folder, manifest, journal)


def _named(guests: dict[str, str]) -> str:
    return " and ".join(map(" ".join, guests.items())) or "none"


def _other_scenario(folder: Path, earlier: Manifest, grid: Grid) -> str | None:
    """Why these runs do not belong with the folder's, if they do not."""
    if earlier.keys != grid.keys:
        return f"it varies {', then '.join(earlier.keys) or 'nothing'}"
    base = load(folder / SCENARIO_FILE)
    known = {cells: setting for setting, cells in earlier.settings.items()}
    for setting in grid.settings:
        if setting.id in earlier.settings:
            continue
        try:
            theirs = make_setting(base, setting.given, grid.guests)
        except InputError:
            return f"its {SCENARIO_FILE} is another scenario"
        if theirs.id != setting.id:
            return _difference(toml.loads(theirs.toml, ""), toml.loads(setting.toml, ""))
        if setting.cells in known:
            where = describe(grid.keys, setting.cells) or "its scenario"
            return f"a file or a default behind {where} has changed"
    return None


def _difference(old: Any, new: Any, key: str = "") -> str:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
    if isinstance(old, dict) and isinstance(new, dict):
        for part in old | new:
            if old.get(part) != new.get(part):
                return _difference(old.get(part), new.get(part), f"{key}.{part}".lstrip("."))
    if isinstance(old, list | dict) or isinstance(new, list | dict):
        return f"its {key or 'scenario'} differs"
    return f"its {key} is {'unset' if old is None else repr(old):.60}"


def _write(path: Path, text: str) -> None:
    if not (path.is_file() and path.read_bytes() == text.encode()):
        with _durable(path) as file:
            file.write(text)


@contextmanager
def _durable(path: Path) -> Iterator[TextIO]:
    with staged_file(path) as stage, stage.open("w", encoding="utf-8", newline="") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
