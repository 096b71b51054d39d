"""From a name, a file or plain data to a checked scenario that stands alone."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from testbed.errors import InputError
from testbed.readers.formats import foreign_format, is_nmea
from testbed.readers.notices import tell
from testbed.readers.text import read_text
from testbed.scenario import builtin, toml
from testbed.scenario.channel import TraceSettings
from testbed.scenario.checks import check
from testbed.scenario.defaults import with_defaults
from testbed.scenario.fleet_size import FromGraph, networkx_graph, spell_out_graph
from testbed.scenario.keys import Interval, Settings, Whole, explain, refuse_unknown_keys, suggest
from testbed.scenario.model import FORMAT, Scenario
from testbed.scenario.overrides import override, plain
from testbed.scenario.traffic import DURATION, TrafficSettings

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario
"""Anything that `load` takes for a scenario."""


def load(scenario: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario, with any changes to its keys.

    Args:
        scenario: A built-in name, a scenario file, a DNV traffic situation, a dict of keys, or
            another Scenario.
        overrides: Dotted keys and their values. Ships count from 1, `*` stands for all of them,
            and None gives a key its default.

    Raises:
        InputError: With the file, the key and the remedy.

    Example:
        >>> scenario = testbed.load("head-on", {"channel.delay": "200 ms", "ships.2.phase": 4})
        >>> scenario.channel.delay, scenario.ships[1].phase
        (0.2, 4.0)
    """
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides must be a dict, as in {"channel.loss": 0.05}')
    if isinstance(scenario, Scenario) and not overrides:
        return scenario
    origin, data, folder = _read(scenario)
    try:
        given = plain(data)
        _keep_first_vdes(given)
        inline_traces(given, folder)
        earlier = scenario._from_graph if isinstance(scenario, Scenario) else FromGraph()
        size = _size_of_graph(given, overrides or {}, earlier)
        override(given, {**size, **(overrides or {})})
        names = spell_out_graph(given, earlier.names)
        inline_traces(given, Path())
        built = _build(given)
        is_sized = bool(size or earlier.is_sized) and "ships" not in (overrides or {})
        built._from_graph = FromGraph(is_sized, names)
        return built
    except ValidationError as error:
        raise InputError(f"{origin}: {explain(error)}") from None
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from None


def _size_of_graph(
    given: dict[str, Any], overrides: Mapping[str, Any], earlier: FromGraph
) -> dict[str, int]:
    """The override by which a NetworkX graph gives the number of ships, if nothing else does."""
    if "traffic" in given or ("ships" in given and not earlier.is_sized):
        return {}
    network = given.get("network")
    for key, value in overrides.items():
        name = str(key).strip().lower()
        if name in ("network", "network.graph"):
            changed = plain(value if name == "network" else {"graph": value})
            network = changed if networkx_graph(changed) else network
    graph = networkx_graph(network)
    if graph is None or graph["ships"] == len(given.get("ships", ())):
        return {}
    return {"ships": graph["ships"]}


def _keep_first_vdes(given: dict[str, Any]) -> None:
    """Give `vdes` the frames that it had in format 1, if the file states that and has no others."""
    channel = given.get("channel")
    if (
        given.get("format") == 1
        and isinstance(channel, dict)
        and str(channel.get("preset")).lower() == "vdes"
        and not any(key.startswith(("frame_bytes", "frame_overhead", "slot")) for key in channel)
    ):
        channel |= {"frame_bytes": 512, "frame_overhead": 512}


def _read(source: Source) -> tuple[str, Mapping[str, Any], Path]:
    """What to call the source in a message, its keys, and the folder its file names start from."""
    if isinstance(source, Scenario):
        return source.name, source._given, Path()
    if isinstance(source, Mapping):
        return "scenario", source, Path()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a name, a path or a dict, not {type(source).__name__}")
    name = os.fspath(source)
    path = Path(source)
    # os.path, unlike pathlib, answers False for a name that is too long to be a file's.
    if isinstance(source, str) and name.lower() in builtin.names():
        if not os.path.isfile(name):  # noqa: PTH113
            return name, builtin.read(name.lower()), Path()
    elif not os.path.lexists(name) and not path.suffix and len(path.parts) < 2:
        raise InputError(
            f"{name[:100]}: no such file or built-in scenario; {suggest(name, builtin.names())}"
        )
    text = read_text(path)
    foreign = foreign_format(text, name)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    if foreign == "JSON" or (is_json and not foreign):
        from testbed.readers.dnv import read_situation

        return name, read_situation(text, name), path.parent
    try:
        data = toml.loads(text, name)
    except InputError:
        if other := _no_scenario(text, foreign):
            raise InputError(f"{name}: {other}") from None
        raise
    if "name" not in map(str.lower, data):
        data["name"] = path.stem
    return name, data, path.parent


