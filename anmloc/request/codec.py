"""Complex arrays to and from their three JSON forms: base64, real and imag, [re, im] pairs."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal, TypeVar

import numpy as np
import pybase64
from numpy.typing import NDArray

from anmloc.errors import InvalidRequest
from anmloc.request.base import present_fields
from anmloc.request.messages import REQUIRED, kind_of
from anmloc.request.scalars import as_choice, as_integer, as_vector

ComplexArray = NDArray[np.complexfloating[Any, Any]]
T = TypeVar("T")

AXIS_NAMES = ("subcarrier", "antenna", "symbol", "chain", "rx_antenna", "tx_antenna", "snapshot")
BYTES_PER_SAMPLE = {"complex64": 8, "complex128": 16, "int16": 4}
MAX_AXES = 4  # three of a snapshot, and the snapshots of a batch
MAX_AXIS_LENGTH = 2**31 - 1
MAX_SENT_AXES = 8  # with those of length 1, of which Sionna leaves up to four
_BASE64_FIELDS = ("base64", "dtype", "shape", "order", "axes")
_PARTS_FIELDS = ("real", "imag", "shape", "order", "axes")
_FORMS = "{base64, dtype, shape}, {real, imag} or nested lists ending in [re, im]"


@dataclass(frozen=True)
class SentArray:
    """An array in the shape in which it came, with its axes' names if they came too."""

    values: ComplexArray
    axes: tuple[str, ...] | None = None


@dataclass(frozen=True)
class ParsedLists:
    """Nested JSON lists of numbers that the body reader has already made into an array."""

    values: NDArray[np.float64]


def encode(values: ComplexArray | SentArray) -> dict[str, Any]:
    """The base64 form, which keeps every bit."""
    if isinstance(values, SentArray):
        return encode(values.values) | ({"axes": list(values.axes)} if values.axes else {})
    little_endian = np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("<"))
    return {
        "base64": pybase64.b64encode_as_string(little_endian.data.cast("B")),
        "dtype": values.dtype.name,
        "shape": list(values.shape),
    }


def decode(sent: object) -> SentArray:
    """Any array form, or a NumPy array. Null and NaN come out as NaN, for the caller to judge."""
    if isinstance(sent, SentArray):
        array = SentArray(_as_complex(sent.values), sent.axes)
    elif isinstance(sent, Mapping):
        array = _decode_object(sent)
    elif isinstance(sent, list | tuple | ParsedLists):
        array = SentArray(_from_pairs(_numbers(sent)))
    elif hasattr(sent, "__array__"):
        array = SentArray(_as_complex(_numbers(sent)))
    else:
        raise ValueError(f"expected {_FORMS}, got {kind_of(sent)}")
    shape = array.values.shape
    if len(shape) - shape.count(1) > MAX_AXES:
        raise ValueError(f"expected at most {MAX_AXES} axes longer than 1, got shape {shape}")
    if 0 in shape:
        raise ValueError(f"expected samples, got an empty array of shape {shape}")
    return array


def as_axes(value: object) -> tuple[str, ...]:
    """Axis names, in lower case."""
    return tuple(as_choice(name, AXIS_NAMES) for name in as_vector(value, MAX_AXES))


def _decode_object(sent: Mapping[Any, Any]) -> SentArray:
    has_base64 = "base64" in sent or "dtype" in sent
    if not has_base64 and "real" not in sent and "imag" not in sent:
        raise ValueError(f"expected {_FORMS}, got an object with neither base64 nor real")
    fields = present_fields(sent, _BASE64_FIELDS if has_base64 else _PARTS_FIELDS)
    order = _read(fields, "order", _as_order) if "order" in fields else "C"
    axes = _read(fields, "axes", as_axes) if "axes" in fields else None
    return SentArray((_from_base64 if has_base64 else _from_parts)(fields, order), axes)


def _read(fields: Mapping[str, Any], name: str, convert: Callable[[Any], T]) -> T:
    if name not in fields:
        raise InvalidRequest.at(f"/{name}", REQUIRED)
    try:
        return convert(fields[name])
    except ValueError as error:
        raise InvalidRequest.at(f"/{name}", str(error)) from None


def _as_order(value: object) -> Literal["C", "F"]:
    return "F" if as_choice(value, ("c", "f")) == "f" else "C"


def _as_shape(value: object) -> tuple[int, ...]:
    return tuple(as_integer(n, 1, MAX_AXIS_LENGTH) for n in as_vector(value, MAX_SENT_AXES))


def _as_bytes(text: object) -> bytearray:
    if not isinstance(text, str | bytes):
        raise ValueError(f"expected a string, got {kind_of(text)}")
    try:
        try:
            return pybase64.b64decode_as_bytearray(text, validate=True)
        except ValueError:
            ascii_text = text.encode("ascii") if isinstance(text, str) else text
            unwrapped = ascii_text.translate(None, b" \t\r\n")
            return pybase64.b64decode_as_bytearray(unwrapped, validate=True)
    except ValueError:
        raise ValueError(
            "expected base64 (A-Z, a-z, 0-9, + and /, padded with = to a multiple of 4 "
            "characters), got other text (cut short, or the URL-safe alphabet?)"
        ) from None


