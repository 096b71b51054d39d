"""What a limit adds to its sweep folder: limit.json, and a figure."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from testbed.errors import InputError
from testbed.runs.folders import write_json
from testbed.studies.limit import LIMIT_FILE
from testbed.studies.limit.bisection import Edge
from testbed.studies.limit.result import LimitLine, LimitResult
from testbed.studies.stability import ALL_SENSES, SENSES, TYPICAL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.figures import Look

COLUMNS = {
    "seed": "int64",
    "status": "object",
    "holds": "boolean",
    "margin": "float64",
    "linear_rate": "float64",
    "run_duration": "float64",
    "first_look": "bool",
    "error": "object",
}
"""The columns of a limit's table that follow its keys, with their types."""
INTERVAL_COLUMNS = {"low": "float64", "high": "float64"}
"""Those that a search with a sense adds for each rate."""


def folder_of_sense(folder: Path, sense: str) -> Path:
    """Where a limit in all senses keeps the runs of one. The folder is the typical run's own."""
    return folder if sense == TYPICAL else folder / sense


def write_limit(found: LimitResult, folder: Path) -> None:
    """Write limit.json into the folder."""
    write_json(folder / LIMIT_FILE, _data(found))


def _data(found: LimitResult) -> dict[str, Any]:
    runs = found.table.astype(object).where(found.table.notna(), None)
    data: dict[str, Any] = {
        "claim": found.claim,
        "sense": found.sense,
        "key": found.key,
        "holds": found.holds,
        "fails": found.fails,
        "edges": [edge._asdict() for edge in found.edges],
        "across": found.across,
        "by_value": [_line_data(value, line) for value, line in found.by_value.items()],
        "runs": runs.to_dict("records"),
    }
    if found.by_sense:
        data["by_sense"] = {sense: _data(own) for sense, own in found.by_sense.items()}
    return data


def _line_data(value: Any, line: LimitLine) -> dict[str, Any]:
    edges = [edge._asdict() for edge in line.edges]
    ends = {"holds": line.holds, "fails": line.fails}
    return {"value": value, **ends, "edges": edges, "fastest": line.fastest}


def read_limit(folder: Path) -> LimitResult | None:
    """What is needed to draw the figure again, if the folder is a limit's."""
    if not (path := folder / LIMIT_FILE).is_file():
        return None
    try:
        return _result(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(f"{path}: is damaged; give the same `ccas limit` command again") from None


def _result(data: dict[str, Any]) -> LimitResult:
    lines = {
        line["value"]: LimitLine(line["holds"], line["fails"], list(map(_edge, line["edges"])))
        for line in data["by_value"]
    }
    key, across, sense = data["key"], data["across"], data.get("sense")
    types = COLUMNS | (INTERVAL_COLUMNS if sense else {})
    table = pd.DataFrame(data["runs"])[[key, *filter(None, [across]), *types]].astype(types)
    by_sense = {name: _result(data["by_sense"][name]) for name in SENSES if sense == ALL_SENSES}
    # An edge at a value that no run has would be left out of the map without a word.
    has_its_runs = set(lines) == {run.get(across) for run in data["runs"]}
    is_known = sense in (None, ALL_SENSES, *SENSES)
    if not (has_its_runs and is_known and pd.api.types.is_numeric_dtype(table[key])):
        raise ValueError
    return LimitResult(str(data["claim"]), key, across, lines, table, "", sense, by_sense)


def _edge(data: dict[str, Any]) -> Edge:
    return Edge(float(data["holds"]), float(data["fails"]))


def limit_figure(found: LimitResult, look: "Look | None" = None) -> dict[str, "Figure"]:
    """The result's one figure, by the name of its file."""
    from analysis.figures import SIZE, new_figure

    with new_figure(SIZE, look or {}) as figure:
        found.plot(ax=figure.add_subplot())
    return {"stability" if found.across else "limit": figure}


def write_figure(found: LimitResult, folder: Path) -> list[Path]:
    """Save the result's figure into the folder as PNG, and give its path in a list."""
    from testbed.runs.figures import save_figures

    return save_figures(limit_figure(found), folder, "png")
