"""What the player's scripts are given: as much of a run as a browser opens with ease.

static/data.js unpacks it.
"""

import base64
import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analysis.figures.selection import Window, chosen_window
from analysis.figures.style import ship_colour
from analysis.figures.tracks import domain_outline, hull_outline
from analysis.measures.incident import critical_moment
from analysis.measures.summary_text import count
from analysis.report.beliefs import NO_PATH, beliefs, newest
from analysis.results import Results

MOST_ROWS = 600_000
"""Of all tables together."""


@dataclass(frozen=True)
class Excerpt:
    """The tables reach back to what each ship held when the span began."""

    start: float
    end: float
    activations: pd.DataFrame
    messages: pd.DataFrame
    omission: str
    """What was left out, in words."""


def excerpt(run: Results, window: Window | None = None) -> Excerpt:
    asked = chosen_window(run, window)
    start, end = _affordable(run, *asked)
    activations, messages = run.activations, run.messages

    earlier = activations[(activations["time"] < start) & (activations["outcome"] == "update")]
    # The last one may still be computing, and then the ship steers by the one before.
    lead_in = earlier.groupby("ship").tail(2).index
    during = activations["time"].between(start, end)
    activations = activations[during | activations.index.isin(lead_in)]

    lead_in = messages[messages["sent"] < start].groupby(["source", "target"]).tail(2).index
    during = messages["sent"].between(start, end) | messages["arrived"].between(start, end)
    messages = messages[during | messages.index.isin(lead_in)]

    omission = ""
    if (start, end) != (0, run.setup.duration):
        omission = (
            f"The player covers {start:.10g} to {end:.10g} s of {run.setup.duration:.10g} s"
            + ", since more would be slow to open" * ((start, end) != asked)
            + f". It leaves out {len(run.messages) - len(messages):,} of "
            f"{count(len(run.messages), 'message')} and "
            f"{len(run.activations) - len(activations):,} of "
            f"{count(len(run.activations), 'activation')}."
        )
    return Excerpt(start, end, activations, messages, omission)


def _affordable(run: Results, start: float, end: float) -> tuple[float, float]:
    """The span about the closest approach, or else from the start, that has MOST_ROWS rows."""
    updates = run.activations["time"][run.activations["outcome"] == "update"]
    plan_rows = np.repeat(updates.to_numpy(), len(run.plans) // max(1, len(updates)))
    columns = (
        run.activations["time"],
        run.inputs["time"],
        run.messages["sent"],
        run.tracks["time"],
        run.claims["time"],
    )
    times = np.concatenate([*columns, plan_rows])
    times = times[(times >= start) & (times <= end)]
    if len(times) <= MOST_ROWS:
        return start, end
    closest = run.summary["closest_time"]
    focus = closest if closest is not None and start <= closest <= end else start
    reach = max(float(np.partition(np.abs(times - focus), MOST_ROWS)[MOST_ROWS]), 1e-6)
    digits = 2 - math.floor(math.log10(reach))
    return max(start, round(focus - reach, digits)), min(end, round(focus + reach, digits))


_COLUMNS = {
    "activations": "time ship outcome iteration finish primal_residual dual_residual path "
    "waited_for committed pending",
    "inputs": "update source version age staleness basis path",
    "messages": "source target version sent arrived bytes fate kind",
    "tracks": "ship time north east course speed path_course",
    "paths": "path time north east",
}


def payload(run: Results, part: Excerpt) -> dict[str, Any]:
    setup, activations = run.setup, part.activations.reset_index(drop=True)
    updates = part.activations[part.activations["outcome"] == "update"]
    inputs, own, paths = beliefs(run, updates)
    claimed, claims = _claims(run, updates, int(paths["path"].max()) + 1 if len(paths) else 0)
    tracks, paths = _tracks(run, part, paths), pd.concat([paths, claims]) if len(claims) else paths
    tables = {
        "activations": activations.assign(
            **{
                state: ids.reindex(part.activations.index, fill_value=NO_PATH).to_numpy()
                for state, ids in claimed.items()
            },
            waited_for=activations["waited_for"].fillna(""),
            path=own.reindex(part.activations.index, fill_value=NO_PATH).to_numpy(),
            iteration=activations["iteration"].fillna(0).astype("int64"),
        ),
        "inputs": inputs.assign(update=part.activations.index.get_indexer(inputs["update"])),
        "messages": part.messages,
        "tracks": tracks,
        "paths": paths,
    }
    return {
        "start": part.start,
        "end": part.end,
        "duration": setup.duration,
        "coordinator": setup.has_server,
        "frozen": setup.frozen,
        "safeDistance": setup.safe_distance,
        "moments": (moments := _moments(run, part)),
        "opening": next(
            (
                each
                for each in moments
                if run.summary["safe"] is False and each["time"] == critical_moment(run)[0]
            ),
            None,
        ),
        "nodes": [
            {"name": "coordinator", "colour": ship_colour(0)},
            *(_ship(run, number) for number in setup.ships),
        ],
        "tables": {
            name: {column: _packed(table[column]) for column in _COLUMNS[name].split()}
            for name, table in tables.items()
        },
    }


def _claims(
    run: Results, updates: pd.DataFrame, first: int
) -> tuple[dict[str, pd.Series], pd.DataFrame]:
    """For each update its ship's latest claim in each state, as paths from `first` on."""
    claims = run.claims.dropna()
    claims = claims.assign(path=first + claims.groupby(["ship", "version", "state"]).ngroup())
    made = claims[["ship", "version", "state", "path"]].drop_duplicates()
    versions = updates["iteration"].astype("int64")
    latest = {
        state: newest(made[made["state"] == state].drop(columns="state"), updates["ship"], versions)
        for state in ("committed", "pending")
    }
    # Paths count up with the versions, and one update's commit comes before its request.
    latest["pending"] = latest["pending"].where(latest["pending"] > latest["committed"], NO_PATH)
    shown = claims[claims["path"].isin(pd.concat(latest.values()))]
    return latest, shown[["path", "time", "north", "east"]].sort_values(["path", "time"])


def _moments(run: Results, part: Excerpt) -> list[dict[str, Any]]:
    """Those that a button leads to. The nearest centres need not be the deepest intrusion."""
    summary = run.summary
    found = {"Closest approach": (summary["closest_time"], summary["closest_pair"])}
    if run.setup.safe_distance is None and summary["worst_time"] != summary["closest_time"]:
        found["Least safety index"] = summary["worst_time"], summary["worst_pair"]
    return [
        {"label": label, "time": time, "ships": ships}
        for label, (time, ships) in found.items()
        if time is not None and part.start <= time <= part.end
    ]


def _ship(run: Results, number: int) -> dict[str, Any]:
    ship = run.setup.ships[number]
    names = ("length", "beam", "waypoints", "enter", "leave", "silent", "period")
    # The tables know a ship by its number.
    name = ship.name if ship.name.lower() == f"ship {number}" else f"{number} {ship.name}"
    northbound = np.zeros(3)
    return {key: getattr(ship, key) for key in names} | {
        "name": name,
        "colour": ship_colour(number),
        "hull": hull_outline(ship, northbound).tolist(),
        "domain": domain_outline(ship, northbound, run.setup.safe_distance).round(6).tolist(),
    }


def _tracks(run: Results, part: Excerpt, paths: pd.DataFrame) -> pd.DataFrame:
    """They run on past the span, to show what became of the plans held in it."""
    tracks = run.tracks
    if run.setup.frozen:
        return tracks.sort_values("ship")
    steps = np.unique(tracks["time"])
    ahead = np.max(paths["time"].to_numpy(), initial=part.end)
    first = steps[steps <= part.start].max(initial=0)
    last = steps[steps >= ahead].min(initial=np.inf)
    return tracks[tracks["time"].between(first, last)].sort_values(["ship", "time"])


def _packed(column: pd.Series) -> dict[str, Any]:
    """Doubles keep every number exact; text is an index into `words`."""
    words = {}
    if len(column) and not pd.api.types.is_numeric_dtype(column):
        codes, names = pd.factorize(column)
        column, words = pd.Series(codes), {"words": names.tolist()}
    # With the bytes of one rank side by side, the high ones pack to almost nothing.
    ranks = np.ascontiguousarray(column.to_numpy(), dtype="<f8").view(np.uint8).reshape(-1, 8).T
    return {"packed": base64.b64encode(zlib.compress(ranks.tobytes())).decode(), **words}
