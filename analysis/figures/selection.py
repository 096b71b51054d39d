"""The part of a run that a figure shows: a span of time, and some of the ships."""

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd

from analysis.errors import AnalysisError
from analysis.results import Results

Window = tuple[float | None, float | None]
"""Start and end in seconds; None is the run's own."""
Ships = Iterable[int | str]
"""Numbers from 1, or names."""

_TICK = 1e-9


def chosen_window(run: Results, window: Window | None) -> tuple[float, float]:
    """Check the user's window, and give its start and end in seconds within the run."""
    duration = run.setup.duration
    try:
        start, end = (None, None) if window is None else np.atleast_1d(np.array(window, object))
        start = float(0 if start is None else start)
        end = float(duration if end is None else end)
    except (TypeError, ValueError):
        raise AnalysisError(f"window {window!r:.60}: must be (start, end), in seconds") from None
    about = f"window {start:g}:{end:g}"
    if not (math.isfinite(start) and math.isfinite(end)):
        raise AnalysisError(f"{about}: must be finite; leave a side out to reach the run's own")
    if start >= duration or end <= 0:
        raise AnalysisError(f"{about}: lies outside the run; choose times in 0:{duration:g}")
    if min(end, duration) - max(start, 0) < _TICK:
        raise AnalysisError(f"{about}: the end must come after the start")
    return max(start, 0.0), min(end, duration)


def chosen_ships(run: Results, ships: Ships | None) -> list[int]:
    """Check the user's choice of ships, and give their numbers in order; by default, all."""
    fleet = run.setup.ships
    if ships is None:
        return list(fleet)
    numbers = set()
    for ship in [ships] if isinstance(ships, str | Real) else ships:
        found = [number for number in fleet if ship in (number, fleet[number].name)]
        if not found:
            raise AnalysisError(
                f"ships: the run has no ship {ship!r:.60}; "
                f"give names, or numbers from 1 to {len(fleet)}"
            )
        numbers.update(found)
    if not numbers:
        raise AnalysisError("ships: none is given; name at least one, or leave the choice out")
    return sorted(numbers)


def rows_within(table: pd.DataFrame, window: tuple[float, float], ships: list[int]) -> pd.DataFrame:
    return table[table["time"].between(*window) & table["ship"].isin(ships)]


def activations_within(run: Results, window: tuple[float, float], ships: list[int]) -> pd.DataFrame:
    """Pick the activations in a window, with the earlier updates that are still being computed."""
    table = run.activations
    (start, end) = window
    reaches = (table["time"] >= start) | (table["finish"] > start)
    return table[reaches & (table["time"] <= end) & table["ship"].isin(ships)]


def messages_within(run: Results, window: tuple[float, float], nodes: list[int]) -> pd.DataFrame:
    """Those between the nodes that are sent in the window or are under way during it."""
    table = run.messages
    (start, end) = window
    table = table[table["sent"] <= end]
    reaches = (
        (table["sent"] >= start) | (table["arrived"] >= start) | (table["fate"] == "in_flight")
    )
    return table[reaches & table["source"].isin(nodes) & table["target"].isin(nodes)]


def nodes_of(run: Results, ships: list[int]) -> list[int]:
    """The ships, after the coordinator if there is one."""
    return [0, *ships] if run.setup.has_server else ships
