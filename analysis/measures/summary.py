"""A run's figures, worked out from its tables: who gave way, and what the timing was."""

from collections import Counter
from collections.abc import Mapping
from statistics import fmean
from typing import Any

import numpy as np

from analysis.measures.outcome import progress
from analysis.measures.residuals import bytes_sent
from analysis.measures.separation import planned_verdict, verdict
from analysis.results import Array, Results

_SKIPS_DESPITE_RESEND = 10


def summarise(run: Results, unsteered: Mapping[int, Array]) -> dict[str, Any]:
    outcomes, fates, statuses = (
        dict(sorted(Counter(np.asarray(column.array).tolist()).items()))
        for column in (run.activations["outcome"], run.messages["fate"], run.profile["status"])
    )
    delays = run.messages["arrived"].to_numpy() - run.messages["sent"].to_numpy()
    lost = sum(count for fate, count in fates.items() if fate not in ("delivered", "in_flight"))
    done = manoeuvres(run, unsteered)
    lost_by_ship = [each["time_lost"] for each in done]
    return {
        **verdict(run),
        "solver_failures": statuses.get("failed", 0),
        "solver_handovers": statuses.get("handed_over", 0),
        "updates": outcomes.get("update", 0),
        "skips": outcomes.get("skip", 0),
        "busy": outcomes.get("busy", 0),
        "stalled": bool(outcomes.get("skip")) and _stalled(run),
        "messages": len(run.messages),
        "lost": lost,
        "fates": fates,
        "longest_delay": round(float(np.nanmax(delays)), 9) if "delivered" in fates else None,
        **progress(run),
        **planned_verdict(run),
        "priorities": priorities(run),
        "manoeuvres": done,
        "time_lost": round(fmean(lost_by_ship), 3) if done else None,
        "longest_time_lost": max(lost_by_ship, default=None),
        "sidestep": max((each["sidestep"] for each in done), default=None),
        "bytes_sent": int(bytes_sent(run)[-1]),
        "metrics": _last_metrics(run),
    }


def _last_metrics(run: Results) -> dict[str, float | None]:
    """The mean of the ships' last values. JSON has no word for one that is not finite."""
    if run.metrics.empty:
        return {}
    last = run.metrics.drop_duplicates(["name", "ship"], keep="last")
    means = {name: float(own["value"].to_numpy().mean()) for name, own in last.groupby("name")}
    return {name: mean if np.isfinite(mean) else None for name, mean in means.items()}


def _stalled(run: Results) -> bool:
    """Whether the run ends with every ship waiting for a version that is not on its way.

    With resend on that could still change, so it takes a long wait to count as a stall.
    """
    setup, table = run.setup, run.activations
    times, ships = table["time"].to_numpy(), table["ship"].to_numpy()
    skipped = np.asarray(table["outcome"].array) == "skip"
    skips = _SKIPS_DESPITE_RESEND if setup.resend else 1
    looked, departed = np.full(len(setup.ships) + 1, np.inf), 0.0
    for number, ship in setup.ships.items():
        if ship.silent or ship.crash or ship.enter >= setup.duration:
            continue
        if ship.leave is not None and ship.leave < setup.duration:
            departed = max(departed, ship.leave)
            continue
        last = np.flatnonzero(ships == number)[-skips:]
        if len(last) == 0 or not skipped[last].all():
            return False
        looked[number] = times[last[-1]]
    # A ship may have been waiting for one that has left since.
    return bool(departed <= looked.min() < np.inf) and not _news_is_coming(run, looked)


def _news_is_coming(run: Results, looked: Array) -> bool:
    """Whether a ship will find a version that it did not have when it last looked."""
    messages = run.messages
    target, arrived = messages["target"].to_numpy(), messages["arrived"].to_numpy()
    in_flight = np.asarray(messages["fate"].array) == "in_flight"
    coming = (in_flight & np.isfinite(looked[target])) | (arrived > looked[target])
    link = messages["source"].to_numpy() * len(looked) + target
    names = messages["version"].to_numpy() * len(looked) ** 2 + link
    return not np.isin(names[coming], names[arrived <= looked[target]]).all()


def priorities(run: Results) -> list[dict[str, Any]]:
    """The first decision for each pair that met. `give_way` is None where they negotiated."""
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