def _from_base64(fields: Mapping[str, Any], order: Literal["C", "F"]) -> ComplexArray:
    dtype = _read(fields, "dtype", lambda name: as_choice(name, list(BYTES_PER_SAMPLE)))
    shape = _read(fields, "shape", _as_shape)
    data = _read(fields, "base64", _as_bytes)
    count = math.prod(shape)
    if len(data) != count * BYTES_PER_SAMPLE[dtype]:
        fitting = [name for name, size in BYTES_PER_SAMPLE.items() if count * size == len(data)]
        advice = f' (dtype "{fitting[0]}" would fit)' if fitting else ""
        if dtype == "int16" and shape[-1] == 2 and len(data) == 2 * count:
            advice = " (the shape counts I,Q pairs: leave out its last 2)"
        raise InvalidRequest.at(
            "/base64",
            f"expected {count * BYTES_PER_SAMPLE[dtype]} bytes for shape {shape} of {dtype}, "
            f"got {len(data)}{advice}",
        )
    if dtype == "int16":
        flat = np.frombuffer(data, "<i2").astype(np.float32).view(np.complex64)
    else:
        flat = np.frombuffer(data, np.dtype(dtype).newbyteorder("<")).astype(dtype, copy=False)
    return flat.reshape(shape, order=order)


def _from_parts(fields: Mapping[str, Any], order: Literal["C", "F"]) -> ComplexArray:
    real, imag = _read(fields, "real", _real_numbers), _read(fields, "imag", _real_numbers)
    if real.shape != imag.shape:
        raise InvalidRequest.at("/imag", f"expected real's shape, {real.shape}, got {imag.shape}")
    values = np.empty(real.shape, np.complex128)
    values.real, values.imag = real, imag
    if "shape" not in fields:
        return values
    shape, squeezed = _read(fields, "shape", _as_shape), values.squeeze()
    if squeezed.shape == tuple(length for length in shape if length != 1):
        return values.reshape(shape)
    if squeezed.ndim <= 1 and values.size == math.prod(shape):
        return squeezed.reshape(shape, order=order)
    raise InvalidRequest.at(
        "/shape",
        f"expected lists nested as {shape} or flat with {math.prod(shape)} numbers, "
        f"got lists nested as {values.shape}",
    )


def _from_pairs(values: NDArray[Any]) -> ComplexArray:
    if values.dtype.kind == "c":
        return _as_complex(values)
    if values.shape[-1] != 2:
        raise ValueError(
            f"expected nested lists ending in [re, im], got lists nested as {values.shape} "
            "(real values need an imaginary part too)"
        )
    return np.ascontiguousarray(values, np.float64).view(np.complex128)[..., 0]


def _as_complex(values: NDArray[Any]) -> ComplexArray:
    single = values.dtype.type in (np.complex64, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):  # what does not fit is refused as infinite
        return values.astype(np.complex64 if single else np.complex128, copy=False)


def _real_numbers(sent: object) -> NDArray[Any]:
    values = _numbers(sent)
    if values.dtype.kind == "c":
        raise ValueError("expected real numbers, got complex ones")
    return values


def _numbers(sent: object) -> NDArray[Any]:
    if isinstance(sent, ParsedLists):
        return sent.values
    if not hasattr(sent, "__array__"):
        return _from_lists(sent)
    if isinstance(sent, np.ma.MaskedArray):
        raise ValueError("expected a plain array, got a masked one (use its filled(0))")
    values = np.asarray(sent)
    if values.dtype.kind not in "iufc":
        raise ValueError(f"expected an array of numbers, got one of dtype {values.dtype.name}")
    return values


def _from_lists(sent: object) -> NDArray[Any]:
    """Flattens level by level. NumPy alone would take "1.5" and true for numbers."""
    level: list[Any] = [sent]
    shape: list[int] = []
    while (kinds := set(map(type, level))) and kinds <= {list, tuple, np.ndarray}:
        if np.ndarray in kinds and any(getattr(item, "ndim", 1) == 0 for item in level):
            break
        if len(shape) == MAX_SENT_AXES:
            raise ValueError(f"expected at most {MAX_AXES} axes, got lists nested far deeper")
        if len(lengths := set(map(len, level))) > 1:
            raise ValueError(
                f"expected lists of one length along axis {len(shape)}, "
                f"got lengths from {min(lengths)} to {max(lengths)}"
            )
        shape.append(lengths.pop())
        level = list(chain.from_iterable(level))
    kinds.discard(type(None))
    if strange := {kind for kind in kinds if kind is bool or not issubclass(kind, numbers.Complex)}:
        place = next(place for place, item in enumerate(level) if type(item) in strange)
        where = [int(index) for index in np.unravel_index(place, shape)] if shape else None
        raise ValueError(
            f"expected numbers, got {kind_of(level[place])}" + (f" at {where}" if where else "")
        )
    is_real = all(issubclass(kind, numbers.Real) for kind in kinds)
    try:
        return np.array(level, np.float64 if is_real else np.complex128).reshape(shape)
    except OverflowError:
        raise ValueError("expected finite numbers, got one of over 300 digits") from None
