"""The list of subcommands, and how every one of them ends."""

import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from analysis.errors import AnalysisError
from testbed.cli.bounds import check, falsify
from testbed.cli.explain import explain
from testbed.cli.export_solver import export_solver
from testbed.cli.import_ais import import_ais
from testbed.cli.limit import limit
from testbed.cli.live import live, node
from testbed.cli.plot import plot
from testbed.cli.report import report
from testbed.cli.run import list_scenarios, run, show
from testbed.cli.stability import stability
from testbed.cli.sweep import reproduce, sweep
from testbed.errors import InputError

# Exit statuses. The last two are those that a shell gives for SIGINT and SIGPIPE.
_BAD_INPUT = 2
_INTERRUPTED = 130
_CLOSED_PIPE = 141

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(list_scenarios)
app.command()(show)
app.command()(run)
app.command()(check)
app.command()(falsify)
app.command()(explain)
app.command()(plot)
app.command()(report)
app.command()(sweep)
app.command()(stability)
app.command()(limit)
app.command()(reproduce)
app.command()(live)
app.command()(node)
app.command()(import_ais)
app.command()(export_solver)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("ccas-testbed"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """What do timing and a bad radio do to distributed collision avoidance?"""


class _Notices(logging.Handler):
    """Prints the packages' warnings to standard error.

    It looks that up each time, because a progress bar replaces it while it shows.
    """

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


def _show_warning(*warning: Any, **_: Any) -> None:
    """Print a warning of Python's. A line of the testbed's own source would not help its reader."""
    message, kind, file, line = warning[:4]
    is_ours = Path(__file__).parents[1] in Path(file).parents
    text = f"warning: {message}\n" if is_ours else warnings.formatwarning(message, kind, file, line)
    sys.stderr.write(text)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the `ccas` command with these arguments, or else the program's own, and exit.

    Exit status: 0 done, 1 a bound or claim was broken, 2 bad input, 3 no verdict, 130 interrupted.
    """
    if arguments is None:
        _spare_the_collector()
    # The matrices here are too small to gain from threads, which would fight a sweep's workers.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    notices = _Notices(logging.WARNING)
    loggers = [logging.getLogger(package) for package in ("analysis", "ships", "testbed")]
    for logger in loggers:
        logger.addHandler(notices)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _dispatch(arguments)
    except (InputError, AnalysisError) as error:
        status = _refuse(str(error))
    except MemoryError:
        status = _refuse("out of memory; shorten the duration or use fewer ships")
    except KeyboardInterrupt:
        status = _INTERRUPTED
    finally:
        for logger in loggers:
            logger.removeHandler(notices)
    sys.exit(status)


def _spare_the_collector() -> None:
    """Collect garbage seldom, and not at the end.

    The libraries are many objects and no garbage. Searching them took a fifth of a short run.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _dispatch(arguments: Sequence[str] | None) -> int | str | None:
    """Run the subcommand, flush what it printed, and give the exit status.

    A reader that has gone, as `head` does, is no fault: end quietly, as Unix tools do.
    """
    status: int | str | None = 0
    try:
        app(arguments, prog_name="ccas")
    except SystemExit as end:
        # Typer would say 1, which here means a broken bound.
        status = _CLOSED_PIPE if isinstance(end.__context__, BrokenPipeError) else end.code
    except OSError as error:
        status = _refuse(f"{error.filename or 'input or output'}: {error.strerror or error}")
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it ends.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return _CLOSED_PIPE
        if status != _BAD_INPUT:
            return _refuse(f"standard output: {error.strerror}")
    return status


def _refuse(message: str) -> int:
    """Print the error, and give the exit status for it."""
    print(f"ccas: {message}", file=sys.stderr)
    return _BAD_INPUT
