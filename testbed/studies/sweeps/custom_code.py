"""The user's own agent and channel: how they reach a worker, and how a change is noticed."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle

from channels.link import Channel
from ships.agent import AgentFactory
from testbed.core.custom import blame
from testbed.errors import InputError
from testbed.runs.run import Run


@dataclass(frozen=True)
class CustomCode:
    agent: AgentFactory | None = None
    channel: Channel | None = None
    measure: Callable[[Run], Mapping[str, float]] | None = None
    """Further figures of a run, which the journal keeps and the table leaves out."""

    def __post_init__(self) -> None:
        if self.agent is not None and not callable(self.agent):
            raise InputError(f"agent = {self.agent!r:.60}: must be a class or another callable")

    def _present(self) -> dict[str, Any]:
        return {role: custom for role, custom in vars(self).items() if custom is not None}

    def fingerprints(self) -> dict[str, str]:
        """Each one's name, with a digest of its parameters and of what source can be found."""
        found = {}
        for role, custom in self._present().items():
            code = _code_of(custom)
            text = re.sub(r" at 0x\w+", "", _source(code) + _parameters(custom))
            digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
            found[role] = f"{code.__qualname__} ({digest})"
        return found

    def pack(self, with_modules: bool) -> bytes:
        """Each by its role. `with_modules` is for workers that cannot see this disk."""
        with ExitStack() as stack, blame("your agent or channel cannot be sent to a worker"):
            modules = {inspect.getmodule(_code_of(custom)) for custom in self._present().values()}
            for module in modules if with_modules else ():
                if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return cloudpickle.dumps(self._present())


def _code_of(custom: Any) -> Any:
    if isinstance(custom, partial):
        return _code_of(custom.func)
    return custom if inspect.isclass(custom) or inspect.isroutine(custom) else type(custom)


def _source(code: Any) -> str:
    # A script also holds the call to `sweep`, which may change.
    whole = code if code.__module__ == "__main__" else sys.modules.get(code.__module__, code)
    with suppress(OSError, TypeError):
        return inspect.getsource(whole)
    # A notebook keeps the source of a class's methods, but not of the class.
    return "".join(map(_source, _methods(code)))


def _methods(code: Any) -> list[Any]:
    return list(filter(inspect.isfunction, vars(code).values())) if inspect.isclass(code) else []


def _parameters(custom: Any) -> str:
    if isinstance(custom, partial):
        return repr((custom.args, custom.keywords)) + _parameters(custom.func)
    if inspect.isclass(custom):
        return "".join(map(_parameters, _methods(custom)))
    if inspect.isfunction(custom):
        # As `gain` in `lambda setup: Mine(setup, gain)`. A module's constants are in its source.
        used = inspect.getclosurevars(custom)
        named = {**used.nonlocals, **(used.globals if custom.__module__ == "__main__" else {})}
        plain = sorted(item for item in named.items() if isinstance(item[1], int | float | str))
        return repr((plain, custom.__defaults__, custom.__kwdefaults__))
    return repr(getattr(custom, "__dict__", custom)) + _parameters(type(custom))