def _no_scenario(text: str, foreign: str | None) -> str | None:
    """What a file is that was never meant as TOML, and where it belongs."""
    from testbed.readers.ping import is_ping

    if is_nmea(text):
        return f"is {foreign}; make a scenario from it with ccas import-ais"
    if foreign:
        return f"is {foreign}, which is not read; give a scenario file or a DNV traffic situation"
    if is_ping(text):
        return "is the output of ping; give it to a scenario as channel.trace"
    if _looks_like_a_table(text):
        return "is a table; give AIS positions to ccas import-ais, and delays as channel.trace"
    return None


def _looks_like_a_table(text: str) -> bool:
    """Whether the first lines share a separator, and none of them sets a key."""
    top = [line for line in text[:20_000].split("\n")[:5] if line.strip()]
    if len(top) < 2 or any("=" in line for line in top):
        return False
    return any(all(separator in line for line in top) for separator in ",;\t")


def with_ships_drawn(scenario: Scenario) -> Scenario:
    """The same run, with its drawn ships, targets and graph written out for every seed."""
    changes: dict[str, Any] = {}
    if scenario.traffic is not None:
        ships = scenario.traffic.draw(scenario.seed)
        changes = {"traffic": None, "duration": scenario.duration, "ships": ships}
    for number in scenario.drawn_targets:
        changes[f"ships.{number}.target"] = scenario.ships[number - 1].target
    if scenario.network.is_drawn:
        links = scenario.graph_links
        pairs = sorted((source, target) for source, target in links or () if source < target)
        changes["network.graph"] = "complete" if links is None else pairs
    return load(scenario, changes)


class _Population(Settings):
    """The keys that random traffic is drawn from, checked ahead of the rest."""

    traffic: TrafficSettings
    seed: Whole = 0


def _with_traffic(given: dict[str, Any]) -> dict[str, Any]:
    """The keys, with the ships that [traffic] draws if there is such a table."""
    if "traffic" not in given:
        return given
    if "ships" in given:
        raise ValueError(
            "ships: [traffic] draws the ships, so remove one of the two; to change a drawn ship, "
            "start from the scenario.toml of a run"
        )
    asked = _Population(**{key: given[key] for key in _Population.model_fields if key in given})
    return {"duration": DURATION} | given | {"ships": asked.traffic.draw(asked.seed)}


def _build(given: dict[str, Any]) -> Scenario:
    """Complete the keys with their defaults, and check them."""
    if given.get("format", FORMAT) not in (FORMAT, str(FORMAT)):
        raise ValueError(
            f"format = {given['format']!r:.30}: this version reads format {FORMAT}; "
            "upgrade ccas-testbed if the file comes from a newer one"
        )
    for key in sorted(given.keys() - Scenario.model_fields.keys()):
        for table, field in Scenario.model_fields.items():
            if key in getattr(field.annotation, "model_fields", ()):
                raise ValueError(f"unknown key {key!r}; did you mean '{table}.{key}'?")
    refuse_unknown_keys(given, Scenario.model_fields)
    if "ships" not in given and "traffic" not in given:
        raise ValueError(
            "ships: is missing; add a [[ships]] table for each ship, their number, or [traffic]"
        )
    scenario = Scenario.model_validate(with_defaults(_with_traffic(given)))
    check(scenario)
    scenario._given = given
    return scenario


class _TraceFile(Settings):
    """The keys of a trace that say which file to read, and how."""

    file: str
    column: str | None = None
    unit: str | None = None
    interval: Interval | None = None
    encoding: str | None = None
    round_trip: bool | None = None


def inline_traces(data: dict[str, Any], folder: Path) -> None:
    """Replace each trace's file by the probes that it holds, in place.

    File names start from `folder`. Values of the wrong shape are left for the scenario's checks.
    """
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
    from testbed.readers.traces import read_trace

    try:
        refuse_unknown_keys(trace, [*_TraceFile.model_fields, *TraceSettings.model_fields])
        source = _TraceFile(**{k: trace.pop(k) for k in _TraceFile.model_fields if k in trace})
        measured = read_trace(folder / source.file, **source.model_dump(exclude={"file"}))
    except ValidationError as error:
        raise ValueError(f"{key}.{explain(error)}") from None
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    tell(f"{folder / source.file}: {measured.understood}")
    trace["round_trip"] = measured.round_trip
    trace["times"] = list(measured.times)
    trace["delays"] = ["lost" if delay is None else delay for delay in measured.delays]
