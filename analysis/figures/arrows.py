"""The messages of a timing diagram: arrows, and marks for those that never arrive."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.transforms import Bbox

from analysis.bounds.causes import Cause
from analysis.figures.labels import key, ship_label
from analysis.figures.selection import messages_within
from analysis.figures.style import ALARM, GREY, PALE, ship_colour
from analysis.results import Results

BAR = 0.14
"""Half the height of a computation's bar, in lanes."""
_HEAD_LENGTH = 4
_HEAD_WIDTH = 1.5
"""In points; the width is that of one half."""
_MOST_ARROWS = 240
_MOST_CROSSES = 2000
_MOST_UNDER_WAY = 20
"""On average. More arrows than this side by side cannot be followed."""
_DASHES: dict[str, Any] = {
    "message": "solid",
    "resend": (0, (4, 2)),
    "duplicate": (0, (5, 1.5, 1, 1.5)),
    "lost": (0, (1, 2)),
    "in flight at the end": (0, (1, 2)),
}
_ENDS: dict[str, dict[str, Any]] = {
    "lost": {"marker": "x", "markeredgecolor": ALARM, "markeredgewidth": 1.1},
    "in flight at the end": {
        "marker": ">",
        "markeredgecolor": GREY,
        "markerfacecolor": "white",
        "markeredgewidth": 0.8,
    },
}


@dataclass
class DrawnMessages:
    """What `draw_messages` put on the axes."""

    arrows: pd.DataFrame
    keys: list[Artist]
    """For the legend."""
    omission: str
    """Words for what there was no room to draw."""

    def heads(self, ax: Axes) -> list[Bbox]:
        """Where the arrowheads are, in the pixels of settled axes."""
        arrows = self.arrows[~self.arrows["kind"].isin(_ENDS)]
        point = ax.figure.dpi / 72
        tips = ax.transData.transform(arrows[["ends", "reaches"]].to_numpy())
        shafts = ax.transData.transform(arrows[["sent", "leaves"]].to_numpy()) - tips
        bases = tips + _HEAD_LENGTH * point * shafts / np.hypot(*shafts.T)[:, None]
        return [
            Bbox([np.minimum(tip, base), np.maximum(tip, base)]).padded(_HEAD_WIDTH * point, 0)
            for tip, base in zip(tips, bases, strict=True)
        ]


def draw_messages(
    ax: Axes, run: Results, nodes: list[int], span: tuple[float, float], cause: Cause | None = None
) -> DrawnMessages:
    """Draw the messages between the nodes. With a `cause`, its own stand out from the rest."""
    table = _arrows(messages_within(run, span, nodes), run.setup.duration)
    if cause is not None:
        return _draw_with_cause(ax, table, cause)
    arrows = table
    omission = ""
    if len(table) > _MOST_ARROWS:
        sender = int(table["source"].min())
        arrows = table[table["source"] == sender]
        omission = f"{len(table):,} messages; arrows only from {ship_label(run, sender, ax)}"
        omission += " (the figure ages has all)"
    if len(arrows) > _MOST_ARROWS:
        arrows = table[:0]
        omission = f"{len(table):,} messages, not drawn; see the figure ages, or choose less"
    under_way = (arrows["ends"].clip(*span) - arrows["sent"].clip(*span)).sum() / np.ptp(span)
    faded = (arrows["source"] != arrows["source"].min()) & (under_way > _MOST_UNDER_WAY)
    if faded.any():
        omission = f"messages from {ship_label(run, arrows['source'].min(), ax)} stand out"
    width = 0.8 if len(arrows) <= 60 else 0.55
    for row in arrows.itertuples():
        alpha = 0.15 if faded[row.Index] else 1
        _draw_message(ax, row, color=ship_colour(row.source), linewidth=width, alpha=alpha)
    # Every loss is marked even where its arrow is left out.
    marked = table if table["kind"].isin(_ENDS).sum() <= _MOST_CROSSES else arrows
    keys: list[Artist] = []
    for kind, dashes in _DASHES.items():
        rows = marked if kind == "lost" else arrows
        rows = rows[rows["kind"] == kind]
        if rows.empty:
            continue
        end = _ENDS.get(kind, {})
        if end:
            size = 4.5 if len(nodes) <= 10 and len(rows) <= 100 else 2.5
            _mark_ends(ax, rows, markersize=size, gid=kind, **end)
        keys.append(key(kind, color=GREY, linestyle=dashes, markersize=4.5, **end))
    return DrawnMessages(arrows, keys, omission)


