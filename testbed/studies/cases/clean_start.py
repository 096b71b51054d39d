"""Lets many runs in one process each find the user's code as it was before the first.

Code keeps state in variables: of classes, of modules, of closures, and as default arguments. For a
run, each variable that the code can reach is bound to a fresh copy of its value. The originals are
put back afterwards, so they never change. Classes and functions themselves stay the same objects.
"""

import importlib
import io
import logging
import pickle
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import EnumType
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from testbed.core.streams import GLOBAL_GENERATORS
from testbed.core.users_code import is_ours_or_pythons, is_users_module
from testbed.studies.cases.imports import (
    Unknowable,
    code_of,
    global_names,
    imported_files,
)

Code = TypeVar("Code", bound=tuple[Any, ...])

_UNBOUND = object()
_PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes})


class _Variable(NamedTuple):
    """A name that code can bind: a key of a module's dict, or an attribute of something else."""

    owner: Any
    name: str

    def get(self) -> Any:
        if isinstance(self.owner, dict):
            return self.owner.get(self.name, _UNBOUND)
        if isinstance(self.owner, type):
            return vars(self.owner).get(self.name, _UNBOUND)
        # An empty cell of a closure raises ValueError.
        with suppress(ValueError):
            return getattr(self.owner, self.name)
        return _UNBOUND

    def set(self, value: Any) -> None:
        if self.get() is value:
            return
        if not isinstance(self.owner, dict):
            if value is _UNBOUND:
                delattr(self.owner, self.name)
            else:
                setattr(self.owner, self.name, value)
        elif value is _UNBOUND:
            del self.owner[self.name]
        else:
            self.owner[self.name] = value


class CleanStart(Generic[Code]):
    """Call it for a block in which the code has a fresh copy of its state.

    The `onlooker` is code that reads this state after a run, as a claim may. It sees the run's
    copy of whatever it shares with the code, and keeps the rest of its own from run to run.
    """

    def __init__(self, code: Code, onlooker: Any) -> None:
        self.code = code
        self.state = _State(*code)
        self.originals = [(variable, variable.get()) for variable in self.state.variables]
        shared = self.state.copied
        for variable in _State(onlooker).variables if shared else ():
            if id(variable.get()) in shared:
                self.originals.append((variable, variable.get()))
        self.copied = [variable for variable, value in self.originals if id(value) in shared]
        parts = [part if id(part) in shared else None for part in code]
        self.snapshot = self.state.dump((parts, [variable.get() for variable in self.copied]))
        for name, kind in self.state.uncopied.items():
            logging.getLogger(__name__).warning(
                f"{name} in your code holds a {kind}, which cannot be copied, so all runs share it"
            )

    @contextmanager
    def __call__(self) -> Iterator[Code]:
        parts, values = self.state.load(self.snapshot)
        namespaces = [(owner, set(_names_in(owner))) for owner in self.state.namespaces]
        for cached in self.state.caches:
            cached.cache_clear()
        try:
            for variable, value in zip(self.copied, values, strict=True):
                variable.set(value)
            fresh = [own if new is None else new for own, new in zip(self.code, parts, strict=True)]
            yield type(self.code)(*fresh)
        finally:
            for variable, value in self.originals:
                variable.set(value)
            for owner, names in namespaces:
                for name in set(_names_in(owner)) - names:
                    _Variable(owner, name).set(_UNBOUND)


