"""The scenarios that ship with the package: the files here, random traffic, Imazu's problems."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from testbed.scenario.builtin.imazu import PROBLEMS, imazu

_FROZEN = ("head-on", "crossing-2", "crossing-4")
_TRAFFIC = {
    "junction": "three to six barges on four arms",
    "star": "three to five barges that make for one point",
    "canal": "three to five barges, both ways",
    "bend": "two or three barges that meet near a corner",
    "mixed": "a junction with hulls from 38 to 110 m",
    "any": "the five kinds of traffic in turn",
}


@cache
def names() -> tuple[str, ...]:
    """The names of all built-in scenarios, in the order in which they are listed."""
    stems = [
        file.name.removesuffix(".toml")
        for file in files(__name__).iterdir()
        if file.name.endswith(".toml")
    ]
    stems += [f"random-{kind}" for kind in _TRAFFIC]
    stems += [f"frozen-{encounter}" for encounter in _FROZEN]
    return (*sorted(stems), *(f"imazu-{number}" for number in range(1, len(PROBLEMS) + 1)))


def read(name: str) -> dict[str, Any]:
    """The keys of a built-in scenario, as a file would give them."""
    if problem := re.fullmatch(r"imazu-(\d+)", name):
        return imazu(int(problem[1]))
    if name.startswith("frozen-"):
        return _frozen(name.removeprefix("frozen-"))
    if (kind := name.removeprefix("random-")) in _TRAFFIC:
        return {
            "name": name,
            "description": f"Drawn under the seed: {_TRAFFIC[kind]}",
            "timing": {"compute": {"kind": "lognormal", "mean": 1.6, "high": 2.8}},
            "channel": {"delay": {"kind": "uniform", "low": 0.2, "high": 1.5}},
            "traffic": {"kind": kind},
        }
    return tomllib.loads((files(__name__) / f"{name}.toml").read_text(encoding="utf-8"))


def _frozen(encounter: str) -> dict[str, Any]:
    """An encounter with its ships held still. docs/convergence.md gives each weight's reason."""
    return read(encounter) | {
        "name": f"frozen-{encounter}",
        "description": f"The ships of {encounter} stand still, and negotiate to the optimum",
        "frozen": True,
        "duration": 15_000,
        "control": {"beta": 0.01, "give_way_weight": 10, "speed_weight": 100},
        "tolerance": {"optimum": 1},
    }
