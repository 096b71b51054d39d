"""How much a message holds, where the agent does not say."""

import datetime
import enum
import types
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from numbers import Number
from typing import Any

import numpy as np

_ONE_NUMBER = (Number, np.generic, enum.Enum, datetime.date, datetime.timedelta)
_CODE = (type, types.FunctionType, types.BuiltinFunctionType, types.MethodType, types.ModuleType)
_ASK = "say how many numbers it takes, as in Update(message, numbers=1000)"


@dataclass(slots=True)
class Content:
    """The numbers in a message, whose size the radio's format sets, and its text and raw bytes."""

    numbers: int = 0
    bytes: int = 0


def content_of(message: Any) -> Content:
    """Count what a message holds. Raises ValueError if its size cannot be told."""
    content = Content()
    try:
        _count(message, content)
    except RecursionError:
        raise ValueError(f"the message contains itself, or is nested too deeply; {_ASK}") from None
    return content


def _count(value: Any, content: Content) -> None:
    """Add what this value holds, and all its parts, to the content."""
    if isinstance(value, float | int):
        content.numbers += 1
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufmM":
        content.numbers += value.size
    elif isinstance(value, str):
        content.bytes += len(value.encode(errors="replace"))
    elif isinstance(value, bytes | bytearray | memoryview):
        content.bytes += memoryview(value).nbytes
    elif isinstance(value, complex | np.complexfloating):
        content.numbers += 2
    elif isinstance(value, _ONE_NUMBER) and not isinstance(value, np.void):
        content.numbers += 1
    elif value is not None:
        for part in _parts(value):
            _count(part, content)


def _parts(value: Any) -> Iterable[Any]:
    """The values in a container or an object. Keys and field names are format, and not sent."""
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, _CODE):
        raise ValueError(f"the size of a function or a class in a message cannot be told; {_ASK}")
    if hasattr(value, "nnz") and hasattr(value, "tocoo"):
        raise ValueError(f"the size of a sparse matrix depends on how it is sent; {_ASK}")
    if isinstance(value, Mapping):
        return value.values()
    if isinstance(value, np.ndarray | np.void):
        return np.ravel(value).tolist()
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value)]
    try:
        return [np.asarray(value)] if hasattr(value, "__array__") else _as_pickled(value)
    except (TypeError, ValueError, NotImplementedError):
        kind = type(value).__name__
        raise ValueError(f"the size of a {kind} in a message cannot be told; {_ASK}") from None


def _as_pickled(value: Any) -> list[Any]:
    """All that it takes to build the object again, but for its class."""
    _, arguments, *rest = value.__reduce_ex__(4)
    state, elements, entries = (*rest, None, None, None)[:3]
    own = [argument for argument in arguments if not isinstance(argument, type)]
    return [*own, state, *(elements or ()), *(entry for _, entry in entries or ())]
