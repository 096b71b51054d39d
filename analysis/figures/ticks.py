"""Keeps the named ticks of a settled axis from running into each other."""

import itertools

from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator

_GAP = 2
"""The least room between two names, in points."""


def has_named_ticks(axis: Axis) -> bool:
    return isinstance(axis.get_major_locator(), FixedLocator) and len(axis.get_ticklocs()) > 1


def untangle(axis: Axis) -> None:
    """Turn colliding words upright. Of what still collides, keep every second, or fewer."""
    if not _collide(axis):
        return
    positions = axis.get_ticklocs()
    names = [label.get_text() for label in axis.get_ticklabels()]
    if axis.axis_name == "x" and not all(map(_is_number, names)):  # type: ignore[attr-defined]
        axis.set_tick_params(labelrotation=90)
    for step in range(2, len(names) + 1):
        if not _collide(axis):
            return
        axis.set_ticks(positions[::step], names[::step])


def _collide(axis: Axis) -> bool:
    gap = _GAP * axis.axes.figure.dpi / 72
    boxes = [label.get_window_extent().padded(gap / 2) for label in axis.get_ticklabels()]
    return any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


def _is_number(text: str) -> bool:
    try:
        float(text.replace("\n", ""))
    except ValueError:
        return False
    return True
