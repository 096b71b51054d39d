"""Where every figure is drawn, so that each obeys the keywords of `Look` in the same way.

A plot only registers its legend, notes and labels. They are set once the layout is known. Until
then the figure carries them as a draft, so a plot needs nothing but its axes.
"""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from analysis.errors import AnalysisError
from analysis.figures.look import Look, checked
from analysis.figures.style import paper_style
from analysis.figures.tex import as_typeset
from analysis.figures.text import LabelPlacer, size_in_points, small, text_width, wrapped
from analysis.figures.ticks import has_named_ticks, untangle
from analysis.figures.time_axis import TimeFormatter, back_to_seconds
from analysis.figures.wording import Wording, replace_noun, unmatched_label

Size = tuple[float, float]
"""Width and height in inches, where the user chooses neither."""
Labelling = Callable[[LabelPlacer], str | None]
"""Puts labels, and returns words for those that had no room."""

_NARROWEST_PANEL = 3.2
"""In inches."""
_WIDEST_LABEL = 0.8
"""The share of the figure's width that the label of an x axis may take."""
_MOST_LAYOUTS = 3
_LEGEND: dict[str, Any] = {
    "columnspacing": 1.1,
    "handlelength": 1.7,
    "handletextpad": 0.5,
    "borderpad": 0.1,
    "labelspacing": 0.3,
}


@dataclass
class _Extras:
    """What one plot has asked to have added, once the layout is known."""

    keys: list[Any] = field(default_factory=list)
    legend_title: str | None = None
    notes: list[str] = field(default_factory=list)
    labellings: list[Labelling] = field(default_factory=list)
    letter: str = ""
    above: Axes | None = None
    """The plot that this one continues downwards, on the same x axis."""


@dataclass
class _Draft:
    """A figure while it is being drawn."""

    wording: Wording
    plots: dict[Axes, _Extras] = field(default_factory=dict)

    @property
    def has_several(self) -> bool:
        """Whether there are several plots, not counting the panels beneath one."""
        return sum(extras.above is None for extras in self.plots.values()) > 1


class LaidOutFigure(Figure):
    """A figure of ours. It knows its words that a user's label can replace."""

    offered: Iterable[str] = ()


_DRAFT = "_ccas_draft"
"""The attribute in which a figure, ours or the caller's, keeps its draft while it is drawn."""


def _draft(ax: Axes) -> _Draft:
    draft = getattr(ax.figure.figure, _DRAFT, None)
    assert draft is not None, "draw inside `drawing` or `new_figure`"
    return draft


def _extras(ax: Axes) -> _Extras:
    return _draft(ax).plots.setdefault(ax, _Extras())


def with_noun(text: str, ax: Axes) -> str:
    """Put this figure's noun for "ship" into our own words. Never pass it a name from a file."""
    return replace_noun(text, _draft(ax).wording.noun)


def reworded(text: str, ax: Axes) -> str:
    """Give the user's label in place of our words inside the axes, if there is one."""
    return _draft(ax).wording.reworded(text)


def require_labels_matched(look: Look, figures: Iterable[Figure]) -> None:
    """Raise if one of the user's labels replaced nothing in any of these figures."""
    offered = (
        words for each in figures if isinstance(each, LaidOutFigure) for words in each.offered
    )
    if fault := unmatched_label(look, offered):
        raise AnalysisError(fault)


def legend_below(ax: Axes, keys: Sequence[Any] | None = None, title: str | None = None) -> None:
    """Ask for a legend below the plot: of the `keys`, or else of the artists that have a label."""
    extras = _extras(ax)
    extras.keys = list(ax.get_legend_handles_labels()[0] if keys is None else keys)
    extras.legend_title = title


def legend_also(ax: Axes, key: Any) -> None:
    """Add one more entry to the legend that the plot has asked for."""
    _extras(ax).keys.append(key)


def note(ax: Axes, words: str) -> None:
    """Say what the plot leaves out: in its title, or as a warning if the user chose the title."""
    if words:
        _extras(ax).notes.append(words)


def label_later(ax: Axes, labelling: Labelling) -> bool:
    """Ask for labels inside the axes, to be placed once their size is settled.

    Returns False if the user wants none.
    """
    is_wanted = _draft(ax).wording.has_labels
    if is_wanted:
        _extras(ax).labellings.append(labelling)
    return is_wanted


