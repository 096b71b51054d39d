"""What the player's scripts are given. static/data.js unpacks it."""

import base64
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.figures.style import ship_colour
from analysis.figures.tracks import domain_outline, hull_outline
from analysis.measures.incident import incidents
from analysis.report.beliefs import NO_PATH, beliefs, newest
from analysis.report.excerpt import Excerpt
from analysis.results import Results

_MOST_INCIDENT_BUTTONS = 6
_COLUMNS = {
    "activations": "time ship outcome iteration finish primal_residual dual_residual path "
    "waited_for skips needs committed pending",
    "inputs": "update source version age staleness basis path",
    "messages": "source target version sent arrived bytes fate kind "
    "used_by used_in used_at used_age",
    "tracks": "ship time north east course speed path_course",
    "paths": "path time north east",
    "waits": "update other reason time",
}


class Explained(NamedTuple):
    """What `ccas explain` found for a run."""

    sentences: Sequence[str]
    events: Sequence[Mapping[str, Any]]
    """The messages and computations whose repair makes the claim hold."""
    moment: float | None
    """When the claim was broken."""
    breach: str | None
    """What happened then, if it is a single moment."""
    ships: Sequence[int] = ()
    """Those that the moment concerns, from the sender to the one that it reached."""

    @property
    def broken_at(self) -> float | None:
        """The moment, if the claim was broken at a single one."""
        return self.moment if self.breach else None


def payload(run: Results, part: Excerpt, explained: Explained | None = None) -> dict[str, Any]:
    """Pack an excerpt for the page, with the moment and the events of any explanation."""
    setup = run.setup
    # The scripts know an update by its row in this table.
    activations = part.activations.reset_index(drop=True)
    moments = _moments(run, part, explained)
    updates = activations[activations["outcome"] == "update"]
    inputs, own, paths = beliefs(run, updates)
    tracks = _tracks(run, part, paths)
    next_path = int(paths["path"].max()) + 1 if len(paths) else 0
    claimed, claims = _claims(run, updates, first=next_path)
    if len(claims):
        paths = pd.concat([paths, claims])
    path_columns = {
        name: numbers.reindex(activations.index, fill_value=NO_PATH)
        for name, numbers in {"path": own, **claimed}.items()
    }
    tables = {
        "activations": activations.assign(
            **path_columns,
            waited_for=activations["waited_for"].fillna(""),
            iteration=activations["iteration"].fillna(0).astype("int64"),
        ),
        "inputs": inputs,
        "messages": part.messages,
        "tracks": tracks,
        "paths": paths,
        "waits": _waits(run, updates),
    }
    return {
        "start": part.start,
        "end": part.end,
        "duration": setup.duration,
        "protocol": setup.protocol,
        "coordinator": setup.has_server,
        "frozen": setup.frozen,
        "safeDistance": setup.safe_distance,
        "moments": moments,
        "opening": next((each for each in moments if each["unsafe"]), None),
        "blamed": list(explained.events) if explained else [],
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
    """Find for each update its ship's latest claim in each state, and those claims' points.

    The claims become paths, numbered from `first` on.
    """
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


def _waits(run: Results, updates: pd.DataFrame) -> pd.DataFrame:
    """What held each update's ship up, in the order of `update`, its row in the activations."""
    updates = updates[["ship", "iteration"]].astype("int64").reset_index(names="update")
    return updates.merge(run.waits, on=["ship", "iteration"]).sort_values("update", kind="stable")


def _moments(run: Results, part: Excerpt, explained: Explained | None) -> list[dict[str, Any]]:
    """List the moments that a button leads to, the gravest first.

    They are the unsafe pairs, the breach of an explained claim, and the closest approach.
    """
    summary = run.summary
    found = []

    def offer(
        label: str, time: float | None, ships: list[int] | None, unsafe: bool = False
    ) -> None:
        if time is not None and part.start <= time <= part.end:
            found.append({"label": label, "time": time, "ships": ships, "unsafe": unsafe})

    for each in incidents(run):
        what = "touch" if each.touched else "too close"
        if len(found) < _MOST_INCIDENT_BUTTONS:
            offer(f"{each.ships[0]} and {each.ships[1]} {what}", each.time, each.ships, unsafe=True)
    if explained and explained.broken_at not in [each["time"] for each in found]:
        label = str(explained.breach).capitalize()
        offer(label, explained.broken_at, _receiver_first(explained), unsafe=True)
    offer("Closest approach", summary["closest_time"], summary["closest_pair"])
    # The nearest centres need not be the deepest intrusion.
    if run.setup.safe_distance is None and summary["worst_time"] != summary["closest_time"]:
        offer("Least safety index", summary["worst_time"], summary["worst_pair"])
    return found


def _receiver_first(explained: Explained) -> list[int]:
    """The ships of an explained moment. If it names none, those of the last event before it."""
    moment = explained.broken_at or 0
    events = [event for event in explained.events if event["time"] <= moment]
    ships = explained.ships or [event[end] for event in events[-1:] for end in ("source", "target")]
    # The server, which is 0, has no view of its own.
    return [ship for ship in reversed(ships) if ship]


def _ship(run: Results, number: int) -> dict[str, Any]:
    """Describe one ship for the scripts: its settings, its colour and its outlines."""
    ship = run.setup.ships[number]
    names = ("length", "beam", "waypoints", "enter", "leave", "crash", "silent", "period")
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
    """Cut out the tracks, which run on past the span to show what became of its plans."""
    tracks = run.tracks
    if run.setup.frozen:
        return tracks.sort_values("ship")
    steps = np.unique(tracks["time"])
    ahead = np.max(paths["time"].to_numpy(), initial=part.end)
    first = steps[steps <= part.start].max(initial=0)
    last = steps[steps >= ahead].min(initial=np.inf)
    return tracks[tracks["time"].between(first, last)].sort_values(["ship", "time"])


def _packed(column: pd.Series) -> dict[str, Any]:
    """Compress a column as doubles, which keep each number exact. Text is an index in `words`."""
    words = {}
    if len(column) and not pd.api.types.is_numeric_dtype(column):
        codes, names = pd.factorize(column)
        column = pd.Series(codes)
        words = {"words": names.tolist()}
    # With the bytes of one rank side by side, the high ones pack to almost nothing.
    ranks = np.ascontiguousarray(column.to_numpy(), dtype="<f8").view(np.uint8).reshape(-1, 8).T
    return {"packed": base64.b64encode(zlib.compress(ranks.tobytes())).decode(), **words}
