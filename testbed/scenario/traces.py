"""Replaces a trace's file name by what the file holds, so that a scenario stands alone."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from testbed.scenario.channel import Trace
from testbed.scenario.table import Table, explain, refuse_unknown_keys
from testbed.scenario.units import Interval


class _TraceFile(Table):
    file: str
    column: str | None = None
    unit: str | None = None
    interval: Interval | None = None


def inline_traces(data: dict[str, Any], folder: Path) -> None:
    """Values of the wrong shape are left for the scenario's own checks."""
    channel = data.get("channel")
    if not isinstance(channel, dict):
        return
    _inline(channel, "channel.trace", folder)
    if isinstance(channel.get("links"), list):
        for number, link in enumerate(channel["links"], 1):
            if isinstance(link, dict):
                _inline(link, f"channel.links.{number}.trace", folder)


def _inline(table: dict[str, Any], key: str, folder: Path) -> None:
    if isinstance(table.get("trace"), str):
        table["trace"] = {"file": table["trace"]}
    trace = table.get("trace")
    if not isinstance(trace, dict) or "file" not in trace:
        return
    from testbed.readers.trace import read_trace

    try:
        refuse_unknown_keys(trace, [*_TraceFile.model_fields, *Trace.model_fields])
        source = _TraceFile(**{k: trace.pop(k) for k in _TraceFile.model_fields if k in trace})
        measured = read_trace(folder / source.file, source.column, source.unit, source.interval)
    except ValidationError as error:
        raise ValueError(f"{key}.{explain(error)}") from None
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    trace["times"] = list(measured.times)
    trace["delays"] = ["lost" if delay is None else delay for delay in measured.delays]
