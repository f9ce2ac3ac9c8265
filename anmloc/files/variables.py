"""What the readers of all capture formats hand over."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anmloc.errors import CaptureError

MAX_DEPTH = 8  # of structs and cells inside each other

_PART_NAMES = {("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")}


@dataclass(frozen=True)
class Variable:
    description: str  # its shape, or what it is instead of numbers
    load: Callable[[], NDArray[Any]] | None = None


Variables = Iterator[tuple[str, Variable]]


def is_numeric(dtype: np.dtype[Any]) -> bool:
    """Numbers, or records of a real and an imaginary part."""
    if dtype.names is None:
        return dtype.kind in "iufc"
    are_real = all(dtype[name].kind in "iuf" for name in dtype.names)
    return are_real and tuple(map(str.lower, dtype.names)) in _PART_NAMES


def as_numbers(values: NDArray[Any]) -> NDArray[Any]:
    """An array of a numeric type, with records made complex."""
    names = values.dtype.names
    return values if names is None else joined(values[names[0]], values[names[1]])


def joined(real: NDArray[Any], imag: NDArray[Any]) -> NDArray[Any]:
    """Complex numbers, in single precision if that holds both parts exactly."""
    # Small values pass, as MATLAB stores doubles such as 0 and 1 as unsigned bytes.
    if all(part.dtype.kind == "u" and part.max(initial=0) > 127 for part in (real, imag)):
        raise CaptureError(
            f"expected signed numbers for I and Q, got {real.dtype.name}: subtract their offset, "
            "or save them as signed integers"
        )
    values = np.empty(real.shape, np.result_type(real, imag, np.complex64))
    values.real, values.imag = real, imag
    return values


def numbered(shape: tuple[int, ...]) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The items of a MATLAB cell or struct array: how MATLAB writes each index, and ours."""
    is_vector = len(shape) - shape.count(1) <= 1
    for number, backwards in enumerate(np.ndindex(shape[::-1]), 1):
        index = backwards[::-1]
        yield str(number) if is_vector else ",".join(str(n + 1) for n in index), index
