"""Where an iteration converges in each of several senses, in one figure."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from analysis.figures.edges import draw_edge_lines, draw_error_bars, draw_region
from analysis.figures.key_axis import KeyAxis, between, scale_of
from analysis.figures.labels import key
from analysis.figures.layout import drawing, legend_below
from analysis.figures.look import Look
from analysis.figures.stability_map import columns_of_map
from analysis.figures.style import GREY, INK, ship_colour, tint
from analysis.figures.sweep_labels import SIZE, metric_label
from analysis.figures.wording import key_label

_TINTS = (0.18, 0.5, 1.0)
"""From the weakest sense to the strongest, so that the regions differ in grey too."""
_MARKERS = "os^"
_WITH_MARGINS = np.array([-0.04, 1.04])


class Sense(NamedTuple):
    """What a limit found in one sense: its table, and its edges as `plot_stability` takes them."""

    results: pd.DataFrame
    edges: Mapping[Any, Sequence[tuple[float, float]]]


def plot_regions(
    senses: Mapping[str, Sense], x: str, y: str, *, ax: Axes | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the region that converges in each sense, by its name; the weakest first."""
    every = pd.concat([sense.results[[x, y]] for sense in senses.values()])
    across, up = KeyAxis(every[x], by_steps=True), KeyAxis(every[y])
    with drawing(ax, SIZE, look) as ax:
        ax.set(xscale=across.scale, yscale=up.scale)
        xs = across.positions if across.is_continuous else across.borders()
        # The margins keep the outer marks whole, and show where the range that was tried ends.
        ax.set_xlim(*between(xs[0], xs[-1], _WITH_MARGINS, across.scale))
        ax.set_ylim(*between(up.positions[0], up.positions[-1], _WITH_MARGINS, up.scale))
        keys: list[object] = []
        brackets = []
        throughout = set()
        for number, (name, (results, edges)) in enumerate(senses.items()):
            holding = np.full((len(up), len(across)), np.nan)
            at = up.values.get_indexer(results[y]), across.values.get_indexer(results[x])
            holding[at] = results["holds"].to_numpy(float, na_value=np.nan)
            intervals, own = columns_of_map(across, up, holding, edges)
            brackets += own
            throughout |= {at for at in intervals if intervals[at]} - {at for at, _ in own}
            colour = tint(ship_colour(1), _TINTS[number])
            style: dict[str, Any] = {"color": colour, "linewidth": 0.4}
            draw_region(ax, intervals, across.is_continuous, gid=f"region-{number}", **style)
            keys.append(
                Patch(label=name if any(intervals.values()) else f"{name}: nowhere", **style)
            )
        if brackets:
            keys.append(draw_error_bars(ax, brackets))
        if throughout:
            # Otherwise the end of the range would pass for that column's edge.
            is_above = not brackets or brackets[0][1].is_upper
            end = up.positions[-1 if is_above else 0]
            style = {"marker": "^" if is_above else "v", "color": INK, "label": "no edge in range"}
            keys += ax.plot(sorted(throughout), [end] * len(throughout), ls="none", ms=4, **style)
        across.label(ax.xaxis)
        ax.set_ylabel(key_label(y))
        legend_below(ax, keys)
        ax.set_title("Where it converges")
    return ax


def plot_rates(
    senses: Mapping[str, Sense], x: str, *, ax: Axes | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the rate in each sense along the one key `x`. Each passes 1 at its edge."""
    with drawing(ax, SIZE, look) as ax:
        ax.axhline(1, color=GREY, linewidth=0.6)
        keys = []
        marks: list[Any] = []
        for number, (name, (results, edges)) in enumerate(senses.items()):
            rated = results.dropna(subset="linear_rate")
            colour = ship_colour(number + 1)
            style: dict[str, Any] = {
                "color": colour,
                "marker": _MARKERS[number],
                "markersize": 3,
                # The values that narrowed an edge would only hide where the rate passes 1.
                "markevery": rated["first_look"].tolist(),
            }
            gid = f"rates-{number}"
            keys += ax.plot(rated[x], rated["linear_rate"], label=name, gid=gid, **style)
            ax.set_xscale(scale_of(results[x]))
            marks += draw_edge_lines(ax, edges.get(None, ()), results[x], colour)
        if marks:
            keys += [key("edge", color=INK, linestyle="--", linewidth=0.8), marks[-1]]
        ax.set(xlabel=key_label(x), ylabel=metric_label("linear_rate", ax))
        legend_below(ax, keys)
    return ax
