"""Requests to and from JSON."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from anmloc.errors import InvalidRequest
from anmloc.request import doors, limits
from anmloc.request.base import validate
from anmloc.request.body import parse_json
from anmloc.request.types import AnyRequest, BatchRequest, PathsRequest, Request, StationsRequest

__all__ = [
    "as_batch",
    "as_request",
    "parse_json",
    "read_batch_request",
    "read_paths_request",
    "read_request",
    "read_stations_request",
    "to_json",
    "validate",
]


def read_request(body: bytes | bytearray) -> Request:
    """The request for a localization from samples that a JSON body holds."""
    return validate(Request, parse_json(body))


def read_paths_request(body: bytes | bytearray) -> PathsRequest:
    """The request for a localization from paths that a JSON body holds."""
    return validate(PathsRequest, parse_json(body))


def read_stations_request(body: bytes | bytearray) -> StationsRequest:
    """The request for a localization from several stations that a JSON body holds."""
    return validate(StationsRequest, parse_json(body))


def read_batch_request(body: bytes | bytearray) -> BatchRequest:
    """The batch that a JSON body holds, if it is short enough for one job."""
    batch = validate(BatchRequest, parse_json(body))
    if batch.snapshots > limits.MAX_SNAPSHOTS:
        raise InvalidRequest.at(
            "/received" if batch.captures is None else "/captures/0/received",
            f"expected at most {limits.MAX_SNAPSHOTS} snapshots, got {batch.snapshots} (cut the "
            "series into several batches, as the Python client and the command line do)",
        )
    return batch


def as_request(request: AnyRequest | Mapping[str, Any]) -> AnyRequest:
    """A request as it is, or the one that a mapping of its fields describes."""
    if isinstance(request, AnyRequest):
        return request
    if isinstance(request, BatchRequest):
        raise InvalidRequest.at("", f"expected one snapshot, got a batch: {doors.BATCH}")
    if isinstance(request, Mapping) and "received" not in request:
        if "captures" in request:
            return validate(StationsRequest, request)
        if "paths" in request:
            return validate(PathsRequest, request)
    return validate(Request, request)


def as_batch(batch: BatchRequest | Mapping[str, Any]) -> BatchRequest:
    """A batch as it is, or the one that a mapping of its fields describes."""
    return batch if isinstance(batch, BatchRequest) else validate(BatchRequest, batch)


def to_json(request: AnyRequest | BatchRequest) -> dict[str, Any]:
    """A request as plain JSON values, with its arrays in base64."""
    return request.model_dump(mode="json", exclude_none=True)
