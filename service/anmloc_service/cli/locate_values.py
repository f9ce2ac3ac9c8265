"""A flag's text as a value: numbers with units, ranges, a capture's variable, or a layout."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anmloc.errors import CaptureError
from anmloc.files import units
from anmloc.files.captures import CaptureFile
from anmloc.request import limits
from anmloc.request.messages import describe

_INTEGER = r"([-+]?\d{1,10})"
_DOTS = re.compile(rf"{_INTEGER},{_INTEGER},(?:\.\.\.|…),{_INTEGER}")
_COLONS = re.compile(rf"{_INTEGER}:(?:{_INTEGER}:)?{_INTEGER}")
_SPACE_BEFORE_UNIT = re.compile(r"(?<=[\d.])\s+(?=[^\d\s.,+−-])(?!null|nan)", re.I)
_PANEL = re.compile(r"(\d{1,9})\s*[x×*]\s*(\d{1,9})")
_NO_NUMBER = ("null", "nan")


def numbers(text: str, unit: str, capture: CaptureFile | None) -> NDArray[Any]:
    """The numbers that a text spells or names, in `unit`. Semicolons part rows."""
    rows = [_row(row, unit) for row in text.strip().rstrip(";").split(";")]
    spelt = [row for row in rows if row is not None]
    if len(spelt) == len(rows):
        if len(lengths := set(map(len, spelt))) > 1:
            raise ValueError(f"expected rows of one length, got {min(lengths)} to {max(lengths)}")
        return np.array(spelt if len(spelt) > 1 else spelt[0])
    if capture is None:
        raise ValueError(f"expected a number, or numbers with commas between, got {describe(text)}")
    try:
        values = capture.read(text)
    except CaptureError as error:
        raise ValueError(f"expected numbers or a variable's name, got {error}") from None
    _, underscore, ending = text.partition("[")[0].rpartition("_")
    scale = units.factor(ending, unit) if underscore else None  # as in fc_ghz or tilt_deg
    return values if scale is None else values * scale


def layout(text: str) -> dict[str, Any]:
    """An array's fields from `ula`, `ports` or `ROWSxCOLUMNS`."""
    name = text.strip().lower()
    if panel := _PANEL.fullmatch(name):
        return {"type": "upa", "rows": int(panel[1]), "columns": int(panel[2])}
    if name not in ("ula", "ports"):
        raise ValueError(f"expected ula, ports or ROWSxCOLUMNS such as 4x8, got {describe(text)}")
    return {"type": name}


def items(text: str) -> list[str]:
    """The words of a list, with or without commas and brackets."""
    return text.strip("[]() ").replace(",", " ").split()


def _row(text: str, unit: str) -> list[float] | None:
    """None if the text is not made of numbers. A unit on the last alone holds for all."""
    words = items(_SPACE_BEFORE_UNIT.sub("", text))
    if dots := _DOTS.fullmatch(",".join(words)):
        first, second, last = map(int, dots.groups())
        return _run(first, second - first, last)
    quantities: list[tuple[float, str]] = []
    for word in words:
        if colons := _COLONS.fullmatch(word):
            run = _run(int(colons[1]), int(colons[2] or 1), int(colons[3]))
            quantities += [(number, "") for number in run]
        elif word.lower() in _NO_NUMBER:
            quantities.append((math.nan, ""))
        elif quantity := units.split(word):
            quantities.append(quantity)
        else:
            return None
    if not quantities:
        return None
    shared = "" if any(own for _, own in quantities[:-1]) else quantities[-1][1]
    return [units.converted(number, own or shared, unit) for number, own in quantities]


def _run(first: int, step: int, last: int) -> list[float]:
    if step == 0 or (last - first) % step or (last - first) // step < 0:
        raise ValueError(f"steps of {step} from {first} do not end at {last}")
    if len(run := range(first, last + step, step)) > limits.MAX_SUBCARRIER_SPAN:
        raise ValueError(f"expected at most {limits.MAX_SUBCARRIER_SPAN} items, got {len(run)}")
    return list(run)
