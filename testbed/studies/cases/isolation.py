"""Gives each run in a worker the user's code afresh, so that no state passes from run to run.

Libraries stay loaded, which keeps this far cheaper than a new process.
"""

import random
import sys
import types
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from typing import Any

import numpy as np
from cloudpickle import cloudpickle

from testbed.core.users_code import is_ours_or_pythons, is_users


class UsersModules:
    """An import hook that notes the user's modules, so that they can be forgotten again."""

    def __init__(self) -> None:
        self.imported: set[str] = set()
        self.installed: set[str] = set()
        """Modules that count as the user's though they lie among the libraries."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: types.ModuleType | None = None
    ) -> ModuleSpec | None:
        """Find the module as Python would, and note it if it is the user's."""
        if is_ours_or_pythons(name):
            return None
        finders = (
            each for each in sys.meta_path if each is not self and hasattr(each, "find_spec")
        )
        spec = next(filter(None, (each.find_spec(name, path, target) for each in finders)), None)
        # A compiled module cannot be loaded twice.
        if spec and type(spec.loader) is SourceFileLoader and _is_own(name, spec.loader.path):
            spec.loader = _ReadOnce(name, spec.loader.path)
            self.imported.add(name)
        return spec

    def include(self, code: Any) -> None:
        """Forget the module of this class or function too, as it may have been installed."""
        module = getattr(code, "__module__", None) or "__main__"
        if module != "__main__" and not is_ours_or_pythons(module):
            self.installed.add(module)

    def forget(self) -> None:
        """Make the next import, or the next unpickling, build every class and variable anew."""
        for name in self.imported | self.installed:
            module = sys.modules.pop(name, None)
            package, _, own = name.rpartition(".")
            # Otherwise `from package import module` would still find it.
            if module is not None and getattr(sys.modules.get(package), own, None) is module:
                delattr(sys.modules[package], own)
        # A script's classes travel whole, and cloudpickle would hand back the ones it has built.
        cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID.clear()
        # As in a new process. Otherwise a run that seeds them might end where the last one did,
        # and would seem not to have drawn.
        random.seed()
        np.random.seed()


def _is_own(module: str, file: str) -> bool:
    """Whether the module is the user's. After `pip install --user`, libraries lie elsewhere too."""
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return is_users(module, file) and not is_installed


class _ReadOnce(SourceFileLoader):
    """Keeps a file's code as it first was, so that an edit during a sweep changes none of it."""

    def get_code(self, fullname: str) -> types.CodeType:
        return _compiled(self.path)


@cache
def _compiled(path: str) -> types.CodeType:
    return compile(Path(path).read_bytes(), path, "exec", dont_inherit=True)
