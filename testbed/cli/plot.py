"""`ccas plot`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.bounds import parse_time, unit_in
from testbed.cli.options import ChainOption
from testbed.errors import InputError
from testbed.scenario.ship_lists import parse_ships

if TYPE_CHECKING:
    from analysis.figures import CauseChoice, Look
    from analysis.results import Results
    from testbed.runs.run import Run


class Format(StrEnum):
    """What --format can ask for."""

    PNG = "png"
    PDF = "pdf"
    SVG = "svg"
    PGF = "pgf"
    GIF = "gif"
    TRACE = "trace"


def plot(
    folder: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR...",
            help="A sweep folder; or run folders and built-in scenarios, as panels.",
        ),
    ],
    formats: Annotated[
        list[Format] | None,
        typer.Option("--format", case_sensitive=False, help="Repeatable. Default: png."),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(
            metavar="START:END", help="In seconds, or as in 0:60ms. A side may be left out."
        ),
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
    log: Annotated[
        bool | None,
        typer.Option(
            "--log/--no-log",
            help="For a sweep: medians on a logarithmic scale. Default: if an error spans decades.",
        ),
    ] = None,
    figure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Only timing, ages, tracks, snapshots, safety, convergence, signals or bounds.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: the first folder.")
    ] = None,
    width: Annotated[
        str | None, typer.Option(help="column, page, or a length such as 88mm.")
    ] = None,
    height: Annotated[str | None, typer.Option(help="A length, such as 3.2in.")] = None,
    font: Annotated[
        str | None, typer.Option(help="serif, sans-serif, or an installed font.")
    ] = None,
    font_size: Annotated[float | None, typer.Option(metavar="POINTS")] = None,
    title: Annotated[str | None, typer.Option(help='In place of ours; "" for none.')] = None,
    legend: Annotated[bool, typer.Option(help="Whether to draw the legend.")] = True,
    label: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OLD=NEW", help="Reword an axis, a lane or a legend's entry. Repeatable."
        ),
    ] = None,
    no_labels: Annotated[
        bool, typer.Option("--no-labels", help="Leave out the labels inside the axes.")
    ] = False,
    noun: Annotated[
        str | None, typer.Option(metavar="WORD", help="The word for a ship, such as car.")
    ] = None,
    math: Annotated[
        bool, typer.Option("--math", help="Read $…$ in --label and --title as mathematics.")
    ] = False,
    cause: Annotated[
        str | None,
        typer.Option(
            metavar="SHIP@TIME", help="Bring out all that this update depends on, as in 3@55ms."
        ),
    ] = None,
    chain: ChainOption = None,
    signals: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Your plant's, to draw beneath the timing diagram: x,u."),
    ] = None,
    times: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The moments of --figure snapshots: 200,260,300,360."),
    ] = None,
) -> None:
    """Draw a run's or a sweep's figures again, for the screen or for a paper."""
    folders = folder  # The command line knows the argument by this name.
    asked = _asked_formats(formats, gif=gif, trace=trace)
    suffixes = [each.value for each in asked]
    moving = {Format.GIF, Format.TRACE} & set(asked)
    span = None if window is None else parse_window(window)
    look: Look = {
        "width": width,
        "height": height,
        "font": font,
        "font_size": font_size,
        # True stands for our own title, and False for none.
        "title": True if title is None else title or False,
        "legend": legend,
        "labels": _labels(label, no_labels),
        "noun": noun,
        "math": math,
    }
    from testbed.runs.folders import is_sweep

    if len(folders) > 1 and (moving or any(map(is_sweep, folders))):
        raise InputError("only runs can be panels, and not as --gif or --trace; give one folder")
    if is_sweep(folders[0]):
        if {window, ships, signals, times} != {None} or moving or figure or cause or chain:
            raise InputError(
                f"{folders[0]}: is a sweep; --window, --ships, --figure, --cause, --chain, "
                "--times, --signals, --gif and --trace need one run's folder"
            )
        target = _made(out or folders[0])
        written = _plot_sweep(folders[0], target, suffixes, metric=metric, log=log, look=look)
    else:
        from testbed.runs.figures import write_figures

        runs = list(map(_run, folders))
        if metric is not None or log is not None:
            option = "--log" if metric is None else "--metric"
            raise InputError(f"{folders[0]}: is one run, and {option} is for a sweep; leave it out")
        fleet = len(runs[0].setup.ships)
        chosen = None if ships is None else parse_ships(ships, fleet)
        chain_ships = None if chain is None else parse_ships(chain, fleet)
        update = None if cause is None else _parse_cause(cause, fleet)
        drawn = set() if set(asked) == moving else set(figure or ["timing"])
        if update and "timing" not in drawn:
            raise InputError("--cause: is drawn in the figure timing, which is not asked for")
        if signals is not None and not {"timing", "signals"} & drawn:
            raise InputError("--signals: is for the figures timing and signals; ask for one")
        if times is not None and "snapshots" not in drawn:
            raise InputError("--times: is for the figure snapshots; add --figure snapshots")
        if chain_ships is not None and not update and "bounds" not in (figure or ()):
            raise InputError("--chain: is for --cause or --figure bounds; add one of the two")
        causes: dict[Results, CauseChoice] = (
            dict.fromkeys(runs, update) if update else _marks(folders, runs, chosen)
        )
        target = _made(out or (folders[0] if folders[0].is_dir() else Path()))
        written = write_figures(
            runs,
            target,
            formats=suffixes,
            window=span,
            ships=chosen,
            look=look,
            asked=figure or (),
            causes=causes,
            chain=chain_ships,
            signals=None if signals is None else [name.strip() for name in signals.split(",")],
            times=None if times is None else _parse_times(times),
        )
    for path in written:
        print(path)


def _asked_formats(formats: list[Format] | None, gif: bool, trace: bool) -> list[Format]:
    """Each format that the options ask for, once; PNG if they ask for none."""
    asked = list(formats or ())
    if gif:
        asked.append(Format.GIF)
    if trace:
        asked.append(Format.TRACE)
    return list(dict.fromkeys(asked)) or [Format.PNG]


def _plot_sweep(
    folder: Path, out: Path, formats: list[str], metric: str | None, log: bool | None, look: "Look"
) -> list[Path]:
    """Draw the figures of a sweep's or a limit's folder into `out`, and give their paths."""
    from analysis.figures import require_labels_matched
    from testbed.runs.figures import save_figures
    from testbed.studies.limit.files import limit_figure, read_limit
    from testbed.studies.sweeps.figures import stored_figures

    found = read_limit(folder)
    figures = limit_figure(found, look) if found else {}
    # The values that narrow a map's edges make no grid, which the other figures need.
    # With a sense, each value's runs have a length of their own too.
    if found and (found.sense or (found.across and not found.table["first_look"].all())):
        if metric is not None or log is not None:
            raise InputError(
                f"{folder}: has a figure of its own, which takes neither --metric nor --log"
            )
    else:
        # A sweep's own stability map lacks the edges, and must not take the place of the limit's.
        for name, figure in stored_figures(folder, metric, look, log).items():
            figures.setdefault(name, figure)
    require_labels_matched(look, figures.values())
    return [path for suffix in formats for path in save_figures(figures, out, suffix)]


def _marks(
    folders: list[Path], runs: list["Run"], ships: list[int | str] | None
) -> dict["Results", "CauseChoice"]:
    """What each counterexample's folder marks as its cause, unless that concerns ships left out."""
    from analysis.bounds import Instant
    from analysis.figures import chosen_ships
    from testbed.runs.marks import read_mark

    marks: dict[Results, CauseChoice] = {}
    for folder, run in zip(folders, runs, strict=True):
        mark = read_mark(folder, run)
        if mark and (isinstance(mark, Instant) or set(mark.ships) <= set(chosen_ships(run, ships))):
            marks[run] = mark
    return marks


