"""Changes to scenario data by dotted key, as `--set` makes them."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from channels.presets import PRESETS
from ships.agent import declared
from ships.algorithms.registry import ALGORITHMS
from testbed.limits import MAX_NESTING
from testbed.scenario.fleet_size import DRAWN, is_size, resized
from testbed.scenario.model import OWN_TIMING
from testbed.scenario.network import is_networkx, networkx_keys

_LISTS_OF_TABLES = ("links", "outages", "partitions")


def plain(value: Any, depth: int = 0) -> Any:
    """A deep copy made of dicts, lists and scalars, with keys in lower case."""
    if depth > MAX_NESTING:
        raise ValueError(f"lists or tables are nested more than {MAX_NESTING} deep")
    if type(value) in (float, int, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if is_networkx(value):
        return networkx_keys(value)
    if hasattr(value, "model_dump"):
        value = value.model_dump(exclude_none=True)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, complex):
        return {"kind": "complex", "real": value.real, "imag": value.imag}
    if isinstance(value, Mapping):
        table = {}
        for key, entry in value.items():
            name = str(key).strip().lower()
            if name in table:
                raise ValueError(f"key {name!r} is given twice, in different letter case")
            table[name] = plain(entry, depth + 1)
        return {name: entry for name, entry in table.items() if entry is not None}
    if isinstance(value, list | tuple):
        return [plain(entry, depth + 1) for entry in value]
    return value


def parse_value(text: str) -> Any:
    """Read the value of a `--set`: TOML, or else text, so `sync` and `200 ms` need no quotes."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text.lstrip().startswith(("{", "[")):
            raise ValueError(
                f"{text[:80]!r} is not a TOML list or table; close every bracket and put "
                'text in quotes, as in {kind="uniform", low=1, high=3}'
            ) from None
        return text.strip()
    return value


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE pairs as overrides, in order."""
    overrides: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not key:
            raise ValueError(f"{setting!r} must be KEY=VALUE, as in channel.loss=0.05")
        overrides.pop(key, None)
        is_label = key.lower().rpartition(".")[2] in ("name", "description")
        overrides[key] = text if is_label and not text.startswith('"') else parse_value(text)
    return overrides


def override(data: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Make the changes in place, first clearing what would leave one of them without effect."""
    named = {str(key).strip().lower(): value for key, value in overrides.items()}
    _count_ships(data, named)
    _clear_own_timing(data.get("ships"), named)
    if "channel.preset" in named and isinstance(data.get("channel"), dict):
        _clear_for_preset(data["channel"], named["channel.preset"])
    if "agent" in named and _freezes(data.get("agent")):
        # Another agent must not set sailing the ships that stood still for this one.
        data["frozen"] = True
    fleet_agent = data.get("agent")
    for key, value in overrides.items():
        if not (str(key).strip().lower() == "ships" and is_size(plain(value))):
            assign(data, key, value)
    if named.get("agent") == "custom" and _has_custom_ship(data.get("ships")):
        # The user's agent is for the ships that ask for it, and the others keep theirs.
        assign(data, "agent", fleet_agent)


def _has_custom_ship(ships: Any) -> bool:
    tables = [ship for ship in ships if isinstance(ship, dict)] if isinstance(ships, list) else []
    return any(str(ship.get("agent")).strip().lower() == "custom" for ship in tables)


def _clear_own_timing(ships: Any, named: Mapping[str, Any]) -> None:
    """Remove a key that every ship has for itself, where it would hide a change of [timing]."""
    if not isinstance(ships, list):
        return
    for key in OWN_TIMING:
        all_have_it = all(isinstance(ship, dict) and key in ship for ship in ships)
        if named.get(f"timing.{key}") is not None and all_have_it:
            for ship in ships:
                del ship[key]


def _clear_for_preset(channel: dict[str, Any], preset: Any) -> None:
    """Remove the keys of [channel] that would hide a new preset, or that came from the old one."""
    old = _keys_of_preset(channel.get("preset"))
    new = _keys_of_preset(preset)
    for key in list(channel):
        stands_for_slots = key in ("frame_bytes", "frame_overhead") and "slot_bytes" in old | new
        is_from_old = key in old and plain(channel[key]) == plain(old[key])
        if key in new or stands_for_slots or is_from_old:
            del channel[key]


def _count_ships(data: dict[str, Any], named: Mapping[str, Any]) -> None:
    """A number of ships becomes their tables first, so that the other keys can change them."""
    new_ship = (
        {"target": DRAWN} if _freezes(data.get("agent")) or _freezes(named.get("agent")) else {}
    )
    if is_size(data.get("ships")):
        data["ships"] = resized([new_ship], data["ships"])
    if is_size(size := plain(named.get("ships"))):
        data["ships"] = resized(data.get("ships") or [new_ship], size)


def _freezes(agent: Any) -> bool:
    """Whether the agent of this name solves for targets, and so keeps its ships still."""
    return declared(ALGORITHMS.get(str(agent).strip().lower()), "needs").targets


def _keys_of_preset(preset: Any) -> dict[str, Any]:
    return PRESETS.get(str(preset).strip().lower(), {})


def assign(data: dict[str, Any], key: str, value: Any) -> None:
    """Set one key in place. List entries count from 1, `*` is all of them, None removes a key."""
    parts = str(key).strip().lower().split(".")
    if not all(part and part.isprintable() for part in parts):
        raise ValueError(f"{key!r:.80} is no key; write it as in channel.loss or ships.2.phase")
    if len(parts) > MAX_NESTING:
        raise ValueError(f"{key[:80]}: has more than {MAX_NESTING} parts")
    _assign(data, parts, value, ".".join(parts))


def _assign(node: Any, parts: list[str], value: Any, key: str) -> None:
    """Follow the key's remaining `parts` down from `node`. `key` is the whole, for messages."""
    head, *rest = parts
    subscripts: Iterable[Any]
    if isinstance(node, list):
        subscripts = range(len(node)) if head == "*" else [_index(node, head, rest, key)]
    elif isinstance(node, dict):
        subscripts = [head]
        if rest and head == "trace" and isinstance(node.get(head), str):
            node[head] = {"file": node[head]}
        elif rest:
            node.setdefault(head, [] if head in _LISTS_OF_TABLES else {})
    else:
        parent = key.rsplit(".", len(parts))[0]
        raise ValueError(f"{key}: {parent} is a single value here; set {parent} as a whole")
    for subscript in subscripts:
        if rest:
            _assign(node[subscript], rest, value, key)
        elif value is None and isinstance(node, dict):
            node.pop(subscript, None)
        else:
            node[subscript] = plain(value)


def _index(entries: list[Any], text: str, rest: list[str], key: str) -> int:
    """The index of the entry that a part of a key names. It may add a new last entry."""
    number = int(text) if text.isdecimal() and len(text) < 10 else 0
    # A link or an outage can be added key by key; a ship that is not there is a slip.
    if number == len(entries) + 1 and rest and key.startswith("channel."):
        entries.append({})
    if not 1 <= number <= len(entries):
        last = max(1, len(entries))
        raise ValueError(f"{key}: there is no entry {text!r}; they count from 1 to {last}")
    return number - 1
