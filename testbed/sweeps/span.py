"""The values at which `ccas limit` tries a key."""

import re

import numpy as np

from testbed.errors import InputError
from testbed.scenario.overrides import parse_value
from testbed.sweeps.grid import Base
from testbed.sweeps.values import cell

MAX_POINTS = 101


def spread(base: Base, option: str, points: int) -> tuple[str, list[float]]:
    """The key of KEY=LOW:HIGH, and evenly spaced values from the one end to the other."""
    where = f"--vary {option[:80]}"
    if not (match := re.fullmatch(r"\s*([^=\s]+)\s*=([^:]+):([^:]+)", option)):
        raise InputError(f"{where}: must be KEY=LOW:HIGH, as in channel.loss=0:0.8")
    if not 2 <= points <= MAX_POINTS:
        raise InputError(f"--points {points}: must be from 2 to {MAX_POINTS}")
    key = match[1].lower()
    first, last = (_end(base, key, text, where) for text in match.groups()[1:])
    if first == last:
        raise InputError(f"{where}: the two ends must differ")
    whole = isinstance(first, int) and isinstance(last, int)
    spaced = np.linspace(first, last, points).tolist()
    return key, list(dict.fromkeys(round(v) if whole else float(f"{v:.12g}") for v in spaced))


def _end(base: Base, key: str, text: str, where: str) -> float:
    try:
        given = parse_value(text)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    scenario = base.scenario({key: given})
    value = cell(scenario, key, given)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{where}: the ends must be numbers; use `ccas sweep` for other values")
    if scenario.frozen or scenario.ships[0].waypoints is None:
        raise InputError(
            f"{scenario.name}: no ship sails, so no run is safe or unsafe; "
            "choose a scenario with waypoints that is not frozen"
        )
    return value
