"""A validated request as the bytes that wait in Redis, and back.

The header's length in four little-endian bytes, the header in JSON, then each array's raw bytes.
The header is padded with spaces, and the arrays with zeros, to multiples of 16 bytes, so that a
worker uses the samples in place. The header gives each array's place, as in `captures/0/received`.
Format 1 is the same with arrays at the top only.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import BaseModel

_LENGTH_BYTES = 4
_ALIGNMENT = 16

Arrays = Mapping[str, NDArray[Any]]


def pack(request: BaseModel) -> bytes:
    arrays: dict[str, NDArray[Any]] = {}
    fields = _without_arrays(request, "", arrays)
    return b"".join(pieces(orjson.dumps(fields), arrays))


def unpack(payload: bytes) -> dict[str, Any]:
    """The request's fields, with arrays as read-only views of `payload`."""
    fields, arrays = split(payload)
    for place, array in arrays.items():
        *parents, name = place.split("/")
        holder: Any = fields
        for step in parents:
            holder = holder[int(step) if step.isdigit() else step]
        holder[name] = array
    return fields


def pieces(fields_json: bytes, arrays: Arrays) -> Iterator[bytes | memoryview]:
    layout = [[place, array.dtype.str, array.shape] for place, array in arrays.items()]
    header = orjson.dumps({"fields": orjson.Fragment(fields_json), "arrays": layout})
    header += b" " * _padding(_LENGTH_BYTES + len(header))
    yield len(header).to_bytes(_LENGTH_BYTES, "little") + header
    for array in arrays.values():
        yield from (array.data, bytes(_padding(array.nbytes)))


def split(payload: bytes) -> tuple[dict[str, Any], Arrays]:
    offset = _LENGTH_BYTES + int.from_bytes(payload[:_LENGTH_BYTES], "little")
    header, arrays = orjson.loads(payload[_LENGTH_BYTES:offset]), {}
    for place, dtype, shape in header["arrays"]:
        arrays[place] = np.frombuffer(payload, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[place].nbytes + _padding(arrays[place].nbytes)
    return header["fields"], arrays


def _without_arrays(value: Any, place: str, arrays: dict[str, NDArray[Any]]) -> Any:
    """`value` as JSON values. Its arrays move to `arrays`."""
    if isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
        return [_without_arrays(item, f"{place}{at}/", arrays) for at, item in enumerate(value)]
    if not isinstance(value, BaseModel):
        return value
    fields = {}
    # Sorted and without defaults, so that no later release changes a request's fingerprint.
    for name in sorted(value.model_fields_set):
        field = getattr(value, name)
        if isinstance(field, np.ndarray):
            arrays[place + name] = np.ascontiguousarray(field, field.dtype.newbyteorder("<"))
        else:
            fields[name] = _without_arrays(field, f"{place}{name}/", arrays)
    return fields


def _padding(size: int) -> int:
    return -size % _ALIGNMENT
