"""The [options] table: an agent's own settings."""

from ast import literal_eval
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from copy import deepcopy
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ships.agent import AgentFactory, declared
from testbed.scenario.keys import parse_number, suggest


class Options(Mapping[str, Any]):
    """The options that one agent sees: those that are given, over the defaults that it declares.

    Like all keys, they are in any letter case. Raises ValueError for an option that the agent does
    not declare, that is of another type, or that its `check_options` refuses. An agent that
    declares none takes any, over the defaults that the run's `others` declare.
    """

    def __init__(
        self, given: Mapping[str, Any], agent: AgentFactory | None, others: Mapping[str, Any] = {}
    ) -> None:
        defaults = declared(agent, "options")
        known = others if defaults is None else defaults
        accepted = {**others, **given} if defaults is None else defaults
        self._names = {str(name).lower(): name for name in accepted}
        self._values = {str(name).lower(): value for name, value in known.items()}
        for name, value in given.items():
            if name not in self._names:
                remedy = suggest(name, self._names) if defaults else "this agent has no options"
                raise ValueError(f"options: unknown key {name[:60]!r}; {remedy}")
            try:
                self._values[name] = _like(self._values.get(name), value)
            except ValueError as error:
                raise ValueError(f"options.{name} = {value!r:.60}: {error}") from None
        self._values = deepcopy(self._values)
        if defaults is not None:
            declared(agent, "check_options")(self)

    def __getitem__(self, name: str) -> Any:
        if (key := str(name).lower()) not in self._values:
            raise KeyError(f"options.{name} is not set")
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names.values())

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))


def _like(default: Any, value: Any) -> Any:
    """Read an option's value as the type of its default, or raise ValueError."""
    if isinstance(default, bool | np.bool_):
        if not isinstance(value, bool):
            raise ValueError("must be true or false")
    elif isinstance(default, Real):
        number = parse_number(value, {})
        return int(number) if isinstance(default, Integral) and number.is_integer() else number
    elif isinstance(default, str) and not isinstance(value, str):
        raise ValueError("must be text in quotes")
    return _restored(default, value)


def _restored(default: Any, value: Any) -> Any:
    """Give plain data the containers and the keys of the default, which a scenario cannot hold."""
    if isinstance(value, dict):
        if value.get("kind") == "complex" and value.keys() == {"kind", "real", "imag"}:
            return complex(parse_number(value["real"], {}), parse_number(value["imag"], {}))
        return _table(default if isinstance(default, Mapping) else {}, value)
    if not isinstance(value, list):
        return value
    if hasattr(default, "__array__"):
        return _array(np.asanyarray(default), _restored(None, value))
    # An entry beyond the default's last is like that one.
    models = list(default) if isinstance(default, list | tuple | Set) and default else [None]
    entries = [_restored(models[min(n, len(models) - 1)], each) for n, each in enumerate(value)]
    if not isinstance(default, tuple | set | frozenset):
        return entries
    try:
        return getattr(default, "_make", type(default))(entries)
    except TypeError as error:
        raise ValueError(f"does not make a {type(default).__name__} ({error})") from None


def _table(default: Mapping[Any, Any], value: dict[str, Any]) -> dict[Any, Any]:
    """A table whose keys are spelled as the default's, or are numbers or tuples if those are."""
    keys = {str(key).strip().lower(): key for key in default}
    has_text_keys = not default or any(isinstance(key, str) for key in default)
    model = next(iter(default.values()), None)
    table = {}
    for name, entry in value.items():
        key = keys.get(name, name)
        if name not in keys and not has_text_keys:
            with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                parsed = literal_eval(name)
                key = parsed if isinstance(parsed, int | float | tuple) else name
        table[key] = _restored(default.get(key, model), entry)
    return table


def _array(default: NDArray[Any], rows: list[Any]) -> NDArray[Any]:
    """An array of the default's type, or of a wider one where that would lose part of a number."""
    is_numeric = default.dtype.kind in "biufc"
    try:
        array = np.array(rows, dtype=object if default.dtype.hasobject else None)
    except ValueError:
        raise ValueError("must be an array, with rows of one length") from None
    if is_numeric and array.dtype.kind not in "biufc":
        raise ValueError("must be an array of numbers")
    if default.dtype.kind in "iu":
        fits = array.dtype.kind == "i" and bool((array.astype(default.dtype) == array).all())
    else:
        fits = is_numeric and np.can_cast(array.dtype, default.dtype, "same_kind")
    array = array.astype(default.dtype) if fits else array
    return array.view(type(default))
