"""Reads a large body's nested lists of numbers straight into arrays.

As Python objects, `[0,0],` takes some twenty times the room of its text, so that a body within the
size limit could need 3 GB. Here a list's brackets and commas are checked against the shape that
they begin with, and its numbers are parsed a piece at a time, which also lets other threads run.
"""

from __future__ import annotations

import json
import math
import re
import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from anmloc.request.codec import MAX_SENT_AXES, ParsedLists
from anmloc.request.limits import MAX_CAPTURES

_PIECE_BYTES = 2**20
_MAX_LISTS = 2 * 4 * (MAX_CAPTURES + 1)  # real and imag of four arrays, in each capture and on top
_MAX_DEPTH = 6  # of /captures/0/base_station/array/calibration/real
_BLANKS = b" \t\r\n"
_NUMERALS = b"0123456789+-.eE" + b"null" + b"NaN" + b"Infinity"
_AS_ZEROS = bytes.maketrans(_NUMERALS, b"0" * len(_NUMERALS))
_BRACKETS_AS_BLANKS = bytes.maketrans(b"[]", b"  ")
_NAMES = b"real|imag|received|pilots|combiners|calibration"
_FIELD = re.compile(b'"(?:' + _NAMES + rb')"\s{0,99}:\s{0,99}(?=\[)')
_MAX_FIELD_BYTES = 256
_LIST_TEXT = re.compile(b"[" + re.escape(b"[]," + _NUMERALS + _BLANKS) + b"]*")


def lift(text: bytes) -> tuple[bytes, dict[str, ParsedLists]]:
    """The text with a unique string in place of each array's lists, and the lists by string.

    Lists that are ragged or hold other things stay in the text, for the codec to explain.
    """
    kept: list[bytes | memoryview] = []
    lifted: dict[str, ParsedLists] = {}
    copied_to = searched_to = 0
    for _ in range(_MAX_LISTS):
        if not (field := _next_field(text, searched_to)):
            break
        start, searched_to = field.end(), _end_of_list_text(text, field.end())
        end = text.rfind(b"]", start, searched_to) + 1
        if end and (values := _parse(text, start, end)) is not None:
            token = secrets.token_hex()
            lifted[token] = ParsedLists(values)
            kept += [memoryview(text)[copied_to:start], f'"{token}"'.encode()]
            copied_to = end
    return b"".join([*kept, memoryview(text)[copied_to:]]) if kept else text, lifted


def restore(value: Any, lifted: dict[str, ParsedLists], depth: int = _MAX_DEPTH) -> Any:
    """Parsed JSON with the lifted lists back in their places."""
    if isinstance(value, str):
        return lifted.get(value, value)
    if isinstance(value, dict) and depth:
        return {name: restore(item, lifted, depth - 1) for name, item in value.items()}
    if isinstance(value, list) and depth and len(value) <= MAX_CAPTURES:
        return [restore(item, lifted, depth - 1) for item in value]
    return value


def _next_field(text: bytes, position: int) -> re.Match[bytes] | None:
    windows = range(position, len(text), _PIECE_BYTES)
    found = (_FIELD.search(text, at, at + _PIECE_BYTES + _MAX_FIELD_BYTES) for at in windows)
    return next(filter(None, found), None)


def _end_of_list_text(text: bytes, position: int) -> int:
    while (run := _LIST_TEXT.match(text, position, position + _PIECE_BYTES)) and run[0]:
        position = run.end()
    return position


def _pieces(text: bytes, start: int, end: int) -> Iterator[bytes]:
    """The text, cut at commas and without those commas."""
    while (comma := text.find(b",", start + _PIECE_BYTES, end)) >= 0:
        yield text[start:comma]
        start = comma + 1
    yield text[start:end]


def _parse(text: bytes, start: int, end: int) -> NDArray[np.float64] | None:
    shape = _shape(text, start, end)
    if shape is None:
        return None
    values, filled = np.empty(math.prod(shape)), 0
    for piece in _pieces(text, start, end):
        try:
            numbers = _numbers(b"[" + piece.translate(_BRACKETS_AS_BLANKS) + b"]")
        except ValueError:
            return None
        values[filled : filled + len(numbers)] = numbers  # null becomes NaN
        filled += len(numbers)
    return values.reshape(shape) if filled == values.size else None


def _numbers(flat_list: bytes) -> Any:
    try:
        return orjson.loads(flat_list)
    except orjson.JSONDecodeError:  # it takes no NaN, and runs out of room on one-digit numbers
        return json.loads(flat_list, parse_int=float)


def _shape(text: bytes, start: int, end: int) -> list[int] | None:
    """The lists' lengths, if they form a full block with numbers in the innermost alone."""
    outlines = []
    for piece in _pieces(text, start, end):
        squeezed = piece.translate(_AS_ZEROS, _BLANKS)
        if b"0[" in squeezed or b"]0" in squeezed:
            return None
        outlines.append(squeezed.translate(None, b"0"))
    outline = b",".join(outlines)
    head = outline[: MAX_SENT_AXES + 2]
    depth = len(head) - len(head.lstrip(b"["))
    if depth > MAX_SENT_AXES + 1:  # one more for [re, im]
        return None
    shape: list[int] = []
    block = b""
    for level in range(1, depth + 1):
        # The first list of this level starts inside depth − level brackets.
        size = outline.find(b"]" * level) + level - (depth - level)
        length = max((size - 1) // (len(block) + 1), 1)
        block = b"[" + (block + b",") * (length - 1) + block + b"]"
        shape.insert(0, length)
    return shape if block == outline else None