def letter_panel(ax: Axes, index: int) -> None:
    """Begin the plot's title with (a), (b) and so on, by its index from 0."""
    _extras(ax).letter = f"({chr(ord('a') + index % 26)})"


def panels_beneath(ax: Axes, heights: Sequence[float]) -> list[Axes]:
    """Split panels off the bottom of a plot, with these heights as shares of what it keeps.

    They share its x axis. The lowest gets that axis's label, and one legend for them all.
    """
    if not heights:
        return []
    if (room := ax.get_subplotspec()) is None:
        raise AnalysisError("ax: must be a subplot, to share its room with the panels beneath")
    rows = room.subgridspec(1 + len(heights), 1, height_ratios=[1, *heights])
    ax.set_subplotspec(rows[0])
    panels = [ax]
    for row in range(1, 1 + len(heights)):
        panel = ax.figure.add_subplot(rows[row], sharex=ax)
        _extras(panel).above = panels[-1]
        panels.append(panel)
    ax.figure.align_ylabels(panels[1:])
    return panels[1:]


def panel_columns(look: Look, wanted: int) -> int:
    """Count the panels to put side by side: as many as wanted, or as fit the chosen width."""
    width = checked(look).get("width")
    return max(1, min(wanted, int(float(width) / _NARROWEST_PANEL))) if width else wanted


@contextmanager
def drawing(ax: Axes | None, size: Size, look: Look) -> Iterator[Axes]:
    """Draw one plot inside this: on the caller's axes, or on those of a new pyplot figure."""
    look = checked(look)
    if ax is not None and {"width", "height"} & set(look):
        raise AnalysisError("width and height are those of a new figure; leave them or ax out")
    if ax is not None and hasattr(ax.figure.figure, _DRAFT):
        # It is one panel of a figure that its maker will finish.
        _extras(ax)
        yield ax
        return
    with paper_style(look):
        draft = _Draft(Wording(look))
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=_size(size, look), layout="constrained").add_subplot()
        elif {"font", "font_size"} & set(look):
            _set_font(ax, look)
        with _drafted(ax.figure.figure, draft, look, one_legend=False):
            _extras(ax)
            yield ax
        # Not an error, since a program may give one set of labels to several figures.
        if fault := unmatched_label(look, draft.wording.offered):
            logging.getLogger(__name__).warning(fault)


def _set_font(ax: Axes, look: Look) -> None:
    """Give the chosen font to the texts of axes that were made before it was in force."""
    settings: Any = mpl.rcParams
    title = ax.set_title(ax.get_title(settings["axes.titlelocation"]))
    texts = [title, ax.xaxis.label, ax.yaxis.label]
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        texts += [axis.get_offset_text(), *axis.get_ticklabels(which="both")]
        if "font" in look:
            axis.set_tick_params(which="both", labelfontfamily=settings["font.family"])
        if "font_size" in look:
            axis.set_tick_params(which="both", labelsize=settings[f"{name}tick.labelsize"])
            axis.label.set_fontsize(settings["axes.labelsize"])
    for text in texts if "font" in look else ():
        text.set(fontfamily=settings["font.family"], math_fontfamily=settings["mathtext.fontset"])


@contextmanager
def new_figure(size: Size, look: Look, *, one_legend: bool = False) -> Iterator[Figure]:
    """Make a figure for several plots. Draw them inside this, each with `ax=` and no look."""
    look = checked(look)
    with paper_style(look):
        draft = _Draft(Wording(look))
        # Not through pyplot, which would start the user's backend and show the figure.
        dpi = mpl.rcParams["savefig.dpi"]
        figure = LaidOutFigure(
            _size(size, look), None if dpi == "figure" else dpi, layout="constrained"
        )
        # With one canvas and one resolution, each text is measured once.
        FigureCanvasAgg(figure)
        with _drafted(figure, draft, look, one_legend):
            yield figure
        figure.offered = draft.wording.offered
        # Saving would otherwise lay it out again, which is half of its cost.
        figure.set_layout_engine(None)


@contextmanager
def _drafted(figure: Figure, draft: _Draft, look: Look, one_legend: bool) -> Iterator[None]:
    """Let the figure carry the draft until it is finished, and leave no trace of it afterwards."""
    setattr(figure, _DRAFT, draft)
    try:
        yield
        _finish(figure, draft, look, one_legend)
    finally:
        delattr(figure, _DRAFT)


