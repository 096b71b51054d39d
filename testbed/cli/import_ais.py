"""`ccas import-ais`."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import progress_bar
from testbed.errors import InputError

_TIME = "in UTC: 2024-01-31T12:00, or 12:00 on the file's first day."


def import_ais(
    file: Annotated[
        Path, typer.Argument(help="A table of AIS positions or a raw NMEA log; also .zip or .gz.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="A new scenario file; standard output otherwise.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help=f"From, {_TIME}")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help=f"Until, {_TIME}")] = None,
    area: Annotated[
        str | None,
        typer.Option(metavar="S,W,N,E", help="Inside these latitudes and longitudes, in degrees."),
    ] = None,
    mmsi: Annotated[
        list[str] | None,
        typer.Option(metavar="N,N", help="These ships only; repeat it or use commas."),
    ] = None,
    encounter: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Only the Nth closest encounter of the selection."),
    ] = None,
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="How to read a date such as 01/02/2024."),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The file's code page, as cp1251, if it is not UTF."),
    ] = None,
) -> None:
    """Make a scenario from AIS positions: the closest encounter, or the ships you select."""
    from testbed.readers.ais.selection import Selection, read_ais
    from testbed.scenario.toml import dumps

    if out and os.path.lexists(out):
        raise InputError(f"{out}: exists already; choose another name for --out, or remove it")
    selection = Selection(
        start=start,
        end=end,
        area=_area(area) if area else None,
        mmsi=_ships(mmsi or []),
        encounter=encounter,
    )
    note = partial(typer.echo, err=True)
    notes: list[str] = []
    try:
        with progress_bar("Reading") as progress:
            scenario = read_ais(file, selection, notes.append, day_first, encoding, progress)
    finally:
        for line in notes:
            note(line)
    text = dumps(scenario).encode()
    if not out:
        typer.echo(text, nl=False)
        return
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("xb") as written:
            written.write(text)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}; change --out") from None
    note(f"Wrote {out}")


def _area(text: str) -> tuple[float, float, float, float]:
    """Read --area as south, west, north and east."""
    try:
        south, west, north, east = map(float, text.split(","))
        if -90 <= south < north <= 90 and abs(west) <= 180 and abs(east) <= 180 and west != east:
            return south, west, north, east
    except ValueError:
        pass
    raise InputError(
        f"--area {text[:80]!r}: give south, west, north and east in degrees, "
        "as in 40.6,-74.1,40.7,-74.0"
    )


def _ships(options: list[str]) -> frozenset[int]:
    """Read every --mmsi."""
    words = [word.strip() for option in options for word in option.split(",")]
    for word in words:
        if not re.fullmatch(r"\d{1,10}", word):
            raise InputError(f"--mmsi {word[:40]!r}: an MMSI is a number of nine digits")
    return frozenset(map(int, words))
