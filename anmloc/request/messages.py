"""Wording for error messages: short, printable, and never a copy of the samples."""

from __future__ import annotations

import difflib
import json
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from anmloc.errors import FieldError

MAX_QUOTED_CHARACTERS = 40
REQUIRED = "required, but missing, null or []"


def printable(text: str) -> str:
    """The start of a user's text, with control characters and all but ASCII escaped."""
    escaped = json.dumps(text[: MAX_QUOTED_CHARACTERS + 1])[1:-1]
    if len(escaped) <= MAX_QUOTED_CHARACTERS:
        return escaped
    return escaped[:MAX_QUOTED_CHARACTERS] + "..."


def kind_of(value: object) -> str:
    """What sort of value came, without its content."""
    if value is None:
        return "null"
    if isinstance(value, bool | np.bool_):
        return "a boolean"
    if isinstance(value, str):
        return "a string"
    if isinstance(value, numbers.Real):
        return "a number"
    if isinstance(value, numbers.Complex):
        return "a complex number"
    if isinstance(value, Mapping):
        return "an object"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    return f"a value of type {printable(type(value).__name__)}"


def describe(value: object) -> str:
    """A setting's value if it is short by nature, otherwise its kind."""
    if isinstance(value, str):
        return f'"{printable(value)}"'
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Real):
        try:
            return f"{float(value):.10g}"
        except OverflowError:
            return "a number of over 300 digits"
    return kind_of(value)


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that was probably meant: one that lacks only its unit, or is spelt alike."""
    name, known = name[:MAX_QUOTED_CHARACTERS].strip().lower(), list(known)
    with_unit = [candidate for candidate in known if candidate.startswith(f"{name}_")]
    return next(iter(with_unit or difflib.get_close_matches(name, known, n=1)), None)


def unknown_fields(names: Iterable[object], known: Collection[str]) -> Iterator[FieldError]:
    """A fault for each of these fields, which do not exist. The known ones are listed once."""
    listing = f"; the fields here are {', '.join(known)}" if known else ""
    for name in names:
        if meant := nearest(str(name), known):
            yield FieldError(pointer_to(name), f'unknown field; did you mean "{meant}"?')
        else:
            yield FieldError(pointer_to(name), f"unknown field{listing}")
            listing = ""


def pointer_to(*path: object) -> str:
    """The JSON pointer (RFC 6901) of a field."""
    steps = (printable(str(step)).replace("~", "~0").replace("/", "~1") for step in path)
    return "".join(f"/{step}" for step in steps)
