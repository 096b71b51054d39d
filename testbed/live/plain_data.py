"""Plain data as MessagePack, for logs and for messages of agents that have no codec."""

import struct
from typing import Any

import msgpack
import numpy as np

# Our codes for MessagePack's extension types.
_TUPLE = 1
_ARRAY = 2
_DEEPEST = 20
_ARRAY_TYPES = ("<c16", "<f8", "<f4", "<i8", "<i4", "<i2", "|i1", "|u1", "|b1")


def pack(value: Any) -> bytes:
    """Turn None, numbers, text, bytes, lists, tuples, dicts and arrays into bytes.

    Raises TypeError for anything else.
    """
    return bytes(msgpack.packb(value, default=_extension, strict_types=True))


def _extension(value: Any) -> Any:
    """Stand in for a value that MessagePack has no type for."""
    if type(value) is tuple:
        return msgpack.ExtType(_TUPLE, pack(list(value)))
    if type(value) is np.ndarray and value.dtype.str in _ARRAY_TYPES:
        return msgpack.ExtType(_ARRAY, pack([value.dtype.str, list(value.shape), value.tobytes()]))
    if isinstance(value, np.generic) and type(value.item()) in (bool, int, float, str):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be sent as bytes")


def options(depth: int = 0) -> dict[str, Any]:
    """The keyword arguments with which msgpack reads what `pack` wrote."""

    def extended(code: int, data: bytes) -> Any:
        if depth >= _DEEPEST or code not in (_TUPLE, _ARRAY):
            raise ValueError("not plain data")
        parts = msgpack.unpackb(data, **options(depth + 1))
        if code == _TUPLE:
            return tuple(parts)
        kind, shape, content = parts
        if kind not in _ARRAY_TYPES:
            raise ValueError("not plain data")
        return np.frombuffer(content, kind).reshape(shape).copy()

    return {"ext_hook": extended, "strict_map_key": False}


class PlainCodec:
    """The codec for a message of plain data, where the agent has none of its own."""

    kind = object

    def encode(self, message: Any, sender: int) -> bytes:
        return pack(message)

    def decode(self, data: bytes, sender: int) -> Any:
        try:
            return msgpack.unpackb(data, **options())
        except (TypeError, OverflowError, struct.error, msgpack.UnpackException) as error:
            raise ValueError("not plain data") from error
