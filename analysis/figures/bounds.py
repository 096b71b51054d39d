"""Each delay's distribution against its bound, and the age of one link over time."""

import textwrap

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.bounds.claims import CLAIMS
from analysis.bounds.events import MEASURES, SECOND, is_word
from analysis.bounds.verdicts import BROKEN, NOT_APPLICABLE, Audit
from analysis.errors import AnalysisError
from analysis.figures.style import ALARM, GREY, INK, new_axes, paper_style, plain, ship_colour
from analysis.results import Results

_BINS = 40
_BARS = "#9ab8d1"
_MOST_TEETH = 80
_LONGEST_NAME = 30


def plot_bounds(run: Results, measure: str = "age", *, ax: Axes | None = None) -> Axes:
    """The distribution of pickup, age, staleness or round, with the worst event's bound."""
    if measure not in MEASURES:
        raise AnalysisError(f"measure = {measure!r}: choose from {', '.join(MEASURES)}")
    return _distribution(Audit(run), measure, new_axes(ax, (4.5, 2.8)))


def plot_age(
    run: Results,
    link: tuple[int, int] | None = None,
    *,
    window: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The age of the newest message that has crossed a link, with a dot at each use.

    `link` is a source and a target; by default, that of the worst age. `window` is a start and an
    end in seconds; by default, up to 80 periods around the link's worst age.
    """
    ships = run.setup.ships
    if link is not None and not (len(link) == len(set(link) & set(ships)) == 2):
        raise AnalysisError(f"link = {link!r}: give two different ships from 1 to {len(ships)}")
    if window is not None and not -np.inf < window[0] < window[1] < np.inf:
        raise AnalysisError(f"window = {window!r}: give a start and a later end, in seconds")
    return _sawtooth(Audit(run), link, window, new_axes(ax, (7.0, 2.8)))


@paper_style()
def bounds_figure(run: Results) -> Figure:
    """All four distributions above the worst link's sawtooth."""
    audit = Audit(run)
    figure = pyplot.figure(figsize=(7.2, 7.0), layout="constrained")
    axes = figure.subplot_mosaic([["pickup", "age"], ["staleness", "round"], ["link", "link"]])
    for measure in MEASURES:
        _distribution(audit, measure, axes[measure])
    _sawtooth(audit, None, None, axes["link"])
    return figure


@paper_style()
def _distribution(audit: Audit, measure: str, ax: Axes) -> Axes:
    found, events = audit.finding(measure), audit.events(measure)
    applies = found.verdict != NOT_APPLICABLE
    title = [f"{measure}: {found.verdict}", *textwrap.wrap(found.reason, 45, max_lines=2)]
    ax.set_title("\n".join(map(plain, title)), color=ALARM if found.verdict == BROKEN else INK)
    ax.set(xlabel=f"{measure} (s)", ylabel="events")
    if not found.events:
        return _empty(ax, "nothing to measure")
    seconds = (events.length[events.covered] if applies else events.length) / SECOND
    lines = [(found.worst, "worst", GREY, "-"), *_limits(audit, measure)]
    right = 1.05 * max(seconds.max(), *(line[0] for line in lines)) or 1.0
    # The bins end at the worst event and include their upper edge, so that no bar reaches past a
    # bound that held.
    inside = np.maximum(seconds - 0.5 / SECOND, 0)
    heights, _, _ = ax.hist(inside, bins=_BINS, range=(0, seconds.max() or right), color=_BARS)
    for value, label, colour, style in lines:
        # The lines stop short of the legend.
        ax.axvline(value, ymax=0.66, color=colour, ls=style, lw=1, label=f"{label}: {value:.5g} s")
    ax.set(xlim=(0, right), ylim=(0, 1.6 * np.max(heights)))
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.legend(loc="upper left", borderaxespad=0.1, labelspacing=0.2)
    return ax


def _limits(
    audit: Audit, measure: str, row: int | None = None
) -> list[tuple[float, str, str, str]]:
    """Value, label, colour and dashes of each claim on a measure, for one event or the worst."""
    lines = []
    for name, claim in CLAIMS.items():
        if claim.measure == measure and not audit.obstacle(claim):
            own = row is not None
            bound = audit.limits(claim).bound[row] / SECOND if own else audit.finding(name).bound
            # Not every font has these two subscripts.
            formula = claim.formula.replace("c₊", "c$_+$").replace("c₋", "c$_-$")
            look = ("bound", ALARM, "--") if claim.proved else ("paper's", INK, ":")
            lines.append((float(bound), f"{look[0]} {formula}", *look[1:]))
    return lines


@paper_style()
def _sawtooth(
    audit: Audit, link: tuple[int, int] | None, window: tuple[float, float] | None, ax: Axes
) -> Axes:
    ax.set(xlabel="time (s)", ylabel="age (s)")
    events, setup = audit.events("age"), audit.setup
    if link is None and len(events.end):
        found = audit.finding("age")
        link = found.source or 0, found.ship or 0
    source, target = link or (0, 0)
    rows = np.flatnonzero((events.source == source) & (events.ship == target))
    if not len(rows):
        return _empty(ax, "no message was used" + (" on this link" if link else ""))
    worst = int(rows[events.length[rows].argmax()])
    if window is None:
        span = min(setup.duration, _MOST_TEETH * setup.ships[source].period)
        start = float(np.clip(events.end[worst] / SECOND - span / 2, 0, setup.duration - span))
        window = start, start + span

    colour = ship_colour(source)
    used, age = events.end[rows] / SECOND, events.length[rows] / SECOND
    time, newest = _teeth(audit.run, source, target)
    if len(time):
        ax.plot(time, newest, color=colour, lw=0.9, label="newest received")
    ax.plot(used, age, "o", color=colour, mec=INK, mew=0.4, ms=3.5, label="in use at an update")
    limits = _limits(audit, "age", worst)
    for value, label, ink, style in limits:
        ax.axhline(value, color=ink, ls=style, lw=1, label=label)
    top = max(age.max(), newest.max(initial=0), *(line[0] for line in limits)) or 1.0
    ax.set(xlim=window, ylim=(0, 1.22 * top))
    names = (plain(setup.ships[ship].name[:_LONGEST_NAME]) for ship in (source, target))
    ax.set_title("age on the link from {} to {}".format(*names))
    ax.legend(loc="upper left", ncols=4, borderaxespad=0.1, columnspacing=1.2)
    return ax


def _teeth(run: Results, source: int, target: int) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the sawtooth: it drops whenever a higher version arrives."""
    table = run.messages
    table = table[(table["source"] == source) & (table["target"] == target)]
    first_sent = table.groupby("version")["sent"].min()
    table = table[is_word(table["fate"], "delivered")].sort_values("arrived", kind="stable")
    table = table[table["version"] > table["version"].cummax().shift(fill_value=0)]
    if table.empty:
        return np.empty(0), np.empty(0)
    setup = run.setup
    end = min(setup.duration, *(setup.ships[ship].leave or np.inf for ship in (source, target)))
    arrived = table["arrived"].to_numpy()
    time = np.repeat(np.append(arrived, max(end, arrived[-1])), 2)[1:-1]
    return time, time - np.repeat(first_sent[table["version"]].to_numpy(), 2)


def _empty(ax: Axes, words: str) -> Axes:
    ax.text(0.5, 0.5, words, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax
