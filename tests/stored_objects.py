"""Stored objects, read from their documented layout without the codec."""

import json
import zlib

import numpy as np


def leaves(data):
    """Each scalar and array of an object, by its path."""
    raw = zlib.decompress(data[4:])
    start = 4 + int.from_bytes(raw[:4], "little")

    def walk(path, value):
        if isinstance(value, dict) and "dtype" in value:
            size = np.dtype(value["dtype"]).itemsize * int(np.prod(value["shape"]))
            yield path, (value["dtype"], value["shape"], raw[start + value["start"] :][:size])
        elif value and isinstance(value, dict | list):
            for key, each in value.items() if isinstance(value, dict) else enumerate(value):
                yield from walk((*path, key), each)
        else:
            yield path, value

    return dict(walk((), json.loads(raw[4:start])["value"]))


def assert_holds_all_of(new, old):
    then, now = leaves(old), leaves(new)
    assert then and {path: now.get(path, "missing") for path in then} == then
