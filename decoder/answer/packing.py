"""Trees of dataclasses, named tuples and arrays as bytes, and back, with nothing lost."""

import dataclasses
import json
import struct
import zlib
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

_HEADER = struct.Struct("<BII")
_DTYPES = ("<f2", "<f4", "<f8", "<c8", "<i8", "|b1", "|u1")
_SCALARS = frozenset((type(None), str, int, float, bool))


def pack(version: int, value: object, names: Mapping[type, str]) -> bytes:
    """A `version` byte, a checksum, a length, the tree as JSON, then its arrays.

    `names` gives the name under which each class in the tree is stored.
    """
    arrays: list[bytes] = []

    def each_plain(items: Iterable[Any]) -> list[Any]:
        return [item if type(item) in _SCALARS else plain(item) for item in items]

    def plain(item: Any) -> Any:
        kind: type = type(item)
        if isinstance(item, tuple | list):
            return [names.get(kind, kind.__name__), *each_plain(item)]
        if isinstance(item, np.ndarray):
            dtype = item.dtype.newbyteorder("<")
            arrays.append(item.astype(dtype, copy=False).tobytes())
            return ["array", dtype.str, *item.shape]
        if isinstance(item, dict):
            return dict(zip(item, each_plain(item.values()), strict=True))
        if isinstance(item, np.generic):
            return item.item()
        fields = (getattr(item, name) for name in _stored_fields(kind))
        return [names[kind], *each_plain(fields)]

    text = json.dumps(plain(value), separators=(",", ":")).encode()
    body = b"".join([text, *arrays])
    return _HEADER.pack(version, zlib.crc32(body), len(text)) + body


def unpack(version: int, stored: bytes, names: Mapping[type, str]) -> Any:
    """The tree that `pack` was given; only classes in `names` are built, or ValueError."""
    if not stored or stored[0] != version:
        raise ValueError("This history is from another version; analyse the session again.")
    known = {name: kind for kind, name in names.items()}
    body, offset = bytes(stored[_HEADER.size :]), 0

    def built(item: Any) -> Any:
        nonlocal offset
        if isinstance(item, dict):
            return {key: built(each) for key, each in item.items()}
        if not isinstance(item, list):
            return item
        kind, *parts = item
        if kind == "array":
            dtype, shape = _DTYPES[_DTYPES.index(parts[0])], parts[1:]
            array = np.frombuffer(body, dtype, int(np.prod(shape)), offset)
            offset += array.nbytes
            return array.reshape(shape).copy()
        values = [built(part) for part in parts]
        if kind in ("list", "tuple"):
            return values if kind == "list" else tuple(values)
        return known[kind](*values)

    try:
        _, checksum, offset = _HEADER.unpack_from(stored)
        if checksum == zlib.crc32(body):
            return built(json.loads(body[:offset]))
    except (struct.error, ValueError, TypeError, KeyError, IndexError):
        pass
    raise ValueError("This history is damaged; analyse the session again.")


@cache
def _stored_fields(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind) if field.init)
