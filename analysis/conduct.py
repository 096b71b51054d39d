"""Who was meant to give way, and who did."""

from typing import Any

import numpy as np

from analysis.setup import Results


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


def manoeuvres(run: Results) -> list[dict[str, Any]]:
    """For each ship that sailed: its largest step off its lane, and the time lost by slowing."""
    if run.setup.frozen or run.tracks.empty:
        return []
    numbers = run.tracks["ship"].to_numpy()
    columns = run.tracks[["time", "speed", "offset", "leg"]].to_numpy()
    found = []
    for number, ship in run.setup.ships.items():
        time, speed, offset, leg = columns[numbers == number].T
        if len(time):
            shortfall = 1 - speed / np.array(ship.speeds)[leg.astype(int) - 1]
            found.append(
                {
                    "ship": number,
                    "sidestep": round(float(np.abs(offset - ship.offset).max()), 3),
                    "time_lost": round(float(np.maximum(shortfall[1:], 0) @ np.diff(time)), 3),
                }
            )
    return found
