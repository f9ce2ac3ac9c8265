"""Writes the flags into a request's fields, over what a file may have put there."""

from __future__ import annotations

import copy
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anmloc.files.captures import CaptureFile
from anmloc.files.maps import read_map
from anmloc.request.body import parse_trusted_json
from anmloc.request.from_paths import ANGLES
from anmloc.request.radio import SHARED_FIELDS
from anmloc_service.cli import locate_values
from anmloc_service.cli.locate_errors import blaming
from anmloc_service.cli.locate_flags import FLAG_AT, Flag, Given

Fields = dict[str, Any]

# A flag for one of a pair replaces the other in a request file.
_ALTERNATIVES = [
    {"subcarrier_spacing_hz", "bandwidth_hz"},
    {"spacing_wavelengths", "spacing_m"},
    {"row_spacing_wavelengths", "row_spacing_m"},
]
_POSE_ANGLES = ("orientation_rad", "tilt_rad", "roll_rad")
_MAP_LEVELS = ("floor_m", "ceiling_m", "std_m")
_AXES_OF_KIND = {"number": 0, "list": 1, "grid": 2}


def apply_flags(given: Given, fields: Fields, capture: CaptureFile | None) -> None:
    """Sets all but the arrays of samples. A flag for a station goes into each capture."""
    for flag, text in given.items():
        if flag.kind in ("array", "axes") or flag.pointer.startswith("/map"):
            continue
        holders = captures_of(fields) if _top_field(flag) == "base_station" else [fields]
        with blaming(flag.pointer):
            values = _for_each(flag, text, len(holders), capture)
            for holder, value in zip(holders, values, strict=True):
                _set(holder, flag, value, given)
        if _top_field(flag) in SHARED_FIELDS:
            for own in captures_of(fields):
                if own is not fields:
                    own.pop(_top_field(flag), None)
    _apply_map(given, fields, capture)


def captures_of(fields: Fields) -> list[Fields]:
    """The objects that hold a `base_station` and its `received`."""
    captures = fields.get("captures")
    if isinstance(captures, dict):
        return [captures]
    if isinstance(captures, list) and captures and all(isinstance(c, dict) for c in captures):
        return captures
    return [fields]


def part_of(holder: Fields, *names: str) -> Fields:
    """The object under these names, which is made if it is not there."""
    for name in names:
        if not isinstance(holder.get(name), dict):
            holder[name] = {}
        holder = holder[name]
    return holder


def _top_field(flag: Flag) -> str:
    return flag.pointer.split("/")[1]


def _for_each(flag: Flag, text: str, count: int, capture: CaptureFile | None) -> list[Any]:
    """The flag's value for each of `count` holders: the same, or one of its rows each."""
    if flag.kind == "choice":
        return [text] * count
    if flag.kind == "layout":
        return [locate_values.layout(text)] * count
    if flag.kind == "file":
        return _stations_in(text, count)
    values = locate_values.numbers(text, flag.unit, capture)
    squeezed = values.squeeze()
    if count == 1 or squeezed.ndim <= _AXES_OF_KIND[flag.kind]:
        return [values] * count
    if len(squeezed) == count:
        return list(squeezed)
    if flag.pointer.endswith("/calibration"):  # (subcarrier, antenna), the same for all
        return [values] * count
    raise ValueError(
        f"expected one value, or one for each of {count} stations, got {len(squeezed)}"
    )


def _stations_in(path: str, count: int) -> list[Any]:
    document = parse_trusted_json(Path(path).read_bytes())
    stations = document if isinstance(document, list) else [document] * count
    if len(stations) != count:
        raise ValueError(f"expected one object, or a list of {count}, got {len(stations)}")
    unwrapped = (s.get("base_station", s) if isinstance(s, dict) else s for s in stations)
    return [copy.deepcopy(station) for station in unwrapped]


def _set(fields: Fields, flag: Flag, value: Any, given: Given) -> None:
    *parents, name = flag.pointer[1:].split("/")
    holder = part_of(fields, *parents)
    if name == "angles_rad":
        holder.update(zip(_POSE_ANGLES, _three(value), strict=True))
    elif name == "angle_rad":
        holder.update(dict.fromkeys(ANGLES, value))
    elif flag.kind == "layout":
        array = part_of(holder, name)
        for stale in ("elements",) if value["type"] == "upa" else ("rows", "columns"):
            array.pop(stale, None)
        array.update(value)
    else:
        holder[name] = value
    for pair in (pair for pair in _ALTERNATIVES if name in pair):
        (other,) = pair - {name}
        if FLAG_AT[flag.pointer.removesuffix(name) + other] not in given:
            holder.pop(other, None)


def _three(angles: NDArray[Any]) -> list[Any]:
    if angles.size != len(_POSE_ANGLES):
        raise ValueError(f"expected orientation, tilt and roll, got {angles.size} numbers")
    return list(np.ravel(angles))


def _apply_map(given: Given, fields: Fields, capture: CaptureFile | None) -> None:
    options: Fields = {}
    for name in ("origin", *_MAP_LEVELS):
        if (flag := FLAG_AT[f"/map/{name}"]) in given:
            with blaming(flag.pointer):
                options[name] = locate_values.numbers(given[flag], flag.unit, capture)
    if path := given.get(FLAG_AT["/map"]):
        with blaming("/map"):
            fields["map"] = read_map(path, **options)
    elif "origin" in options:
        with blaming("/map/origin"):
            raise ValueError("expected --map with it, got none")
    elif options:
        part_of(fields, "map").update(options)