def _size(size: Size, look: Look) -> Size:
    """The user's size in inches. A height that is not chosen follows the width, within limits."""
    width = float(look.get("width") or size[0])
    return width, float(look.get("height") or size[1] * min(max(width / size[0], 0.8), 1.2))


def _finish(figure: Any, draft: _Draft, look: Look, one_legend: bool) -> None:
    """Put in the user's words, then set the titles, legends and labels that the plots asked for."""
    plots = draft.plots
    wording = draft.wording
    for ax, extras in plots.items():
        if extras.above is not None:
            _hand_down(extras.above, ax)
    for ax in plots:
        _reword_axes(ax, look, wording)
    scales = [ax for ax in figure.axes if ax.get_label() == "<colorbar>" and ax not in plots]
    for ax in scales:
        _reword_axis(ax.yaxis, None, wording)
    titles = {ax: _title(ax, extras, look, draft) for ax, extras in plots.items()}
    if draft.has_several and isinstance(title := look.get("title"), str):
        title = wrapped(wording.users(title), _font_size(), 70 * figure.get_figwidth())
        figure.suptitle(as_typeset(title))
    in_title = look.get("title", True) is True
    crowded = dict.fromkeys(plots, "")

    def set_titles() -> bool:
        """Whether a title or an axis's label has changed its number of lines."""
        changed = False
        for ax, extras in plots.items():
            width = size_in_points(ax)[0]
            where = mpl.rcParams["axes.titlelocation"]
            notes = [*extras.notes, crowded[ax]] if in_title else []
            text = wrapped("\n".join(filter(None, (titles[ax], *notes))), 0.9 * _font_size(), width)
            changed |= len(text.splitlines()) != len(ax.get_title(where).splitlines())
            ax.set_title(as_typeset(text), fontsize=0.9 * _font_size(), color=ax.title.get_color())
        for ax, ylabel in ylabels.items():
            label = wrapped(ylabel, _font_size(), 1.1 * size_in_points(ax)[1])
            changed |= label.count("\n") != ax.get_ylabel().count("\n")
            ax.set_ylabel(as_typeset(label))
        return changed

    ylabels = {ax: ax.get_ylabel() for ax in (*plots, *scales)}
    set_titles()
    # Before the legend, which lies under the names.
    if named := [ax for ax in plots if has_named_ticks(ax.xaxis)]:
        lay_out(figure)
        for ax in named:
            for axis in filter(has_named_ticks, (ax.xaxis, ax.yaxis)):
                untangle(axis)
    if look.get("legend", True):
        _legends(figure, draft, one_legend)
    # A title that tells of missing labels takes room from the axes, which may displace more.
    for attempt in range(1, _MOST_LAYOUTS + 1):
        lay_out(figure)
        placers = [LabelPlacer(ax) for ax in plots]
        for placer, extras in zip(placers, plots.values(), strict=True):
            crowded[placer.ax] = "; ".join(filter(None, [put(placer) for put in extras.labellings]))
        if not set_titles() or attempt == _MOST_LAYOUTS:
            break
        for placer in placers:
            placer.clear()
    if not in_title:
        for ax, extras in plots.items():
            for omission in filter(None, (*extras.notes, crowded[ax])):
                logging.getLogger(__name__).warning(f"In the figure: {omission}")


def _hand_down(upper: Axes, lower: Axes) -> None:
    """Move the x axis's words and the legend's entries to the panel beneath."""
    lower.set_xlabel(upper.get_xlabel())
    upper.set_xlabel("")
    upper.tick_params(axis="x", labelbottom=False)
    _extras(lower).keys[:0] = _extras(upper).keys
    _extras(upper).keys = []


def _font_size() -> float:
    return float(mpl.rcParams["font.size"])


def lay_out(figure: Any) -> None:
    """Give the axes the size that the words drawn so far leave them."""
    if engine := figure.get_layout_engine():
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "constrained_layout not applied")
            engine.execute(figure)
        if any("constrained_layout" in str(each.message) for each in caught):
            raise AnalysisError(
                "the figure is too small for its text; enlarge it, or lower the font size"
            )
    for ax in figure.axes:
        ax.apply_aspect()


def _title(ax: Axes, extras: _Extras, look: Look, draft: _Draft) -> str:
    """Choose a plot's title: its own or the user's, after its panel's letter."""
    chosen = look.get("title", True)
    own = ax.get_title(mpl.rcParams["axes.titlelocation"])
    if chosen is not True:
        is_only = extras.above is None and not draft.has_several
        own = draft.wording.users(chosen) if chosen and is_only else ""
    return f"{extras.letter} {own}".strip()


