"""The messages of the timing diagram."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from analysis.figures.lettering import key, ship_label
from analysis.figures.selection import messages_within
from analysis.figures.style import ALARM, GREY, ship_colour
from analysis.setup import Results

BAR = 0.11
"""Half the height of a computation's bar, in lanes."""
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


def draw_messages(
    ax: Axes, run: Results, nodes: list[int], span: tuple[float, float]
) -> tuple[list[Artist], str]:
    """Returns the legend's entries, and words for what there was no room to draw."""
    table = _courses(messages_within(run, span, nodes), run.setup.duration)
    arrows, omission = table, ""
    if len(table) > _MOST_ARROWS:
        sender = int(table["source"].min())
        arrows = table[table["source"] == sender]
        omission = f"{len(table):,} messages; arrows only for those from {ship_label(run, sender)}"
    if len(arrows) > _MOST_ARROWS:
        arrows = table[:0]
        omission = f"{len(table):,} messages, not drawn; choose a shorter window or fewer ships"
    under_way = (arrows["ends"].clip(*span) - arrows["sent"].clip(*span)).sum() / np.ptp(span)
    faded = (arrows["source"] != arrows["source"].min()) & (under_way > _MOST_UNDER_WAY)
    if faded.any():
        omission = f"messages from {ship_label(run, arrows['source'].min())} stand out"
    for row in arrows.itertuples():
        arrow = FancyArrowPatch(
            (row.sent, row.leaves),
            (row.ends, row.reaches),
            arrowstyle="-" if row.look in _ENDS else "-|>,head_length=4,head_width=1.5",
            shrinkA=0,
            shrinkB=0,
            color=ship_colour(row.source),
            linestyle=_DASHES[row.look],
            linewidth=0.8 if len(arrows) <= 60 else 0.55,
            alpha=0.15 if faded[row.Index] else 1,
            zorder=2,
            in_layout=False,
            gid=f"message-{row.Index}",
        )
        ax.add_artist(arrow)
    # Every loss is marked even where its arrow is left out.
    marked = table if table["look"].isin(_ENDS).sum() <= _MOST_CROSSES else arrows
    keys: list[Artist] = []
    for look, dashes in _DASHES.items():
        rows = marked if look == "lost" else arrows
        rows = rows[rows["look"] == look]
        if rows.empty:
            continue
        end = _ENDS.get(look, {})
        if end:
            size = 4.5 if len(nodes) <= 10 and len(rows) <= 100 else 2.5
            ax.plot(rows["ends"], rows["reaches"], ls="none", ms=size, zorder=5, gid=look, **end)
        keys.append(key(look, color=GREY, linestyle=dashes, markersize=4.5, **end))
    return keys, omission


def _courses(table: pd.DataFrame, duration: float) -> pd.DataFrame:
    """Where each arrow runs. A loss has no time of its own, so it is marked at the sending."""
    delivered, flying = table["fate"] == "delivered", table["fate"] == "in_flight"
    lost = ~delivered & ~flying
    direction = np.sign(table["target"] - table["source"])
    cases = [lost, flying, table["kind"] == "resend", table["kind"] == "duplicate"]
    looks = ["message", "lost", "in flight at the end", "resend", "duplicate"]
    return table[["source", "sent"]].assign(
        ends=np.select([delivered, flying], [table["arrived"], duration], table["sent"]),
        leaves=table["source"] + BAR * direction,
        reaches=table["target"] - np.where(lost, 2 * BAR, BAR) * direction,
        look=pd.Categorical.from_codes(np.select(cases, [1, 2, 3, 4], 0), looks),
    )
