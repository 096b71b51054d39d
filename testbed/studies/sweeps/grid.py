"""Every setting of a sweep, from the varied keys' values, checked before anything runs."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

from ships.agent import declared
from ships.algorithms.registry import ALGORITHMS
from testbed.errors import InputError
from testbed.scenario.fleet_size import networkx_graph
from testbed.scenario.loading import Source, load
from testbed.scenario.model import Scenario
from testbed.scenario.overrides import parse_settings, plain
from testbed.simulation import resolve_scenario
from testbed.studies.sweeps.custom_code import CustomCode, name_of

MAX_SETTINGS = 10_000
MAX_RUNS = 1_000_000

Vary = Mapping[str, Iterable[Any]]
"""The values of each varied key."""
Cell = bool | int | float | str | None
"""A varied key's value, as the table shows it."""

# An apostrophe inside a word opens no quotation.
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)


def parse_vary(options: Iterable[str]) -> dict[str, list[Any]]:
    """KEY=V1,V2 options as `sweep` takes them. Each value is read as `--set` would read it."""
    vary: dict[str, list[Any]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        where = f"--vary {option[:80]}"
        pieces = _split(text)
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
    pieces = [""]
    depth = 0
    for token in _TOKEN.findall(text):
        if token in ("[", "{"):
            depth += 1
        elif token in ("]", "}"):
            depth -= 1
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
    if graph := networkx_graph({"graph": given}):
        # The labels of its nodes change no run.
        graph.pop("names", None)
    return given if isinstance(given, Cell) else _inline_toml(given)


def value_of(key: str, shown: Cell) -> Any:
    """The inverse of `cell`."""
    if not (isinstance(shown, str) and shown.startswith(("{", "["))):
        return shown
    try:
        return parse_settings([f"{key}={shown}"])[key]
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def values_of(keys: Iterable[str], cells: Iterable[Cell]) -> dict[str, Any]:
    """A setting's value of each varied key."""
    return {key: value_of(key, shown) for key, shown in zip(keys, cells, strict=True)}


def _inline_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={_inline_toml(v)}" for key, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=float)


@dataclass(frozen=True)
class Setting:
    """One value of each varied key. `id` changes with anything that the runs depend on."""

    id: str
    cells: tuple[Cell, ...]
    toml: str
    agent: Cell = None
    """The value of a varied `agent`."""


@dataclass(frozen=True)
class Base:
    """What all settings share: the scenario, the user's changes to it, and the user's code."""

    source: Source
    overrides: Mapping[str, Any]
    custom_code: CustomCode
    agents: tuple[Any, ...] = ()
    """The values of a varied `agent`."""

    def scenario(self, given: Mapping[str, Any]) -> Scenario:
        """The scenario with these values of the varied keys.

        All changes are made in one step, as `ccas run` makes them: two steps can differ.
        """
        changes = {key: value for key, value in self.overrides.items() if key not in given}
        changes |= given
        code = self.custom_code.choosing(given.get("agent"))
        if isinstance(code.agent, Mapping):
            changes |= {f"ships.{number}.agent": "custom" for number in code.agent}
        elif code.agent is not None:
            changes["agent"] = "custom"
        if code.plant is not None:
            changes["plant.custom"] = True
        if self.agents:
            options = load(self.source, changes | {"agent": "custom"}).options
            others = (name for name in options if not self._takes(given["agent"], name))
            changes |= {
                f"options.{name}": None
                for name in others
                if any(self._takes(agent, name) for agent in self.agents)
            }
        return resolve_scenario(load(self.source, changes), None, *code.simulated)

    def judged_by(self, claim: Any) -> Self:
        """The base whose workers hold each run against this claim."""
        return replace(self, custom_code=replace(self.custom_code, claim=claim))

    def _takes(self, agent: Any, option: str) -> bool:
        """Whether the agent has this option. An option goes only to those that have it."""
        factory = self.custom_code.rivals.get(str(agent)) or ALGORITHMS.get(str(agent).lower())
        known = declared(factory, "options")
        return factory is not None and (known is None or option in map(str.lower, known))

    def setting(self, given: Mapping[str, Any]) -> Setting:
        """The setting with these values of the varied keys."""
        scenario = self.scenario(given)
        shown = {key: cell(scenario, key, value) for key, value in given.items()}
        if scenario.agent == "custom" and "agent" in given:
            shown["agent"] = given["agent"]
        cells = tuple(shown.values())
        toml = scenario.model_copy(update={"seed": 0}).to_toml()
        digest = hashlib.sha256(json.dumps([cells, toml]).encode()).hexdigest()
        # The letter keeps a spreadsheet from reading 12e345… as a number.
        return Setting(f"s{digest[:12]}", cells, toml, shown.get("agent"))


@dataclass(frozen=True)
class Grid:
    """The runs that a sweep asks for: every setting under every seed."""

    name: str
    base: Base
    keys: tuple[str, ...]
    settings: tuple[Setting, ...]
    seeds: range

    def runs(self) -> Iterator[tuple[Setting, int]]:
        """Each setting with each seed; seed by seed, so that an unfinished sweep is even."""
        return ((setting, seed) for seed in self.seeds for setting in self.settings)


def make_grid(base: Base, vary: Vary, seeds: int) -> Grid:
    """Cross the varied keys' values. Raises InputError for a setting that would not run."""
    values = listed(vary)
    if "agent" in values:
        base = _with_rivals(base, values["agent"])
        values["agent"] = list(base.agents)
    require_count("seeds", seeds, MAX_RUNS)
    size = math.prod(map(len, values.values()))
    if size > MAX_SETTINGS or size * seeds > MAX_RUNS:
        raise InputError(
            f"{size:,} settings and {size * seeds:,} runs: a sweep holds at most "
            f"{MAX_SETTINGS:,} and {MAX_RUNS:,}; split it up"
        )
    crossed = [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    first = base.scenario(crossed[0])
    # This refuses a last seed that is too large.
    load(first, {"seed": first.seed + seeds - 1})
    settings: dict[tuple[Cell, ...], Setting] = {}
    for given in crossed:
        setting = base.setting(given)
        if settings.setdefault(setting.cells, setting) is not setting:
            raise InputError(
                f"{describe(values, setting.cells)}: comes up twice; give each value once, "
                "and vary no key that a later one replaces"
            )
    numbers = range(first.seed, first.seed + seeds)
    return Grid(
        first.name, base, keys=tuple(values), settings=tuple(settings.values()), seeds=numbers
    )


def _with_rivals(base: Base, agents: list[Any]) -> Base:
    """The base with the values of a varied `agent`. A class among them gets a name of its own."""
    if base.custom_code.agent is not None:
        raise InputError("agent: is both given and varied; list your own among the values")
    rivals = dict(base.custom_code.rivals)
    names = []
    for agent in agents:
        name = agent
        if callable(agent):
            name = stem = name_of(agent).rpartition(".")[2]
            while name in rivals or name.lower() in ALGORITHMS:
                name = f"{stem} {len(rivals) + 1}" if name == stem else f"{name}+"
            rivals[name] = agent
        names.append(name)
    return replace(base, custom_code=replace(base.custom_code, rivals=rivals), agents=tuple(names))


def describe(keys: Iterable[str], cells: Iterable[Cell]) -> str:
    """A setting in words, as in "channel.loss = 0.1, protocol = sync"."""
    return ", ".join(f"{key} = {value!s:.60}" for key, value in zip(keys, cells, strict=True))


def require_count(name: str, value: Any, most: int) -> None:
    """Raise InputError unless the value is a whole number from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} = {value!r:.40}: must be a whole number from 1 to {most:,}")


def listed(vary: Vary) -> dict[str, list[Any]]:
    """The keys in lower case, each with a list of its values."""
    if not isinstance(vary, Mapping):
        raise InputError('vary must map keys to lists, as in {"channel.loss": [0, 0.1]}')
    values: dict[str, list[Any]] = {}
    for name, entries in vary.items():
        key = str(name).strip().lower()
        if key == "seed":
            raise InputError("seed: cannot be varied; give the number of seeds, and set the first")
        if key in values:
            raise InputError(f"{key}: is varied twice; list all its values at once")
        # A set has no order, so its table would differ from one time to the next.
        if isinstance(entries, str | bytes | Mapping | set) or not isinstance(entries, Iterable):
            raise InputError(f"{key}: its values must be a list, not {entries!r:.60}")
        values[key] = list(itertools.islice(entries, MAX_SETTINGS + 1))
        if not values[key]:
            raise InputError(f"{key}: has no values; give at least one")
    return values
