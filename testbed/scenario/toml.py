"""Scenario data to and from TOML text."""

import re
import textwrap
import tomllib
from collections.abc import Mapping
from typing import Any

import tomli_w

from testbed.errors import InputError

_LIST_WIDTH = 80
_NUMBER_LIST = re.compile(r"\[\n((?: +(?:[-+.\w]+|\"lost\"),\n)+) *\]")
# tomllib's time and memory grow with the square of a key's parts.
_ENDLESS_KEY = re.compile(
    r"""(?m)(?:^[ \t\[]*+|[{,][ \t]*+)(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){100}"""
)


def loads(text: str, origin: str) -> dict[str, Any]:
    """Read TOML text. An error names the `origin`, the line and the likely remedy."""
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{origin}: a dotted key is nested too deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{origin}: lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{origin}: not valid TOML: {error}. {_remedy(text, error)}") from None


def _remedy(text: str, error: ValueError) -> str:
    """Guess from the faulty line what its writer should change."""
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if "\xa0" in line:
        remedy = "Replace the no-break spaces with ordinary ones"
    elif line.startswith("```"):
        remedy = "Remove the lines of backticks"
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "Write decimals with a point"
    elif re.search(r"=\s*[-\d.]+\s*[^\d\s.,#\]}]", line):
        remedy = 'Put a value with a unit in quotes, as in "200 ms"'
    elif re.search("[“”‘’]", line):
        remedy = "Use straight quotes"
    elif "=" not in line and "[" not in line and "]" not in line:
        remedy = "Start a title or comment with #"
    else:
        remedy = "Write key = value, with text in quotes and every bracket closed"
    return f"{remedy}: {line.strip()[:80]!r}"


def dumps(data: Mapping[str, Any]) -> str:
    """TOML with each [[ships]] as its own table and lists of numbers kept compact."""
    plain = {key: value for key, value in data.items() if key != "ships"}
    parts = [tomli_w.dumps(plain)]
    for ship in data.get("ships", ()):
        # Under a parent table tomli-w names any sub-table correctly.
        keys = tomli_w.dumps({"ships": ship}).removeprefix("[ships]\n")
        parts.append("[[ships]]\n" + keys)
    return _NUMBER_LIST.sub(_compact, "\n".join(parts))


def _compact(match: re.Match[str]) -> str:
    """Rewrite a list that has a number on each line, with as many on a line as fit."""
    values = " ".join(match[1].split())
    if len(values) <= _LIST_WIDTH:
        return f"[{values.rstrip(',')}]"
    lines = textwrap.wrap(values, _LIST_WIDTH, break_long_words=False, break_on_hyphens=False)
    return "[\n" + "".join(f"    {line}\n" for line in lines) + "]"
