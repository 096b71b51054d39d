"""Taking a folder for a sweep: a new one, or one that holds more of the same sweep."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

from filelock import FileLock, Timeout

from testbed.errors import InputError
from testbed.runs.output import require_free, staged_file
from testbed.scenario.loading import load
from testbed.sweeps.folder import (
    JOURNAL_FILE,
    MANIFEST_FILE,
    RESULTS_FILE,
    SETTINGS_FOLDER,
    Manifest,
    Stored,
    is_sweep,
    read_manifest,
    setting_file,
)
from testbed.sweeps.grid import Grid, describe
from testbed.sweeps.journal import Journal
from testbed.sweeps.table import write_csv
from testbed.sweeps.values import value_of

_LOCK_FILE = ".lock"


@contextmanager
def claim(folder: Path, grid: Grid) -> Iterator[tuple[Stored, Grid]]:
    """The folder, and the grid with its settings named as the folder names them.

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
    with _durable(stored.folder / RESULTS_FILE) as file:
        write_csv(file, stored.manifest.keys, stored.rows())


def _enter(folder: Path, grid: Grid, journal: Journal) -> tuple[Stored, Grid]:
    guests, settings = grid.base.guests.fingerprints(), {}
    if is_sweep(folder) or (folder / JOURNAL_FILE).stat().st_size:
        earlier = read_manifest(folder)
        if guests.keys() == earlier.guests.keys() and not journal.has_results():
            # An agent that has not got through one run may be mended in place.
            earlier.guests = guests
        if fault := _mismatch(folder, earlier, grid, guests):
            raise InputError(f"{folder}: holds a different sweep: {fault}; choose another folder")
        # A later version may write the same scenario with more keys, under another digest.
        names = {cells: name for name, cells in earlier.settings.items()}
        renamed = (replace(each, id=names.get(each.cells, each.id)) for each in grid.settings)
        grid, settings = replace(grid, settings=tuple(renamed)), earlier.settings
    asked = {setting.id: setting.cells for setting in grid.settings}
    for setting in grid.settings:
        _write(setting_file(folder, setting.id), setting.toml)
    manifest = Manifest(
        name=grid.name,
        keys=grid.keys,
        guests=guests,
        settings=asked if asked.keys() >= settings.keys() else settings | asked,
        asked=tuple(asked),
        first_seed=grid.seeds.start,
        seeds=len(grid.seeds),
    )
    _write(folder / MANIFEST_FILE, manifest.model_dump_json(indent=2) + "\n")
    return Stored(folder, manifest, journal), grid


def _mismatch(folder: Path, earlier: Manifest, grid: Grid, guests: dict[str, str]) -> str | None:
    """Runs belong together if this request would give the folder's settings their scenarios."""
    if earlier.keys != grid.keys:
        return f"it varies {', then '.join(earlier.keys) or 'nothing'}"
    if earlier.guests != guests:
        return f"it ran with {_named(earlier.guests)}, not {_named(guests)}"
    unchanged = {setting.id for setting in grid.settings}
    for name, cells in earlier.settings.items():
        if name in unchanged:
            continue
        given = dict(zip(grid.keys, map(value_of, grid.keys, cells), strict=True))
        try:
            now = grid.base.scenario(given).to_dict() | {"seed": 0}
        except InputError as error:
            return f"its setting {describe(grid.keys, cells)} does not load now ({error})"
        if (then := load(setting_file(folder, name)).to_dict()) != now:
            return _difference(then, now)
    return None


def _named(guests: dict[str, str]) -> str:
    return " and ".join(map(" ".join, guests.items())) or "no code of your own"


def _difference(old: Any, new: Any, key: str = "") -> str:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
    if isinstance(old, dict) and isinstance(new, dict):
        for part in old | new:
            if old.get(part) != new.get(part):
                return _difference(old.get(part), new.get(part), f"{key}.{part}".lstrip("."))
    if isinstance(old, list | dict) or isinstance(new, list | dict):
        return f"its {key or 'scenario'} differs"
    was, now = ("unset" if value is None else f"{value!r:.60}" for value in (old, new))
    return f"its {key} is {was}, not {now}"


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
