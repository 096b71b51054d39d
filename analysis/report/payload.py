"""What the player's scripts are given. static/data.js unpacks it."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd

from analysis.figures.chart import domain_outline, hull_outline
from analysis.figures.style import ship_colour
from analysis.report.excerpt import Excerpt
from analysis.report.held import NO_PATH, held_plans
from analysis.setup import Results

_COLUMNS = {
    "activations": "time ship outcome iteration finish primal_residual dual_residual path",
    "inputs": "update source version age staleness basis path",
    "messages": "source target version sent arrived bytes fate kind",
    "tracks": "ship time north east course speed path_course",
    "paths": "path time north east",
}


def payload(run: Results, part: Excerpt, senses_directly: bool) -> dict[str, Any]:
    setup, activations = run.setup, part.activations.reset_index(drop=True)
    updates = part.activations[part.activations["outcome"] == "update"]
    inputs, own, paths = held_plans(run, updates, senses_directly)
    tables = {
        "activations": activations.assign(
            path=own.reindex(part.activations.index, fill_value=NO_PATH).to_numpy(),
            iteration=activations["iteration"].fillna(0).astype("int64"),
        ),
        "inputs": inputs.assign(update=part.activations.index.get_indexer(inputs["update"])),
        "messages": part.messages,
        "tracks": _tracks(run, part, paths),
        "paths": paths,
    }
    return {
        "start": part.start,
        "end": part.end,
        "duration": setup.duration,
        "coordinator": setup.protocol == "coordinator",
        "frozen": setup.frozen,
        "safeDistance": setup.safe_distance,
        "moments": _moments(run, part),
        "nodes": [
            {"name": "coordinator", "colour": ship_colour(0)},
            *(_ship(run, number) for number in setup.ships),
        ],
        "tables": {
            name: {column: _packed(table[column]) for column in _COLUMNS[name].split()}
            for name, table in tables.items()
        },
    }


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
