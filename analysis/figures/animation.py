"""The encounter as a GIF."""

import os
from collections.abc import Iterator

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import Polygon
from PIL import Image

from analysis.figures.labels import heading, ship_keys
from analysis.figures.layout import legend_below, new_figure
from analysis.figures.selection import Ships, Window, chosen_ships, chosen_window, rows_within
from analysis.figures.style import paper_style, ship_colour
from analysis.figures.text import small
from analysis.figures.tracks import (
    LEAST_HULL,
    draw_guides,
    frame_tracks,
    hull_outline,
    poses_at,
    reach_of,
    require_motion,
)
from analysis.measures.separation import safety
from analysis.results import Results

_FRAMES = 100
_MILLISECONDS = 80
_NEAR = 15
"""In hull lengths."""


@paper_style()
def write_gif(
    run: Results,
    path: str | os.PathLike[str],
    *,
    window: Window | None = None,
    ships: Ships | None = None,
    noun: str | None = None,
) -> None:
    """Write a GIF of eight seconds: of the window, or by default of when the ships are near."""
    numbers = chosen_ships(run, ships)
    span = chosen_window(run, window)
    require_motion(run, span, numbers)
    if window is None:
        span = _encounter(run, span, numbers)
    frames = list(_frames(run, span, numbers, noun))
    # One palette keeps the colours from flickering, and lets a frame hold only what changed.
    samples = np.vstack([np.asarray(frame) for frame in frames[:: _FRAMES // 3]])
    palette = Image.fromarray(samples).quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    # Pillow matches colours coarsely, and would leave the paper off-white.
    colours = np.reshape(first.getpalette() or [], (-1, 3))
    colours[np.asarray(first)[0, 0]] = 255
    for frame in (first, *rest):
        frame.putpalette(colours.ravel().tolist())
    first.save(
        path,
        "GIF",
        save_all=True,
        append_images=rest,
        duration=_MILLISECONDS,
        loop=0,
        optimize=False,
    )


def _encounter(run: Results, span: tuple[float, float], ships: list[int]) -> tuple[float, float]:
    """Find the span in which the ships are near. A longer one would shrink the hulls to specks."""
    table = rows_within(safety(run), span, ships)
    reach = reach_of(run, ships)
    near = table["time"][table["distance"] <= table["distance"].min() + _NEAR * reach]
    return (near.min(), near.max()) if near.nunique() > 1 else span


def _frames(
    run: Results, span: tuple[float, float], ships: list[int], noun: str | None
) -> Iterator[Image.Image]:
    """Draw each frame. The chart is drawn once, and only what moves is drawn over it again."""
    tracks = rows_within(run.tracks, span, ships)
    with new_figure((5.0, 5.3), {"noun": noun}) as figure:
        figure.set(dpi=120, facecolor="white")
        canvas = FigureCanvasAgg(figure)
        ax = figure.add_subplot()
        scale = frame_tracks(ax, run, tracks)
        draw_guides(ax, run, ships)
        ax.set_title(heading(run))
        legend_below(ax, ship_keys(run, ships, ax))
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    times = np.linspace(*span, _FRAMES)
    clock = ax.text(1, 1.02, "", transform=ax.transAxes, ha="right")
    decimals = max(0, -int(np.floor(np.log10(times[1] - times[0]))))
    actors = []
    for ship, track in tracks.groupby("ship"):
        colour = ship_colour(ship)
        settings = run.setup.ships[ship]
        dot = "o" if settings.length * scale < LEAST_HULL else ""
        (wake,) = ax.plot([], [], color=colour, lw=0.8, marker=dot, ms=3.5, markevery=[-1])
        hull = Polygon(np.zeros((3, 2)), color=colour, linewidth=0.6)
        ax.add_artist(hull)
        number = ax.annotate(
            str(ship), (0, 0), (6, 4), textcoords="offset points", color=colour, fontsize=small()
        )
        actors.append((settings, poses_at(track, times), wake, hull, number))
    for frame, time in enumerate(times):
        canvas.restore_region(background)
        clock.set_text(f"{time:.{decimals}f} s")
        ax.draw_artist(clock)
        for settings, poses, wake, hull, number in actors:
            if np.isfinite(poses[frame]).all():
                wake.set_data(*poses[: frame + 1, :2].T)
                hull.set_xy(hull_outline(settings, poses[frame]))
                number.xy = tuple(poses[frame, :2])
                for artist in (wake, hull, number):
                    ax.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
