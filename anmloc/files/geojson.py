"""The outlines in a GeoJSON document, with their heights. Faults raise ValueError."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from anmloc.files import units
from anmloc.request.messages import describe, kind_of
from anmloc.request.scalars import as_number

# How many lists lie around a line in each geometry's coordinates.
_DEPTHS = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}
_MAX_COLLECTION_DEPTH = 8
_HEIGHT_NAMES = ("height_m", "height", "building:height")
_FEET_AND_INCHES = re.compile(r"(\d+(?:\.\d+)?)\s*'\s*(?:(\d+(?:\.\d+)?)\s*\")?")
# OpenStreetMap's keys for what stands upright, and for lines and areas that lie on the ground.
_UPRIGHT_KEYS = ("building", "building:part", "barrier", "wall", "indoor")
_LEVEL_KEYS = (
    *("highway", "railway", "waterway", "route", "boundary", "place", "power"),
    *("landuse", "leisure", "natural", "amenity"),
)
_WITHOUT_WALLS = ("no", "roof", "carport", "kerb")
# A wall with no height has no top, and these would then block paths that pass over them.
_LOW_BARRIERS = ("fence", "hedge", "guard_rail", "handrail", "chain", "bollard", "gate", "ditch")


@dataclass(frozen=True)
class Outline:
    """`height_m` counts from the ground, and `top_m` is a z."""

    points: list[tuple[float, float]]
    height_m: float | None = None
    top_m: float | None = None


def outlines(document: Mapping[str, Any]) -> list[Outline]:
    """Every line, and every ring of a polygon. Points, roads, rivers and the like are skipped."""
    is_collection = document.get("type") == "FeatureCollection"
    found: list[Outline] = []
    for number, feature in enumerate(
        _list(document.get("features")) if is_collection else [document]
    ):
        try:
            found += _of_feature(_object(feature))
        except ValueError as error:
            raise ValueError(f"feature {number}: {error}" if is_collection else error) from None
    return found


def _of_feature(feature: Mapping[str, Any]) -> list[Outline]:
    geometry = feature.get("geometry") if feature.get("type") == "Feature" else feature
    tags = _tags(feature)
    if geometry is None or not _has_walls(tags) or not (lines := list(_lines(geometry, 0))):
        return []
    height = next((name for name in _HEIGHT_NAMES if name in tags), "height")
    height_m = _metres(tags, height)
    if height_m is not None and height_m < 0:
        raise ValueError(f"expected a height above the ground, got {height_m:g}")
    # GIS tables often have 0 for a height that is not known.
    return [Outline(line, height_m or None, _metres(tags, "top_m")) for line in lines]


def _tags(feature: Mapping[str, Any]) -> dict[str, Any]:
    properties = _object(feature.get("properties") or {})
    if isinstance(nested := properties.get("tags"), Mapping):  # as osmtogeojson may write them
        properties = {**properties, **nested}
    trimmed = {
        str(k).strip().lower(): v.strip() if isinstance(v, str) else v
        for k, v in properties.items()
    }
    return {key: value for key, value in trimmed.items() if value not in (None, "", "NULL")}


def _has_walls(tags: Mapping[str, Any]) -> bool:
    if tags.get("location") == "underground" or _metres(tags, "min_height"):
        return False  # a map's walls stand on the ground
    has_height = any(name in tags for name in (*_HEIGHT_NAMES, "top_m"))
    if upright := [tags[key] for key in _UPRIGHT_KEYS if key in tags]:
        skipped = _WITHOUT_WALLS if has_height else (*_WITHOUT_WALLS, *_LOW_BARRIERS)
        return any(value not in skipped for value in upright)
    return has_height or not any(key in tags for key in _LEVEL_KEYS)


def _metres(tags: Mapping[str, Any], name: str) -> float | None:
    """A number, or text such as "12.5", "12,5 m", "40 ft", 7'4" or "9;12" (the greatest)."""
    if name not in tags:
        return None
    try:
        value = tags[name]
        return max(map(_length, value.split(";"))) if isinstance(value, str) else as_number(value)
    except ValueError:
        message = f'expected {name} as a length such as 12 or "12 m", got {describe(tags[name])}'
        raise ValueError(message) from None


def _length(text: str) -> float:
    if imperial := _FEET_AND_INCHES.fullmatch(text.strip()):
        return units.converted(float(imperial[1]) + float(imperial[2] or 0) / 12, "ft", "m")
    text = re.sub(r"met(er|re)s?$", "m", text.strip().lower()).replace("feet", "ft")
    if (quantity := units.split(text.replace(",", "."))) is None:
        raise ValueError(text)
    return units.converted(*quantity, "m")


def _lines(geometry: object, depth: int) -> Iterator[list[tuple[float, float]]]:
    members = _object(geometry)
    kind = members.get("type")
    if kind == "GeometryCollection" and depth < _MAX_COLLECTION_DEPTH:
        for member in _list(members.get("geometries")):
            yield from _lines(member, depth + 1)
    elif isinstance(kind, str) and kind in _DEPTHS:
        lines = [members.get("coordinates")]
        for _ in range(_DEPTHS[kind]):
            lines = [inner for outer in lines for inner in _list(outer)]
        for line in lines:
            points = [_point(position) for position in _list(line)]
            if len(set(points)) > 1:
                is_open_ring = kind.endswith("Polygon") and points[0] != points[-1]
                yield [*points, points[0]] if is_open_ring else points
    elif kind not in ("Point", "MultiPoint"):
        raise ValueError(f"expected a geometry such as Polygon or LineString, got {describe(kind)}")


def _point(position: object) -> tuple[float, float]:
    if not isinstance(position, list | tuple) or len(position) < 2:
        raise ValueError(f"expected a position [x, y], got {kind_of(position)}")
    return as_number(position[0]), as_number(position[1])


def _list(value: object) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise ValueError(f"expected a list, got {kind_of(value)}")
    return list(value)


def _object(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected an object, got {kind_of(value)}")
    return value
