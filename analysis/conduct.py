"""Who was meant to give way, and who did."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.setup import Array, Results


def priorities(run: Results) -> list[dict[str, Any]]:
    """The first ruling for each pair that met. `give_way` is None where they negotiated."""
    pairs: dict[tuple[int, int], dict[str, Any]] = {}
    table = run.encounters
    for ship, other, situation, role in zip(
        *(table[name].tolist() for name in ("ship", "other", "situation", "role")), strict=True
    ):
        pair = min(ship, other), max(ship, other)
        give_way = {"give_way": ship, "stand_on": other}.get(role)
        pairs.setdefault(pair, {"ships": list(pair), "situation": situation, "give_way": give_way})
    return [pairs[pair] for pair in sorted(pairs)]


def manoeuvres(run: Results, unsteered: Mapping[int, Array]) -> list[dict[str, Any]]:
    """For each ship that sailed: its largest step off its lane, and the time lost by slowing.

    Every ship leaves its lane in a bend, so one with bends is held against its `unsteered` track.
    """
    if run.setup.frozen or run.tracks.empty:
        return []
    numbers = run.tracks["ship"].to_numpy()
    columns = run.tracks[["time", "north", "east", "speed", "offset", "leg"]].to_numpy()
    found = []
    for number, ship in run.setup.ships.items():
        time, north, east, speed, offset, leg = columns[numbers == number].T
        if len(time):
            shortfall = 1 - speed / np.array(ship.speeds)[leg.astype(int) - 1]
            aside = np.abs(offset - ship.offset)
            if len(unsteered.get(number, ())) > 1:
                aside = _distances(np.column_stack((north, east)), unsteered[number])
            found.append(
                {
                    "ship": number,
                    "sidestep": round(float(aside.max()), 3),
                    "time_lost": round(float(np.maximum(shortfall[1:], 0) @ np.diff(time)), 3),
                }
            )
    return found


def _distances(points: Array, line: Array) -> Array:
    """From each point to the nearer of the line's two pieces that meet at its nearest corner."""
    from scipy.spatial import KDTree

    # A ship that has cut a corner gets further than the line, which therefore runs straight on.
    line = np.vstack((line, line[-1] + len(line) * (line[-1] - line[-2])))
    corner = KDTree(line[:-1]).query(points)[1]
    first = np.array((np.maximum(corner - 1, 0), corner))
    gap, piece = points - line[first], line[first + 1] - line[first]
    squared = np.maximum((piece**2).sum(axis=-1), np.finfo(float).tiny)
    share = np.clip((gap * piece).sum(axis=-1) / squared, 0, 1)
    return np.linalg.norm(gap - share[..., None] * piece, axis=-1).min(axis=0)
