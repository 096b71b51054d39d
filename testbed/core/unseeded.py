"""Finds the generators that the user's code can draw from, and that a run's seed does not set."""

import types
from collections.abc import Iterable, Mapping
from functools import partial
from random import Random
from typing import Any

import numpy as np

from testbed.core.streams import GLOBAL_GENERATORS
from testbed.core.users_code import is_users_module

_GENERATORS = (Random, np.random.Generator, np.random.RandomState)


def unseeded_generators(*code: Any) -> list[Any]:
    """The global generators, and those in the variables of these agents, channels and plants.

    A run that is given no code has none.
    """
    waiting = [
        piece
        for each in code
        for piece in (each.values() if isinstance(each, Mapping) else [each])
        if piece is not None
    ]
    found = list(GLOBAL_GENERATORS) if waiting else []
    seen = {}
    while waiting:
        value = waiting.pop()
        if id(value) not in seen:
            seen[id(value)] = value
            if isinstance(value, _GENERATORS):
                found.append(value)
            else:
                waiting += _variables(value)
    return found


def _variables(value: Any) -> Iterable[Any]:
    """What a module, class, function or object of the user's holds. Data is not searched."""
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return [value.__self__]
    if isinstance(value, types.ModuleType):
        return [vars(value)] if is_users_module(value.__name__) else ()
    if type(value) is dict:
        # Only a module's variables have this key.
        return value.values() if "__builtins__" in value else ()
    if isinstance(value, types.FunctionType):
        if not is_users_module(value.__module__):
            return ()
        return [value.__globals__, *(value.__defaults__ or ()), *_closure(value)]
    if isinstance(value, type):
        return (
            [*vars(value).values(), *value.__bases__] if is_users_module(value.__module__) else ()
        )
    if is_users_module(type(value).__module__):
        return [type(value), *getattr(value, "__dict__", {}).values()]
    return ()


def _closure(function: types.FunctionType) -> list[Any]:
    empty = types.CellType()
    return [cell.cell_contents for cell in function.__closure__ or () if cell != empty]
