"""Measuring text, and putting labels where they touch neither each other nor the frame."""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.3}
CENTRED: dict[str, Any] = {"ha": "center", "va": "center", "xytext": (0, 0)}
_SIDES = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
# A screen's letters are a little wider than their outlines.
_HINTING = 1.04
_WORD = re.compile(r"(?:\\.|\$(?:\\.|[^$\\])*\$|[^ ])+")
"""What lies between spaces, where those inside mathematics do not count."""


def small() -> float:
    """The size of legends and of labels inside the axes, in points."""
    return 0.8 * float(mpl.rcParams["font.size"])


def size_in_points(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes; only roughly, until the layout is settled."""
    scale = 72 / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale


def text_width(text: str, size: float) -> float:
    font = FontProperties(size=size)
    return max(_line_width(line, font) for line in text.split("\n"))


@lru_cache(maxsize=4096)
def _line_width(line: str, font: FontProperties) -> float:
    if not line:
        return 0
    is_math = is_math_text(line)
    if not is_math:
        line = line.replace(r"\$", "$")
    width, _, _ = text_to_path.get_text_width_height_descent(line, font, is_math)
    return _HINTING * width


def wrapped(text: str, size: float, width: float) -> str:
    """Break the text at spaces, so that each line fits the width in points where it can."""
    lines = []
    for paragraph in text.split("\n"):
        if text_width(paragraph, size) <= width:
            lines.append(paragraph)
            continue
        first, *words = _WORD.findall(paragraph) or [""]
        lines.append(first)
        for word in words:
            if text_width(f"{lines[-1]} {word}", size) <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
    return "\n".join(lines)


class LabelPlacer:
    """Puts labels inside axes whose size is settled, and remembers the room that each takes.

    Boxes are in the display's pixels, and `point` is the number of pixels in a point.
    """

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.point = ax.figure.dpi / 72
        self.taken: list[Bbox] = []
        self.labels: list[Annotation] = []

    def keep_clear(self, point: ArrayLike, radius: float) -> None:
        """Let no label come within so many points of this place."""
        centre = self.ax.transData.transform(point)
        self.taken.append(Bbox([centre - radius * self.point, centre + radius * self.point]))

    def put(
        self,
        text: str,
        point: Any,
        within: Bbox | None = None,
        avoiding: Sequence[Bbox] = (),
        **style: Any,
    ) -> bool:
        """Put a label at its point if there is room, and tell whether there was.

        `xytext` is the offset in points. The label may slide sideways into the frame.
        """
        label = self._label(text, point, style)
        box = label.get_window_extent()
        frame = self.ax.bbox
        slide = max(0, frame.x0 + self.point - box.x0) - max(0, box.x1 + self.point - frame.x1)
        if within is None and abs(slide) <= box.width:
            label.xyann = label.xyann[0] + slide / self.point, label.xyann[1]
            box = box.translated(slide, 0)
        fits = within is None or (within.x0 <= box.x0 and box.x1 <= within.x1)
        fits = fits and not box.count_overlaps(list(avoiding))
        return self._keep(label, box if fits and self._is_free(box) else None)

    def put_over(self, text: str, point: Any, **style: Any) -> None:
        """Put a label centred on its point, whether or not there is room."""
        self.labels.append(self._label(text, point, style | CENTRED))

    def put_beside(
        self, text: str, point: Any, gap: float, needed: bool = False, **style: Any
    ) -> bool:
        """Put a label on the freest side of its point, and tell whether any had room.

        Only a label that is `needed` may lie on a line.
        """
        label = self._label(text, point, style | CENTRED)
        centred = label.get_window_extent()
        reach = np.array(centred.size) / 2 + gap * self.point
        offsets = [side * reach for side in _SIDES]
        if needed:
            # Neighbouring error bars may take up both sides.
            offsets += [
                np.multiply(side, (steps, 1)) * reach for steps in (2, 3) for side in _SIDES
            ]
        best = None
        fewest = np.inf
        for tried, offset in enumerate(offsets, 1):
            box = centred.translated(*offset)
            if self._is_free(box) and (crossed := self._lines_through(box)) < fewest:
                best = offset
                fewest = crossed
            # A backing makes a label readable on a line, which is better than far from its point.
            if fewest == 0 or ("bbox" in style and best is not None and tried >= len(_SIDES)):
                break
        if best is None or (fewest and not needed):
            return self._keep(label, None)
        label.xyann = tuple(best / self.point)
        return self._keep(label, centred.translated(*best))

    def clear(self, labels: Sequence[Annotation] | None = None) -> None:
        """Take these labels away again; by default, all."""
        for label in list(self.labels if labels is None else labels):
            self.labels.remove(label)
            label.remove()

    def _label(self, text: str, point: Any, style: dict[str, Any]) -> Annotation:
        style = {"fontsize": small(), "zorder": 6, "annotation_clip": False} | style
        return self.ax.annotate(text, point, textcoords="offset points", in_layout=False, **style)

    def _is_free(self, box: Bbox) -> bool:
        inside = self.ax.bbox.count_contains(box.get_points()) == 2
        return inside and not box.padded(0.5 * self.point).count_overlaps(self.taken)

    def _keep(self, label: Annotation, box: Bbox | None) -> bool:
        if box is None:
            label.remove()
        else:
            self.labels.append(label)
            self.taken.append(box)
        return box is not None

    def _lines_through(self, box: Bbox) -> int:
        return sum(line.intersects_bbox(box, filled=False) for line in self._lines)

    @cached_property
    def _lines(self) -> list[Path]:
        """The solid and the dotted lines, and the error bars."""
        corners = [
            line.get_xydata() for line in self.ax.lines if line.get_linestyle() in ("-", ":")
        ]
        for bars in self.ax.collections:
            if isinstance(bars, LineCollection):
                corners += bars.get_segments()
        return [Path(self.ax.transData.transform(line)) for line in corners if np.size(line)]