def _reword_axes(ax: Axes, look: Look, wording: Wording) -> None:
    is_alone = ax.get_subplotspec() is None or len(ax.figure.axes) == 1
    for axis, chosen in ((ax.xaxis, look.get("xlabel")), (ax.yaxis, look.get("ylabel"))):
        _reword_axis(axis, chosen if axis.get_label_text() or is_alone else None, wording)


def _reword_axis(axis: Axis, chosen: str | None, wording: Wording) -> None:
    formatter = axis.get_major_formatter()
    # A label that was written for seconds must not stand under ticks in milliseconds.
    # Panels share a formatter, and only the one with the label may change it.
    if (
        isinstance(formatter, TimeFormatter)
        and axis.get_label_text()
        and (
            formatter.label_in_seconds in wording.labels or (chosen and not formatter.suits(chosen))
        )
    ):
        back_to_seconds(axis, formatter)
    label = wording.reworded(axis.get_label_text())
    axis.set_label_text(label if chosen is None else wording.users(chosen))
    if wording.labels or mpl.rcParams["text.usetex"]:
        names = [tick.get_text() for tick in axis.get_ticklabels()]
        new_names = [as_typeset(wording.reworded(name)) for name in names]
        if new_names != names:
            low, high = axis.get_view_interval()
            axis.set_ticks(axis.get_ticklocs(), new_names)
            axis.set_view_interval(low, high, ignore=True)
    # Vertical labels are typeset once they have been wrapped.
    if axis.axis_name == "x":  # type: ignore[attr-defined]
        room = _WIDEST_LABEL * axis.axes.figure.bbox.width * 72 / axis.axes.figure.dpi
        axis.set_label_text(as_typeset(wrapped(axis.get_label_text(), _font_size(), room)))


def _legends(figure: Any, draft: _Draft, one: bool) -> None:
    """Set a legend under each plot that asked for one, or `one` under the whole figure."""
    wording = draft.wording

    def arguments(keys: Sequence[Any], title: str | None, width: float) -> dict[str, Any]:
        """The keywords of a legend with the fewest rows that fit that width, in points."""
        named = {wording.reworded(key.get_label()): key for key in keys}
        labels = [wrapped(label, small(), width - 3 * small()) for label in named]
        widths = [text_width(label, small()) + 3.3 * small() for label in labels]
        for rows in range(1, len(labels) + 1):
            columns = [max(widths[first : first + rows]) for first in range(0, len(labels), rows)]
            if sum(columns) <= width + small():
                break
        return _LEGEND | {
            "handles": list(named.values()),
            "labels": [as_typeset(label) for label in labels],
            "title": title and as_typeset(wording.reworded(title)),
            "ncols": len(columns),
            "fontsize": small(),
        }

    keyed = {ax: extras for ax, extras in draft.plots.items() if extras.keys}
    if one and keyed:
        keys = [key for extras in keyed.values() for key in extras.keys]
        title = next(iter(keyed.values())).legend_title
        figure.legend(
            loc="outside lower center", **arguments(keys, title, 69 * figure.get_figwidth())
        )
        return
    for ax, extras in keyed.items():
        below = ScaledTranslation(0, -_depth_of_x_axis(ax) / 72, figure.dpi_scale_trans)
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes + below,
            borderaxespad=0,
            **arguments(extras.keys, extras.legend_title, size_in_points(ax)[0]),
        )


def _depth_of_x_axis(ax: Axes) -> float:
    """How far the ticks and the label reach below the axes, in points.

    The caller's own axes may have another font than ours.
    """
    axis = ax.xaxis
    tick: Any = axis.get_major_ticks(1)[0]
    size = float(tick.label1.get_fontsize())
    names = [label.get_text() for label in ax.get_xticklabels()]
    if tick.label1.get_rotation():
        depth = max((text_width(name, size) for name in names), default=0) / 1.2
    else:
        depth = size * (1 + max((name.count("\n") for name in names), default=0))
    letters = depth + float(axis.label.get_fontsize()) * (1 + axis.get_label_text().count("\n"))
    return tick.get_tick_padding() + tick.get_pad() + axis.labelpad + 1.2 * letters
