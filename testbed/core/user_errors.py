"""Errors in the user's code, told as one line that says where."""

import copy
import importlib
import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testbed.errors import InputError

USER_ERRORS = (Exception, SystemExit)
"""A `sys.exit()` in the user's code must not end the command as if it had succeeded."""


@contextmanager
def wrap_user_errors(culprit: str) -> Iterator[None]:
    """Turn an error in the user's code into an InputError, with the original as its cause."""
    try:
        yield
    except USER_ERRORS as error:
        raise user_error(culprit, error) from error


def user_error(culprit: str, error: BaseException) -> InputError:
    """The InputError that names the culprit, and the user's line if the error came from one."""
    frames = traceback.extract_tb(error.__traceback__)
    files = [frame.filename for frame in frames if _is_custom(frame.filename)]
    if not files:
        return InputError(f"{culprit}: {error}")
    what = f"{type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        what = f"it called sys.exit({'' if error.code is None else repr(error.code)})"
    # The user's last line says more than the depths of a library that it called.
    line = [frame.lineno for frame in frames if frame.filename == files[0]][-1]
    where = f"{Path(files[0]).name}, line {line}"
    return InputError(f"{culprit}: {what} ({where})")


def name_of(factory: object) -> str:
    """What to call the user's class, function or object in a message."""
    return getattr(factory, "__name__", type(factory).__name__)


def _is_custom(file: str) -> bool:
    """Whether a file in a traceback is the user's, and not the testbed's or Python's own."""
    ours = (f"{Path(__file__).parents[1]}{os.sep}", "<frozen", importlib.__file__, copy.__file__)
    return not file.startswith(ours)
