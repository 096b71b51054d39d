"""A varied key's values: from the command line, and into a cell of the table."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from testbed.errors import InputError
from testbed.scenario.model import Scenario
from testbed.scenario.overrides import parse_settings, plain

Cell = bool | int | float | str | None

# An apostrophe inside a word opens no quotation.
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)


def parse_set(options: Iterable[str]) -> dict[str, Any]:
    try:
        return parse_settings(options)
    except ValueError as error:
        raise InputError(f"--set: {error}") from None


def parse_vary(options: Iterable[str]) -> dict[str, list[Any]]:
    """KEY=V1,V2 options as `sweep` takes them. Each value is read as `--set` would read it."""
    vary: dict[str, list[Any]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        where, pieces = f"--vary {option[:80]}", _split(text)
        if not (key and equals and all(pieces)):
            raise InputError(f"{where}: must be KEY=V1,V2, as in channel.loss=0,0.05,0.1")
        if any(re.match(r"0\d", piece) for piece in pieces[1:]):
            raise InputError(f"{where}: commas part the values; write decimals with a point")
        if key in vary:
            raise InputError(f"{where}: {key} is varied twice; list all its values at once")
        try:
            vary[key] = [parse_settings([f"{key}={piece}"])[key] for piece in pieces]
        except ValueError as error:
            raise InputError(f"--vary {key}: {error}") from None
    return vary


def _split(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    pieces, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth <= 0:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def cell(scenario: Scenario, key: str, given: Any) -> Cell:
    """What the table shows for a key that was set to `given`, in a form that `--set` takes.

    A single value is read back from the scenario, so that "200 ms" becomes 0.2.
    """
    found: Any = scenario
    for part in key.split("."):
        if isinstance(found, tuple):
            index = int(part) - 1 if part.isdecimal() else 0
            found = found[index] if index < len(found) else None
        else:
            found = getattr(found, part, None)
    if isinstance(found, bool | int | float | str):
        return found
    given = plain(given)
    return given if isinstance(given, Cell) else _inline_toml(given)


def value_of(key: str, shown: Cell) -> Any:
    """The inverse of `cell`."""
    is_inline = isinstance(shown, str) and shown.startswith(("{", "["))
    return parse_set([f"{key}={shown}"])[key] if is_inline else shown


def _inline_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={_inline_toml(v)}" for key, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=float)
