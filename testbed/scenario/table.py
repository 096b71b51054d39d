"""What every table of a scenario has in common, and how its faults are worded."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

_PLAIN_WORDS = {
    "missing": "is missing; add it",
    "model_type": "must be a table of keys",
    "tuple_type": "must be a list",
    "string_type": "must be text in quotes",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "greater_than_equal": "must be at least {ge:g}",
    "greater_than": "must be more than {gt:g}",
    "less_than_equal": "must be at most {le:g}",
    "less_than": "must be less than {lt:g}",
    "too_short": "needs at least {min_length} entries",
    "too_long": "may have at most {max_length} entries",
    "literal_error": "must be {expected}",
    "value_error": "{error}",
}


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            refuse_unknown_keys(data, cls.model_fields)
        return data


def refuse_unknown_keys(data: Iterable[str], known: Collection[str]) -> None:
    for key in data:
        if key not in known:
            raise ValueError(f"unknown key {key[:60]!r}; {suggest(key, known)}")


def suggest(word: str, known: Iterable[str]) -> str:
    names = list(known)
    nearest = get_close_matches(word[:60], names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"


def explain(error: ValidationError) -> str:
    """The first fault as `key = value: remedy`, with list entries counted from 1."""
    fault = error.errors()[0]
    # Parts in angle brackets are the branches of a union, which users do not write.
    parts = [part + 1 if isinstance(part, int) else part for part in fault["loc"]]
    key = ".".join(str(part) for part in parts if not str(part).startswith("<"))
    words = _PLAIN_WORDS.get(fault["type"])
    remedy = words.format(**fault.get("ctx", {})) if words else fault["msg"]
    value = fault["input"]
    if isinstance(value, bool):
        key += f" = {str(value).lower()}"
    elif isinstance(value, str | float) or (isinstance(value, int) and abs(value) < 10**30):
        key += f" = {value!r:.60}".removesuffix(".0")
    return f"{key}: {remedy}" if key else remedy