def _draw_with_cause(ax: Axes, table: pd.DataFrame, cause: Cause) -> DrawnMessages:
    used = table[table.index.isin(list(cause.used))]
    missed = table[table.index.isin(cause.missed - cause.used.keys())]
    others = table.drop(used.index).drop(missed.index)
    omission = ""
    if len(table) > _MOST_ARROWS:
        omission = f"{len(others):,} messages outside the cause are not drawn"
        others = others[:0]
    if len(used) + len(missed) > _MOST_CROSSES:
        omission = f"{len(table):,} messages, not drawn; choose a chain, or a shorter window"
        used = missed = table[:0]
    for row in others.itertuples():
        _draw_message(ax, row, color=PALE, linewidth=0.55, zorder=1)
    for row in used.itertuples():
        _draw_message(ax, row, color=ship_colour(row.source), linewidth=1.1)
    # A message lies with its receiver until it is used.
    held = used[used["target"] > 0]
    ax.hlines(
        held["reaches"],
        held["ends"],
        [cause.used[message] for message in held.index],
        colors=[ship_colour(source) for source in held["source"]],
        linewidth=0.7,
        zorder=3.5,
        gid="held",
    )
    for row in missed.itertuples():
        _draw_message(ax, row, color=ALARM, linewidth=1.1 if row.kind == "lost" else 0.7)
    is_lost = missed["kind"] == "lost"
    _mark_ends(ax, missed[is_lost], markersize=4.5, gid="lost", **_ENDS["lost"])
    pale_cross = _ENDS["lost"] | {"markeredgecolor": PALE, "markeredgewidth": 0.8}
    _mark_ends(ax, others[others["kind"] == "lost"], markersize=3.5, gid="other lost", **pale_cross)
    keys: list[Artist] = []
    if len(used):
        keys.append(key("message", color=ship_colour(used["source"].iloc[0])))
    if is_lost.any():
        keys.append(
            key("lost", color=ALARM, linestyle=_DASHES["lost"], markersize=4.5, **_ENDS["lost"])
        )
    if not is_lost.all():
        keys.append(key("too late", color=ALARM, linewidth=0.7))
    return DrawnMessages(pd.concat([used, missed]), keys, omission)


def draw_arrow(ax: Axes, start: Any, end: Any, heads: str, **style: Any) -> None:
    """Draw an arrow exactly from `start` to `end`. `heads` is "-|>", "<|-|>", or "-" for none."""
    if heads != "-":
        heads += f",head_length={_HEAD_LENGTH},head_width={_HEAD_WIDTH}"
    arrow = FancyArrowPatch(start, end, arrowstyle=heads, shrinkA=0, shrinkB=0, **style)
    ax.add_artist(arrow).set_in_layout(False)


def _draw_message(ax: Axes, row: Any, **style: Any) -> None:
    style = {"linestyle": _DASHES[row.kind], "zorder": 2, "gid": f"message-{row.Index}"} | style
    heads = "-" if row.kind in _ENDS else "-|>"
    draw_arrow(ax, (row.sent, row.leaves), (row.ends, row.reaches), heads, **style)


def _mark_ends(ax: Axes, rows: pd.DataFrame, **style: Any) -> None:
    ax.plot(rows["ends"], rows["reaches"], linestyle="none", zorder=5, **style)


def _arrows(table: pd.DataFrame, duration: float) -> pd.DataFrame:
    """Where each arrow runs. A loss has no time of its own, so it is marked at the sending."""
    delivered = table["fate"] == "delivered"
    flying = table["fate"] == "in_flight"
    lost = ~delivered & ~flying
    direction = np.sign(table["target"] - table["source"])
    cases = [lost, flying, table["kind"] == "resend", table["kind"] == "duplicate"]
    kinds = ["lost", "in flight at the end", "resend", "duplicate"]
    return table[["source", "target", "sent"]].assign(
        ends=np.select([delivered, flying], [table["arrived"], duration], table["sent"]),
        leaves=table["source"] + BAR * direction,
        reaches=table["target"] - np.where(lost, 2 * BAR, BAR) * direction,
        kind=np.select(cases, kinds, default="message"),
    )
