"""The type of a request's array fields, with the JSON Schema of the forms that it takes."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from anmloc.request import codec


def _nested(leaf: dict[str, Any], depth: int) -> dict[str, Any]:
    """Lists of `leaf`, nested from one to `depth` deep."""
    item = leaf if depth == 1 else {"anyOf": [leaf, _nested(leaf, depth - 1)]}
    return {"type": "array", "items": item}


_NUMBER = {"type": "number"}
_PAIR = {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}
_LAYOUT = {
    "shape": {
        "type": "array",
        "items": {"type": "integer", "minimum": 1},
        "minItems": 1,
        "maxItems": codec.MAX_SENT_AXES,
        "description": "Length of each axis as sent, in complex samples.",
    },
    "order": {
        "type": "string",
        "enum": ["C", "F"],
        "default": "C",
        "description": "In flat data, `C`: the last axis runs fastest; `F`: the first (MATLAB).",
    },
    "axes": {
        "type": "array",
        "items": {"type": "string", "enum": list(codec.AXIS_NAMES)},
        "maxItems": codec.MAX_AXES,
        "description": "Names of the axes as sent, if not in the field's own order.",
    },
}
_BASE64_FORM = {
    "title": "Base64Array",
    "description": "Binary samples: the smallest and fastest form.",
    "type": "object",
    "properties": {
        "base64": {
            "type": "string",
            "description": "Little-endian bytes, real part first. Line breaks are allowed.",
        },
        "dtype": {
            "type": "string",
            "enum": list(codec.BYTES_PER_SAMPLE),
            "description": "Type of a sample. `int16` is I,Q pairs, taken as counts.",
        },
        **_LAYOUT,
    },
    "required": ["base64", "dtype", "shape"],
    "additionalProperties": False,
}
_PARTS_FORM = {
    "title": "RealImagArray",
    "description": "Two nested lists. With `shape` they may be flat, or lack axes of length 1.",
    "type": "object",
    "properties": {
        "real": _nested(_NUMBER, codec.MAX_AXES) | {"description": "Real parts, in any unit."},
        "imag": _nested(_NUMBER, codec.MAX_AXES) | {"description": "Imaginary parts, likewise."},
        **_LAYOUT,
    },
    "required": ["real", "imag"],
    "additionalProperties": False,
}
_PAIRS_FORM = _nested(_PAIR, codec.MAX_AXES) | {
    "title": "PairsArray",
    "description": "Nested lists in the field's own axis order, ending in `[re, im]`.",
}

# The validator leaves a SentArray, which the request replaces once it has all its fields.
Samples = Annotated[
    codec.ComplexArray,
    PlainValidator(codec.decode),
    PlainSerializer(codec.encode, when_used="json"),
    WithJsonSchema({"anyOf": [_BASE64_FORM, _PARTS_FORM, _PAIRS_FORM]}),
]
