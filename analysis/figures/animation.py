"""The encounter as a GIF."""

import os
from collections.abc import Iterator

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from PIL import Image

from analysis.errors import AnalysisError
from analysis.figures import chart
from analysis.figures.lettering import SMALL, heading, legend_below, ship_keys
from analysis.figures.selection import Ships, Window, chosen_ships, chosen_window, rows_within
from analysis.figures.style import paper_style, ship_colour
from analysis.setup import Results

_FRAMES = 100
_MILLISECONDS = 80


@paper_style()
def write_gif(
    run: Results,
    path: str | os.PathLike[str],
    *,
    window: Window | None = None,
    ships: Ships | None = None,
) -> None:
    """The ships sailing through the window, in eight seconds."""
    numbers, span = chosen_ships(run, ships), chosen_window(run, window)
    require_motion(run, span, numbers)
    frames = list(_frames(run, span, numbers))
    # One palette keeps the colours from flickering, and lets a frame hold only what changed.
    samples = np.vstack([np.asarray(frame) for frame in frames[:: _FRAMES // 3]])
    palette = Image.fromarray(samples).quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        path,
        "GIF",
        save_all=True,
        append_images=rest,
        duration=_MILLISECONDS,
        loop=0,
        optimize=False,
    )


def require_motion(run: Results, span: tuple[float, float], ships: list[int]) -> None:
    if run.setup.frozen or run.tracks.empty:
        raise AnalysisError("no ship sails in this run, so there is no GIF to make")
    if rows_within(run.tracks, span, ships).empty:
        raise AnalysisError("none of these ships sails in this window; widen it for a GIF")


def _frames(run: Results, span: tuple[float, float], ships: list[int]) -> Iterator[Image.Image]:
    """The chart is drawn once, and only what moves is drawn over it for each frame."""
    tracks = rows_within(run.tracks, span, ships)
    figure = Figure((5.0, 5.3), dpi=120, layout="constrained", facecolor="white")
    canvas, ax = FigureCanvasAgg(figure), figure.add_subplot()
    scale = chart.frame_tracks(ax, run, tracks)
    chart.draw_guides(ax, run, ships)
    ax.set_title(heading(run))
    legend_below(ax, ship_keys(run, ships))
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    times = np.linspace(*span, _FRAMES)
    clock = ax.text(1, 1.02, "", transform=ax.transAxes, ha="right")
    decimals = max(0, -int(np.floor(np.log10(times[1] - times[0]))))
    actors = []
    for ship, track in tracks.groupby("ship"):
        colour, settings = ship_colour(ship), run.setup.ships[ship]
        dot = "o" if settings.length * scale < chart.LEAST_HULL else ""
        (wake,) = ax.plot([], [], color=colour, lw=0.8, marker=dot, ms=3.5, markevery=[-1])
        hull = Polygon(np.zeros((3, 2)), color=colour, linewidth=0.6)
        ax.add_artist(hull)
        number = ax.annotate(
            str(ship), (0, 0), (6, 4), textcoords="offset points", color=colour, fontsize=SMALL
        )
        actors.append((settings, chart.poses_at(track, times), wake, hull, number))
    for frame, time in enumerate(times):
        canvas.restore_region(background)
        clock.set_text(f"{time:.{decimals}f} s")
        ax.draw_artist(clock)
        for settings, poses, wake, hull, number in actors:
            if np.isfinite(poses[frame]).all():
                wake.set_data(*poses[: frame + 1, :2].T)
                hull.set_xy(chart.hull_outline(settings, poses[frame]))
                number.xy = tuple(poses[frame, :2])
                for artist in (wake, hull, number):
                    ax.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
