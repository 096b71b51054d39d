"""The timeline in Chrome's trace-event format, which Perfetto opens.

Each node is a process with two threads, one for its computations and one for its radio.
"""

import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from analysis.figures.selection import (
    Ships,
    Window,
    activations_within,
    chosen_ships,
    chosen_window,
    messages_within,
    nodes_of,
)
from analysis.results import Results

Event = dict[str, Any]
_COMPUTATION = 1
_RADIO = 2
# A flow arrow must start and end inside a slice, so sending and receiving last one tick.
_TICK = 0.001


def write_trace(
    run: Results,
    path: str | os.PathLike[str],
    *,
    window: Window | None = None,
    ships: Ships | None = None,
    noun: str | None = None,
) -> None:
    """Write a trace: updates as slices, skips and losses as instants, and messages as arrows."""
    numbers = chosen_ships(run, ships)
    span = chosen_window(run, window)
    nodes = nodes_of(run, numbers)
    events = itertools.chain(
        _names(run, nodes, noun), _activations(run, span, numbers), _messages(run, span, nodes)
    )
    encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
    with Path(path).open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{{"displayTimeUnit":"ms","traceEvents":[\n{encode(next(events))}')
        file.writelines(f",\n{encode(event)}" for event in events)
        file.write("\n]}\n")


def _event(phase: str, name: str, node: int, thread: int, seconds: float, **more: Any) -> Event:
    """Make one trace event. `phase` is the format's letter for its kind."""
    # Viewers take 0 for the system's idle process, and want threads' numbers unique throughout.
    process = node or 1000
    place = {"pid": process, "tid": 10_000 * thread + process, "ts": _microseconds(seconds)}
    return {"ph": phase, "name": name, **place, **more}


def _microseconds(seconds: float) -> float:
    return round(seconds * 1e6, 3)


def _names(run: Results, nodes: list[int], noun: str | None) -> Iterator[Event]:
    for node in nodes:
        name = run.setup.ships[node].name if node else "coordinator"
        if noun and name == f"ship {node}":
            name = f"{noun} {node}"
        yield _event("M", "process_name", node, _RADIO, 0, args={"name": name})
        yield _event("M", "process_sort_index", node, _RADIO, 0, args={"sort_index": node})
        yield _event("M", "thread_name", node, _RADIO, 0, args={"name": "radio"})
        if node:
            yield _event("M", "thread_name", node, _COMPUTATION, 0, args={"name": "computation"})


def _activations(run: Results, span: tuple[float, float], ships: list[int]) -> Iterator[Event]:
    table = activations_within(run, span, ships)
    inputs = run.inputs
    inputs = inputs[inputs["time"].isin(table["time"])]
    rows = inputs.groupby(["ship", "iteration"]).indices
    used = inputs[["source", "version"]].to_numpy()
    for row in table.itertuples():
        where = row.ship, _COMPUTATION, row.time
        if row.outcome != "update":
            yield _event("i", row.outcome, *where, cat="activation", s="t")
            continue
        versions = dict(used[rows.get((row.ship, row.iteration), [])].tolist())
        details = {"iteration": int(row.iteration), "versions": versions}
        length = _microseconds(row.finish - row.time)
        yield _event("X", f"update {row.iteration}", *where, cat="update", dur=length, args=details)


def _messages(run: Results, span: tuple[float, float], nodes: list[int]) -> Iterator[Event]:
    broadcast = None
    for row in messages_within(run, span, nodes).itertuples():
        name = f"version {row.version}"
        sending = (row.source, _RADIO, row.sent)
        if broadcast != (sending, name):
            broadcast = sending, name
            verb = "resend" if row.kind == "resend" else "send"
            details = {"bytes": row.bytes}
            yield _event("X", f"{verb} {name}", *sending, cat="radio", dur=_TICK, args=details)
        details = {"source": row.source, "target": row.target, "kind": row.kind, "fate": row.fate}
        if row.fate != "delivered":
            words = f"{'in flight' if row.fate == 'in_flight' else 'lost'}: {name}"
            yield _event("i", words, row.target, _RADIO, row.sent, cat="radio", s="t", args=details)
            continue
        arrival = row.target, _RADIO, row.arrived
        yield _event("s", name, *sending, cat="message", id=row.Index + 1)
        yield _event("X", f"receive {name}", *arrival, cat="radio", dur=_TICK, args=details)
        yield _event("f", name, *arrival, cat="message", id=row.Index + 1, bp="e")
