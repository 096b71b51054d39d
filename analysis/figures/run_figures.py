"""The figures of a run folder, in which several runs become panels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from analysis.errors import AnalysisError
from analysis.figures.ages import AGES_SIZE, plot_ages
from analysis.figures.cause import CauseChoice
from analysis.figures.convergence import own_metrics, plot_convergence, reported
from analysis.figures.labels import MOST_NAMED
from analysis.figures.layout import Size, letter_panel, new_figure, panel_columns
from analysis.figures.look import Look
from analysis.figures.safety import SAFETY_SIZE, has_safety, plot_safety
from analysis.figures.selection import Ships, Window, chosen_ships, chosen_window
from analysis.figures.signals import SIGNALS_SIZE, Names, plot_signals, signal_panels
from analysis.figures.snapshots import plot_snapshots, snapshots_size
from analysis.figures.timing import plot_timing, timing_size
from analysis.figures.tracks import closest_approach, plot_tracks
from analysis.measures.residuals import COSTS, ERRORS
from analysis.results import Results


def figure_names(runs: Sequence[Results], asked: Sequence[str] = ()) -> list[str]:
    """Name the figures to draw: those asked for, or else those that apply to these runs.

    `ages` is drawn unasked only for a large fleet.
    """
    applies = {
        "timing": True,
        "ages": bool(asked) or any(len(run.setup.ships) > MOST_NAMED for run in runs),
        "tracks": not any(run.tracks.empty for run in runs),
        "snapshots": bool(asked) and all(run.setup.sails for run in runs),
        "safety": all(map(has_safety, runs)),
        "convergence": all(_measures(run) for run in runs),
        "signals": not any(run.signals.empty for run in runs),
        "bounds": bool(asked) and len(runs) == 1,
    }
    available = [name for name in applies if applies[name]]
    if wrong := [name for name in asked if name not in available]:
        choices = ", ".join(available)
        raise AnalysisError(f"figure {wrong[0]!r:.40}: there is none here; choose from {choices}")
    return list(dict.fromkeys(asked)) or available


def figures_of(
    runs: Sequence[Results],
    window: Window | None = None,
    ships: Ships | None = None,
    look: Look | None = None,
    asked: Sequence[str] = (),
    causes: Mapping[Results, CauseChoice] | None = None,
    chain: Ships | None = None,
    signals: Names | None = None,
    times: Sequence[float] | None = None,
) -> Iterator[tuple[str, Figure]]:
    """Draw each figure of these runs, and give it with its name.

    Convergence is always of the whole fleet and the whole run. `causes` are for the timing
    diagram, by run, and `chain` for those and for the bounds. `signals` go beneath the timing
    diagram, and are the only ones in their own figure. `times` are those of the snapshots.
    """
    look = look or {}

    def timing(run: Results, **choices: Any) -> None:
        cause = (causes or {}).get(run)
        plot_timing(run, cause=cause, chain=chain if cause else None, signals=signals, **choices)

    for name in figure_names(runs, asked):
        if name == "convergence":
            yield name, _convergence(runs, look)
        elif name == "signals" and len(runs) == 1:
            yield name, _signals(runs[0], signals, window, look)
        elif name == "signals":
            plot_chosen = partial(plot_signals, names=signals, window=window)
            yield name, _panels(runs, plot_chosen, SIGNALS_SIZE, look)
        elif name == "bounds":
            from analysis.figures.bounds import bounds_figure

            yield name, bounds_figure(runs[0], look, chain)
        elif name == "tracks" and len(runs) == 1:
            yield name, _tracks(runs[0], window, chosen_ships(runs[0], ships), look)
        else:
            plots: dict[str, tuple[Callable[..., object], Size]] = {
                "timing": (timing, timing_size(runs[0], ships, signals)),
                "ages": (plot_ages, AGES_SIZE),
                "tracks": (plot_tracks, (4.8, 4.8)),
                "snapshots": (partial(plot_snapshots, times=times), snapshots_size(times, look)),
                "safety": (plot_safety, SAFETY_SIZE),
            }
            plot, size = plots[name]
            yield name, _panels(runs, partial(plot, window=window, ships=ships), size, look)


def _panels(runs: Sequence[Results], plot: Callable[..., object], size: Size, look: Look) -> Figure:
    """Draw one plot of each run, below each other. `size` is that of a single plot."""
    width, height = size
    if len(runs) > 1:
        # All panels share one legend.
        height = height + (len(runs) - 1) * (height - 0.8) - 0.7
    with new_figure((width, height), look, one_legend=True) as figure:
        panels = []
        for index, run in enumerate(runs):
            ax = figure.add_subplot(len(runs), 1, index + 1)
            plot(run, ax=ax)
            if len(runs) > 1:
                letter_panel(ax, index)
            panels.append(ax)
        for upper in panels[:-1]:
            if upper.get_xlabel() == panels[-1].get_xlabel() == "time (s)":
                upper.set_xlabel("")
    return figure


def _tracks(run: Results, window: Window | None, ships: list[int], look: Look) -> Figure:
    """Draw the whole map, and a close-up if two ships sailed together."""
    count = 1 if closest_approach(run, chosen_window(run, window), ships) is None else 2
    columns = panel_columns(look, count)
    if count == 1:
        size = (5.0, 5.4)
    elif columns == 2:
        size = (8.0, 4.6)
    else:
        size = (4.0, 7.6)
    with new_figure(size, look, one_legend=True) as figure:
        for index in range(count):
            ax = figure.add_subplot(count // columns, columns, index + 1)
            plot_tracks(run, window=window, ships=ships, close_up=index == 1, ax=ax)
    return figure


def _signals(run: Results, chosen: Names | None, window: Window | None, look: Look) -> Figure:
    """Draw one run's signals, in a panel for each kind."""
    panels = signal_panels(run, chosen)
    width, height = SIGNALS_SIZE
    with new_figure((width, height + 1.7 * (len(panels) - 1)), look, one_legend=True) as figure:
        axes = figure.subplots(len(panels), squeeze=False, sharex=True)[:, 0]
        for names, ax in zip(panels, axes, strict=True):
            plot_signals(run, names=names, window=window, ax=ax)
        for ax in axes[1:]:
            ax.set_title("")
        for ax in axes[:-1]:
            ax.set_xlabel("")
    return figure


def _measures(run: Results) -> list[list[str]]:
    """Group the measures of convergence that the run has into those that share a plot."""
    groups = [reported(run, ERRORS), reported(run, COSTS), own_metrics(run)]
    return [names for names in groups if names]


def _convergence(runs: Sequence[Results], look: Look) -> Figure:
    groups: Sequence[list[str] | None] = _measures(runs[0]) if len(runs) == 1 else [None]
    # Sailing ships start afresh in each negotiation, so their iterations add nothing to the time.
    columns = panel_columns(look, 1 if runs[0].setup.sails else 2)
    axes = ["iteration", "time"] if columns == 2 else ["time"]
    with new_figure(
        (2.4 + 2.6 * len(axes), 0.5 + 2.2 * len(groups)), look, one_legend=True
    ) as figure:
        grid = figure.subplots(len(groups), len(axes), squeeze=False)
        for names, row in zip(groups, grid, strict=True):
            for by, ax in zip(axes, row, strict=True):
                plot_convergence(runs if len(runs) > 1 else runs[0], by=by, measures=names, ax=ax)
        for ax in grid.flat[1:]:
            ax.set_title("")
    return figure
