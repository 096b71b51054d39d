"""Runs `ccas` inside the test's own process, which spares each call the imports."""

import contextlib
import io
from typing import NamedTuple

from testbed.cli import main


class Finished(NamedTuple):
    status: int
    out: str
    err: str


def ccas(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            status = end.code
    return Finished(status, out.getvalue(), err.getvalue())
