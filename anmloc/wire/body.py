"""Bytes to JSON values, as people's tools really write them."""

from __future__ import annotations

import codecs
import json
from typing import Any

import orjson

from anmloc.errors import InvalidRequest


def parse_json(body: bytes | bytearray) -> Any:
    """JSON in UTF-8 or UTF-16. A bare NaN is kept, so that its field can be named."""
    text = _as_utf8(body)
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    try:
        return json.loads(text.decode())
    except (ValueError, RecursionError) as error:
        raise InvalidRequest.at("", f"not valid JSON: {str(error)[:200]}", 400) from None


def _as_utf8(body: bytes | bytearray) -> bytes | bytearray:
    encoding = json.detect_encoding(body)
    if encoding.startswith("utf-8"):
        return body.removeprefix(codecs.BOM_UTF8)
    try:
        return body.decode(encoding).encode()
    except UnicodeError:
        raise InvalidRequest.at("", "expected JSON in UTF-8 or UTF-16", 400) from None
