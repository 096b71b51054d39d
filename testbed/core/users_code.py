"""Tells the user's modules from the testbed's, Python's and the installed libraries'."""

import os
import sys
import sysconfig
from functools import cache

_OURS = ("analysis", "channels", "ships", "testbed")


def is_ours_or_pythons(module: str) -> bool:
    """Whether the module belongs to the testbed or to the standard library."""
    package = module.partition(".")[0]
    return package in _OURS or package in sys.stdlib_module_names


@cache
def is_users(module: str, file: str | None) -> bool:
    """Whether the module, from that file, is neither the testbed's nor an installed library's."""
    if is_ours_or_pythons(module):
        return False
    return not (file and os.path.realpath(file).startswith(_library_folders()))


def is_users_module(module: str | None) -> bool:
    """The same for a module that has been imported. Code without one is a script's."""
    return is_users(module or "__main__", getattr(sys.modules.get(module or ""), "__file__", None))


@cache
def _library_folders() -> tuple[str, ...]:
    return tuple(os.path.realpath(sysconfig.get_path(name)) for name in ("purelib", "platlib"))