class _State:
    """All variables that some code can reach, found by pickling their values."""

    def __init__(self, *roots: Any) -> None:
        self.variables: list[_Variable] = []
        self.namespaces: list[Any] = []
        """The classes and dicts to which a run might add names."""
        self.caches: list[Any] = []
        self.copied: dict[int, Any] = {}
        """The objects that a snapshot copies, by their addresses."""
        self.uncopied: dict[str, str] = {}
        self._referenced: dict[int, Any] = {}
        """The classes, functions and modules, which a snapshot only refers to."""
        self._known: set[tuple[int, str]] = set()

        self._installed = {package for root in roots for package in _packages_of(root)}
        for root in roots:
            self._follow(root, "an argument")
        done = 0
        while done < len(self._referenced):
            waiting = list(self._referenced.values())[done:]
            done += len(waiting)
            for code in waiting:
                self._look_into(code)

    def dump(self, value: Any, copied: dict[int, Any] | None = None) -> bytes:
        """Pickle the value, with references in place of code. `copied` gains what is copied."""

        def reference(part: Any) -> int | None:
            if _is_code(part):
                self._referenced.setdefault(id(part), part)
                return id(part)
            if copied is not None and type(part) not in _PLAIN:
                copied[id(part)] = part
            return None

        class Pickler(pickle.Pickler):
            persistent_id = staticmethod(reference)
            reducer_override = staticmethod(_reduce_view)

        file = io.BytesIO()
        Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
        return file.getvalue()

    def load(self, snapshot: bytes) -> Any:
        """A fresh copy of what was dumped."""
        return _Unpickler(snapshot, self._referenced).load()

    def _follow(self, value: Any, name: str) -> None:
        """Note what the value holds. One that cannot be copied is left as it is."""
        copied: dict[int, Any] = {}
        try:
            self.load(self.dump(value, copied))
        except Exception:
            self.uncopied[name] = type(value).__name__
        else:
            self.copied |= copied

    def _add(self, owner: Any, name: str, label: str | None = None) -> None:
        if (id(owner), name) not in self._known:
            self._known.add((id(owner), name))
            variable = _Variable(owner, name)
            self.variables.append(variable)
            if variable.get() is not _UNBOUND:
                self._follow(variable.get(), label or name)

    def _add_all(self, namespace: Any) -> None:
        self.namespaces.append(namespace)
        for name in list(_names_in(namespace)):
            # Of Python's own names, only the methods can lead to the user's state.
            is_pythons = name.startswith("__") or name == "_abc_impl"
            if not is_pythons or isinstance(_Variable(namespace, name).get(), types.FunctionType):
                self._add(namespace, name)

    def _look_into(self, code: Any) -> None:
        """Add the variables of a class, function or module, if it is the user's."""
        if isinstance(code, types.ModuleType):
            if self._is_users(code.__name__):
                self._add_all(vars(code))
        elif isinstance(code, type):
            if self._is_users(code.__module__) and not isinstance(code, EnumType):
                self._follow(code.__bases__, code.__name__)
                self._add_all(code)
        elif isinstance(code, types.FunctionType) and self._is_users(_module_of(code)):
            self._look_into_function(code)
        else:
            # A decorator or a descriptor, which may wrap a function of the user's.
            for name in ("__wrapped__", "__func__", "func", "fget", "fset"):
                if isinstance(wrapped := getattr(code, name, None), types.FunctionType):
                    self._follow(wrapped, name)
                    if hasattr(code, "cache_clear") and self._is_users(_module_of(wrapped)):
                        self.caches.append(code)

    def _look_into_function(self, function: types.FunctionType) -> None:
        for name in global_names(function.__code__):
            self._add(function.__globals__, name)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):  # noqa: B905
            self._add(cell, "cell_contents", name)
        for name in ("__defaults__", "__kwdefaults__"):
            self._add(function, name, f"a default of {function.__qualname__}")
        self._add_all(vars(function))
        with suppress(Unknowable):
            for name in imported_files(function.__code__, function.__globals__.get("__package__")):
                # A module that is broken fails in the run, if that gets as far.
                with suppress(Exception):
                    self._follow(importlib.import_module(name), name)

    def _is_users(self, module: str) -> bool:
        """Whether the module is the user's. That of the agent is, even if it is installed."""
        if module.partition(".")[0] in self._installed and not is_ours_or_pythons(module):
            return True
        return is_users_module(module)


class _Unpickler(pickle.Unpickler):
    """Reads a snapshot, in which addresses stand for the code that it refers to."""

    def __init__(self, snapshot: bytes, referenced: dict[int, Any]) -> None:
        super().__init__(io.BytesIO(snapshot))
        self.referenced = referenced

    def persistent_load(self, address: int) -> Any:
        return self.referenced[address]


def _reduce_view(value: Any) -> Any:
    """Pickle a view of an array as a view, so that its copy follows the copy of that array."""
    base = value.base if type(value) is np.ndarray else None
    if type(base) is not np.ndarray or value.dtype.hasobject or not base.flags.forc:
        return NotImplemented
    offset = value.ctypes.data - base.ctypes.data
    return np.ndarray, (value.shape, value.dtype, base, offset, value.strides)


def _is_code(value: Any) -> bool:
    """Whether the value keeps its identity: a class, a module, a function or another descriptor."""
    if isinstance(value, types.MethodType):
        return False
    is_descriptor = hasattr(type(value), "__get__")
    is_global = any(value is each for each in GLOBAL_GENERATORS)
    return isinstance(value, type | types.ModuleType) or is_descriptor or is_global


def _names_in(namespace: Any) -> Any:
    return namespace if isinstance(namespace, dict) else vars(namespace)


def _module_of(function: types.FunctionType) -> str:
    """Where a function was written. A decorator changes `__module__`, but not this."""
    return str(function.__globals__.get("__name__"))


def _packages_of(root: Any) -> set[str]:
    """The packages that define a piece of the user's code, or a dict of such."""
    pieces = root.values() if isinstance(root, Mapping) else (root,)
    return {str(code_of(piece).__module__).partition(".")[0] for piece in pieces}
