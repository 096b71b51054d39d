"""Each delay's distribution against its bound, and the age of one link over time."""

import textwrap
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.bounds.chains import CHAIN_MEASURES, chosen_chain
from analysis.bounds.claims import CLAIMS
from analysis.bounds.events import MEASURES, SECOND
from analysis.bounds.status import BoundStatus
from analysis.bounds.tail import tail_obstacle, tail_of
from analysis.bounds.verdicts import Audit, in_words
from analysis.errors import AnalysisError
from analysis.figures.labels import say_empty, ship_name
from analysis.figures.layout import drawing, legend_below, new_figure, note, panel_columns
from analysis.figures.look import Look
from analysis.figures.selection import Ships
from analysis.figures.style import ALARM, GREY, INK, plain, ship_colour
from analysis.figures.time_axis import time_axis
from analysis.measures.ages import sawtooth_by_link
from analysis.results import Results

_BINS = 40
_BARS = "#9ab8d1"
_LINE = "#0072b2"
_MOST_PERIODS = 80


class _Level(NamedTuple):
    """A straight line across a plot, at a bound or at the worst event."""

    seconds: float
    label: str
    colour: str
    dashes: str


def plot_bounds(
    run: Results,
    measure: str = "age",
    *,
    chain: Ships | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the distribution of one kind of delay in a `run`, with the worst event's bound.

    `measure` is "pickup", "age", "staleness" or "round"; or "reaction" or "data_age", along a
    `chain` of ships such as [1, 2, 3]. "tail" draws how often each age was exceeded, against the
    most that random loss allows.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> plot_bounds(testbed.simulate("fig5"), "staleness").get_title("left")
    'staleness: held'
    """
    choices = (*MEASURES, "tail", *CHAIN_MEASURES)
    if measure not in choices:
        raise AnalysisError(f"measure = {measure!r}: choose from {', '.join(choices)}")
    if (measure in CHAIN_MEASURES) != (chain is not None):
        raise AnalysisError("reaction and data_age need a chain, and no other measure takes one")
    audit = Audit(run, chain=() if chain is None else chosen_chain(run.setup, chain))
    tail = tail_of(audit) if measure == "tail" else None
    with drawing(ax, (4.5, 3.0), look) as ax:
        return (
            _draw_distribution(audit, measure, ax) if tail is None else _draw_tail(audit, tail, ax)
        )


def _draw_tail(audit: Audit, table: pd.DataFrame, ax: Axes) -> Axes:
    ages = np.sort(audit.events("age").length) / SECOND
    shown = np.unique(len(ages) - np.geomspace(1, len(ages), 400).round().astype(int))
    ax.plot(
        ages[shown],
        1 - shown / len(ages),
        color=_LINE,
        label=f"measured, of {len(ages):,} uses",
        gid="measured",
    )
    limits = np.append(0, table["age"]), np.append(1, table["probability"])
    ax.step(
        *limits,
        where="post",
        color=ALARM,
        ls="--",
        lw=1,
        label="bound on the probability",
        gid="bound",
    )
    ax.set_yscale("log", nonpositive="clip")
    ax.set(
        ylabel="share of uses that are older",
        xlim=(0, None),
        ylim=(0.5 / len(ages), 1.5),
    )
    time_axis(ax.xaxis, "age", ax.get_xlim()[1])
    ax.set_title("age: tail (one run scatters about its probability)")
    legend_below(ax)
    return ax


def plot_age(
    run: Results,
    link: tuple[int, int] | None = None,
    *,
    window: tuple[float, float] | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the age of the newest message on one link of a `run`, with a dot at each use.

    `link` is a source and a target; by default, that of the worst age. `window` is a start and an
    end in seconds; by default, up to 80 periods around the link's worst age.

    It draws on `ax`, or on a new figure, and returns the axes. `look` is any of the keywords width,
    height, font, font_size, title, legend, xlabel, ylabel, labels, noun and math (docs/figures.md).

    >>> plot_age(testbed.simulate("fig5"), link=(1, 2)).get_title("left")
    'age on the link from ship 1 to ship 2'
    """
    ships = run.setup.ships
    if link is not None and not (len(link) == len(set(link) & set(ships)) == 2):
        raise AnalysisError(f"link = {link!r}: give two different ships from 1 to {len(ships)}")
    if window is not None and not -np.inf < window[0] < window[1] < np.inf:
        raise AnalysisError(f"window = {window!r}: give a start and a later end, in seconds")
    with drawing(ax, (7.0, 3.0), look) as ax:
        return _draw_sawtooth(Audit(run), link, window, ax)


def bounds_figure(run: Results, look: Look | None = None, chain: Ships | None = None) -> Figure:
    """Each distribution above the worst link's sawtooth and, under random loss, the tail."""
    audit = Audit(run, chain=() if chain is None else chosen_chain(run.setup, chain))
    measures = [*MEASURES, *CHAIN_MEASURES] if audit.chain else list(MEASURES)
    last = "link" if tail_obstacle(audit) else "tail"
    layout = [measures[first : first + 2] for first in range(0, len(measures), 2)]
    layout.append(["link", last])
    if panel_columns(look or {}, 2) == 1:
        layout = [[name] for name in dict.fromkeys(name for row in layout for name in row)]
    with new_figure((3.6 * len(layout[0]), 2.5 * len(layout)), look or {}) as figure:
        axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        for measure in measures:
            _draw_distribution(audit, measure, axes[measure])
        _draw_sawtooth(audit, None, None, axes["link"])
        if last == "tail":
            _draw_tail(audit, tail_of(audit), axes["tail"])
    return figure


def _draw_distribution(audit: Audit, measure: str, ax: Axes) -> Axes:
    found = audit.finding(measure)
    events = audit.events(measure)
    applies = found.verdict is not BoundStatus.NOT_APPLICABLE
    name = in_words(measure)
    verdict = found.verdict.upper() if found.verdict is BoundStatus.BROKEN else found.verdict
    ax.set_title(f"{name}: {verdict}")
    note(ax, plain(textwrap.shorten(found.reason, 90)))
    ax.set(xlabel=f"{name} (s)", ylabel="events")
    if not found.events:
        return _empty(ax, "nothing to measure")
    seconds = (events.length[events.covered] if applies else events.length) / SECOND
    lines = [_Level(found.worst, "worst", GREY, "-"), *_limits(audit, measure)]
    right = 1.05 * max(seconds.max(), *(line.seconds for line in lines)) or 1.0
    unit = time_axis(ax.xaxis, name, right)
    # The bins end at the worst event and include their upper edge, so that no bar reaches past a
    # bound that held.
    inside = np.maximum(seconds - 0.5 / SECOND, 0)
    # Loading it takes a second, which figures without it should not cost.
    import seaborn

    edges = np.linspace(0, seconds.max() or right, _BINS + 1)
    seaborn.histplot(x=inside, bins=edges.tolist(), color=_BARS, alpha=1, linewidth=0, ax=ax)
    heights = np.histogram(inside, edges)[0]
    for value, label, colour, style in lines:
        ax.axvline(value, color=colour, ls=style, lw=1, label=f"{label}: {unit.text(value)}")
    ax.set(xlim=(0, right), ylim=(0, 1.1 * np.max(heights)))
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    legend_below(ax)
    return ax


def _limits(audit: Audit, measure: str, row: int | None = None) -> list[_Level]:
    """A line for each claim on a measure that applies, for one event or the worst."""
    lines = []
    if measure in CHAIN_MEASURES and not audit.chain_obstacle(measure):
        lines.append(_Level(audit.finding(measure).bound, "bound", ALARM, "--"))
    for name, claim in CLAIMS.items():
        if claim.measure == measure and not audit.obstacle(claim):
            found = audit.finding(name)
            bound = found.bound if row is None else audit.limits(claim).bound[row] / SECOND
            # Not every font has these two subscripts.
            formula = found.formula.replace("c₊", "c$_+$").replace("c₋", "c$_-$")
            if claim.proved:
                lines.append(_Level(float(bound), f"bound {formula}", ALARM, "--"))
            else:
                lines.append(_Level(float(bound), f"paper's {formula}", INK, ":"))
    return lines


def _draw_sawtooth(
    audit: Audit, link: tuple[int, int] | None, window: tuple[float, float] | None, ax: Axes
) -> Axes:
    ax.set(xlabel="time (s)", ylabel="age (s)")
    events = audit.events("age")
    setup = audit.setup
    if link is None and len(events.end):
        found = audit.finding("age")
        link = found.source or 0, found.ship or 0
    source, target = link or (0, 0)
    rows = np.flatnonzero((events.source == source) & (events.ship == target))
    if not len(rows):
        return _empty(ax, "no message was used" + (" on this link" if link else ""))
    worst = int(rows[events.length[rows].argmax()])
    if window is None:
        span = min(setup.duration, _MOST_PERIODS * setup.ships[source].period)
        start = float(np.clip(events.end[worst] / SECOND - span / 2, 0, setup.duration - span))
        window = start, start + span

    colour = ship_colour(source)
    used = events.end[rows] / SECOND
    age = events.length[rows] / SECOND
    time, newest = _sawtooth_line(audit.run, source, target)
    if len(time):
        ax.plot(time, newest, color=colour, lw=0.9, label="newest received")
    ax.plot(used, age, "o", color=colour, mec=INK, mew=0.4, ms=3.5, label="in use at an update")
    limits = _limits(audit, "age", worst)
    for value, label, ink, style in limits:
        ax.axhline(value, color=ink, ls=style, lw=1, label=label)
    top = max(age.max(), newest.max(initial=0), *(line.seconds for line in limits)) or 1.0
    ax.set(xlim=window, ylim=(0, 1.05 * top))
    time_axis(ax.xaxis, "time", window[1])
    time_axis(ax.yaxis, "age", top)
    names = (ship_name(audit.run, ship, ax) for ship in (source, target))
    ax.set_title("age on the link from {} to {}".format(*names))
    legend_below(ax)
    return ax


def _sawtooth_line(run: Results, source: int, target: int) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the sawtooth: it drops whenever a higher version arrives."""
    sawtooth = sawtooth_by_link(run).get((source, target))
    if sawtooth is None or not len(sawtooth.arrived):
        return np.empty(0), np.empty(0)
    time = np.repeat(np.append(sawtooth.arrived, max(sawtooth.end, sawtooth.arrived[-1])), 2)[1:-1]
    return time, time - np.repeat(sawtooth.sent, 2)


def _empty(ax: Axes, words: str) -> Axes:
    say_empty(ax, words)
    ax.set(xticks=[], yticks=[])
    return ax
