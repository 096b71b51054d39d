"""Folders of results: their kinds, and writing that destroys nothing and leaves no half file."""

import itertools
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed.errors import InputError

SCENARIO_FILE = "scenario.toml"
SUMMARY_FILE = "summary.json"
MANIFEST_FILE = "sweep.json"

_STAGE = ".incomplete"
_LOCK_FILE = ".incomplete.ccas-lock"
"""Made first and removed last, so it marks the stage as ours and not the user's."""
_MOVES_FILE = ".incomplete.ccas-moves"
"""Lists the files that are about to move up out of the stage."""


def is_sweep(folder: str | os.PathLike[str]) -> bool:
    """Whether this is the folder of a sweep."""
    # os.path, unlike pathlib, answers False for a name that is too long to be a file's.
    return os.path.isfile(Path(folder, MANIFEST_FILE))  # noqa: PTH113


def require_free(folder: Path) -> None:
    """Refuse a folder that holds anything or cannot be made, before any work is spent on it.

    What a killed `staged_folder` left there is removed first.
    """
    try:
        paths = (folder, *folder.absolute().parents)
        nearest = next(path for path in paths if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: is a file, not a folder; choose another folder")
        if (folder / _LOCK_FILE).exists():
            with _locked(folder):
                pass
        if nearest == folder and any(folder.iterdir()):
            raise InputError(f"{folder}: is not empty; choose a new folder, or remove this one")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder") from None
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: cannot be written to; choose another folder")


def unused_folder(parent: Path, name: str) -> Path:
    """parent/name, or parent/name-2 and so on. Only safe characters of the name are kept."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "run"
    candidates = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    return next(parent / each for each in candidates if not os.path.lexists(parent / each))


@contextmanager
def staged_folder(folder: Path, last: str) -> Iterator[Path]:
    """A hidden folder to write in. Its files move up into `folder` at the end, `last` last.

    Readers take `last` as the mark of a complete folder. Write only files, and no folders.
    """
    require_free(folder)
    made = not folder.exists()
    stage = folder / _STAGE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            if any(path.name != _LOCK_FILE for path in folder.iterdir()):
                raise InputError(f"{folder}: another run has just been written here")
            stage.mkdir()
            yield stage
            _move_up(folder, last)
    except OSError as error:
        raise InputError(f"{folder}: could not be written: {error.strerror}") from None
    finally:
        if made:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other writers out of the folder, and at the end remove any unfinished write.

    The system releases the lock when a process dies, so only a living writer holds it.
    """
    # Imported here, so that commands that write nothing start sooner.
    from filelock import FileLock, Timeout

    try:
        held = FileLock(folder / _LOCK_FILE, timeout=0).acquire()
    except Timeout:
        raise InputError(f"{folder}: another run is being written here; choose another") from None
    with held:
        try:
            yield
        finally:
            with suppress(OSError):
                _remove_unfinished(folder)


def _move_up(folder: Path, last: str) -> None:
    """Move the staged files into the folder, after listing them so that this can be undone."""
    paths = sorted((folder / _STAGE).iterdir(), key=lambda path: path.name == last)
    (folder / _MOVES_FILE).write_bytes(b"\n".join(map(_identity, paths)))
    for path in paths:
        target = folder / path.name
        if os.path.lexists(target):
            raise InputError(f"{target}: has just been written by something else; move it away")
        path.rename(target)


def _remove_unfinished(folder: Path) -> None:
    """Remove what an unfinished write left. The order lets a later call resume after a kill."""
    stage = folder / _STAGE
    moves = folder / _MOVES_FILE
    # Once the stage is empty, the files that moved up are a complete result, and stay.
    if moves.exists() and stage.exists() and any(stage.iterdir()):
        moved = moves.read_bytes().splitlines()
        for path in list(folder.iterdir()):
            if _identity(path) in moved:
                path.unlink()
    moves.unlink(missing_ok=True)
    if stage.exists():
        shutil.rmtree(stage)
    (folder / _LOCK_FILE).unlink()


def _identity(path: Path) -> bytes:
    """What tells a file that we wrote from one that the user has since edited or replaced."""
    status = path.lstat()
    return os.fsencode(f"{status.st_size} {status.st_mtime_ns} {path.name}")


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A name to write under. An earlier file at `path` stays whole until this one is."""
    stage = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield stage
        stage.replace(path)
    except OSError as error:
        raise InputError(f"{path}: could not be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            stage.unlink()


def write_json(path: Path, data: object) -> None:
    """Write a study's result as JSON, whole or not at all."""
    text = json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False)
    with staged_file(path) as stage:
        stage.write_text(text + "\n", encoding="utf-8", newline="\n")
