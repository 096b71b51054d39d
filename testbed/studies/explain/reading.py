"""Reads a folder's explanation, and tells whether it is this run's."""

import json
from pathlib import Path

from pydantic import BaseModel

from analysis.measures import critical_moment, what_happened
from analysis.report import Explained
from testbed.errors import InputError
from testbed.runs.integrity import run_digest
from testbed.runs.run import Run
from testbed.studies.explain import EXPLANATION_FILE
from testbed.studies.explain.repairs import Event, EventName


class _Stored(BaseModel):
    """What the report needs of explanation.json. The first such files had no more than two keys."""

    sentences: list[str]
    events: list[Event]
    run: str | None = None
    moment: float | None = None
    breach: str | None = None
    ships: list[int] = []


class AnotherRun(Exception):
    """The explanation in a folder was made for a different run."""


def read_explanation(run: Run, folder: Path) -> Explained | None:
    """Give what `ccas explain` found for this run, if it was asked. Raises AnotherRun."""
    if not (path := folder / EXPLANATION_FILE).is_file():
        return None
    try:
        stored = _Stored.model_validate(json.loads(path.read_bytes()))
    except (OSError, ValueError, RecursionError):
        raise InputError(f"{path}: is damaged; remove it, or run `ccas explain` again") from None
    if not set(_events_of(run)).issuperset(event.name for event in stored.events):
        raise AnotherRun
    if stored.run is None:
        return _upgraded(stored, run)
    if stored.run != run_digest(run) or not set(stored.ships) <= run.setup.ships.keys():
        raise AnotherRun
    events = [event._asdict() for event in stored.events]
    return Explained(stored.sentences, events, stored.moment, stored.breach, stored.ships)


def _events_of(run: Run) -> list[EventName]:
    """Every message and computation, by its name."""
    updates = run.activations[run.activations["outcome"] == "update"].assign(target=None)
    return [
        *run.messages[["source", "target", "version", "sent"]].itertuples(index=False, name=None),
        *updates[["ship", "target", "iteration", "time"]].itertuples(index=False, name=None),
    ]


def _upgraded(stored: _Stored, run: Run) -> Explained | None:
    """Read an older file, which names no run but begins with its worst moment.

    Its account of that moment may name the wrong ships, and is made anew.
    """
    if run.summary["safe"] is not False:
        if len(stored.sentences) > 1:
            raise AnotherRun
        return None
    times = (run.summary["worst_time"], run.summary["closest_time"])
    if not "".join(stored.sentences).startswith(tuple(f"At {time:.1f} s " for time in times)):
        raise AnotherRun
    cause = [
        line for line in stored.sentences if not line.startswith(("At ", "From ", "By ", "What "))
    ]
    events = [event._asdict() for event in stored.events]
    moment, _ = critical_moment(run)
    return Explained([*what_happened(run), *cause], events, moment, "too close")
