"""The figures of a run folder, each laid out on a sheet of its own."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotParams

from analysis.figures.convergence import COSTS, RESIDUALS, plot_convergence, reported
from analysis.figures.safety import SAFETY_SIZE, has_safety, plot_safety
from analysis.figures.selection import Ships, Window, chosen_ships, chosen_window
from analysis.figures.style import paper_style
from analysis.figures.timing import plot_timing, timing_size
from analysis.figures.tracks import closest_approach, plot_tracks
from analysis.results import Results


def figures_of(
    run: Results, window: Window | None = None, ships: Ships | None = None
) -> Iterator[tuple[str, Figure]]:
    """Those that apply, by name. Convergence is always of the whole fleet and the whole run."""
    numbers = chosen_ships(run, ships)
    yield "timing", _timing(run, window, numbers)
    if not run.tracks.empty:
        yield "tracks", _tracks(run, window, numbers)
    if has_safety(run):
        yield "safety", _safety(run, window, numbers)
    if reported(run, (*RESIDUALS, *COSTS)):
        yield "convergence", _convergence(run)


def _sheet(size: tuple[float, float], margins: SubplotParams | None = None) -> Figure:
    """Not through pyplot, which would start the user's backend and show the figure."""
    return Figure(size, layout="constrained", subplotpars=margins)


@paper_style()
def _timing(run: Results, window: Window | None, ships: list[int]) -> Figure:
    figure = _sheet(timing_size(run, ships))
    plot_timing(run, window=window, ships=ships, ax=figure.add_subplot())
    return figure


@paper_style()
def _tracks(run: Results, window: Window | None, ships: list[int]) -> Figure:
    if closest_approach(run, chosen_window(run, window), ships) is None:
        figure = _sheet((5.0, 5.4))
        whole = figure.add_subplot()
    else:
        # A map takes its shape from its axes, so they start near where the layout will put them.
        figure = _sheet((8.0, 4.6), SubplotParams(0.09, 0.22, 0.99, 0.94, wspace=0.22))
        whole, close = figure.subplots(1, 2)
        plot_tracks(run, window=window, ships=ships, close_up=True, ax=close)
    plot_tracks(run, window=window, ships=ships, ax=whole)
    return figure


@paper_style()
def _safety(run: Results, window: Window | None, ships: list[int]) -> Figure:
    figure = _sheet(SAFETY_SIZE)
    plot_safety(run, window=window, ships=ships, ax=figure.add_subplot())
    return figure


@paper_style()
def _convergence(run: Results) -> Figure:
    groups = [names for group in (RESIDUALS, COSTS) if (names := reported(run, group))]
    figure = _sheet((7.6, 0.3 + 2.7 * len(groups)))
    grid = figure.subplots(len(groups), 2, squeeze=False)
    for names, row in zip(groups, grid, strict=True):
        for by, ax in zip(("iteration", "time"), row, strict=True):
            plot_convergence(run, by=by, measures=names, ax=ax)
    for ax in grid.flat[1:]:
        ax.set_title("")
    return figure
