"""A digest of the user's code and of every value that it can reach.

Sweep folders keep these digests. Any change to what is digested, or to its order, makes them
refuse the code that they ran with.
"""

import hashlib
import inspect
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from testbed.studies.cases.imports import Unknowable, imported_files, is_users

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis))
_BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
}
_GENERATED = {
    "__dataclass_fields__",
    "__annotations__",
    "__annotate_func__",
    "__annotations_cache__",
}


def digest(value: Any) -> str:
    """A short text that is equal only for values that act alike. Raises Unknowable."""
    try:
        return _Walk().digest(value)[:16]
    except RecursionError:
        raise Unknowable("deeply nested value") from None


class _Seen(NamedTuple):
    """A digest, with its value: that is kept alive so that no other takes its address."""

    value: Any
    digest: str


class _Walk:
    """Digests each value once, however many others refer to it."""

    def __init__(self) -> None:
        self.seen: dict[int, _Seen] = {}

    def digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self.seen:
            # This is what a part finds that refers back to the value.
            self.seen[id(value)] = _Seen(value, "cycle")
            parts = "\0".join([type(value).__qualname__, *map(self.digest, _parts(value, self))])
            found = hashlib.sha256(parts.encode(errors="backslashreplace")).hexdigest()
            self.seen[id(value)] = _Seen(value, found)
        return self.seen[id(value)].digest


def _parts(value: Any, walk: _Walk) -> Iterator[Any]:
    """The values that decide how this one acts."""
    if type(value) in (list, tuple):
        yield from value
    elif type(value) in (dict, types.MappingProxyType):
        yield from list(value.items())
    elif isinstance(value, set | frozenset):
        yield from sorted(map(walk.digest, value))
    elif type(value) is np.ndarray and not value.dtype.hasobject:
        yield from (str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest())
    elif isinstance(value, types.ModuleType):
        yield from _module(value)
    elif isinstance(value, types.CodeType):
        yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
    elif isinstance(value, types.FunctionType):
        yield from _function(value)
    elif isinstance(value, type):
        yield from _class(value)
    elif isinstance(value, staticmethod | classmethod):
        yield value.__func__
    elif isinstance(value, property):
        yield from (value.fget, value.fset)
    elif inspect.ismemberdescriptor(value) or inspect.isgetsetdescriptor(value):
        yield value.__name__
    elif type(value).__name__ == "cached_property":
        yield value.func
    else:
        yield from _as_pickled(value)


def _as_pickled(value: Any) -> Iterator[Any]:
    """The parts of any other object: those that pickle would rebuild it from."""
    try:
        reduced = (
            (np.ufunc.__name__, value.__name__)
            if isinstance(value, np.ufunc)
            else value.__reduce_ex__(4)
        )
    except Exception:
        raise Unknowable(type(value).__name__) from None
    if isinstance(reduced, str):
        yield from (reduced, getattr(value, "__wrapped__", getattr(value, "__module__", None)))
    else:
        yield from (list(part) if isinstance(part, Iterator) else part for part in reduced)


def _module(module: types.ModuleType) -> Iterator[Any]:
    """The parts of a module: its name, and for the user's own its source and its variables."""
    yield module.__name__
    if _is_users(module.__name__):
        yield _source(module.__name__)
        yield {name: value for name, value in vars(module).items() if not name.startswith("__")}


def _function(function: types.FunctionType) -> Iterator[Any]:
    """The parts of a function: its name, and for the user's own its code and all that it uses."""
    yield from (function.__module__, function.__qualname__)
    is_own = _is_users(function.__module__)
    if is_own or "<locals>" in function.__qualname__:
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                yield cell.cell_contents
    if is_own:
        names = sorted(set(_names(function.__code__)) & function.__globals__.keys() - {"__name__"})
        yield from (_source(function.__module__), function.__code__, vars(function))
        yield from (function.__defaults__, function.__kwdefaults__)
        yield {name: function.__globals__[name] for name in names}
        if files := imported_files(function.__code__, function.__globals__.get("__package__")):
            yield files


def _names(code: types.CodeType) -> Iterator[str]:
    """The globals and attributes that this code names, with those of the functions inside it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _class(kind: type) -> Iterator[Any]:
    """The parts of a class: its name, and for the user's own its source, bases and attributes."""
    yield from (kind.__module__, kind.__qualname__)
    if _is_users(kind.__module__):
        yield from (_source(kind.__module__), kind.__bases__)
        skipped = _BOOKKEEPING | _GENERATED
        yield {name: value for name, value in vars(kind).items() if name not in skipped}


def _source(module: str) -> str:
    """The module's file as text. Not a script's, which also calls `sweep`, and may change."""
    if module != "__main__":
        with suppress(OSError, TypeError, KeyError):
            return Path(inspect.getfile(sys.modules[module])).read_bytes().hex()
    return ""


def _is_users(module: str | None) -> bool:
    return is_users(module or "__main__", getattr(sys.modules.get(module or ""), "__file__", None))
