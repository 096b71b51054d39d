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
from enum import Enum, auto
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from testbed.core.users_code import is_users_module
from testbed.studies.cases.imports import Unknowable, global_names, imported_files, nested_code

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
    "__classdictcell__",
}


class DigestMethod(Enum):
    """How code is digested."""

    BYTECODE = auto()
    """Exact, but only under one version of Python."""
    SOURCE = auto()
    """By its text, and without what Python adds to a class, to compare it across versions."""
    EARLIER = auto()
    """As in older folders: the bytecode, and every global that shares an attribute's name too."""


def digest(value: Any, method: DigestMethod) -> str:
    """A short text that is equal only for values that act alike. Raises Unknowable."""
    try:
        return _Walk(method).digest(value)[:16]
    except RecursionError:
        raise Unknowable("deeply nested value") from None


class _Seen(NamedTuple):
    """A digest, with its value: that is kept alive so that no other takes its address."""

    value: Any
    digest: str


class _Walk:
    """Digests each value once, however many others refer to it."""

    def __init__(self, method: DigestMethod) -> None:
        self.method = method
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
        if walk.method is DigestMethod.SOURCE:
            yield _text(value)
        else:
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
    elif isinstance(value, types.FunctionType):
        yield from _function(value, walk.method)
    elif isinstance(value, type):
        yield from _class(value, walk.method)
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
    if is_users_module(module.__name__):
        yield _source(module.__name__)
        yield {name: value for name, value in vars(module).items() if not name.startswith("__")}


def _function(function: types.FunctionType, method: DigestMethod) -> Iterator[Any]:
    """The parts of a function: its name, and for the user's own its code and all that it uses."""
    yield from (function.__module__, function.__qualname__)
    is_own = is_users_module(function.__module__)
    if is_own or "<locals>" in function.__qualname__:
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                yield cell.cell_contents
    if is_own:
        used = (_names if method is DigestMethod.EARLIER else global_names)(function.__code__)
        names = sorted(set(used) & function.__globals__.keys() - {"__name__"})
        yield from (_source(function.__module__), function.__code__, vars(function))
        yield from (function.__defaults__, function.__kwdefaults__)
        yield {name: function.__globals__[name] for name in names}
        if files := imported_files(function.__code__, function.__globals__.get("__package__")):
            yield files


def _names(code: types.CodeType) -> Iterator[str]:
    """The globals and attributes that this code names, with those of the functions inside it."""
    return (name for part in nested_code(code) for name in part.co_names)


def _class(kind: type, method: DigestMethod) -> Iterator[Any]:
    """The parts of a class: its name, and for the user's own its source, bases and attributes."""
    yield from (kind.__module__, kind.__qualname__)
    if is_users_module(kind.__module__):
        yield from (_source(kind.__module__), kind.__bases__)
        skipped = _BOOKKEEPING | _GENERATED
        own = {name: value for name, value in vars(kind).items() if name not in skipped}
        if method is DigestMethod.SOURCE:
            own = {name: own[name] for name in sorted(own) if _is_written(name, own[name])}
            # These are all that a dataclass's generated methods add.
            fields = getattr(kind, "__dataclass_fields__", {}).values()
            yield [(each.name, each.default_factory) for each in fields]
        yield own


def _is_written(name: str, value: Any) -> bool:
    """Whether the user wrote this attribute of a class. Python's own are named _so_ or __so__."""
    if not (name.startswith("_") and name.endswith("_")):
        # A NamedTuple's `_fields` say all that its getters do.
        return type(value).__name__ != "_tuplegetter"
    function = value.__func__ if isinstance(value, staticmethod | classmethod) else value
    if not isinstance(function, types.FunctionType):
        return False
    function = inspect.unwrap(function)
    is_generated = function.__code__.co_filename == "<string>"
    return not is_generated and is_users_module(function.__globals__.get("__name__"))


def _text(code: types.CodeType) -> str:
    try:
        return inspect.getsource(code)
    except (OSError, SyntaxError, TokenError):
        raise Unknowable("function without a source file") from None


def _source(module: str) -> str:
    """The module's file as text. Not a script's, which also calls `sweep`, and may change."""
    if module != "__main__":
        with suppress(OSError, TypeError, KeyError):
            return Path(inspect.getfile(sys.modules[module])).read_bytes().hex()
    return ""
