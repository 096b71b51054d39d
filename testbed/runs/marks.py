"""What a counterexample's timing diagram marks, kept in its folder to be drawn again."""

from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from analysis.bounds import Delay, Instant
from testbed.errors import InputError
from testbed.runs.run import Run

MARK_FILE = "mark.json"
Mark = Delay | Instant
_AS_JSON: TypeAdapter[Mark] = TypeAdapter(Mark)


def write_mark(mark: Mark, folder: Path) -> None:
    """Write the mark into a folder that the caller has staged."""
    (folder / MARK_FILE).write_bytes(_AS_JSON.dump_json(mark, indent=2) + b"\n")


def read_mark(folder: Path, run: Run) -> Mark | None:
    """The folder's mark, if it has one."""
    path = folder / MARK_FILE
    if not path.is_file():
        return None
    try:
        mark = _AS_JSON.validate_json(path.read_bytes().decode("utf-8-sig"))
    except (ValidationError, UnicodeError):
        mark = None
    if mark is None or not mark.fits(run):
        raise InputError(f"{path}: is damaged, or of another run; remove it to draw without a mark")
    return mark
