"""Every setting of a sweep, checked before anything runs."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from testbed.errors import InputError
from testbed.scenario.loading import Source, load
from testbed.scenario.model import Scenario
from testbed.simulation import _complete
from testbed.sweeps.guests import Guests
from testbed.sweeps.values import Cell, cell

MAX_SETTINGS = 10_000
MAX_RUNS = 1_000_000

Vary = Mapping[str, Iterable[Any]]


@dataclass(frozen=True)
class Setting:
    """One value of each varied key. `id` changes with anything that the runs depend on."""

    id: str
    cells: tuple[Cell, ...]
    toml: str


@dataclass(frozen=True)
class Base:
    """What all settings share."""

    source: Source
    overrides: Mapping[str, Any]
    guests: Guests

    def scenario(self, given: Mapping[str, Any]) -> Scenario:
        """All changes are made in one step, as `ccas run` makes them: two steps can differ."""
        changes = {key: value for key, value in self.overrides.items() if key not in given}
        loaded = load(self.source, changes | dict(given))
        return _complete(loaded, None, self.guests.agent, self.guests.channel)

    def setting(self, given: Mapping[str, Any]) -> Setting:
        scenario = self.scenario(given)
        cells = tuple(cell(scenario, key, value) for key, value in given.items())
        toml = scenario.model_copy(update={"seed": 0}).to_toml()
        digest = hashlib.sha256(json.dumps([cells, toml]).encode()).hexdigest()
        # The letter keeps a spreadsheet from reading 12e345… as a number.
        return Setting(f"s{digest[:12]}", cells, toml)


@dataclass(frozen=True)
class Grid:
    name: str
    base: Base
    keys: tuple[str, ...]
    settings: tuple[Setting, ...]
    seeds: range

    def runs(self) -> Iterator[tuple[Setting, int]]:
        """Seed by seed, so that an unfinished sweep has covered its settings evenly."""
        return ((setting, seed) for seed in self.seeds for setting in self.settings)


def make_grid(base: Base, vary: Vary, seeds: int) -> Grid:
    values = _listed(vary)
    require_count("seeds", seeds, MAX_RUNS)
    size = math.prod(map(len, values.values()))
    if size > MAX_SETTINGS or size * seeds > MAX_RUNS:
        raise InputError(
            f"{size:,} settings and {size * seeds:,} runs: a sweep holds at most "
            f"{MAX_SETTINGS:,} and {MAX_RUNS:,}; split it up"
        )
    crossed = [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    first = base.scenario(crossed[0])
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
    return Grid(first.name, base, tuple(values), tuple(settings.values()), numbers)


def describe(keys: Iterable[str], cells: Iterable[Cell]) -> str:
    return ", ".join(f"{key} = {value!s:.60}" for key, value in zip(keys, cells, strict=True))


def require_count(name: str, value: Any, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} = {value!r:.40}: must be a whole number from 1 to {most:,}")


def _listed(vary: Vary) -> dict[str, list[Any]]:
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
