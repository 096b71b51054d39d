"""`ccas plot`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from testbed.errors import InputError


class Format(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"
    GIF = "gif"
    TRACE = "trace"


def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run or sweep folder.")],
    formats: Annotated[
        list[Format] | None,
        typer.Option("--format", case_sensitive=False, help="Repeatable. Default: png."),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="START:END", help="In seconds; either side may be left out."),
    ] = None,
    ships: Annotated[
        str | None, typer.Option(metavar="LIST", help="Numbers, ranges or names: 1,4-6,Anna.")
    ] = None,
    gif: Annotated[
        bool, typer.Option("--gif", help="Short for --format gif: the encounter, animated.")
    ] = False,
    trace: Annotated[
        bool, typer.Option("--trace", help="Short for --format trace: a timeline for Perfetto.")
    ] = False,
    metric: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="For a sweep: the column to draw.")
    ] = None,
) -> None:
    """Draw a run's or a sweep's figures again."""
    asked = [*(formats or ()), *[Format.GIF] * gif, *[Format.TRACE] * trace] or [Format.PNG]
    suffixes = [each.value for each in dict.fromkeys(asked)]
    span = None if window is None else parse_window(window)

    from testbed.runs.folders import is_sweep

    if is_sweep(folder):
        if window is not None or ships is not None or {Format.GIF, Format.TRACE} & set(asked):
            raise InputError(
                f"{folder}: is a sweep; --window, --ships, --gif and --trace need one run's folder"
            )
        written = _plot_sweep(folder, suffixes, metric)
    else:
        written = _plot_run(folder, suffixes, span, ships, metric)
    for path in written:
        print(path)


def _plot_sweep(folder: Path, suffixes: list[str], metric: str | None) -> list[Path]:
    from testbed.studies.sweeps.figures import write_figures

    return [path for suffix in suffixes for path in write_figures(folder, suffix, metric)]


def _plot_run(
    folder: Path,
    suffixes: list[str],
    span: tuple[float | None, float | None] | None,
    ships: str | None,
    metric: str | None,
) -> list[Path]:
    from testbed.runs.figures import write_figures
    from testbed.runs.reading import open_run

    run = open_run(folder)
    if metric is not None:
        raise InputError(f"{folder}: is one run, and --metric is for a sweep; leave it out")
    chosen = None if ships is None else _parse_ships(ships, len(run.setup.ships))
    return write_figures(run, folder, suffixes, span, chosen)


def parse_window(text: str) -> tuple[float | None, float | None]:
    try:
        start, end = (float(side) if side.strip() else None for side in text.split(":"))
    except ValueError:
        raise InputError(f"--window {text}: must be START:END in seconds, as in 100:160") from None
    return start, end


def _parse_ships(text: str, fleet: int) -> list[int | str]:
    """Whatever is not a number or a range within the fleet is taken for a name."""
    numbers = {str(number): number for number in range(1, fleet + 1)}
    ships: list[int | str] = []
    for item in filter(None, map(str.strip, text.split(","))):
        first, dash, last = item.partition("-")
        low, high = numbers.get(first), numbers.get(last if dash else first)
        ships += range(low, high + 1) if low and high and low <= high else [item]
    return ships
