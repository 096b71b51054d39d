"""An axis whose coordinates are seconds, and whose ticks read in ms or µs when times are short."""

import re

from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, ScalarFormatter

from analysis.bounds.units import SECONDS, SECONDS_IN, TimeUnit, unit_for


class TimeFormatter(Formatter):
    """Writes seconds in a smaller unit. `name` is what the axis measures."""

    def __init__(self, name: str, unit: TimeUnit) -> None:
        self.name = name
        self.unit = unit

    def __call__(self, x: float, pos: int | None = None) -> str:
        # Adding 0 turns a rounded −0 into 0.
        return self.fix_minus(f"{round(x * self.unit.per_second, 7) + 0:.10g}")

    @property
    def label_in_seconds(self) -> str:
        return f"{self.name} (s)"

    def suits(self, label: str) -> bool:
        """Whether the user's label names this unit."""
        words = re.findall(r"[^\W\d]+", re.sub(r"\\mu\W*", "µ", label))
        return any(SECONDS_IN.get(word) == SECONDS_IN[self.unit.symbol] for word in words)


def time_axis(axis: Axis, name: str, longest: float) -> TimeUnit:
    """Label the axis with its name and the unit that suits times up to `longest` seconds."""
    unit = unit_for(longest)
    axis.set_label_text(f"{name} ({unit.symbol})")
    if unit != SECONDS:
        axis.set_major_formatter(TimeFormatter(name, unit))
    return unit


def back_to_seconds(axis: Axis, formatter: TimeFormatter) -> None:
    axis.set_major_formatter(ScalarFormatter())
    axis.set_label_text(formatter.label_in_seconds)
