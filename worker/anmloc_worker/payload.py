"""A validated request as the bytes that wait in Redis, and back.

Format 1: the header's length in four little-endian bytes, the header in JSON, then each array's
raw bytes. The header is padded with spaces, and the arrays with zeros, to multiples of 16 bytes,
so that a worker uses the samples in place.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel

_LENGTH_BYTES = 4
_ALIGNMENT = 16


def pack(request: BaseModel) -> bytes:
    arrays = {
        name: np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        for name, value in request
        if isinstance(value, np.ndarray)
    }
    # Without defaults, a field that a later release adds does not change a request's fingerprint.
    fields = request.model_dump_json(exclude=set(arrays), exclude_unset=True)
    header = orjson.dumps(
        {
            "fields": orjson.Fragment(fields),
            "arrays": [[name, array.dtype.str, array.shape] for name, array in arrays.items()],
        }
    )
    header += b" " * _padding(_LENGTH_BYTES + len(header))
    parts: list[bytes | memoryview] = [len(header).to_bytes(_LENGTH_BYTES, "little"), header]
    for array in arrays.values():
        parts += [array.data, bytes(_padding(array.nbytes))]
    return b"".join(parts)


def header_of(payload: bytes) -> bytes:
    return payload[
        _LENGTH_BYTES : _LENGTH_BYTES + int.from_bytes(payload[:_LENGTH_BYTES], "little")
    ]


def unpack(payload: bytes) -> dict[str, Any]:
    """The request's fields, with arrays as read-only views of `payload`."""
    text = header_of(payload)
    header, offset = orjson.loads(text), _LENGTH_BYTES + len(text)
    fields: dict[str, Any] = header["fields"]
    for name, dtype, shape in header["arrays"]:
        fields[name] = np.frombuffer(payload, dtype, math.prod(shape), offset).reshape(shape)
        offset += fields[name].nbytes + _padding(fields[name].nbytes)
    return fields


def _padding(size: int) -> int:
    return -size % _ALIGNMENT
