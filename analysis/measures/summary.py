"""A run's metrics, worked out from its tables: who gave way, and what the timing was."""

from collections import Counter
from collections.abc import Mapping
from statistics import fmean

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.measures.departures import left_claims
from analysis.measures.outcome import progress
from analysis.measures.residuals import bytes_sent
from analysis.measures.separation import planned_verdict, verdict
from analysis.measures.signals import signal_metrics
from analysis.measures.stall import is_stalled
from analysis.results import Array, Decision, Manoeuvre, Results, Summary


def summarise(run: Results, unsteered: Mapping[int, Array]) -> Summary:
    """Work out the keys of the summary that follow from a run's tables.

    `unsteered` has, by ship, the north and east of the track that it would have sailed alone.
    """
    outcomes = _counts(run.activations["outcome"])
    fates = _counts(run.messages["fate"])
    statuses = _counts(run.profile["status"])
    delays = run.messages["arrived"].to_numpy() - run.messages["sent"].to_numpy()
    lost = sum(count for fate, count in fates.items() if fate not in ("delivered", "in_flight"))
    done = manoeuvres(run, unsteered)
    lost_by_ship = [each["time_lost"] for each in done]
    return {
        **verdict(run),
        "left_claims": left_claims(run),
        "solver_failures": statuses.get("failed", 0),
        "solver_handovers": statuses.get("handed_over", 0),
        "updates": outcomes.get("update", 0),
        "skips": outcomes.get("skip", 0),
        "busy": outcomes.get("busy", 0),
        "stalled": bool(outcomes.get("skip")) and is_stalled(run),
        "messages": len(run.messages),
        "lost": lost,
        "fates": fates,
        "overtaken": _overtaken(run),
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
        "signals": signal_metrics(run),
    }


def _counts(column: pd.Series) -> dict[str, int]:
    """Count how often each word occurs in a column, in alphabetical order."""
    return dict(sorted(Counter(np.asarray(column.array).tolist()).items()))


def _last_metrics(run: Results) -> dict[str, float | None]:
    """Average each metric over the ships' last values. JSON has no word for one not finite."""
    if run.metrics.empty:
        return {}
    last = run.metrics.drop_duplicates(["name", "ship"], keep="last")
    means = {name: float(own["value"].to_numpy().mean()) for name, own in last.groupby("name")}
    return {name: mean if np.isfinite(mean) else None for name, mean in means.items()}


def _overtaken(run: Results) -> int:
    """Count the versions that first reached a ship after a later one, and were never its input."""
    messages = run.messages
    nodes = len(run.setup.ships) + 1
    versions = messages["version"].to_numpy().max(initial=0) + 1

    def keys_of(table: pd.DataFrame, receiver: str) -> NDArray[np.int64]:
        """Number each row so that the numbers rise with the version, and from link to link."""
        link = table["source"].to_numpy() * nodes + table[receiver].to_numpy()
        return link * versions + table["version"].to_numpy()

    keys = keys_of(messages, "target")
    arrived = messages["arrived"].to_numpy()
    by_arrival = keys[np.argsort(arrived, kind="stable")[: np.count_nonzero(~np.isnan(arrived))]]
    by_link = by_arrival[np.argsort(by_arrival // versions, kind="stable")]
    is_late = by_link < np.maximum.accumulate(by_link)
    if not is_late.any():
        return 0
    used = keys_of(run.inputs, "ship")[run.inputs["version"].to_numpy() < versions]
    harmless = [by_link[~is_late], used]
    if run.setup.protocol in ("sync", "bounded"):
        harmless.append(keys[np.asarray(messages["kind"].array) == "empty"])
    return int(np.count_nonzero(~np.isin(np.unique(by_link[is_late]), np.concatenate(harmless))))


def priorities(run: Results) -> list[Decision]:
    """The first decision for each pair that met. `give_way` is None where they negotiated."""
    pairs: dict[tuple[int, int], Decision] = {}
    table = run.encounters
    for ship, other, situation, role in zip(
        *(table[name].tolist() for name in ("ship", "other", "situation", "role")), strict=True
    ):
        pair = min(ship, other), max(ship, other)
        give_way = {"give_way": ship, "stand_on": other}.get(role)
        pairs.setdefault(pair, {"ships": list(pair), "situation": situation, "give_way": give_way})
    return [pairs[pair] for pair in sorted(pairs)]


def manoeuvres(run: Results, unsteered: Mapping[int, Array]) -> list[Manoeuvre]:
    """For each ship that sailed: its largest step to either side, and the time lost by slowing.

    Every ship leaves its lane in a bend, so one with bends is held against its `unsteered` track.
    """
    if run.setup.frozen or run.tracks.empty:
        return []
    numbers = run.tracks["ship"].to_numpy()
    columns = run.tracks[["time", "north", "east", "speed", "offset", "leg"]].to_numpy()
    found: list[Manoeuvre] = []
    for number, ship in run.setup.ships.items():
        time, north, east, speed, offset, leg = columns[numbers == number].T
        if len(time):
            shortfall = 1 - speed / np.array(ship.speeds)[leg.astype(int) - 1]
            aside = offset - ship.offset
            if len(unsteered.get(number, ())) > 1:
                aside = _to_starboard(np.column_stack((north, east)), unsteered[number])
            found.append(
                {
                    "ship": number,
                    "sidestep": round(float(np.abs(aside).max()), 3),
                    "to_port": round(max(0.0, float(-aside.min())), 3),
                    "to_starboard": round(max(0.0, float(aside.max())), 3),
                    "time_lost": round(float(np.maximum(shortfall[1:], 0) @ np.diff(time)), 3),
                }
            )
    return found


def _to_starboard(points: Array, line: Array) -> Array:
    """Each point's distance from a line of north and east; negative to port.

    It is measured to the nearer of the two pieces that meet at the point's nearest corner.
    """
    from scipy.spatial import KDTree

    # A ship that has cut a corner gets further than the line, which therefore runs straight on.
    line = np.vstack((line, line[-1] + len(line) * (line[-1] - line[-2])))
    corner = KDTree(line[:-1]).query(points)[1]
    first = np.array((np.maximum(corner - 1, 0), corner))
    gap = points - line[first]
    piece = line[first + 1] - line[first]
    squared = np.maximum((piece**2).sum(axis=-1), np.finfo(float).tiny)
    share = np.clip((gap * piece).sum(axis=-1) / squared, 0, 1)
    distances = np.linalg.norm(gap - share[..., None] * piece, axis=-1)
    sides = piece[..., 0] * gap[..., 1] - piece[..., 1] * gap[..., 0]
    return np.choose(distances.argmin(axis=0), np.copysign(distances, sides))
