"""Folders of results: their kinds, and writing that destroys nothing and leaves no half file."""

import itertools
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


def is_sweep(folder: str | os.PathLike[str]) -> bool:
    """Whether this is the folder of a sweep."""
    # os.path, unlike pathlib, answers False for a name that is too long to be a file's.
    return os.path.isfile(Path(folder, MANIFEST_FILE))  # noqa: PTH113


def require_free(folder: Path) -> None:
    """Refuse a folder that holds anything or cannot be made, before any work is spent on it."""
    try:
        paths = (folder, *folder.absolute().parents)
        nearest = next(path for path in paths if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: is a file, not a folder; choose another folder")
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

    Readers take `last` as the mark of a complete folder.
    """
    require_free(folder)
    made = not folder.exists()
    stage = folder / ".incomplete"
    try:
        # Of two writers that chose one folder, only one gets to make this.
        stage.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder") from None
    try:
        if any(path != stage for path in folder.iterdir()):
            raise InputError(f"{folder}: another run has just been written here")
        yield stage
        for path in sorted(stage.iterdir(), key=lambda path: path.name == last):
            path.rename(folder / path.name)
    except OSError as error:
        raise InputError(f"{folder}: could not be written: {error.strerror}") from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if made:
            with suppress(OSError):
                folder.rmdir()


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
