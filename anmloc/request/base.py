"""The base of every input type, and the one place where pydantic's errors become ours."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from anmloc.errors import FieldError, InvalidRequest
from anmloc.request.messages import REQUIRED, describe, kind_of, pointer_to, unknown_fields

# With these, a problem document stays under 4 KB.
MAX_ERRORS = 5
MAX_MESSAGE_CHARACTERS = 400

Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], data: object) -> Model:
    """`data` as an instance of any pydantic model, or InvalidRequest."""
    with _translated():
        return model.model_validate(data)


def _is_empty(value: object) -> bool:
    """The empty matrix is what MATLAB has for null."""
    if isinstance(value, np.ndarray):
        return value.size == 0
    return isinstance(value, list) and not value


def present_fields(
    data: Mapping[Any, Any], known: Collection[str], may_be_empty: Collection[str] = ()
) -> dict[str, Any]:
    """The fields that have a value. A name that is not `known` is refused."""
    strangers = islice((name for name in data if name not in known), MAX_ERRORS)
    if errors := list(unknown_fields(strangers, known)):
        raise InvalidRequest(errors)
    return {
        name: value
        for name, value in data.items()
        if value is not None and (name in may_be_empty or not _is_empty(value))
    }


class Input(BaseModel):
    """Frozen, strict about names, and raising InvalidRequest however it is made."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    _MAY_BE_EMPTY: ClassVar[tuple[str, ...]] = ()  # fields in which [] is a value, not absence

    def __init__(self, /, **data: Any) -> None:
        with _translated():
            super().__init__(**data)

    # Otherwise pydantic sends nested models through __init__, and validates them twice.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        with _translated():
            return super().model_validate(obj, **options)

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
        with _translated():
            return super().model_validate_json(json_data, **options)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some fields changed. Unlike pydantic's own, it is validated."""
        copy = super().model_copy(deep=deep)
        if not update:
            return copy
        return self.model_validate(copy.given_fields() | dict(update))

    def given_fields(self) -> dict[str, Any]:
        """The fields that were set, from which an equal instance can be made."""
        return {name: getattr(self, name) for name in self.model_fields_set}

    def unchecked_copy(self, update: Mapping[str, Any]) -> Self:
        """A copy with fields that are known to be valid and in their final form."""
        return BaseModel.model_copy(self, update=update)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _are_equal(getattr(self, name), getattr(other, name))
            for name in type(self).model_fields
        )

    @classmethod
    def _check_kind(cls, data: Mapping[Any, Any]) -> None:
        """Lets a type refuse a document of another kind, before its fields are judged."""

    @model_validator(mode="before")
    @classmethod
    def _drop_absent_fields(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        cls._check_kind(data)
        return present_fields(data, cls.__pydantic_fields__, cls._MAY_BE_EMPTY)


def _are_equal(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return bool(one == other)


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        faults = chain.from_iterable(map(_faults, error.errors(include_url=False)))
        raise InvalidRequest(
            FieldError(fault.pointer, fault.message[:MAX_MESSAGE_CHARACTERS])
            for fault in islice(faults, MAX_ERRORS)
        ) from None


def _faults(details: ErrorDetails) -> Iterator[FieldError]:
    pointer, cause = pointer_to(*details["loc"]), details.get("ctx", {}).get("error")
    if isinstance(cause, InvalidRequest):
        yield from (FieldError(pointer + inner.pointer, inner.message) for inner in cause.errors)
    elif isinstance(cause, ValueError):
        yield FieldError(pointer, str(cause))
    elif details["type"] == "missing":
        yield FieldError(pointer, REQUIRED)
    elif details["type"] == "extra_forbidden":
        yield FieldError(pointer, "unknown field")
    elif details["type"] == "model_type":
        yield FieldError(pointer, f"expected a JSON object, got {kind_of(details['input'])}")
    else:
        expected = details["msg"].replace("Input should be", "expected", 1)
        yield FieldError(pointer, f"{expected}, got {describe(details['input'])}")
