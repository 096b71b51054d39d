"""The timing diagram with the events marked whose repair makes a claim hold."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from analysis.bounds.causes import Delay, History
from analysis.figures.cause import window_of
from analysis.figures.labels import key
from analysis.figures.layout import legend_also, new_figure, note
from analysis.figures.style import ALARM
from analysis.figures.timing import plot_timing, timing_size
from analysis.results import Results

_MARK: dict[str, Any] = {"color": "#ffd92f", "linewidth": 6, "solid_capstyle": "round"}


def blame_figure(
    run: Results,
    events: Sequence[Mapping[str, Any]],
    moment: float,
    breach: str | None = "too close",
    delay: Delay | None = None,
) -> Figure:
    """Draw the timing diagram around the `events` that an explanation would repair.

    `breach` names what happens at the `moment`; with None, no moment is marked. A `delay` that
    passed its bound is drawn with its cause, in place of that mark.
    """
    period = max(ship.period for ship in run.setup.ships.values())
    first = min(event["time"] for event in events)
    last = max(event["time"] for event in events)
    reaches = breach is not None and moment - last < 8 * period
    window = max(0, first - 2 * period), max(moment if reaches else 0, last + 2 * period) + period
    if delay is not None:
        start, end = window_of(History(run), delay)
        window = min(start, max(0, first - period / 2)), max(end, last + period / 2)
        breach = None
    with new_figure(timing_size(run), {}, one_legend=True) as figure:
        ax = plot_timing(run, window=window, cause=delay, ax=figure.add_subplot())
        for index, event in enumerate(events):
            times = event["time"], event["time"] + (event["seconds"] or 0)
            lanes = event["source"], event["source"] if event["target"] is None else event["target"]
            ax.plot(
                times, lanes, zorder=1.5, scalex=False, scaley=False, gid=f"blamed-{index}", **_MARK
            )
        legend_also(ax, key("to be repaired", **_MARK))
        if breach and reaches:
            ax.axvline(moment, color=ALARM, linestyle="--", linewidth=0.9, zorder=1)
            legend_also(ax, key(breach, color=ALARM, linestyle="--"))
        elif breach:
            note(ax, f"{breach.capitalize()} at {moment:.1f} s")
    return figure
