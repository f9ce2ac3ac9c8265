"""Requests to and from JSON."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from anmloc.request.base import validate
from anmloc.request.body import parse_json
from anmloc.request.types import PathsRequest, Request

__all__ = ["as_request", "parse_json", "read_paths_request", "read_request", "to_json", "validate"]


def read_request(body: bytes | bytearray) -> Request:
    """The request for a localization from samples that a JSON body holds."""
    return validate(Request, parse_json(body))


def read_paths_request(body: bytes | bytearray) -> PathsRequest:
    """The request for a localization from paths that a JSON body holds."""
    return validate(PathsRequest, parse_json(body))


def as_request(request: Request | PathsRequest | Mapping[str, Any]) -> Request | PathsRequest:
    """A request as it is, or the one that a mapping of its fields describes."""
    if isinstance(request, Request | PathsRequest):
        return request
    if isinstance(request, Mapping) and "paths" in request and "received" not in request:
        return validate(PathsRequest, request)
    return validate(Request, request)


def to_json(request: Request | PathsRequest) -> dict[str, Any]:
    """A request as plain JSON values, with its arrays in base64."""
    return request.model_dump(mode="json", exclude_none=True)
