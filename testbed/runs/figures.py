"""The figure files of a run folder."""

from collections.abc import Sequence
from pathlib import Path

from analysis.figures import (
    Ships,
    Window,
    chosen_ships,
    chosen_window,
    figures_of,
    require_motion,
    save,
    write_gif,
    write_trace,
)
from analysis.results import Results
from testbed.runs.folders import staged_file

_SINGLE_FILES = {"gif": ("encounter.gif", write_gif), "trace": ("timeline.json", write_trace)}


def write_figures(
    run: Results,
    folder: Path,
    formats: Sequence[str] = ("png",),
    window: Window | None = None,
    ships: Ships | None = None,
) -> list[Path]:
    """Write the figures that apply. A request that cannot be met is refused before any is."""
    numbers, span = chosen_ships(run, ships), chosen_window(run, window)
    if "gif" in formats:
        require_motion(run, span, numbers)
    written = []
    for suffix in formats:
        if suffix in _SINGLE_FILES:
            name, write = _SINGLE_FILES[suffix]
            written.append(folder / name)
            with staged_file(written[-1]) as stage:
                write(run, stage, window=window, ships=numbers)
            continue
        for name, figure in figures_of(run, window, numbers):
            written.append(folder / f"{name}.{suffix}")
            with staged_file(written[-1]) as stage:
                save(figure, stage)
    return written
