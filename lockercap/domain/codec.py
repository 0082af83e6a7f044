"""The stored form of histories, models and plans: JSON and plain arrays, so that loading one runs no code.

An object is `LCAP`, then one zlib stream of a 4-byte little-endian length, a JSON header of that length, and the
arrays' bytes. The header names the format and its version. The type to build comes from the caller's annotations,
never from the bytes. Equal values give equal bytes.

An object of an earlier version is migrated as it is read. A field that it lacks takes its default. For any other
change, the dataclass that changed has a static method `migrate`, from its stored fields to today's, with numeric arrays
as arrays and nested dataclasses as dicts. It runs wherever that class is nested, so it must go by the fields that it
finds, and every format that holds the class raises its version. A field that is only renamed needs neither: see
`STORED_AS`.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache, partial
from types import UnionType
from typing import Any, ClassVar, Protocol, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from lockercap.domain.errors import FormatError

_MAGIC = b"LCAP"
STORED_AS = "stored_as"
"""A key of a field's metadata: the name that it has in the bytes, so that renaming it in code changes no format."""


class Stored(Protocol):
    """A dataclass of scalars, arrays, tuples of one type, mappings from text, and other such dataclasses."""

    FORMAT: ClassVar[tuple[str, int]]


T = TypeVar("T", bound=Stored)


def dump(value: Stored) -> bytes:
    """The bytes of a stored object, at its format's current version."""
    body = bytearray()
    name, version = value.FORMAT
    header = json.dumps({"format": name, "version": version, "value": _flatten(value, body)}, separators=(",", ":"))
    return _MAGIC + zlib.compress(len(header).to_bytes(4, "little") + header.encode() + body, 1)


def load(kind: type[T], data: bytes) -> T:
    """Read an object of this or any earlier version. Damaged bytes and later versions raise `FormatError`."""
    name, version = kind.FORMAT
    try:
        if not data.startswith(_MAGIC):
            raise ValueError("it was not written by lockercap")
        raw = zlib.decompress(data[len(_MAGIC) :])
        start = 4 + int.from_bytes(raw[:4], "little")
        header = json.loads(raw[4:start], object_hook=partial(_with_array, memoryview(raw)[start:]))
        if header["format"] != name:
            raise ValueError(f"it holds a {header['format']}")
        if not 1 <= header["version"] <= version:
            raise FormatError(f"This {name} has version {header['version']}, and we read {version}: upgrade lockercap.")
        value: T = _build(kind, header["value"], is_old=header["version"] < version)
    except (ValueError, KeyError, TypeError, AttributeError, zlib.error) as error:
        raise FormatError(f"Cannot read this {name}: {error}.") from error
    return value


def _flatten(value: Any, body: bytearray) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return {"texts": value.tolist()}
        start = len(body)
        body += value.tobytes()
        return {"dtype": value.dtype.str, "shape": value.shape, "start": start}
    if is_dataclass(value):
        kind: Any = type(value)
        return {stored: _flatten(getattr(value, name), body) for stored, name in _field_names(kind).items()}
    if isinstance(value, Mapping):
        return {key: _flatten(value[key], body) for key in sorted(value)}
    if isinstance(value, tuple | list):
        return [_flatten(each, body) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _with_array(body: memoryview, value: dict[str, Any]) -> Any:
    """The numeric array that a JSON object stands for, if it stands for one."""
    if value.keys() != {"dtype", "shape", "start"} or not isinstance(value["start"], int):
        return value
    count = int(np.prod(value["shape"], dtype=np.int64))
    return np.frombuffer(body, np.dtype(value["dtype"]), count, value["start"]).reshape(value["shape"]).copy()


def _build(kind: Any, value: Any, is_old: bool) -> Any:
    if not isinstance(value, dict | list):
        return value
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return _build(arguments[0], value, is_old)
    if isinstance(value, list):
        return tuple(_build(arguments[0], each, is_old) for each in value)
    if origin in (dict, Mapping):
        return {key: _build(arguments[1], each, is_old) for key, each in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        hints, names = _hints(kind), _field_names(kind)
        if is_old and hasattr(kind, "migrate"):
            value = kind.migrate(value)
        return kind(**{names[key]: _build(hints[names[key]], each, is_old) for key, each in value.items()})
    return np.array(value["texts"], dtype=object)


@cache
def _field_names(kind: Any) -> dict[str, str]:
    """The name of each field of a dataclass, by the name that it is stored under."""
    return {each.metadata.get(STORED_AS, each.name): each.name for each in fields(kind)}


_hints = cache(get_type_hints)
