"""Which code is the user's, and which of it a function imports only when it runs."""

import dis
import importlib.util
import inspect
import types
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from testbed.core.users_code import is_ours_or_pythons, is_users

_IMPORTERS = ("import_module", "__import__")
_LOOK_UPS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR", "LOAD_METHOD", "LOAD_FAST", "LOAD_DEREF")


class Unknowable(Exception):
    """Says what the user's code holds whose content cannot be seen."""


def code_of(custom: Any) -> Any:
    """The class or the function behind an agent or a channel."""
    if isinstance(custom, partial):
        return code_of(custom.func)
    return custom if inspect.isclass(custom) or inspect.isroutine(custom) else type(custom)


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """This code, and then that of the functions and classes in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def global_names(code: types.CodeType) -> Iterator[str]:
    """The global variables that this code uses, with those of the functions and classes in it."""
    steps = (step for part in nested_code(code) for step in dis.get_instructions(part))
    return (step.argval for step in steps if "_GLOBAL" in step.opname or step.opname == "LOAD_NAME")


def imported_files(code: types.CodeType, package: str | None) -> dict[str, bytes]:
    """The content of each module of the user's that this code imports, directly or through others.

    `package` is the one that relative imports start from.
    """
    files: dict[str, bytes] = {}
    waiting = [name for part in nested_code(code) for name in _imported_names(part, package)]
    while waiting:
        for spec in _users_specs(waiting.pop()):
            if spec.name in files or not (spec.has_location and spec.origin):
                continue
            try:
                files[spec.name] = Path(spec.origin).read_bytes()
            except OSError:
                raise Unknowable(f"module that is no plain file ({spec.name})") from None
            # A compiled module shows no imports, and a broken one fails in the run.
            with suppress(SyntaxError, ValueError):
                body = compile(files[spec.name], spec.origin, "exec", dont_inherit=True)
                for part in nested_code(body):
                    waiting += _imported_names(part, spec.parent)
    return dict(sorted(files.items()))


def _imported_names(code: types.CodeType, package: str | None) -> Iterator[str]:
    """The names that the code imports and that may be modules: a and a.b for `from a import b`."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for index, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            # The two instructions before it load the number of dots and the names after `import`.
            dots = "." * steps[index - 2].argval
            members = steps[index - 1].argval or ()
            with suppress(ImportError):
                name = importlib.util.resolve_name(dots + step.argval, package)
                if code.co_name != "<module>" and {"sys", "path"} <= set(code.co_names):
                    _require_found(name)
                yield name
                yield from (f"{name}.{member}" for member in members)
        elif step.argval in _IMPORTERS and step.opname.startswith(_LOOK_UPS):
            yield _constant_argument(steps[index + 1 :])


def _require_found(name: str) -> None:
    """Raise Unknowable if the module cannot be found until its importer has changed `sys.path`."""
    top = name.partition(".")[0]
    if not is_ours_or_pythons(top) and _find(top, None) is None:
        raise Unknowable(f"search path that is set while it runs (for {name})")


def _constant_argument(steps: list[dis.Instruction]) -> str:
    """The name in `import_module("name")`, from the instructions that follow the function's."""
    argument, *rest = (step for step in steps if step.opname != "PUSH_NULL")
    is_whole = bool(rest) and rest[0].opname in ("PRECALL", "CALL")
    if argument.opname == "LOAD_CONST" and isinstance(argument.argval, str) and is_whole:
        return argument.argval
    raise Unknowable("module name that is worked out while it runs")


def _users_specs(name: str) -> Iterator[ModuleSpec]:
    """Where the user's a, a.b and a.b.c lie, for the name a.b.c. None is imported for this."""
    parts = name.split(".")
    folders = None
    for depth in range(1, len(parts) + 1):
        spec = _find(".".join(parts[:depth]), folders)
        if spec is None or not is_users(spec.name, spec.origin):
            return
        yield spec
        if spec.submodule_search_locations is None:
            return
        folders = list(spec.submodule_search_locations)


def _find(name: str, folders: list[str] | None) -> ModuleSpec | None:
    """Look for a module in its package's folders, or with None on the search path."""
    if folders is not None:
        # Under its full name, a folder without __init__.py would need its parent imported.
        spec = PathFinder.find_spec(name.rpartition(".")[2], folders)
        if spec is not None:
            if spec.submodule_search_locations is not None:
                spec.submodule_search_locations = list(spec.submodule_search_locations)
            spec.name = name
        return spec
    try:
        return importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
