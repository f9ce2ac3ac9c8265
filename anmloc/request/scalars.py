"""Numbers, short lists and named choices, checked with messages that name the likely slip.

Each check raises ValueError, to which pydantic adds the field's place.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import BeforeValidator, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from anmloc.request.messages import describe, kind_of, nearest


def as_number(value: object) -> float:
    """A finite real number. Booleans and numerals in strings are slips, not numbers."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()  # how loadmat and np.load give a scalar
    if isinstance(value, bool) or not isinstance(value, int | float | numbers.Real):
        advice = " (write numbers without quotes or units)" if isinstance(value, str) else ""
        raise ValueError(f"expected a number, got {describe(value)}{advice}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"expected a finite number, got {describe(value)}")
    return number


def as_integer(value: object, low: int, high: int) -> int:
    """An integer from `low` to `high`. 16.0 counts as one."""
    number = as_number(value)
    if not number.is_integer() or not low <= number <= high:
        raise ValueError(f"expected an integer from {low} to {high}, got {describe(number)}")
    return int(number)


def as_choice(value: object, choices: Sequence[str]) -> str:
    """One of `choices`, in any letter case."""
    if isinstance(value, str) and (name := value.strip().lower()) in choices:
        return name
    options = ", ".join(f'"{choice}"' for choice in choices)
    meant = nearest(value, choices) if isinstance(value, str) else None
    advice = f'; did you mean "{meant}"?' if meant else ""
    raise ValueError(f"expected one of {options}, got {describe(value)}{advice}")


def as_vector(value: object, max_length: int) -> list[Any]:
    """A short list, also as MATLAB holds one: a row, a column, or one item with no brackets."""
    if isinstance(value, np.ndarray):
        if value.squeeze().ndim > 1:
            raise ValueError(f"expected a flat list, got {kind_of(value)}")
        _check_length(value.size, max_length)
        return list(value.ravel().tolist())
    if not isinstance(value, list | tuple | range):
        return [value]
    if len(value) == 1 and isinstance(value[0], list):
        value = value[0]
    _check_length(len(value), max_length)
    return [item[0] if isinstance(item, list) and len(item) == 1 else item for item in value]


def _check_length(length: int, max_length: int) -> None:
    if length > max_length:
        raise ValueError(f"expected at most {max_length} items, got {length}")


class Between:
    """Annotates a float with its range, and with the slip that a value outside it suggests."""

    def __init__(self, low: float, high: float, *, below: str = "", above: str = "") -> None:
        self.low, self.high, self.below, self.above = low, high, below, above

    def check(self, value: object) -> float:
        number = as_number(value)
        if self.low <= number <= self.high:
            return number
        slip = self.below if number < self.low else self.above
        message = f"expected {self.low:g} to {self.high:g}, got {describe(number)}"
        raise ValueError(f"{message} ({slip})" if slip else message)

    def __get_pydantic_core_schema__(self, _: object, __: GetCoreSchemaHandler) -> CoreSchema:
        documented = core_schema.float_schema(ge=self.low, le=self.high)
        return core_schema.no_info_before_validator_function(self.check, documented)


class IntegerBetween:
    """Annotates an int with its range."""

    def __init__(self, low: int, high: int) -> None:
        self.low, self.high = low, high

    def check(self, value: object) -> int:
        return as_integer(value, self.low, self.high)

    def __get_pydantic_core_schema__(self, _: object, __: GetCoreSchemaHandler) -> CoreSchema:
        documented = core_schema.int_schema(ge=self.low, le=self.high)
        return core_schema.no_info_before_validator_function(self.check, documented)


def any_case(choices: Sequence[str]) -> BeforeValidator:
    """Annotates a Literal of these choices, so that letter case does not matter."""
    return BeforeValidator(lambda value: as_choice(value, choices))
