"""The [options] table: an agent's own settings."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from numbers import Real
from typing import Any

from ships.agent import AgentFactory, declared
from testbed.scenario.keys import parse_number, suggest


class Options(Mapping[str, Any]):
    """The options that one agent sees: those that are given, over the defaults that it declares.

    Like all keys, they are in any letter case. Raises ValueError for an option that the agent does
    not declare, that is of another type, or that its `check_options` refuses.
    """

    def __init__(self, given: Mapping[str, Any], agent: AgentFactory | None) -> None:
        defaults = declared(agent, "options")
        # An agent that declares no options takes any.
        accepted = given if defaults is None else defaults
        self._names = {str(name).lower(): name for name in accepted}
        self._values = {str(name).lower(): value for name, value in (defaults or {}).items()}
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
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise ValueError("must be true or false")
    elif isinstance(default, Real):
        number = parse_number(value, {})
        return int(number) if isinstance(default, int) and number.is_integer() else number
    elif isinstance(default, str) and not isinstance(value, str):
        raise ValueError("must be text in quotes")
    return value
