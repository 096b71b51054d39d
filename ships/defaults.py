"""Defaults of a base class that hide nothing that a user's subclass has from elsewhere."""

import inspect
from contextlib import suppress
from typing import Any, Protocol, TypeVar

Base = TypeVar("Base", bound=type)


def overridable(base: Base) -> Base:
    """Make a class's constructor and public attributes the last place where Python looks.

    Otherwise each default that a release adds to `Agent` would hide the attribute of that name
    which `class Mine(Agent, Mixin)` has from `Mixin`, or from its `__getattr__`.
    """
    for name, value in list(vars(base).items()):
        if name == "__init__" or not name.startswith("_"):
            setattr(base, name, _Default(base, name, value))
    return base


class _Default:
    """A descriptor that gives `value` only if the subclass has no other attribute of this name."""

    def __init__(self, base: type, name: str, value: Any) -> None:
        self.base = base
        self.name = name
        self.value = value

    def __get__(self, instance: object, owner: type) -> Any:
        for later in owner.__mro__[owner.__mro__.index(self.base) + 1 : -1]:
            # A protocol holds only stubs, and its constructor would call this one again.
            if self.name in vars(later) and Protocol not in later.__bases__:
                return _bound(vars(later)[self.name], instance, owner)
        if instance is None and self._is_required_field(owner):
            raise AttributeError(self.name)
        if instance is not None and self.name != "__init__" and hasattr(owner, "__getattr__"):
            with suppress(AttributeError, KeyError):
                return owner.__getattr__(instance, self.name)
        return _bound(self.value, instance, owner)

    def _is_required_field(self, owner: type) -> bool:
        """Whether a dataclass has this field before one with no default, so may not have one."""
        if "__dataclass_params__" not in vars(owner):
            return False
        fields = list(inspect.get_annotations(owner))
        if self.name not in fields:
            return False
        return any(not hasattr(owner, name) for name in fields[fields.index(self.name) + 1 :])


def _bound(value: Any, instance: object, owner: type) -> Any:
    """A class attribute as Python would give it: a function as a method, a property's value."""
    return value.__get__(instance, owner) if hasattr(type(value), "__get__") else value
