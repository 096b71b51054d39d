"""Notices that a run folder was changed, since a sorted or rounded table gives wrong verdicts.

A folder has checksums. One that an earlier version wrote has none, so its tables are held against
each other instead: their order, the outcomes and fates that the summary counts, and their times.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.results import Results
from testbed.errors import InputError
from testbed.runs.estimates import ESTIMATES_FILE
from testbed.runs.folders import SCENARIO_FILE, SUMMARY_FILE
from testbed.runs.schema import TABLES
from testbed.scenario import toml

CHECKSUMS_FILE = "checksums.json"
_REMEDY = f"restore it, or run {SCENARIO_FILE} again"
_ORDERED_BY = {
    "activations": ["time", "ship"],
    "inputs": ["time"],
    "messages": ["sent"],
    "tracks": ["time"],
    "encounters": ["time"],
    "metrics": ["time"],
}
_COUNTED = {"update": "updates", "skip": "skips", "busy": "busy"}
_KINDS = ("update", "resend", "duplicate", "empty")
_HALF_A_TICK = 0.5e-9


def write_checksums(folder: Path) -> None:
    """Record what the folder's files hold, once they are all written."""
    sums = {name: _checksum(folder / name) for name in _file_names() if (folder / name).exists()}
    text = json.dumps(sums, indent=2) + "\n"
    (folder / CHECKSUMS_FILE).write_text(text, encoding="utf-8", newline="\n")


def require_unchanged(run: Results, folder: Path) -> None:
    """Refuse a folder that is not as it was written. `run` is what has been read from it."""
    if not (folder / CHECKSUMS_FILE).exists():
        for name, fault in _contradictions(run):
            raise InputError(f"{folder / name}.csv: {fault}; {_REMEDY}")
        return
    sums = _read_checksums(folder / CHECKSUMS_FILE)
    for name in _file_names():
        path = folder / name
        if name in sums and not (path.is_file() and _checksum(path) == sums[name]):
            remedy = "restore it, or run it again" if name == SCENARIO_FILE else _REMEDY
            raise InputError(f"{path}: was changed after the run; {remedy}")


def run_digest(run: Results) -> str:
    """A name for this very run, the same in memory and when read from its folder."""
    summary = {key: value for key, value in run.summary.items() if key != "versions"}
    digest = hashlib.sha256(_canonical(json.loads(json.dumps(summary), parse_int=float)))
    for table in (
        run.activations[["time", "ship", "finish"]],
        run.messages[["source", "target", "sent", "arrived"]],
    ):
        digest.update(table.fillna(-1).to_numpy("<f8").tobytes())
    return digest.hexdigest()[:16]


def _canonical(content: Any) -> bytes:
    """Plain data as bytes that do not depend on the order of its keys."""
    return json.dumps(content, sort_keys=True, default=str).encode()


def _file_names() -> list[str]:
    return [*(f"{table}.csv" for table in TABLES), SCENARIO_FILE, SUMMARY_FILE, ESTIMATES_FILE]


def _read_checksums(path: Path) -> dict[str, Any]:
    try:
        sums = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        sums = None
    if not isinstance(sums, dict) or SUMMARY_FILE not in sums:
        raise InputError(f"{path}: is damaged; {_REMEDY}")
    return sums


def _checksum(path: Path) -> str:
    """A digest of what a file means.

    It is blind to what changes no verdict: line ends, layout, comments and a scenario's names.
    """
    if path.name == ESTIMATES_FILE:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    if path.suffix == ".csv":
        digest = hashlib.sha256()
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            while text := file.read(1 << 20):
                digest.update(text.encode())
        return digest.hexdigest()
    if path.suffix == ".json":
        content = json.loads(path.read_bytes(), parse_int=float)
    else:
        keys = toml.loads(path.read_text(encoding="utf-8-sig", errors="replace"), str(path))
        ships = keys.get("ships")
        if isinstance(ships, list):
            keys["ships"] = [_nameless(ship) for ship in ships]
        content = _nameless(keys)
    return hashlib.sha256(_canonical(content)).hexdigest()


def _nameless(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key != "name"}


def _contradictions(run: Results) -> Iterator[tuple[str, str]]:
    """Each table that the simulator cannot have written, and why."""
    for name, columns in _ORDERED_BY.items():
        if not pd.MultiIndex.from_frame(getattr(run, name)[columns]).is_monotonic_increasing:
            yield name, f"its rows are no longer in order of {' and '.join(columns)}"
    outcomes = run.activations["outcome"].value_counts()
    if any(outcomes.get(word, 0) != run.summary.get(key) for word, key in _COUNTED.items()):
        yield "activations", f"its outcomes are not those that {SUMMARY_FILE} counts"
    if run.messages["fate"].value_counts().to_dict() != run.summary["fates"]:
        yield "messages", f"its fates are not those that {SUMMARY_FILE} counts"
    if not run.messages["kind"].isin(_KINDS).all():
        yield "messages", f"a kind is none of {', '.join(_KINDS)}"
    yield from _misfitting_times(run)


def _misfitting_times(run: Results) -> Iterator[tuple[str, str]]:
    """Each table whose times differ from the same times in another, as after rounding."""
    made = run.activations[run.activations["outcome"] == "update"]
    made = made[["ship", "iteration", "time", "finish"]].drop_duplicates(["ship", "iteration"])
    made = made.set_axis(["source", "version", "begun", "finish"], axis="columns")
    made = made.dropna().astype({"version": "int64"})
    rounded = "its times do not fit those of {}, so one of the two was rounded or edited"

    used = run.inputs.merge(made, on=["source", "version"])
    if (
        _differ(used["time"] - used["age"], used["finish"])
        or _differ(used["time"] - used["staleness"], used["begun"])
        or not run.inputs["time"].isin(run.activations["time"]).all()
    ):
        yield "inputs", rounded.format("activations.csv")
    sent = run.messages[run.messages["kind"] == "update"].merge(made, on=["source", "version"])
    if "live" not in run.summary and _differ(sent["sent"], sent["finish"]):
        yield "messages", rounded.format("activations.csv")
    delays = (run.messages["arrived"] - run.messages["sent"]).dropna()
    if len(delays):
        slowest = run.messages.loc[[delays.idxmax()]]
        if _differ(slowest["sent"] + (run.summary["longest_delay"] or 0), slowest["arrived"]):
            yield "messages", rounded.format(SUMMARY_FILE)


def _differ(times: pd.Series, others: pd.Series) -> bool:
    """Whether any two are different ticks of the clock, as far as doubles can tell."""
    return bool(((times - others).abs() > _HALF_A_TICK + 4 * np.spacing(others.max())).any())
