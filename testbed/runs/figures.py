"""The figure files of a run folder."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

from analysis.figures import (
    CauseChoice,
    Look,
    Ships,
    Window,
    chosen_ships,
    chosen_window,
    figure_names,
    figures_of,
    require_labels_matched,
    require_motion,
    save,
    write_gif,
    write_trace,
)
from analysis.results import Results
from testbed.runs.folders import staged_file

_SINGLE_FILES = {"gif": ("encounter.gif", write_gif), "trace": ("timeline.json", write_trace)}


def write_figures(
    runs: Sequence[Results],
    folder: Path,
    formats: Sequence[str] = ("png",),
    window: Window | None = None,
    ships: Ships | None = None,
    look: Look | None = None,
    asked: Sequence[str] = (),
    causes: Mapping[Results, CauseChoice] | None = None,
    chain: Ships | None = None,
    signals: Sequence[str] | None = None,
    times: Sequence[float] | None = None,
) -> list[Path]:
    """Write the figures that apply to these runs in each format, and return the files.

    `asked` names single figures. A request that cannot be met is refused before any is written.
    """
    figure_names(runs, asked)
    for run in runs:
        numbers = chosen_ships(run, ships)
        span = chosen_window(run, window)
        if "gif" in formats:
            require_motion(run, span, numbers)
    look = look or {}
    figures = {}
    if set(formats) - set(_SINGLE_FILES):
        ending = "-panels" if len(runs) > 1 else ""
        drawn = figures_of(runs, window, ships, look, asked, causes, chain, signals, times)
        figures = {name + ending: figure for name, figure in drawn}
    require_labels_matched(look, figures.values())
    written = []
    for suffix in formats:
        if suffix in _SINGLE_FILES:
            name, write = _SINGLE_FILES[suffix]
            written.append(folder / name)
            with staged_file(written[-1]) as stage:
                write(runs[0], stage, window=window, ships=numbers, noun=look.get("noun"))
        else:
            written += save_figures(figures, folder, suffix)
    return written


def save_figures(figures: Mapping[str, Figure], folder: Path, suffix: str) -> list[Path]:
    """Write each figure under its name, replacing a file only once the new one is whole."""
    paths = []
    for name, figure in figures.items():
        # PGF keeps a heat map's pixels in further files, which it names after its own.
        with TemporaryDirectory() as scratch:
            save(figure, Path(scratch, f"{name}.{suffix}"))
            for made in sorted(Path(scratch).iterdir()):
                paths.append(folder / made.name)
                with staged_file(paths[-1]) as stage:
                    shutil.copyfile(made, stage)
    return paths