def _run(folder: Path) -> "Run":
    """Open the run folder, or simulate the built-in scenario of that name."""
    from testbed.runs.reading import open_run
    from testbed.scenario import builtin

    if str(folder) in builtin.names() and not folder.exists():
        from testbed.simulation import simulate

        return simulate(str(folder))
    return open_run(folder)


def _made(folder: Path) -> Path:
    """The folder, which is made if it is missing."""
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _labels(options: list[str] | None, no_labels: bool) -> dict[str, str] | bool | None:
    """Read --label and --no-labels: new words by the old, False for no labels, None for ours."""
    if not options:
        return False if no_labels else None
    if no_labels:
        raise InputError("--label and --no-labels: give only one of the two")
    for option in options:
        if "=" not in option:
            raise InputError(f'--label {option[:60]}: must be OLD=NEW, as in "ship 1=ferry"')
    return dict(option.split("=", 1) for option in options)


def parse_window(text: str) -> tuple[float | None, float | None]:
    """Read --window in seconds. A start without a unit has that of the end, as in 20:60ms."""
    unit = unit_in(text) or "s"
    try:
        start, end = (parse_time(side, unit) if side.strip() else None for side in text.split(":"))
    except ValueError:
        raise InputError(
            f"--window {text}: must be START:END, as in 100:160 for seconds, or 0:60ms"
        ) from None
    return start, end


def _parse_times(text: str) -> list[float]:
    """Read --times in seconds."""
    try:
        return [parse_time(time) for time in text.split(",")]
    except ValueError:
        raise InputError(f"--times {text:.60}: must be seconds, as in 200,260,300") from None


def _parse_cause(text: str, fleet: int) -> tuple[int | str, float]:
    """Read --cause as a ship, in a fleet of that size, and a time in seconds."""
    ship, _, time = text.rpartition("@")
    try:
        (named,) = parse_ships(ship, fleet)
        return named, parse_time(time)
    except ValueError:
        raise InputError(
            f"--cause {text:.60}: must be SHIP@TIME, as in 3@12.5 or actuator@55ms"
        ) from None
