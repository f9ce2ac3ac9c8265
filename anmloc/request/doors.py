"""Tells a request that came to the wrong route, or the wrong type, where it belongs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from anmloc.errors import InvalidRequest

BATCH = "send it to POST /v1/localizations/batch (in Python, localize_batch)"
SINGLE = (
    "send one snapshot to POST /v1/localizations, or with several stations to "
    "POST /v1/localizations/from-stations (in Python, localize)"
)

_SCENE = (
    "this is a scene to simulate, with no measurement in it: make a request of it with "
    "`anmloc simulate` or POST /v1/simulations"
)
_GEOJSON = (
    "this is GeoJSON, not a request: give it to `anmloc locate --map`, or make a request's map of "
    "it with anmloc.read_map"
)
_OR_BATCH = ", or with many snapshots to POST /v1/localizations/batch"
# A field that only one kind of document has, and where that kind goes.
_MARKS = {
    "captures": "this is a StationsRequest, with several stations: send it to "
    f"POST /v1/localizations/from-stations{_OR_BATCH}",
    "paths": "this is a PathsRequest, with paths in place of samples: send it to "
    "POST /v1/localizations/from-paths",
    "received": "this is a Request, with the samples of one station: send it to "
    f"POST /v1/localizations{_OR_BATCH}",
}
_SCENE_MARKS = ("scatterers", "snr_db", "seed", "stations", "walls")


def check_door(data: Mapping[Any, Any], fields: Collection[str]) -> None:
    """Refuses a document that is plainly of another kind than the type with these `fields`."""
    marks = [name for name in _MARKS if data.get(name) is not None]
    if any(name in fields for name in marks):
        return
    if marks:
        raise InvalidRequest.at(f"/{marks[0]}", _MARKS[marks[0]])
    if is_scene(data):
        raise InvalidRequest.at("", _SCENE)
    if "features" in data:
        raise InvalidRequest.at("", _GEOJSON)
    if "fix" in data and "diagnostics" in data:
        raise InvalidRequest.at("", "this is a result, not a request")


def check_no_measurement(data: Mapping[Any, Any]) -> None:
    """Refuses a request that came to the simulator."""
    for name, door in _MARKS.items():
        if data.get(name) is not None:
            message = f"expected a scene to simulate, but {door}, or give it to `anmloc locate`"
            raise InvalidRequest.at(f"/{name}", message)


def is_scene(data: Mapping[Any, Any]) -> bool:
    """Whether a document describes a scene for the simulator."""
    device = data.get("device")
    is_placed = isinstance(device, Mapping) and "position_m" in device
    has_marks = is_placed or any(name in data for name in _SCENE_MARKS)
    return has_marks and not any(name in data for name in _MARKS)
