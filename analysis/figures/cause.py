"""The cause of an update in a timing diagram: its choice, its window and its delay's arrow."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from analysis.bounds.causes import Delay, History, Instant
from analysis.bounds.chains import chosen_chain, ship_number
from analysis.bounds.events import format_distinct
from analysis.bounds.units import unit_for
from analysis.bounds.verdicts import in_words
from analysis.errors import AnalysisError
from analysis.figures.arrows import draw_arrow
from analysis.figures.layout import label_later, note, reworded
from analysis.figures.selection import Ships
from analysis.figures.style import ALARM, INK, plain
from analysis.figures.text import BACKING, LabelPlacer
from analysis.results import Results

CauseChoice = tuple[int | str, float] | Delay | Instant
"""A ship and a time in seconds, or what a claim has found."""

ARROW_ROOM = 0.55
"""The height that the arrow and its label take under the last lane, in lanes."""
_PERIODS_BEFORE = 8
_MARGIN = 0.06
"""Of a window, as a share of what it must hold."""


def chosen_delay(
    history: History,
    cause: tuple[int | str, float] | Delay,
    chain: Ships | None,
    shown: Sequence[int],
) -> Delay:
    """The delay that the user asked about. `shown` are the ships that have a lane."""
    setup = history.run.setup
    if isinstance(cause, Delay):
        delay = cause
    else:
        try:
            name, time = cause
            time = float(time)
        except (TypeError, ValueError):
            raise AnalysisError(f"cause {cause!r:.60}: must be (ship, time in seconds)") from None
        ship = ship_number(setup, name, "cause")
        if not 0 <= time <= setup.duration:
            raise AnalysisError(
                f"cause: {time:g} s lies outside the run; choose a time in 0:{setup.duration:g}"
            )
        ships = () if chain is None else chosen_chain(setup, chain)
        if ships and ships[-1] != ship:
            raise AnalysisError(f"cause: the chain must end at {setup.ships[ship].name}")
        delay = history.delay_of(ship, time, ships, shown)
    if hidden := [ship for ship in delay.ships if ship not in shown]:
        raise AnalysisError(
            f"ships: the cause passes through {setup.ships[hidden[0]].name}; add it"
        )
    return delay


def window_of(history: History, delay: Delay) -> tuple[float, float]:
    """Find a window that holds the delay, and every computation and loss on its way."""
    setup = history.run.setup
    cause = history.cause_of(replace(delay, every_input=False))
    updates = sorted(cause.updates)
    sent = history.run.messages["sent"].to_numpy()[sorted(cause.missed)]
    first = min([delay.start, *history.time[updates], *sent])
    last = max([delay.end, *history.finish[updates]])
    period = min(setup.ships[ship].period for ship in delay.ships)
    margin = max(_MARGIN * (last - first), (period - (last - first)) / 2)
    return max(0.0, first - margin), min(setup.duration, last + margin)


def window_up_to(run: Results, time: float) -> tuple[float, float]:
    """The periods that lead up to a time, for where the cause is not known."""
    period = max(ship.period for ship in run.setup.ships.values())
    last = min(run.setup.duration, time + period)
    return max(0.0, last - _PERIODS_BEFORE * period), last


def draw_instant(ax: Axes, instant: Instant) -> None:
    ax.axvline(instant.time, color=ALARM, linewidth=0.8, linestyle="--", zorder=1, gid="instant")
    note(ax, plain(f"Marked in red: {instant.label}"))


def draw_delay(ax: Axes, delay: Delay, last_lane: int) -> None:
    """An arrow under the lanes, tied to the two moments that it spans."""
    height = last_lane + ARROW_ROOM - 0.1
    colour = INK if delay.bound is None else ALARM
    ax.vlines(
        [delay.start, delay.end],
        [delay.ships[0], delay.ships[-1]],
        height + 0.04,
        color=colour,
        linewidth=0.5,
        linestyle=(0, (3, 2)),
        zorder=1.5,
    )
    ends = (delay.start, height), (delay.end, height)
    draw_arrow(ax, *ends, "<|-|>", color=colour, linewidth=0.8, gid="delay")
    note(ax, plain(delay.label))
    label_later(ax, partial(_label_delay, _delay_in_words(delay, ax), delay, height, colour))


def _delay_in_words(delay: Delay, ax: Axes) -> str:
    is_alone = delay.measure == "data_age" and len(delay.ships) == 1
    name = reworded("computation time" if is_alone else in_words(delay.measure), ax)
    length = delay.end - delay.start
    unit = unit_for(max(length, delay.bound or 0))
    if delay.bound is None:
        return f"{name} = {unit.text(length)}"
    measured, bound = format_distinct(length * unit.per_second, delay.bound * unit.per_second)
    return f"{name} = {measured} {unit.symbol}, claimed {delay.relation} {bound} {unit.symbol}"


def _label_delay(words: str, delay: Delay, height: float, colour: str, placer: LabelPlacer) -> str:
    left, right = placer.ax.get_xlim()
    middle = (max(delay.start, left) + min(delay.end, right)) / 2
    style: dict[str, Any] = {"ha": "center", "va": "top", "color": colour, "bbox": BACKING}
    if placer.put(words, (middle, height), xytext=(0, -2.5), gid="delay-label", **style):
        return ""
    return words
