"""The scenarios that ship with the package: the files in this folder, and the Imazu problems."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from testbed.scenario.builtin.imazu import PROBLEMS, imazu


@cache
def names() -> tuple[str, ...]:
    stems = [
        file.name.removesuffix(".toml")
        for file in files(__name__).iterdir()
        if file.name.endswith(".toml")
    ]
    return (*sorted(stems), *(f"imazu-{number}" for number in range(1, len(PROBLEMS) + 1)))


def read(name: str) -> dict[str, Any]:
    if problem := re.fullmatch(r"imazu-(\d+)", name):
        return imazu(int(problem[1]))
    return tomllib.loads((files(__name__) / f"{name}.toml").read_text(encoding="utf-8"))
