"""Every setting of a sweep, checked before anything runs."""

import hashlib
import itertools
import json
import logging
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
    given: dict[str, Any]
    cells: tuple[Cell, ...]
    toml: str


@dataclass(frozen=True)
class Grid:
    base: Scenario
    keys: tuple[str, ...]
    settings: tuple[Setting, ...]
    seeds: range
    guests: Guests

    def runs(self) -> Iterator[tuple[Setting, int]]:
        """Seed by seed, so that an unfinished sweep has covered its settings evenly."""
        return ((setting, seed) for seed in self.seeds for setting in self.settings)


def make_grid(
    scenario: Source, overrides: Mapping[str, Any], vary: Vary, seeds: int, guests: Guests
) -> Grid:
    values = _listed(vary)
    require_count("seeds", seeds, MAX_RUNS)
    size = math.prod(map(len, values.values()))
    if size > MAX_SETTINGS or size * seeds > MAX_RUNS:
        raise InputError(
            f"{size:,} settings and {size * seeds:,} runs: a sweep holds at most "
            f"{MAX_SETTINGS:,} and {MAX_RUNS:,}; split it up"
        )
    crossed = [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    base = load_base(scenario, overrides, crossed[0])
    if guests.agent is not None or guests.channel is not None:
        base = _complete(base, None, guests.agent, guests.channel)
    load(base, {"seed": base.seed + seeds - 1})
    settings: dict[tuple[Cell, ...], Setting] = {}
    for given in crossed:
        setting = make_setting(base, given, guests)
        if settings.setdefault(setting.cells, setting) is not setting:
            raise InputError(
                f"{describe(values, setting.cells)}: comes up twice; give each value once, "
                "and vary no key that a later one replaces"
            )
    _warn_of_hidden_keys(base, values)
    first = base.seed
    return Grid(base, tuple(values), tuple(settings.values()), range(first, first + seeds), guests)


def load_base(scenario: Source, overrides: Mapping[str, Any], first: Mapping[str, Any]) -> Scenario:
    try:
        return load(scenario, overrides)
    except InputError:
        # It may lack only a key that is varied, such as the rate of a burst.
        return load(scenario, {**overrides, **first})


def make_setting(base: Scenario, given: dict[str, Any], guests: Guests) -> Setting:
    scenario = _complete(load(base, given), 0, guests.agent, guests.channel)
    cells = tuple(cell(scenario, key, value) for key, value in given.items())
    toml = scenario.to_toml()
    digest = hashlib.sha256(json.dumps([cells, toml]).encode()).hexdigest()
    # The letter keeps a spreadsheet from reading 12e345… as a number.
    return Setting(f"s{digest[:12]}", given, cells, toml)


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


def _warn_of_hidden_keys(base: Scenario, keys: Iterable[str]) -> None:
    for key in keys:
        table, name, *_ = *key.split("."), ""
        if table == "timing" and all(getattr(s, name, None) is not None for s in base.ships):
            logging.getLogger(__name__).warning(
                f"{key} changes nothing, because every ship has its own {name}; "
                f"vary ships.*.{name} instead"
            )
