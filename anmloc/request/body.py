"""Bytes to JSON values, as people's tools really write them."""

from __future__ import annotations

import codecs
import json
from typing import Any

import numpy as np
import orjson

from anmloc.errors import InvalidRequest
from anmloc.request import number_lists

# Up to here, a body is parsed whole: as Python objects it stays under about 150 MB. Past it, its
# arrays are read apart, and what remains of a valid request is far below this count.
MAX_VALUES = 2**20
# 256 MiB once decoded. A body of 128 MiB holds more only if its numbers have under three digits.
MAX_LISTED_NUMBERS = 2**25
_PIECE_BYTES = 2**20

_OTHER_FORMATS = {
    b"\x1f\x8b": "gzip data (send it with Content-Encoding: gzip)",
    b"MATLAB": "a .mat file (anmloc locate reads those)",
    b"PK\x03\x04": "a zip archive (anmloc locate reads .npz files)",
    b"\x93NUMPY": "a .npy file (anmloc locate reads .npz files)",
    b"--": "a form upload (with curl, use --data-binary @FILE, not -F)",
    b"@": "a file's name (with curl, use --data-binary @FILE)",
    b"'": "text in single quotes (does your shell keep them?)",
}


def parse_json(body: bytes | bytearray) -> Any:
    """JSON in UTF-8 or UTF-16. A bare NaN is kept, so that its field can be named.

    In a large body, the lists of an array field come as `ParsedLists`, which the codec takes.
    """
    text = _text_of(body)
    if not _has_more_values(text, MAX_VALUES):
        return _loads(text)
    if _has_more_values(text, MAX_LISTED_NUMBERS, marks=b","):
        message = f"expected at most {MAX_LISTED_NUMBERS} numbers in lists, got more (use base64)"
        raise InvalidRequest.at("", message, 413)
    rest, lifted = number_lists.lift(bytes(text))
    if _has_more_values(rest, MAX_VALUES):
        raise InvalidRequest.at(
            "",
            f"expected at most {MAX_VALUES} JSON values outside well-formed arrays, got more (are "
            "the lists in received, pilots or combiners ragged, cut short, or not all numbers?)",
            413,
        )
    return number_lists.restore(_loads(rest, is_whole=not lifted), lifted)


def parse_trusted_json(content: bytes) -> Any:
    """A file of the user's own, such as a city's map, which may be of any size."""
    return _loads(_text_of(content))


def _text_of(body: bytes | bytearray) -> bytes | bytearray:
    if not body or body.isspace():
        raise _not_json("expected a JSON object, got nothing")
    for signature, format_name in _OTHER_FORMATS.items():
        if body.startswith(signature):
            raise _not_json(f"expected JSON, got {format_name}")
    return _as_utf8(body)


def _not_json(message: str) -> InvalidRequest:
    return InvalidRequest.at("", message, 400)


def _as_utf8(body: bytes | bytearray) -> bytes | bytearray:
    encoding = json.detect_encoding(body)
    if encoding.startswith("utf-8"):
        return body[len(codecs.BOM_UTF8) :] if encoding == "utf-8-sig" else body
    try:
        return body.decode(encoding).encode()
    except UnicodeError:
        raise _not_json(f"expected JSON, got bytes that are not valid {encoding.upper()}") from None


def _has_more_values(text: bytes | bytearray, most: int, marks: bytes = b",[{") -> bool:
    """Judged by commas and opening brackets, before anything is built from them."""
    if len(text) <= most:
        return False
    count, characters = 0, np.frombuffer(text, np.uint8)
    for start in range(0, len(text), _PIECE_BYTES):
        piece = characters[start : start + _PIECE_BYTES]
        count += sum(int(np.count_nonzero(piece == mark)) for mark in marks)
        if count > most:
            return True
    return False


def _loads(text: bytes | bytearray, *, is_whole: bool = True) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass  # the standard parser is slower, but takes NaN and dense lists, and explains more
    try:
        return json.loads(text.decode(), parse_int=_integer)
    except UnicodeDecodeError as error:
        where = f" at byte {error.start}" if is_whole else ""
        raise _not_json(f"expected JSON in UTF-8 or UTF-16, got other bytes{where}") from None
    except RecursionError:
        raise _not_json("expected a JSON object, got values nested far too deep") from None
    except json.JSONDecodeError as error:
        where = f" at line {error.lineno}, column {error.colno}" if is_whole else ""
        fault = error.msg.removesuffix(" at").removesuffix(" starting")
        raise _not_json(f"not valid JSON: {fault}{where}{_likely_slip(error)}") from None


def _integer(digits: str) -> int | float:
    # int() refuses thousands of digits; as an infinity, such a number is refused by its field.
    return int(digits) if len(digits) < 20 else float(digits)


def _likely_slip(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos : error.pos + 8]
    before = error.doc[max(error.pos - 200, 0) : error.pos].rstrip()
    if error.msg.startswith("Extra data"):
        return " (more than one request?)"
    if error.msg.startswith("Invalid control"):
        return " (inside a string, write a line break as \\n)"
    if not rest or error.msg.startswith("Unterminated"):
        return " (cut short?)"
    if rest.startswith(("'", "None", "True", "False", "nan", "inf", "(")):
        return " (written by Python's str instead of json.dumps?)"
    if rest.startswith(("]", "}")) and before.endswith(","):
        return " (a comma after the last item?)"
    if rest.startswith(("/", "#", "%")):
        return " (JSON has no comments)"
    if rest.startswith("```"):
        return " (remove the Markdown fence around it)"
    if rest.startswith(("\u201c", "\u201d", "\u00a0")):
        return " (a curly quote or a no-break space, from a word processor?)"
    return ""
